"""`kinetic_profiles`: the output of a kinetic code, placed and oriented in an equilibrium."""

from typing import Any, NamedTuple

import numpy as np

from ..._inputs import checks
from ..._numerics.types import Vector
from ...distributions.analytic import MaxwellJuttner
from ...distributions.base import Distribution, Sum
from ...distributions.cells import cell_volumes
from ...distributions.mirroring import local_pitch
from ...distributions.tabulated import Tabulated
from ...kinetic.emission import adds_bulk, warm_bulk_on_grid
from ...kinetic.request import checked_indices
from ...kinetic.run import KineticRun
from ..geometry.equilibrium import Equilibrium

DIRECTIONS = "along field", "against field", "along current", "against current"
_SAME_SIZE = 0.03  # a run may end this fraction short of the plasma's edge, or beyond it
_SAME_SHAPE = 0.2  # the relative tolerance of B_max / B_min - 1
_WIDEST_HOLE, _STEP = 0.15, 1e-6  # in rho
_NOTABLE_FLOW = 1e-4  # the mean velocity along the field, over the mean speed
_NOTABLE_RUNAWAYS, _FEW_RUNAWAYS = 0.01, 1e-12  # fractions of n_re, and of all the electrons


class Profiles(NamedTuple):
    """A plasma for a `Camera` or for `brightness`, as `kinetic_profiles` returns it.

    Attributes:
        rho: The radii, from 0 to 1.
        electrons: Their profiles, with xi = +1 along the field.
        ions, ion_density: The run's ions and their profiles, as lists. They may be empty.
    """

    rho: Vector
    electrons: Distribution
    ions: list[Any]
    ion_density: list[Any]


def _in_coordinate(run: KineticRun, equilibrium: Equilibrium) -> tuple[str, Vector, float]:
    """The run's radial coordinate, its radii, and the outer edge of its last cell."""
    name, radii, edge = run.placement.coordinate, run.placement.radii, run.placement.edge
    radii = run.radius if radii is None else radii
    if name == "r or R":
        name = (
            "R"
            if radii[0] > (equilibrium.axis[0] + equilibrium.convert(1, "rho", "r")) / 2
            else "r"
        )
    if edge is None and len(radii) < 2:
        raise ValueError(f"{run.source} has only one flux surface, and so no profile")
    if edge is None:
        plasma_edge = float(equilibrium.convert(1, "rho", name))
        edge = max(radii[-1], min(1.5 * radii[-1] - 0.5 * radii[-2], plasma_edge))
    return name, radii, edge


def _placed(run: KineticRun, equilibrium: Equilibrium) -> tuple[Vector, np.ndarray, Vector]:
    """The profiles' rho, the run's radius index at each, and 0 beyond the run or else 1."""
    name, radii, edge = _in_coordinate(run, equilibrium)
    axis, boundary = equilibrium.convert([0, 1], "rho", name)
    fractions, extent = ((x - axis) / (boundary - axis) for x in (radii, edge))
    sizes = f"its {name} ends at {edge:.4g}, and the equilibrium's at {boundary:.4g}"
    if fractions[0] < -_SAME_SIZE or fractions[0] >= 1:
        raise ValueError(
            f"{run.source} does not fit the equilibrium: its {name} starts at {radii[0]:.4g}, and "
            f"the equilibrium's runs from {axis:.4g} to {boundary:.4g}"
        )
    index = np.flatnonzero((fractions > 0) & (fractions < 1))
    rho = equilibrium.convert(radii[index], name)
    first, last = max(np.sum(fractions <= 0) - 1, 0), min(np.sum(fractions < 1), len(radii) - 1)
    if first == 0 and len(rho) > 1 and rho[0] > max(_WIDEST_HOLE, 1.5 * (rho[1] - rho[0])):
        checks.warn(f"{run.source} starts at rho = {rho[0]:.3g}, and is taken as flat inside that")
    if extent > 1 + _SAME_SIZE:
        checks.warn(f"{run.source} is wider than the plasma, and is cut off: {sizes}")
    if extent > 1 - _SAME_SIZE:
        return np.r_[0, rho, 1], np.r_[first, index, last], np.ones(len(rho) + 2)
    checks.warn(f"{run.source} does not cover the plasma, and nothing emits beyond it: {sizes}")
    ends = equilibrium.convert(edge, name) + _STEP * np.array([1, 2])
    is_covered = np.r_[np.ones(len(rho) + 2), 0, 0]
    return np.r_[0, rho, ends, 1], np.r_[first, index, last, last, last], is_covered


def _warn_of_other_shape(
    run: KineticRun, equilibrium: Equilibrium, rho: Vector, index: Any
) -> None:
    """Compare B_max / B_min on the last of the run's surfaces that lies in the plasma."""
    row = int(np.argmax(index))
    if run.placement.max_field_ratio is None or not 0 < rho[row] < 1:
        return
    own, here = (
        run.placement.max_field_ratio[index[row]],
        equilibrium._around_surface(rho[row])[0].max(),
    )
    if abs(own - here) > _SAME_SHAPE * (here - 1):
        checks.warn(
            f"{run.source} was run in another geometry: at rho = {rho[row]:.2f} its B_max / B_min "
            f"is {own:.3g}, and the equilibrium's is {here:.3g}. Its electrons are not conserved"
        )


def _as_surface_average(
    f: Vector, xi_edges: Vector, equilibrium: Equilibrium, rho: Vector
) -> Vector:
    """Scale a cylinder's f (radius, p, xi), so that each surface holds its electrons at each p."""
    surfaces = (equilibrium._around_surface(x) for x in rho)
    widths = [
        weights @ np.diff(local_pitch(xi_edges, ratios[:, None])) for ratios, weights in surfaces
    ]
    own, mapped = np.abs(f) @ np.diff(xi_edges), np.einsum("rpx,rx->rp", np.abs(f), widths)
    return f * np.divide(own, mapped, out=np.ones_like(own), where=mapped > 0)[..., None]


