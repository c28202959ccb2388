"""The emission of a kinetic run, computed in blocks of time steps."""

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
from ..distributions.mirroring import local_cells
from ..files.datasets import emission_dataset
from ..files.formats import require_room
from ..files.output import process_notes
from ..plasma.domain import fraction_outside, warn_if_negative, warn_if_outside
from ..plasma.grid_kernel import GridKernel, photons_per_pass
from ..plasma.rates import EmissionRates
from ..plasma.results import polarization_degree
from ..plasma.thermal import ThermalKernel, total_rates
from ..processes.base import Support
from ..theory.kinematics import kinetic_kev
from .contents import RunContents
from .grids import cases_per_block
from .request import IonDensities, Request

_BLOCK_RESULTS = 2**21
# The file gives no energy for runaways outside the momentum grids. Their emission per keV depends
# only weakly on that energy, so a typical value shows whether they matter.
_TYPICAL_RUNAWAY_KEV = 1e4
_NEGLIGIBLE_FRACTION = 0.01
_WARM_BULK_KEV = 1.0  # here thermal electron-electron emission nears 1 % of that on hydrogen


@dataclass(frozen=True)
class _Block:
    """Some of the selected times, at all selected radii. Each (time, radius) pair is a case."""

    times: np.ndarray
    radii: np.ndarray

    def cases(self, name: str, array: Any) -> Vector:
        """Select the block from an array (time, radius, ...) as (case, ...). It must be finite."""
        values = array[self.times][:, self.radii]
        is_finite = np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2)
        if not is_finite.all():
            time, radius = np.argwhere(~is_finite)[0]
            raise ValueError(
                f"{name} is not finite at time index {self.times[time]} and radius index "
                f"{self.radii[radius]}: choose other times"
            )
        return values.reshape(-1, *values.shape[2:])


class _GridEmission:
    """Computes the emission of one momentum grid, and counts the negative cells of its f."""

    def __init__(self, run: RunContents, name: str, request: Request, rates: EmissionRates) -> None:
        self._run, self._name, self._request = run, name, request
        xi_edges, self._cells = local_cells(run.grids[name].xi_edges, request.field_ratio or 1.0)
        edges = run.grids[name].p_edges, xi_edges
        self._kernel = GridKernel(rates, *edges, request.k, request.views)
        self._axes = *edges, request.k
        self._volumes = cell_volumes(*edges)
        self.label = run._label(name)
        self.negative_cells, self.negative_fraction = 0, 0.0
        self.xi_edges = edges[1]

    def emission(self, block: _Block, densities: Vector) -> tuple[Vector, Vector]:
        """The emission of a block, and the fraction of electrons unresolved by the pitch grid.

        The emission has the rows described in `plasma.results`, with the axes (row, case, photon,
        view). The fraction has the axes (case, photon).
        """
        stored = block.cases(self.label, self._run.grids[self._name].f)
        radii = np.tile(block.radii, len(block.times))
        is_averaged = self._request.field_ratio is None
        f = self._run._weighted(self._name, stored, radii, is_averaged)[..., self._cells]
        if count := int(np.count_nonzero(f < 0)):
            self.negative_cells += count
            self.negative_fraction = max(
                self.negative_fraction, negative_fraction(f, self._volumes).max()
            )
        emission = np.stack(self._kernel.rows(f, jnp.asarray(densities)))
        if self._request.views is None:
            return emission, np.zeros(emission.shape[1:3])
        return emission, pitch_resolution.unresolved_fraction(f, *self._axes)


