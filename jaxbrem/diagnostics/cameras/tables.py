"""`CameraTables`: all that a camera prepares, and the emission of isotropic electrons."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.tracing import on_device
from ...distributions.base import Integration
from ...distributions.panels import MOMENTS, PitchRule, sampled
from ...plasma.angle_grid import ANGLES
from ...plasma.lines.plasma_lines import by_process
from ...plasma.rates import EmissionRates
from ...processes.base import Support
from ..geometry.chords import Sightlines
from ..views import projection
from ..views.continuum import Continuum
from ..views.energy_grid import EnergyGrid
from ..views.kernel import Emission, Kernel
from ..views.lines import LineKernel
from ..views.moments import Moments
from ..views.plasma_emission import doubted_if_spiked, of_thermal_pair
from .angular_kernel import AngularKernel
from .footprint import Footprint

# The panels in the pitch, in radians from each pole. They follow the tail of a beam of any width.
_PITCHES = np.r_[0, np.geomspace(0.015, 0.085, 4), np.geomspace(0.115, 0.69, 7), 0.9, 1.12, 1.35]
_XI_EDGES = np.r_[-np.cos(_PITCHES), 0, np.cos(_PITCHES[::-1])]
_PANELS_OF_EQUAL_SIZE = 100  # an ion's kernel takes the room of this many panels of a `PointView`


class IonLines(NamedTuple):
    """The lines of a process, with the ions kept apart because each has its own profile."""

    kernel: LineKernel
    nuclei: Any  # (nucleus, ion): 1 where the ion has this nucleus
    shapes: Any  # per steradian: (nucleus, edge of a panel, angle)

    @classmethod
    def of(cls, kernel: LineKernel) -> "IonLines":
        by_ion = kernel._replace(nuclei=np.eye(kernel.nuclei.shape[1]), shapes=None)
        return cls(by_ion, kernel.nuclei, np.asarray(kernel.shapes)[0, ..., 0])


class CameraTables(NamedTuple):
    """The kernels are per steradian. Emission has the axes (chord or node, interval)."""

    grid: EnergyGrid
    isotropic: Kernel | None
    thermal: Kernel | None
    angular: AngularKernel | None
    lines: tuple[IonLines, ...]
    footprint: Footprint
    rule: PitchRule
    angle_weights: Any  # of the footprint, for the moments of the `rule`

    @classmethod
    def of(
        cls,
        rates: EmissionRates,
        grid: EnergyGrid,
        sightlines: Sightlines,
        footprint: Footprint,
        progress: bool | None,
    ) -> "CameraTables":
        projection.require_room(grid, rates.ion_count * _PANELS_OF_EQUAL_SIZE)
        weights = on_device(footprint.angle_weights(sightlines, _XI_EDGES, MOMENTS, progress))
        each_angle = np.eye(ANGLES)[None, ..., None]
        groups = rates.grouped(lambda process: process.support is Support.LINES)
        plasmas = by_process(groups[True]) if True in groups else ()
        lines = tuple(IonLines.of(LineKernel.of(x, grid.intervals, each_angle)) for x in plasmas)
        isotropic = thermal = angular = None
        if False in groups:
            isotropic, thermal, by_angle = Continuum.of(groups[False], grid, each_angle, progress)
            angular = AngularKernel.of(by_angle, grid)  # type: ignore[arg-type]
        kernels = isotropic, thermal, angular, lines
        return on_device(cls(grid, *kernels, footprint, PitchRule.of(_XI_EDGES), weights))

    def mean_continuum(self, electrons: Any, moments: Moments, densities: Array) -> Emission:
        """The bremsstrahlung at one node, averaged over the directions."""
        has_own_kernel = electrons._is_thermal and self.thermal is not None
        if (kernel := self.thermal if has_own_kernel else self.isotropic) is None:
            return Emission(*jnp.zeros((4, self.grid.interval_count)))
        emission = kernel.apply(self.grid, moments, densities)
        if electrons._integration is Integration.SAMPLED:
            return doubted_if_spiked(emission, electrons, self.grid.intervals)
        return emission

    def along_chords(self, at_nodes: Emission) -> Emission:
        """Integrate isotropic emission, and add the error of its interpolation in the radius."""
        lengths, curvature = self.footprint[:2]
        summed = Emission._make(lengths @ x for x in at_nodes)
        value, difference = jax.lax.stop_gradient((summed.value, curvature @ at_nodes.value))
        size = jnp.maximum(jnp.abs(value), jnp.abs(difference))
        # The relative error is about the square of the difference from linear interpolation.
        radial = jnp.abs(difference) * (jnp.abs(difference) / (size + (size == 0)))
        return summed._replace(error=jnp.abs(lengths) @ at_nodes.error + radial)


@jax.jit
def of_isotropic(tables: CameraTables, electrons: Any, densities: Array) -> Emission:
    grid = tables.grid

    def at_node(electrons: Any, densities: Array) -> Emission:
        moments = Moments.of(grid, sampled(electrons, grid.edges, None))
        terms = [tables.mean_continuum(electrons, moments, densities)]
        for lines in tables.lines:
            samples = sampled(electrons, lines.kernel.edges, None)
            f = jnp.tensordot(densities / (4 * np.pi), samples.over_directions(), 0)
            terms.append(lines.kernel.emission(samples.pieces, f, grid.intervals))
        return Emission.total(terms)

    return tables.along_chords(jax.vmap(at_node)(electrons, densities))


@jax.jit
def of_thermal_pairs(tables: CameraTables, first: Any, second: Any, factors: Array) -> Emission:
    def at_node(first: Any, second: Any, factor: Array) -> Emission:
        emission = of_thermal_pair(tables.grid.intervals, first, second)
        return Emission._make(x[0] * factor / (4 * np.pi) for x in emission)

    return tables.along_chords(jax.vmap(at_node)(first, second, factors))
