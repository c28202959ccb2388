"""Two sets of angles between which cross sections are interpolated, and their Legendre moments.

The moments of any function are then a matrix times its values at the nodes. All angles are given as
x = sin^2(theta / 2).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import on_device

DEGREES = 4096  # twenty times the gamma of the fastest electron in the domain
LEAST_DEFLECTION = 1e-7  # radians; below it no atom deflects, and an ion does as a point charge
_NARROWEST_CONE = 5e-7
_NODES, _STENCIL = 80, 6
_NODES_IN_PANEL, _PHASE_IN_PANEL = 16, 24.0  # the phase is that of the highest polynomial
_BLOCK = 256


class AngleNodes(NamedTuple):
    """Functions are interpolated between them in ln(x + shift), so they stay even at the poles."""

    x: Vector
    shift: float

    @classmethod
    def of(cls, low: float, high: float, shift: float, crowding: float) -> "AngleNodes":
        """`crowding` draws them to wide angles, where the nucleus or the cloud diffracts."""
        trial = np.sin(np.append(0.0, np.geomspace(1e-8, np.pi / 2, 20_000))) ** 2
        trial = trial.clip(low, high)
        even = np.log(trial + shift) + crowding * np.arcsin(np.sqrt(trial))
        return cls(np.interp(np.linspace(even[0], even[-1], _NODES), even, trial), shift)

    @property
    def theta(self) -> Vector:
        return 2 * np.arcsin(np.sqrt(self.x))

    def basis(self, x: Vector) -> Vector:
        return interpolation_matrix(np.log(self.x + self.shift), np.log(x + self.shift), _STENCIL)


PHOTONS = AngleNodes.of(0.0, 1.0, _NARROWEST_CONE, 6.0)
DEFLECTIONS = AngleNodes.of(LEAST_DEFLECTION**2 / 4, 1 - 1e-5, 0.0, 16.0)


def _rule() -> tuple[Vector, Vector]:
    """x and solid angles, which resolve both the polynomials and the smallest deflections."""
    even = np.linspace(0, np.pi, int(np.pi * DEGREES / _PHASE_IN_PANEL) + 2)
    edges = np.union1d(even[1:], np.geomspace(LEAST_DEFLECTION, even[1], 24))
    nodes, weights = gauss_legendre(_NODES_IN_PANEL, 1)
    theta = (edges[:-1] + np.diff(edges) * nodes).ravel()
    return np.sin(theta / 2) ** 2, 2 * np.pi * np.sin(theta) * (np.diff(edges) * weights).ravel()


def _deficits(x: Vector, weights: Vector) -> Vector:
    """(1 - P_l) @ weights for each degree, by a recurrence that does not cancel at small x."""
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
    """With the axes (degree, node)."""

    emission: Array  # the integral of P_l times each basis function of the `PHOTONS`
    scattering: Array  # that of (1 - P_l) / x^2 times each of the `DEFLECTIONS`


@cache
def moments() -> AngularMoments:
    x, solid_angles = _rule()
    emission = solid_angles[:, None] * PHOTONS.basis(x)
    scattering = (solid_angles / x**2)[:, None] * DEFLECTIONS.basis(x)
    lost = np.split(_deficits(x, np.hstack([emission, scattering])), [len(PHOTONS.x)], axis=1)
    return AngularMoments(*on_device((emission.sum(axis=0) - lost[0], lost[1])))