def adds_bulk(run: RunContents) -> bool:
    """Whether a thermal bulk must be added to the grids. Warn if the file lacks the data for it."""
    if not run.bulk.is_on_grid and not run.bulk.is_known:
        checks.warn(
            f"{run.source}: the thermal bulk is left out, since no momentum grid includes it and "
            "the file lacks n_cold or T_cold"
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
    """The emission rate of a typical runaway over all directions, with the axes (ion, photon)."""
    groups = rates.of_intensity().with_free_electrons().by_support()
    groups.pop(Support.LINES, None)  # a runaway's lines lie above its energy
    if not (groups and np.any(run.runaways_on_no_grid > 0)):
        return np.zeros((rates.ion_count, len(k)))
    T = np.clip(2 * k, _TYPICAL_RUNAWAY_KEV, HIGHEST_KEV)
    # The first group of processes is enough for this estimate.
    support, group = next(iter(groups.items()))
    return np.asarray(total_rates(support, group, jnp.asarray(T), jnp.asarray(k)))


@dataclass
class _Diagnostics:
    """The worst values over all blocks, from which the warnings are issued."""

    outside: float = 0.0  # the largest fraction of the emission from outside the domain
    # The largest fraction of electrons that are off-grid runaways, where their emission matters.
    runaways: float = 0.0
    runaway_indices: tuple[int, int] = (0, 0)  # the time and radius indices of that maximum
    # For each grid, the number of negative cells and their largest fraction of the density.
    negative: dict[str, tuple[int, float]] = field(default_factory=dict)
    unresolved: tuple[float, str] = (0.0, "")  # the largest unresolved fraction, and its warning

    def record_beams(
        self, grid: _GridEmission, unresolved: Vector, from_grid: Vector, emission: Vector
    ) -> None:
        """Record an unresolved beam if `from_grid`, the grid's part of `emission`, matters."""
        matters = np.any(from_grid > _NEGLIGIBLE_FRACTION * np.abs(emission), axis=-1)
        fraction = float(np.max(unresolved * matters))
        if fraction > max(self.unresolved[0], pitch_resolution.MAX_UNRESOLVED_FRACTION):
            self.unresolved = (
                fraction,
                pitch_resolution.warning_text(grid.label, fraction, grid.xi_edges),
            )

    def record_runaways(
        self, run: RunContents, block: _Block, rates: Vector, emission: Vector
    ) -> None:
        missing, free = (
            block.cases("n_re", x) for x in (run.runaways_on_no_grid, run.free_electrons)
        )
        would_emit = (missing[:, None] * rates)[..., None]
        matters = np.any(would_emit > _NEGLIGIBLE_FRACTION * np.abs(emission), axis=(1, 2))
        fractions = np.divide(missing, free, out=np.zeros_like(free), where=matters)
        if fractions.max() > self.runaways:
            time, radius = divmod(int(fractions.argmax()), len(block.radii))
            self.runaways = fractions.max()
            self.runaway_indices = block.times[time], block.radii[radius]


def _bulk_grid(run: RunContents) -> str:
    return run._label(next(iter(run.grids), "hottail"))


def warm_bulk_on_grid(run: RunContents, chosen: Any) -> Iterator[str]:
    """A message, if the bulk's electron-electron emission matters at these times and radii."""
    if not (run.bulk.is_on_grid and run.bulk.is_known):
        return
    if (hottest := np.nanmax(run.bulk.temperature_kev[chosen], initial=0)) > _WARM_BULK_KEV:
        yield (
            f"{_bulk_grid(run)} holds the thermal bulk, at up to {hottest:.3g} keV, and radiates "
            "on electrons at rest, so most of the bulk's emission on itself is left out"
        )


def _left_out(
    run: RunContents, request: Request, diagnostics: _Diagnostics, rates: EmissionRates
) -> Iterator[str]:
    """Describe each part of the emission that the result omits."""
    if rates.processes.pair_rates():
        yield from warm_bulk_on_grid(run, np.ix_(request.times.ravel(), request.radii.ravel()))
    if diagnostics.runaways:
        time, radius = diagnostics.runaway_indices
        yield (
            f"up to {100 * diagnostics.runaways:.2g} % of the electrons are runaways that n_re "
            f"counts and no grid holds (time index {time}, radius index {radius}); their emission, "
            f"which may be more than {_NEGLIGIBLE_FRACTION:.0%} of the result, is left out"
        )
    top = max((kinetic_kev(grid.p_edges[-1]) for grid in run.grids.values()), default=np.inf)
    if request.k.max() >= top:
        yield (
            f"photons from {request.k[request.k >= top].min():g} keV are above the top of the "
            f"grids, {top:.4g} keV, and the emission of faster electrons is left out"
        )


def _bulk_note(run: RunContents, is_added: bool) -> str:
    if run.bulk.is_on_grid:
        return f"in {_bulk_grid(run)}"
    return "added from n_cold and T_cold" if is_added else "left out"


def _fill(
    result: Vector,
    run: RunContents,
    request: Request,
    rates: EmissionRates,
    ion_densities: Vector,
    has_bulk: bool,
    diagnostics: _Diagnostics,
    progress: bool | None,
) -> None:
    """Fill `result`, whose first axis holds the emission and, if requested, the polarization."""
    grids = [_GridEmission(run, name, request, rates) for name in run.grids]
    solid_angle = 1 if request.views is None else 4 * np.pi
    runaway_rates = _runaway_rates(run, request.k, rates) / solid_angle
    if has_bulk:
        temperatures = run.bulk.temperature_kev
        hottest = np.max(temperatures, where=np.isfinite(temperatures), initial=1e-3)
        coldest = np.min(temperatures, where=np.isfinite(temperatures), initial=hottest)
        thermal = ThermalKernel(rates, request.k, coldest, hottest)

    blocks = list(_blocks(run, request, result[:, 0, 0].size))
    for time_slice, block in tracked(blocks, "emission", progress):
        densities = block.cases("n_i", ion_densities)
        total = np.zeros((1 + len(result), len(densities), *result.shape[3:]))
        by_grid = [grid.emission(block, densities) for grid in grids]
        total += sum(from_grid for from_grid, _ in by_grid)
        if has_bulk:
            cold = block.cases("n_cold", run.bulk.density), block.cases("T_cold", temperatures)
            total[:2] += np.asarray(thermal(*cold, densities))[..., None] / solid_angle
        for grid, (from_grid, unresolved) in zip(grids, by_grid, strict=True):
            diagnostics.record_beams(grid, unresolved, from_grid[0], total[0])
        diagnostics.outside = max(diagnostics.outside, fraction_outside(*total[:2]))
        diagnostics.record_runaways(run, block, densities @ runaway_rates, total[0])
        variables = [total[0], *(polarization_degree(q, total[0]) for q in total[2:])]
        result[:, time_slice] = np.reshape(variables, (len(result), -1, *result.shape[2:]))
    diagnostics.negative = {g.label: (g.negative_cells, g.negative_fraction) for g in grids}


def _warn(rates: EmissionRates, emission: Vector, diagnostics: _Diagnostics) -> None:
    for label, (count, fraction) in diagnostics.negative.items():
        warn_of_negative_cells(label, count, fraction)
    warn_if_outside(diagnostics.outside)
    if diagnostics.unresolved[0]:
        checks.warn(diagnostics.unresolved[1])
    has_negative_cells = any(count for count, _ in diagnostics.negative.values())
    warn_if_negative(emission, rates, has_negative_cells)


def _notes(
    run: RunContents,
    request: Request,
    rates: EmissionRates,
    origin: str,
    grids: list[str],
    has_bulk: bool,
) -> dict[str, str]:
    included = [*grids, "the thermal bulk"] if has_bulk else grids
    return {
        "model": rates.model,
        "electrons": f"{run.source}: {' + '.join(included) or 'none'}",
        "ions": origin,
        **process_notes(rates.processes.names, "electron_electron"),
        "thermal_bulk": _bulk_note(run, has_bulk),
        "place": request.place,
    }


def _dataset(
    run: RunContents, request: Request, result: Vector, notes: dict[str, str]
) -> xr.Dataset:
    axes = {
        "time": (run.time[request.times.ravel()], "s"),
        "radius": (run.radius[request.radii.ravel()], run.placement.radius_unit),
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

    result, diagnostics, has_bulk = np.empty(shape), _Diagnostics(), bulk and adds_bulk(run)
    step = photons_per_pass(rates, (grid.p_edges for grid in run.grids.values()))
    for photons in (slice(start, start + step) for start in range(0, len(request.k), step)):
        part, output = request._replace(k=request.k[photons]), result[..., photons, :]
        _fill(output, run, part, rates, ion_densities.values, has_bulk, diagnostics, progress)

    _warn(rates, result[0], diagnostics)
    notes = _notes(run, request, rates, ion_densities.origin, list(diagnostics.negative), has_bulk)
    if left_out := list(_left_out(run, request, diagnostics, rates)):
        notes["left_out"] = "; ".join(left_out)
    for reason in left_out:
        checks.warn(f"{run.source}: {reason}")
    return _dataset(run, request, result, notes)