def _current_along_field(equilibrium: Equilibrium) -> float:
    return float(np.sign(equilibrium.current * equilibrium._toroidal_field))


def _forward_sign(forward: str, equilibrium: Equilibrium) -> float:
    """1 if the run's xi = +1 is along the field, and otherwise -1."""
    checks.require_choice("forward", forward, DIRECTIONS)
    sense, reference = forward.split()
    sign = 1.0 if reference == "field" else _current_along_field(equilibrium)
    if not sign:
        raise ValueError(
            'the equilibrium has no current to orient the run: give forward="along field"'
        )
    return sign if sense == "along" else -sign


def _warn_of_flow(source: str, tables: list[Tabulated], equilibrium: Equilibrium) -> None:
    along, total = 0.0, 0.0
    for table in tables:
        p, xi = ((edges[1:] + edges[:-1]) / 2 for edges in table._grid())
        flux = (table.f.sum(axis=0) * cell_volumes(*table._grid())).T @ (p / np.hypot(1, p))
        along, total = along + flux @ xi, total + flux.sum()
    if along * _current_along_field(equilibrium) > _NOTABLE_FLOW * total:
        checks.warn(
            f"{source}: with xi = +1 along the field, the electrons move along the plasma current "
            'of the equilibrium. If they carry that current, give forward="against field", and '
            'otherwise forward="along field"'
        )


def _warn_of_left_out(run: KineticRun, time: int) -> None:
    for message in warm_bulk_on_grid(run, time):
        checks.warn(f"{run.source}: {message}")
    if run.runaway_density is None:
        return
    missing, runaways = run.runaways_on_no_grid[time], run.runaway_density[time]
    matters = missing > _FEW_RUNAWAYS * run.free_electrons[time]
    fraction = np.max(np.divide(missing, runaways, out=0 * missing, where=matters))
    if fraction > _NOTABLE_RUNAWAYS:
        checks.warn(
            f"{run.source}: up to {fraction:.0%} of the runaways that n_re counts are on no "
            "momentum grid, and their emission is left out"
        )


def kinetic_profiles(
    run: KineticRun,
    equilibrium: Equilibrium,
    time: int = -1,
    *,
    bulk: bool = True,
    forward: str | None = None,
) -> Profiles:
    """The profiles of a kinetic run at one time, for a `Camera` or for `brightness`.

    `rho` and `ions` are the same at all times, so one camera serves the whole run. The first and
    the last radius stand for the rest of their cells. The f of a run in a cylinder is scaled, so
    that each flux surface of the torus holds the run's electrons on average.

    Args:
        run: The result of `read_kinetic` or `read_dream`.
        equilibrium: An `Equilibrium`.
        time: The index of the time.
        bulk: Whether to add the thermal bulk, if no momentum grid includes it.
        forward: The direction of the run's xi = +1: "along field", "against field", "along current"
            or "against current". By default the electrons that carry DREAM's current move against
            the equilibrium's, and the other codes' xi = +1 is along the field.
    """
    checks.switches(bulk=bulk)
    if not (isinstance(run, KineticRun) and isinstance(equilibrium, Equilibrium)):
        raise TypeError("kinetic_profiles takes a run from read_kinetic, and then an Equilibrium")
    if (chosen := checked_indices("time", time, len(run.time))).ndim:
        raise ValueError(f"time must be one index, not {time!r:.40}")
    (rho, index, is_covered), step = _placed(run, equilibrium), int(chosen)
    states = [np.flatnonzero(np.any(x > 0, axis=(0, 1))) for x in run.ion_densities]
    while len(rho) in map(len, states):  # the axes of a square array would be ambiguous
        rho, index = np.r_[0, rho[1] / 2, rho[1:]], np.r_[index[0], index]
        is_covered = np.r_[1, is_covered]

    def profile(name: str, values: Vector) -> Vector:
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite at time index {step}: choose another time")
        return (values[index].T * is_covered).T

    sign = _forward_sign(forward or run.placement.forward, equilibrium)
    ratios, tables = run.placement.max_field_ratio, []
    if not (is_cylinder := ratios is not None and np.all(ratios < 1 + 1e-9)):
        _warn_of_other_shape(run, equilibrium, rho, index)
    for name, grid in run.grids.items():
        f = profile(run._label(name), run._weighted(name, grid.f[step], slice(None), False))
        if is_cylinder:
            f = _as_surface_average(f, grid.xi_edges, equilibrium, rho)
        flip = slice(None, None, int(sign))
        tables.append(Tabulated(grid.p_edges, sign * grid.xi_edges[flip] + 0.0, f[..., flip]))
    if forward is None and run.placement.forward == "along field":
        _warn_of_flow(run.source, tables, equilibrium)
    _warn_of_left_out(run, step)
    terms: list[Distribution] = [*tables]
    if bulk and adds_bulk(run):
        cold = run.bulk.density[step], run.bulk.temperature_kev[step]
        terms.append(MaxwellJuttner(profile("n_cold", cold[0]), profile("T_cold", cold[1])))
    if not terms:
        raise ValueError(f"{run.source} has no electrons but the thermal bulk, which is left out")
    species = [x for x in zip(run.ions, run.ion_densities, states, strict=True) if len(x[2])]
    densities = [profile("n_i", density[step][:, present]) for _, density, present in species]
    return Profiles(
        rho, Sum(tuple(terms)), [ions[present] for ions, _, present in species], densities
    )
