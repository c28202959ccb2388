"""Angular grids for photon emission and for elastic scattering, and their Legendre moments.

A cross section is interpolated between the nodes, so its moments are a matrix times its values at
the nodes. All angles are given as x = sin^2(theta / 2).
"""

from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import on_device

DEGREES = 4096  # Legendre degrees: 20 times the largest Lorentz factor in the domain
# In radians. At smaller angles scattering on atoms is negligible, and an ion scatters as a point
# charge.
LEAST_DEFLECTION = 1e-7
_NARROWEST_CONE = 5e-7
_NODES, _STENCIL = 80, 6
# The nodes in a panel, and the phase by which the highest polynomial advances across it.
_NODES_IN_PANEL, _PHASE_IN_PANEL = 16, 24.0
_BLOCK = 256


class AngleNodes(NamedTuple):
    """Nodes for interpolation in ln(x + shift), which keeps a function even at both poles."""

    x: Vector
    shift: float

    @classmethod
    def of(cls, low: float, high: float, shift: float, clustering: float) -> "AngleNodes":
        """Nodes from x = `low` to `high`.

        `clustering` moves nodes to wide angles, where the nucleus or the bound electrons diffract.
        """
        trial = np.sin(np.append(0.0, np.geomspace(1e-8, np.pi / 2, 20_000))) ** 2
        trial = trial.clip(low, high)
        uniform = np.log(trial + shift) + clustering * np.arcsin(np.sqrt(trial))
        return cls(np.interp(np.linspace(uniform[0], uniform[-1], _NODES), uniform, trial), shift)

    @property
    def theta(self) -> Vector:
        return 2 * np.arcsin(np.sqrt(self.x))

    def basis(self, x: Any) -> Any:
        """The matrix that interpolates from the nodes to a vector x, in NumPy or in JAX."""
        logs = (jnp if isinstance(x, Array) else np).log(x + self.shift)
        return interpolation_matrix(np.log(self.x + self.shift), logs, _STENCIL)

    def solid_angles(self) -> Vector:
        """The integral of each node's basis function over all directions."""
        nodes, weights = gauss_legendre(_STENCIL, 1)
        x, steps = self.x[:-1] + np.diff(self.x) * nodes, np.diff(self.x) * weights
        return 4 * np.pi * steps.ravel() @ self.basis(x.ravel())


PHOTONS = AngleNodes.of(0.0, 1.0, _NARROWEST_CONE, 6.0)
DEFLECTIONS = AngleNodes.of(LEAST_DEFLECTION**2 / 4, 1 - 1e-5, 0.0, 16.0)


def _rule() -> tuple[Vector, Vector]:
    """Nodes x and solid angles that resolve both the polynomials and the smallest deflections."""
    uniform = np.linspace(0, np.pi, int(np.pi * DEGREES / _PHASE_IN_PANEL) + 2)
    edges = np.union1d(uniform[1:], np.geomspace(LEAST_DEFLECTION, uniform[1], 24))
    nodes, weights = gauss_legendre(_NODES_IN_PANEL, 1)
    theta = (edges[:-1] + np.diff(edges) * nodes).ravel()
    return np.sin(theta / 2) ** 2, 2 * np.pi * np.sin(theta) * (np.diff(edges) * weights).ravel()


def _deficits(x: Vector, weights: Vector) -> Vector:
    """(1 - P_l) @ weights for each degree, by a recurrence without cancellation at small x."""
    deficit, step = np.zeros((2, len(x)))
    block, results = np.empty((_BLOCK, len(x))), []
    for first in range(0, DEGREES, _BLOCK):
        for ell in range(first, first + _BLOCK):
            block[ell - first] = deficit
            step = (ell * step + (4 * ell + 2) * x * (1 - deficit)) / (ell + 1)
            deficit += step
        results.append(block @ weights)
    return np.concatenate(results)


class AngularMoments(NamedTuple):
    """Legendre moments of the interpolation's basis functions, with the axes (degree, node)."""

    emission: Array  # the integral of P_l times each basis function of the `PHOTONS`
    # the integral of (1 - P_l) / x^2 times each basis function of the `DEFLECTIONS`
    scattering: Array


@cache
def moments() -> AngularMoments:
    x, solid_angles = _rule()
    emission = solid_angles[:, None] * PHOTONS.basis(x)
    scattering = (solid_angles / x**2)[:, None] * DEFLECTIONS.basis(x)
    deficits = np.split(_deficits(x, np.hstack([emission, scattering])), [len(PHOTONS.x)], axis=1)
    return AngularMoments(*on_device((emission.sum(axis=0) - deficits[0], deficits[1])))
