"""The photons of one population of electrons at the points of a call, evaluated in batches."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs import checks
from .._runtime.device.tracing import array_module, is_traced
from ..distributions.base import Distribution
from ..processes.combination import ProcessSum
from .irradiation import THINNEST, Geometry, Population
from .slabs.injection import Inject, Injection
from .slabs.levels import Incident
from .slabs.sight import Views
from .slabs.stack import Field, Stack, prepare_for_beams, sight_of
from .transport import batching, beams, populations
from .transport.beams import ThickTarget, map_rows
from .transport.slowing import ROUGH_KEV
from .viewing import cones

_STEEPEST_FALL = 1.5  # e-folds of the electrons' number between two levels


class Points(NamedTuple):
    """The photon energies and directions. With the other arguments they broadcast to `shape`."""

    shape: tuple[int, ...]
    k: Any
    theta: Any  # None to integrate over all directions
    azimuth: Any
    progress: bool | None


class Photons(NamedTuple):
    """The spectrum at each point, and two parts of it that call for warnings."""

    total: Any
    outside: Any  # from outside the models' domain
    rough: Any  # from electrons that enter below `ROUGH_KEV`
    lines: Any = 0.0  # photons / sr, with a last axis for the lines


class InInfiniteMedium:
    def __init__(self, geometry: Geometry, processes: ProcessSum, points: Points) -> None:
        has_directions = points.theta is not None
        self._target = ThickTarget.of(geometry.materials[0], has_directions, processes)
        self._points, self._processes = points, processes

    def __call__(self, population: Population) -> Photons:
        shape, k, theta, _, progress = self._points
        theta = np.zeros(()) if theta is None else theta
        plan = batching.plan(shape, [population.kev], k, [theta])
        arguments = plan.taken(k, plan.photons), plan.taken(theta, plan.views)
        if population.kev is None:
            populations.require_smooth(self._processes)
            spectra = partial(populations.spectrum, self._target, population.electrons)
            results = map_rows(lambda x: spectra(x[0], x[1], progress), arguments)
            return Photons(*results.swapaxes(0, 1)[(slice(None), *plan.results)])
        by_batch = plan.taken(population.kev, plan.cases), *arguments
        results = map_rows(
            lambda x: beams.spectrum(self._target, *x), by_batch, "spectra", progress
        )
        total = results[plan.results]
        is_rough = array_module(total).broadcast_to(population.kev < ROUGH_KEV, shape)
        return Photons(total, 0.0, total * is_rough)


def _warn_if_steep(k: Any, fall: Any) -> None:
    if not is_traced((k, fall)) and np.any(is_steep := np.asarray(fall) > _STEEPEST_FALL):
        checks.warn(
            f"the distribution of the electrons falls too steeply near {np.min(k[is_steep]):.3g} "
            "keV for the grid of energies, and the photons there can be off by 10 % or more: "
            "compute them in a call of their own, or end the distribution where it vanishes"
        )


def stack_for(geometry: Geometry, electrons: list[Population], processes: ProcessSum) -> Stack:
    if any(population.kev is not None for population in electrons):
        prepare_for_beams(len(geometry.materials), geometry.incidence is not None)
    return Stack.of(geometry.materials, processes)


def irradiated(
    stack: Stack, electrons: Any, thickness: Any, incidence: Any, k: Any
) -> tuple[Field, Injection | None]:
    """The field of one beam or distribution, on levels that suit the photon energies k."""
    thickness = thickness + THINNEST
    if not isinstance(electrons, Distribution):
        return stack.irradiated(Incident.beam(electrons), thickness, incidence), None
    arguments = electrons, k, stack.media[0].slowing, thickness.sum()
    injection = populations.call_with_part(Inject(), *arguments)
    numbers = injection.incident.numbers * populations.checked_omission(injection.omitted)
    incident = injection.incident._replace(numbers=numbers)
    return stack.irradiated(incident, thickness, incidence), injection


class InSlab:
    def __init__(
        self, geometry: Geometry, processes: ProcessSum, points: Points, has_lines: bool
    ) -> None:
        self._processes = processes
        self._geometry, self._points, self._has_lines = geometry, points, has_lines

    def _of_batch(
        self, stack: Stack, distribution: Any, progress: bool | None, batch: tuple[Any, ...]
    ) -> Photons:
        """The axes of the results are (photon, view), and (line, view) for the lines."""
        kev, scale, incidence, k, theta, azimuth = batch
        electrons = distribution if kev is None else kev
        field, injection = irradiated(stack, electrons, scale * self._geometry.layers, incidence, k)
        if theta is None:
            views, solid_angles = cones(incidence)
        else:
            views = Views(theta, azimuth[:, None], np.ones(1))
        sight = sight_of(views, incidence)
        total = field.continuum(sight, k, progress).leaving
        lines = field.lines(sight) if self._has_lines else np.zeros((0, len(views.theta)))
        if theta is None:
            total, lines = ((x @ solid_angles)[:, None] for x in (total, lines))
        if injection is None:
            return Photons(total, 0 * total, total * (kev < ROUGH_KEV), lines)
        _warn_if_steep(k, injection.fall)
        outside, rough = (total * x[:, None] for x in (injection.outside, injection.rough))
        return Photons(total, outside, rough, lines)

    def __call__(self, population: Population) -> Photons:
        (shape, k, theta, azimuth, progress), geometry = self._points, self._geometry
        cases = population.kev, geometry.scale, geometry.incidence
        views = theta, (np.zeros(()) if geometry.incidence is None else azimuth)
        plan = batching.plan(shape, cases, k, () if theta is None else views)
        arguments = (
            *(plan.taken(x, plan.cases) for x in cases),
            plan.taken(k, plan.photons),
            *(plan.taken(x, plan.views) for x in views),
        )
        stack = stack_for(geometry, [population], self._processes)
        outer, inner = (False, progress) if len(plan.cases) == 1 else (progress, False)
        of_batch = partial(self._of_batch, stack, population.electrons, inner)
        results = map_rows(of_batch, arguments, "spectra", outer)
        spectra = Photons(*(x[plan.results] for x in results[:3]))
        # The lines do not depend on the photon energy, which is the last axis.
        batch, _, view = (x[..., 0] if self._has_lines else x for x in plan.results)
        return spectra._replace(lines=results.lines.swapaxes(1, 2)[batch, view])
