"""`tabulate`: a model at the nodes, the splines through them, and their measured error."""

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
_LIMITS_KEV = 0.01, 1e7  # far beyond the domain on both sides
_RESOLUTIONS = 0.25, 4.0
_TRIALS = 20_000
_TOLERATED_ERROR = 1e-2
_INSIDE_LIMIT = 1e-8  # the last angle stops this short of the limit, where the emission vanishes
Row = Callable[[int], Vector]  # the values of `Splines.ddcs` at one energy: (ion, photon, angle)


def _by_support(processes: ProcessSum) -> list[ProcessSum]:
    """The processes in each part of a table: the smooth ones, and perhaps those with an edge."""
    groups = processes.grouped(lambda process: process.support)
    if Support.SMOOTH not in groups:
        raise ValueError('a table needs a process that reaches k = T: add "nuclear" to processes')
    for process in groups.get(Support.KINEMATIC_EDGE, ()):
        if not isinstance(process, ElectronElectron):
            raise ValueError(
                f'a table cannot hold {process.name}: its only kinematic edge is that of "electron"'
            )
    return [groups[support] for support in Support if support in groups]


def checked_grids(
    model: Model, min_kev: float, max_kev: float, resolution: float, processes: ProcessSum
) -> Grids:
    """A grid for each part of the table."""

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
            "take fewer ions, a shorter range or a lower resolution"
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
        f"breaks down. A table holds logarithms: {advice}a range without that energy"
    )


def _smooth_rows(ions: Target, model: Model, processes: ProcessSum, grid: Grid) -> Row:
    T, (k, left), theta = grid.energy_nodes(), grid.photon_nodes(), grid.angle_nodes()
    scale = (k / grid.tip_factor(left))[..., None]
    ddcs = partial(_positive_ddcs, ions, model, processes)
    return lambda row: scale[row] * ddcs(T[row], k[row, :, None], theta[row])


def _rows_of_one_electron(ions: Target, grid: ElectronGrid) -> Row:
    """For one bound electron, without the factors that look-ups apply analytically."""
    targets = target_electrons(ions)._replace(bound=np.ones(ions.shape))
    T, k, left = grid.node_energies()
    sin2 = grid.half_angles(grid.angle_shares() * (1 - _INSIDE_LIMIT))[0]
    scale, theta = k / np.sqrt(grid.rest(T, k, left, sin2)), 2 * np.arcsin(np.sqrt(sin2))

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
    # Single precision is ample for an angle's logarithm.
    result = Splines(*(np.empty((count, *x), t) for x, t in zip(shapes, "dddf", strict=True)))
    logs = result.ddcs[:, :, :-2, :-2]  # each ion's values give way to its coefficients
    for row in tracked(range(logs.shape[1]), " + ".join(processes.names), progress):
        logs[:, row] = np.log(of_row(row))
    rules = splines.OverAngles(grid), splines.OverPhotons(grid)
    for ion in tracked(range(count), "splines", progress):
        for whole, own in zip(result, splines.of_ion(logs[ion], grid, *rules), strict=True):
            whole[ion] = own
    return result


def _trial_points(grid: Grid) -> tuple[Vector, Vector, Vector]:
    """All over the table, and crowded where it is hardest: at the tip, in the cone and behind."""
    rng, reach = np.random.default_rng(0), -np.log(grid.softest)
    T = grid.min_kev * (grid.max_kev / grid.min_kev) ** rng.random(_TRIALS)
    k = T / (1 + np.exp(rng.uniform(1 - reach, reach - 1, _TRIALS)))
    small = np.exp(rng.uniform(-7, 1, _TRIALS))
    choices = rng.uniform(0, np.pi, _TRIALS), small / (1 + T / ELECTRON_KEV), np.pi - small
    return T, k, np.choose(rng.choice(3, _TRIALS, p=[0.5, 0.35, 0.15]), choices)


def _with_error(
    table: CrossSectionTable, ions: Target, model: Model, processes: ProcessSum
) -> CrossSectionTable:
    points = _trial_points(table.grids[0])
    exact = _positive_ddcs(ions, model, processes, *points)
    errors = np.abs(np.asarray(table.ddcs(*points)) / exact.reshape(*table.shape, -1) - 1)
    if errors.max() > _TOLERATED_ERROR:
        T, k, theta = (x[errors.argmax() % _TRIALS] for x in points)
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
    """A table of an ion or a batch, for fast look-ups, Legendre moments and random photons.

    It covers every angle, and k / T from 1e-6 to 1. The ion must be concrete, so there are no
    derivatives in its parameters.

    Args:
        ion: An ion or a batch of ions. By default each takes 13 MB, and the limit is 8 GB.
        min_kev: The lowest kinetic energy of the electron, in keV.
        max_kev: The highest.
        model: One of `MODELS`. One that turns negative within the range is refused.
        processes, bound_electrons: As for `ddcs`. "electron" doubles the size, and cannot stand
            alone. A `FormulaProcess` must have a smooth support.
        resolution: Scales the number of nodes along every axis, from 0.25 to 4. The error goes as
            its inverse fourth power.
        progress: Whether to show a bar; by default on a terminal.

    Returns:
        A `CrossSectionTable` of the ion's shape.

    Example:
        >>> table = jb.tabulate(jb.ion("Ar8+"), 100.0, 1000.0, "born")
        >>> k, theta = table.sample(jax.random.key(0), np.full(1000, 500.0), cutoff_kev=10.0)
        >>> k.shape, bool(10 <= k.min() < k.max() <= 500)
        ((1000,), True)
    """
    checks.switches(progress=progress)
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    total = with_fast_model(choice, model)
    record, target = models.named(model, fast_only=True), checked_target(ion)
    if is_traced((target, total)):
        raise TypeError(
            "tabulate needs a concrete ion: build the table outside jit, vmap and grad, and use "
            "jaxbrem.ddcs for derivatives in the ion"
        )
    grids = checked_grids(record, min_kev, max_kev, resolution, total)
    _require_size(grids, target.Z.size)
    ends = np.array([grids[0].min_kev, grids[0].max_kev])
    warn_outside_domain(np.asarray(target.Z), ends, ends)
    with jax.ensure_compile_time_eval():
        ions = target if len(target.shape) == 1 else target._flattened()

    def of_part(part: ProcessSum, grid: Grid) -> Splines:
        flat = _splines(ions, record, part, grid, progress)
        return on_device(Splines(*(x.reshape(target.shape + x.shape[1:]) for x in flat)))

    Z, charge, unknown = on_device((target.Z, target.charge, np.zeros(target.shape)))
    parts = tuple(map(of_part, _by_support(total), grids))
    table = CrossSectionTable(parts, Z, charge, unknown, unknown, grids, model, total.names)
    return _with_error(table, ions, record, total)
