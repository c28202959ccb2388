"""The emission of a run of DREAM, a block of times at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr

from .._inputs import checks
from .._numerics.types import Vector
from .._runtime.progress import tracked
from ..constants import HIGHEST_KEV
from ..distributions import pitch_resolution
from ..distributions.cells import cell_volumes, negative_fraction, warn_of_negative_cells
from ..files.datasets import emission_dataset
from ..files.formats import require_room
from ..files.output import process_notes
from ..plasma.domain import fraction_outside, warn_if_negative, warn_if_outside
from ..plasma.grid_kernel import GridKernel, photons_per_pass
from ..plasma.rates import EmissionRates
from ..plasma.results import polarization_degree
from ..plasma.thermal import ThermalKernel, total_rates
from ..theory.kinematics import kinetic_kev
from .contents import RunContents
from .grids import cases_per_block
from .request import IonDensities, Request

_BLOCK_RESULTS = 2**21
# The file does not say how fast the runaways on no grid are. Their emission per keV hardly depends
# on it, so a typical energy tells whether they matter.
_TYPICAL_RUNAWAY_KEV = 1e4
_NEGLIGIBLE_SHARE = 0.01
_WARM_BULK_KEV = 1.0  # here its emission on itself nears that share of hydrogen's


@dataclass(frozen=True)
class _Block:
    """Some of the chosen times, at all chosen radii. Each pair of them is a case."""

    times: np.ndarray
    radii: np.ndarray

    def cases(self, name: str, array: Any) -> Vector:
        """From the axes (time, radius, ...) to (case, ...), checked."""
        values = array[self.times][:, self.radii]
        is_finite = np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2)
        if not is_finite.all():
            time, radius = np.argwhere(~is_finite)[0]
            raise ValueError(
                f"{name} is not finite at time index {self.times[time]} and radius index "
                f"{self.radii[radius]}: choose other times"
            )
        return values.reshape(-1, *values.shape[2:])


class _Grid:
    """The emission of one momentum grid, which also keeps count of its negative cells."""

    def __init__(self, run: RunContents, name: str, request: Request, rates: EmissionRates) -> None:
        self._run, self._name, self._is_averaged = run, name, request.views is None
        edges = run.grids[name][:2]
        self._kernel = GridKernel(rates, *edges, request.k, request.views)
        self._axes = *edges, request.k
        self._volumes = cell_volumes(*edges)
        self.label = {"hottail": "f_hot", "runaway": "f_re"}.get(name, name)
        self.negative_cells, self.negative_fraction = 0, 0.0
        self.xi_edges = edges[1]

    def emission(self, block: _Block, densities: Vector) -> tuple[Vector, Vector]:
        """Two arrays. The first is the emission, its part from beyond the domain and any Stokes Q:
        (2 or 3, case, photon, view). The second is the fraction of the electrons that the pitch
        grid does not resolve: (case, photon)."""
        stored = block.cases(self.label, self._run.grids[self._name].f)
        radii = np.tile(block.radii, len(block.times))
        f = self._run._weighted(self._name, stored, radii, self._is_averaged)
        if count := int(np.count_nonzero(f < 0)):
            self.negative_cells += count
            self.negative_fraction = max(
                self.negative_fraction, negative_fraction(f, self._volumes).max()
            )
        emission = np.stack(self._kernel.rows(f, jnp.asarray(densities)))
        if self._is_averaged:
            return emission, np.zeros(emission.shape[1:3])
        return emission, pitch_resolution.unresolved_fraction(f, *self._axes)


def adds_bulk(run: RunContents) -> bool:
    """Whether there is a bulk to add. One that the file does not describe gives a warning."""
    if not run.bulk.is_on_grid and not run.bulk.is_known:
        checks.warn(
            f"{run.source}: the thermal bulk is left out, since no grid holds it and the file "
            "lacks n_cold or T_cold"
        )
    return not run.bulk.is_on_grid and run.bulk.is_known


def _blocks(
    run: RunContents, request: Request, results_per_case: int
) -> Iterator[tuple[slice, _Block]]:
    limits = [cases_per_block(grid.f) for grid in run.grids.values()]
    step = max(min([_BLOCK_RESULTS // results_per_case, *limits]) // len(run.radius), 1)
    times, radii = request.times.ravel(), request.radii.ravel()
    for start in range(0, len(times), step):
        yield slice(start, start + step), _Block(times[start : start + step], radii)


def _runaway_rates(run: RunContents, k: Vector, rates: EmissionRates) -> Vector:
    """What a typical runaway emits in all directions, with the axes (ion, photon)."""
    if not np.any(run.runaways_on_no_grid > 0):
        return np.zeros((rates.ion_count, len(k)))
    T = np.clip(2 * k, _TYPICAL_RUNAWAY_KEV, HIGHEST_KEV)
    # The first group of processes is enough for this estimate.
    support, group = next(iter(rates.of_intensity().with_free_electrons().by_support().items()))
    return np.asarray(total_rates(support, group, jnp.asarray(T), jnp.asarray(k)))


@dataclass
class _Findings:
    """What there is to warn of, over all blocks."""

    outside: float = 0.0  # the largest share of the emission from beyond the domain
    runaways: float = 0.0  # the largest share of the electrons on no grid, where they would be seen
    runaway_place: tuple[int, int] = (0, 0)
    negative: dict[str, tuple[int, float]] = field(default_factory=dict)  # cells and their share
    unresolved: tuple[float, str] = (0.0, "")  # the largest fraction, and its warning

    def note_beams(self, grid: _Grid, unresolved: Vector, own: Vector, emission: Vector) -> None:
        """`own` is the part of `emission` that comes from the grid."""
        matters = np.any(own > _NEGLIGIBLE_SHARE * np.abs(emission), axis=-1)
        fraction = float(np.max(unresolved * matters))
        if fraction > max(self.unresolved[0], pitch_resolution.MOST):
            self.unresolved = (
                fraction,
                pitch_resolution.describe(grid.label, fraction, grid.xi_edges),
            )

    def note_runaways(
        self, run: RunContents, block: _Block, rates: Vector, emission: Vector
    ) -> None:
        missing, free = (
            block.cases("n_re", x) for x in (run.runaways_on_no_grid, run.free_electrons)
        )
        would_emit = (missing[:, None] * rates)[..., None]
        matters = np.any(would_emit > _NEGLIGIBLE_SHARE * np.abs(emission), axis=(1, 2))
        shares = np.divide(missing, free, out=np.zeros_like(free), where=matters)
        if shares.max() > self.runaways:
            time, radius = divmod(int(shares.argmax()), len(block.radii))
            self.runaways = shares.max()
            self.runaway_place = block.times[time], block.radii[radius]


def _left_out(
    run: RunContents, request: Request, findings: _Findings, rates: EmissionRates
) -> Iterator[str]:
    if rates.processes.pair_rates() and run.bulk.is_on_grid and run.bulk.is_known:
        chosen = np.ix_(request.times.ravel(), request.radii.ravel())
        if (hottest := np.nanmax(run.bulk.temperature_kev[chosen], initial=0)) > _WARM_BULK_KEV:
            yield (
                f"f_hot holds the thermal bulk, at up to {hottest:.3g} keV, and radiates on "
                "electrons at rest, so most of the bulk's emission on itself is left out"
            )
    if findings.runaways:
        time, radius = findings.runaway_place
        yield (
            f"up to {100 * findings.runaways:.2g} % of the electrons are runaways that n_re counts "
            f"and no grid holds (time index {time}, radius index {radius}); their emission, which "
            f"may be more than {_NEGLIGIBLE_SHARE:.0%} of the result, is left out"
        )
    top = max((kinetic_kev(grid.p_edges[-1]) for grid in run.grids.values()), default=np.inf)
    if request.k.max() >= top:
        yield (
            f"photons from {request.k[request.k >= top].min():g} keV are above the top of the "
            f"grids, {top:.4g} keV, and the emission of faster electrons is left out"
        )


def _bulk_note(run: RunContents, is_added: bool) -> str:
    if run.bulk.is_on_grid:
        return "in f_hot"
    return "added from n_cold and T_cold" if is_added else "left out"


def _fill(
    result: Vector,
    run: RunContents,
    request: Request,
    rates: EmissionRates,
    ion_densities: Vector,
    has_bulk: bool,
    findings: _Findings,
    progress: bool | None,
) -> None:
    """The first axis of `result` has the emission and any polarization."""
    grids = [_Grid(run, name, request, rates) for name in run.grids]
    solid_angle = 1 if request.views is None else 4 * np.pi
    runaway_rates = _runaway_rates(run, request.k, rates) / solid_angle
    if has_bulk:
        temperatures = run.bulk.temperature_kev
        hottest = np.max(temperatures, where=np.isfinite(temperatures), initial=1e-3)
        coldest = np.min(temperatures, where=np.isfinite(temperatures), initial=hottest)
        thermal = ThermalKernel(rates, request.k, coldest, hottest)

    blocks = list(_blocks(run, request, result[:, 0, 0].size))
    for place, block in tracked(blocks, "emission", progress):
        densities = block.cases("n_i", ion_densities)
        total = np.zeros((1 + len(result), len(densities), *result.shape[3:]))
        of_grids = [grid.emission(block, densities) for grid in grids]
        total += sum(own for own, _ in of_grids)
        if has_bulk:
            cold = block.cases("n_cold", run.bulk.density), block.cases("T_cold", temperatures)
            total[:2] += np.asarray(thermal(*cold, densities))[..., None] / solid_angle
        for grid, (own, unresolved) in zip(grids, of_grids, strict=True):
            findings.note_beams(grid, unresolved, own[0], total[0])
        findings.outside = max(findings.outside, fraction_outside(*total[:2]))
        findings.note_runaways(run, block, densities @ runaway_rates, total[0])
        found = [total[0], *(polarization_degree(q, total[0]) for q in total[2:])]
        result[:, place] = np.reshape(found, (len(result), -1, *result.shape[2:]))
    findings.negative = {g.label: (g.negative_cells, g.negative_fraction) for g in grids}


def _warn(model: str, emission: Vector, findings: _Findings) -> None:
    for label, (count, share) in findings.negative.items():
        warn_of_negative_cells(label, count, share)
    warn_if_outside(findings.outside)
    if findings.unresolved[0]:
        checks.warn(findings.unresolved[1])
    has_negative_cells = any(count for count, _ in findings.negative.values())
    warn_if_negative(emission, model, has_negative_cells)


def _notes(
    run: RunContents,
    request: Request,
    rates: EmissionRates,
    origin: str,
    grids: list[str],
    has_bulk: bool,
) -> dict[str, str]:
    held = [*grids, "the thermal bulk"] if has_bulk else grids
    place = "flux-surface average" if request.views is None else "minimum of the magnetic field"
    return {
        "model": rates.model,
        "electrons": f"{run.source}: {' + '.join(held) or 'none'}",
        "ions": origin,
        **process_notes(rates.processes.names, "electron_electron"),
        "thermal_bulk": _bulk_note(run, has_bulk),
        "place": place,
    }


def _dataset(
    run: RunContents, request: Request, result: Vector, notes: dict[str, str]
) -> xr.Dataset:
    axes = {
        "time": (run.time[request.times.ravel()], "s"),
        "radius": (run.radius[request.radii.ravel()], "m"),
    }
    data = emission_dataset(result[0], request.k, request.views, notes, axes, *result[1:])
    single = {"time": request.times.ndim == 0, "radius": request.radii.ndim == 0}
    return data.isel({name: 0 for name, is_single in single.items() if is_single})


def emissivity(
    run: RunContents,
    request: Request,
    rates: EmissionRates,
    ion_densities: IonDensities,
    bulk: bool,
    progress: bool | None,
) -> xr.Dataset:
    variables = rates.observable.size
    directions = 1 if request.views is None else len(request.views)
    shape = variables, request.times.size, request.radii.size, len(request.k), directions
    require_room("the emissivity", prod(shape))

    result, findings, has_bulk = np.empty(shape), _Findings(), bulk and adds_bulk(run)
    step = photons_per_pass(rates, (grid.p_edges for grid in run.grids.values()))
    for photons in (slice(start, start + step) for start in range(0, len(request.k), step)):
        part, place = request._replace(k=request.k[photons]), result[..., photons, :]
        _fill(place, run, part, rates, ion_densities.values, has_bulk, findings, progress)

    _warn(rates.model, result[0], findings)
    notes = _notes(run, request, rates, ion_densities.origin, list(findings.negative), has_bulk)
    if left_out := list(_left_out(run, request, findings, rates)):
        notes["left_out"] = "; ".join(left_out)
    for reason in left_out:
        checks.warn(f"{run.source}: {reason}")
    return _dataset(run, request, result, notes)
