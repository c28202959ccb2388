"""`Yields`: the spectra of beams of all energies in one target, from one table."""

from functools import cached_property
from math import ceil, log
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from ..constants import LOWEST_KEV
from ..processes.combination import ProcessSum
from .material import Material
from .properties import warn_if_slow
from .thickness import THICKNESS, areal_density, one_layer
from .transport import absorption, populations, slowing
from .transport.beams import ThickTarget
from .transport.populations import TOP_KEV, BeamSpectra
from .viewing import Filters, Thickness, all_directions, filter_pairs, warn_if_grazing

_STEP, _STEP_IN_SLAB = 0.3, 0.17  # of the table, in ln T
_FEWEST_ENERGIES = 4  # on each side of the kink
# A slab's yield changes fast between these multiples of the energy that just penetrates it.
_TRANSITION = np.exp(np.linspace(-0.5, 2, 26))
MAX_ANGLES = 64


@jax.jit
def _interpolated(beams: BeamSpectra, T: Array, k: Array, attenuation: Any) -> Array:
    scaling, values = beams.emitted(T, k)
    emitted = scaling[:, None] * values
    if attenuation is None:
        return jnp.stack([emitted, jnp.zeros_like(emitted)])
    return emitted[None] * jnp.stack(beams.escaping(T, k, attenuation))


def _table_energies(lowest_kev: float, kink_kev: float | None) -> tuple[Vector, int]:
    """Energies in equal ratios, and the index of the one at the kink, or 0 if there is none."""
    step = _STEP if kink_kev is None else _STEP_IN_SLAB
    if kink_kev is None or not lowest_kev < kink_kev < TOP_KEV / 2:
        count = max(ceil(log(TOP_KEV / lowest_kev) / step), _FEWEST_ENERGIES)
        return np.geomspace(lowest_kev, TOP_KEV, count + 1), 0
    below = max(ceil(log(kink_kev / lowest_kev) / step), _FEWEST_ENERGIES)
    return kink_kev * np.exp(
        step * np.arange(-below, ceil(log(TOP_KEV / kink_kev) / step) + 1)
    ), below


class Arrangement:
    """The validated arguments of `spectrum` that describe the target and how it is seen."""

    def __init__(
        self,
        material: Material,
        theta: Numbers | None,
        thickness: Thickness | None,
        filters: Filters | None,
    ) -> None:
        self.material = material
        self.theta: Any = None if theta is None else checks.THETA.convert(theta)
        if self.theta is not None and not 0 < self.theta.size <= MAX_ANGLES:
            raise ValueError(f"theta must have 1 to {MAX_ANGLES} angles, not {self.theta.size}")
        self.thickness = None
        if thickness is not None:
            self.thickness = THICKNESS.scalar(areal_density(material, thickness))
            checks.require(self.thickness > 0, THICKNESS.name, self.thickness, "g/cm^2", "positive")
        self.filters = [one_layer(pair, "a filter") for pair in filter_pairs(filters)]

    @property
    def absorbers(self) -> list[Material]:
        return [x for x, _ in self.filters] + [self.material] * (self.thickness is not None)

    @cached_property
    def penetrating_kev(self) -> float | None:
        """The energy whose path is as long as the slab is thick."""
        if self.thickness is None:
            return None
        return float(populations.penetrating_kev(slowing.slowing(self.material), self.thickness))

    def transition_kev(self) -> Vector:
        """Electron energies that resolve the onset of transmission through a slab."""
        return np.zeros(0) if self.penetrating_kev is None else self.penetrating_kev * _TRANSITION

    def absorption_edges(self) -> Vector:
        return np.concatenate([np.zeros(0), *map(absorption.edges_kev, self.absorbers)])


class Yields:
    """Photons / (keV sr) per incident electron, or photons / keV if the target has no `theta`."""

    def __init__(
        self, target: Arrangement, processes: ProcessSum, photon_kev: Vector, progress: bool | None
    ) -> None:
        """`photon_kev` holds the lowest and the highest photon energy that will be needed."""
        populations.require_smooth(processes)
        if target.absorbers:
            absorption.PHOTON.check(photon_kev)
        warn_if_slow(target.material, photon_kev, "photon_kev")
        has_slab, self._target = target.thickness is not None, target
        if target.theta is not None:
            theta, self._to_result = target.theta.ravel(), np.eye(target.theta.size)
            if has_slab:
                warn_if_grazing(theta)
        elif has_slab:
            theta, self._to_result = all_directions()[0], all_directions()[1][:, None]
        else:
            theta, self._to_result = np.zeros(1), np.ones((1, 1))
        energies, kink = _table_energies(max(photon_kev[0], LOWEST_KEV), target.penetrating_kev)
        thick = ThickTarget.of(target.material, has_slab or target.theta is not None, processes)
        thickness = None if target.thickness is None else np.array(target.thickness)
        table = populations.tabulated(thick, energies, thickness, theta, progress)
        self._beams = jax.jit(BeamSpectra.of)(table, thick.medium.slowing, thickness, theta, kink)

    def __call__(self, T: Vector, k: Vector) -> Vector:
        """The yields and their signed errors for vectors with k < T: (2, point, angle)."""
        target = self._target
        in_slab = None if target.thickness is None else absorption.coefficients(target.material, k)
        depths = (size * np.asarray(absorption.coefficients(x, k)) for x, size in target.filters)
        transmission = np.exp(-sum(depths, np.zeros(len(k))))
        return (
            np.asarray(_interpolated(self._beams, T, k, in_slab))
            @ self._to_result
            * transmission[:, None]
        )
