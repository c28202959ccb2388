"""`tabulate`: evaluate a model at the nodes, fit splines through them, and measure their error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from .._inputs import checks, units
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced, on_device
from .._runtime.progress import tracked
from ..constants import ELECTRON_KEV
from ..cross_sections.domain import warn_outside_domain
from ..ions.arguments import IonLike, checked_target
from ..ions.target import Target
from ..processes.base import Support
from ..processes.combination import ProcessSum
from ..processes.electron import evaluation as ee_evaluation
from ..processes.electron.process import ElectronElectron
from ..processes.electron.targets import target_electrons
from ..processes.nuclear import models
from ..processes.nuclear.models import Model
from ..processes.selection import BREMSSTRAHLUNG, Processes, from_released_flag, with_fast_model
from . import splines
from .ee_grid import ElectronGrid
from .grid import Grid
from .lookups import Grids
from .splines import Splines
from .table import CrossSectionTable

MAX_BYTES = 8e9
_LIMITS_KEV = 0.01, 1e7  # far beyond the domain of the models on both sides
_RESOLUTIONS = 0.25, 4.0
_TEST_POINTS = 20_000
_TOLERATED_ERROR = 1e-2
# The emission vanishes at the kinematic limit, so the last angle lies just inside it.
_INSIDE_LIMIT = 1e-8
# From the index of an energy node to exp(`Splines.ddcs`) there, with the axes (ion, photon, angle).
Row = Callable[[int], Vector]


def _by_support(processes: ProcessSum) -> list[ProcessSum]:
    """Group the processes by table part: first the smooth ones, then any with a kinematic edge."""
    groups = processes.grouped(lambda process: process.support)
    if Support.SMOOTH not in groups:
        raise ValueError('a table needs a process that reaches k = T: add "nuclear" to processes')
    for process in groups.get(Support.KINEMATIC_EDGE, ()):
        if not isinstance(process, ElectronElectron):
            raise ValueError(
                f'a table cannot hold {process.name}: "electron" is the only process with a '
                "kinematic edge that can be tabulated"
            )
    return [groups[support] for support in Support if support in groups]


def checked_grids(
    model: Model, min_kev: float, max_kev: float, resolution: float, processes: ProcessSum
) -> Grids:
    """Validate the range and the resolution, and return a grid for each part of the table."""

    def within(name: str, value: float, unit: units.Unit, low: float, high: float) -> float:
        wanted = f"from {low:g} to {high:g}"
        return checks.Quantity(name, unit, low, high, wanted, low).scalar(value)

    low = within("min_kev", min_kev, units.KEV, *_LIMITS_KEV)
    high = within("max_kev", max_kev, units.KEV, *_LIMITS_KEV)
    checks.require(low * 1.001 <= high, "min_kev", low, "keV", f"below max_kev = {high:g} keV")
    resolution = within("resolution", resolution, units.NUMBER, *_RESOLUTIONS)
    grid = Grid.of(model, low, high, resolution)
    return grid, *(ElectronGrid.beside(grid, resolution) for _ in _by_support(processes)[1:])


def _require_size(grids: Grids, count: int) -> None:
    if not count:
        raise ValueError("a table needs at least one ion")
    size = count * splines.size_in_bytes(grids)
    if size > MAX_BYTES:
        raise ValueError(
            f"the table would take {size / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g}: "
            "use fewer ions, a narrower energy range or a lower resolution"
        )


def _positive_ddcs(ions: Target, model: Model, processes: ProcessSum, *point: Vector) -> Vector:
    values = np.asarray(processes.ddcs(ions, *map(np.asarray, point)))
    if np.all(values > 0):
        return values
    ion, *where = np.argwhere(~(values > 0))[0]
    T, k, theta = (x[tuple(where)] for x in np.broadcast_arrays(*point))
    finding = "has no value" if np.isnan(values[ion, *where]) else "turns negative"
    source, advice = f'model="{model.name}"', "" if model.is_corrected else 'use model="auto", or '
    if not set(processes.names) <= set(BREMSSTRAHLUNG):
        source, finding, advice = " + ".join(processes.names), "is not positive", "use "
    raise ValueError(
        f"{source} {finding} for Z = {ions.Z[ion]:g} and charge {ions.charge[ion]:g} "
        f"at T = {T:.4g} keV, k/T = {k / T:.4g} and {np.degrees(theta):.4g} degrees, where it "
        f"breaks down. A table stores logarithms, so {advice}a range without that energy"
    )


def _smooth_rows(ions: Target, model: Model, processes: ProcessSum, grid: Grid) -> Row:
    T, (k, final_kinetic), theta = grid.energy_nodes(), grid.photon_nodes(), grid.angle_nodes()
    scale = (k / grid.tip_factor(final_kinetic))[..., None]
    ddcs = partial(_positive_ddcs, ions, model, processes)
    return lambda row: scale[row] * ddcs(T[row], k[row, :, None], theta[row])


def _rows_of_one_electron(ions: Target, grid: ElectronGrid) -> Row:
    """The cross section per bound electron, without the factors that look-ups apply."""
    targets = target_electrons(ions)._replace(bound=np.ones(ions.shape))
    T, k, to_limit = grid.node_energies()
    sin2 = grid.half_angles(grid.angle_fractions() * (1 - _INSIDE_LIMIT))[0]
    scale, theta = k / np.sqrt(grid.rest(T, k, to_limit, sin2)), 2 * np.arcsin(np.sqrt(sin2))

    def of_row(row: int) -> Vector:
        values = ee_evaluation.ddcs(targets, T[row], k[row], theta[row], coulomb_factor=False)
        return scale[row] * np.asarray(values)

    return of_row


def _splines(
    ions: Target, model: Model, processes: ProcessSum, grid: Grid, progress: bool | None
) -> Splines:
    if isinstance(grid, ElectronGrid):
        of_row = _rows_of_one_electron(ions, grid)
    else:
        of_row = _smooth_rows(ions, model, processes, grid)
    count, shapes = ions.Z.size, splines.shapes(grid)
    # Single precision is enough for the spline of the angular quantiles.
    result = Splines(*(np.empty((count, *x), t) for x, t in zip(shapes, "dddf", strict=True)))
    logs = result.ddcs[:, :, :-2, :-2]  # a view, later overwritten by the coefficients
    for row in tracked(range(logs.shape[1]), " + ".join(processes.names), progress):
        logs[:, row] = np.log(of_row(row))
    rules = splines.AngleIntegral(grid), splines.PhotonIntegral(grid)
    for ion in tracked(range(count), "splines", progress):
        for of_batch, coefficients in zip(
            result, splines.of_ion(logs[ion], grid, *rules), strict=True
        ):
            of_batch[ion] = coefficients
    return result


def _test_points(grid: Grid) -> tuple[Vector, Vector, Vector]:
    """Random points (T, k, theta) at which the error of a table is measured.

    They cover the whole table. They are denser where interpolation is hardest: at the tip (k = T),
    in the forward emission cone and near 180 degrees.
    """
    rng, max_logit = np.random.default_rng(0), -np.log(grid.softest)
    T = grid.min_kev * (grid.max_kev / grid.min_kev) ** rng.random(_TEST_POINTS)
    k = T / (1 + np.exp(rng.uniform(1 - max_logit, max_logit - 1, _TEST_POINTS)))
    small = np.exp(rng.uniform(-7, 1, _TEST_POINTS))
    choices = rng.uniform(0, np.pi, _TEST_POINTS), small / (1 + T / ELECTRON_KEV), np.pi - small
    return T, k, np.choose(rng.choice(3, _TEST_POINTS, p=[0.5, 0.35, 0.15]), choices)


def _with_error(
    table: CrossSectionTable, ions: Target, model: Model, processes: ProcessSum
) -> CrossSectionTable:
    points = _test_points(table.grids[0])
    reference = _positive_ddcs(ions, model, processes, *points)
    errors = np.abs(np.asarray(table.ddcs(*points)) / reference.reshape(*table.shape, -1) - 1)
    if errors.max() > _TOLERATED_ERROR:
        T, k, theta = (x[errors.argmax() % _TEST_POINTS] for x in points)
        checks.warn(
            f"the table is off by up to {errors.max():.1%}, at T = {T:.4g} keV, k/T = {k / T:.6g} "
            f"and {np.degrees(theta):.4g} degrees: raise its resolution"
        )
    largest, rms = on_device((errors.max(axis=-1), np.sqrt(np.mean(errors**2, axis=-1))))
    return replace(table, max_error=largest, rms_error=rms)


def tabulate(
    ion: IonLike,
    min_kev: float = 1.0,
    max_kev: float = 1e5,
    model: str = "auto",
    *,
    bound_electrons: bool = False,
    resolution: float = 1.0,
    progress: bool | None = None,
    processes: Processes | None = None,
) -> CrossSectionTable:
    """Tabulate the cross sections of ions, for fast look-ups, Legendre moments and photon sampling.

    The table covers every angle, and k / T from 1e-6 to 1. The ion must be concrete (not traced),
    so the table has no derivatives with respect to the ion's parameters.

    Args:
        ion: An ion, its name, or a batch of ions. With the defaults each ion takes 13 MB. A table
            may take at most 8 GB.
        min_kev: The lowest kinetic energy of the electron, in keV.
        max_kev: The highest kinetic energy of the electron, in keV.
        model: One of `MODELS`. A model that turns negative within the range raises `ValueError`.
        processes, bound_electrons: The emission processes, as for `ddcs`. "electron" doubles the
            size of the table, and cannot be the only process. A `FormulaProcess` must have
            `Support.SMOOTH`.
        resolution: A factor from 0.25 to 4 on the number of nodes along every axis. The error
            scales as its inverse fourth power.
        progress: Whether to show a progress bar. By default it is shown on a terminal.

    Returns:
        A `CrossSectionTable` with the batch shape of `ion`.

    Example:
        >>> table = jb.tabulate(jb.ion("Ar8+"), 100.0, 1000.0, "born")
        >>> k, theta = table.sample(jax.random.key(0), np.full(1000, 500.0), cutoff_kev=10.0)
        >>> k.shape, bool(10 <= k.min() < k.max() <= 500)
        ((1000,), True)
    """
    checks.switches(progress=progress)
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    process_sum = with_fast_model(choice, model)
    chosen_model, target = models.named(model, fast_only=True), checked_target(ion)
    if is_traced((target, process_sum)):
        raise TypeError(
            "tabulate needs a concrete ion: build the table outside jit, vmap and grad, and use "
            "jaxbrem.ddcs for derivatives with respect to the ion's parameters"
        )
    grids = checked_grids(chosen_model, min_kev, max_kev, resolution, process_sum)
    _require_size(grids, target.Z.size)
    ends = np.array([grids[0].min_kev, grids[0].max_kev])
    warn_outside_domain(np.asarray(target.Z), ends, ends)
    with jax.ensure_compile_time_eval():
        ions = target if len(target.shape) == 1 else target._flattened()

    def of_part(part: ProcessSum, grid: Grid) -> Splines:
        flat = _splines(ions, chosen_model, part, grid, progress)
        return on_device(Splines(*(x.reshape(target.shape + x.shape[1:]) for x in flat)))

    Z, charge, zero_error = on_device((target.Z, target.charge, np.zeros(target.shape)))
    parts = tuple(map(of_part, _by_support(process_sum), grids))
    table = CrossSectionTable(
        parts, Z, charge, zero_error, zero_error, grids, model, process_sum.names
    )
    return _with_error(table, ions, chosen_model, process_sum)
