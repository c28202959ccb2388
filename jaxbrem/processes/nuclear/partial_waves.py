"""`PartialWaves`: bremsstrahlung on the screened nucleus, from exact Dirac partial waves."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.pytree import STATIC, pytree
from ...dirac import interface
from ...dirac.potential import Potential
from ...ions.target import Target
from ..base import Estimate, Process
from ..stokes import Stokes
from . import evaluation


@pytree
@dataclass(frozen=True)
class PartialWaves(Process):
    """The partial-wave process for one batch of ions, given by their potentials.

    It cannot be traced.
    """

    potentials: list[Potential] = field(metadata=STATIC)
    tolerance: float = field(metadata=STATIC)
    max_seconds: float = field(metadata=STATIC)

    name = "nuclear"
    is_expensive = True

    def _solved(self, ions: Target, *point: Any) -> list[Array]:
        """The doubly differential cross section, its error and its polarization."""
        interface.require_concrete(point, jnp.zeros(()))
        T, k, theta = map(np.asarray, point)
        limits = self.tolerance, self.max_seconds
        results = interface.doubly_differential(self.potentials, T, k, theta, *limits)
        return [jnp.asarray(x.reshape(ions.shape + x.shape[1:])) for x in results]

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        intensity, _, degree = self._solved(ions, T, k, theta)
        return Stokes(intensity, intensity * degree, limit=degree)

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        return self.estimate(ions, T, k, theta).value

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        return self.estimate(ions, T, k).value

    def estimate(self, ions: Target, *point: Any) -> Estimate:
        """The cross section, and the error of truncating the sum over partial waves."""
        if len(point) == 3:
            return Estimate(*self._solved(ions, *point)[:2])
        theta, solid_angles = evaluation.photon_angles(*point)
        by_angle = self.estimate(ions, *point, theta)
        return Estimate(*(evaluation.over_angles(x, solid_angles) for x in by_angle))

    def require_affordable(self, T: Any, k: Any, min_angle: float) -> None:
        """Raise ValueError if any pair of energies would take longer than `max_seconds`."""
        for potential in self.potentials:
            for electron, photon in zip(*np.broadcast_arrays(T, k), strict=True):
                photons = {photon: min_angle} if photon <= electron else {}
                interface.plans(potential, electron, photons, self.tolerance, self.max_seconds)
