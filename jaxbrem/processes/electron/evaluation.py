"""Electron-electron cross sections in keV and barn, for validated or traced arguments."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import cos_sin
from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.calls import map_points
from ..._runtime.device.tuning import Load
from ...constants import CROSS_SECTION_BARN, ELECTRON_KEV
from ...theory import electrons
from ...theory.kinematics import momentum
from ..masking import MaskedPoint
from ..stokes import Stokes
from .targets import PolarizationTables, TargetElectrons

BARN_PER_KEV = CROSS_SECTION_BARN / ELECTRON_KEV
_ANGLES, _PHOTONS = 48, 48


def _variables(point: MaskedPoint) -> tuple[Array, Array, Array]:
    """T, k and Delta = E - p cos(theta)."""
    k, final_kinetic, theta = point.kinematics
    T = k + final_kinetic
    return T, k, electrons.delta(T, 2 * cos_sin(theta / 2)[1] ** 2)


@dataclass(frozen=True)
class _DoublyDifferential:
    has_coulomb_factor: bool

    def __call__(self, targets: TargetElectrons, *arguments: Array) -> Array:
        point = MaskedPoint.of(*arguments)
        value = targets.cross_section(*_variables(point), self.has_coulomb_factor)
        return point.masked(BARN_PER_KEV * value)

    def load(self, targets: TargetElectrons) -> Load:
        return targets.load()


@dataclass(frozen=True)
class _StokesParameters:
    def __call__(
        self, shared: tuple[TargetElectrons, PolarizationTables], *arguments: Array
    ) -> Array:
        (targets, tables), point = shared, MaskedPoint.of(*arguments)
        return point.masked(BARN_PER_KEV * tables.stokes(targets, *_variables(point)))

    def load(self, shared: tuple[TargetElectrons, PolarizationTables]) -> Load:
        return Load(2 * shared[0].load().values)


@dataclass(frozen=True)
class _SinglyDifferential:
    has_coulomb_factor: bool

    def __call__(self, targets: TargetElectrons, *arguments: Array) -> Array:
        point = MaskedPoint.of(*arguments)
        k, final_kinetic = point.kinematics
        T = k + final_kinetic
        Delta, solid_angles = electrons.angle_rule(T, k, _ANGLES)
        values = targets.cross_section(T[None], k[None], Delta, self.has_coulomb_factor)
        return point.masked(BARN_PER_KEV * jnp.einsum("...ap,ap->...p", values, solid_angles))

    def load(self, targets: TargetElectrons) -> Load:
        return targets.load(_ANGLES)


@dataclass(frozen=True)
class _EnergyLoss:
    """The integral of k dsigma/dk. At each angle, k runs up to that angle's kinematic limit."""

    def __call__(self, targets: TargetElectrons, electron_kev: Array) -> Array:
        point = MaskedPoint.of(electron_kev, jnp.where(electron_kev > 0, electron_kev, 1.0))
        T = point.kinematics[0][None, None]
        angle_nodes, angle_weights = gauss_legendre(_ANGLES, 1)
        rapidity = jnp.arcsinh(momentum(T))
        Delta = jnp.exp(rapidity * (2 * angle_nodes - 1)[None])
        solid_angles = 4 * np.pi * Delta * rapidity / momentum(T) * angle_weights[None]

        # k = limit sin^4 resolves the logarithm at k = 0 and the square root at the limit.
        nodes, weights = gauss_legendre(_PHOTONS, 2)
        limit, sin, cos = T / (1 + Delta), np.sin(np.pi / 2 * nodes), np.cos(np.pi / 2 * nodes)
        k, dk = limit * sin**4, limit * 2 * np.pi * sin**3 * cos * weights
        values = targets.cross_section(T, k, jnp.broadcast_to(Delta, k.shape), True)
        loss = jnp.einsum("...kap,kap->...p", values, k * dk * solid_angles)
        return point.masked(CROSS_SECTION_BARN * ELECTRON_KEV * loss)

    def load(self, targets: TargetElectrons) -> Load:
        return targets.load(_ANGLES * _PHOTONS)


def ddcs(targets: TargetElectrons, *point: Any, coulomb_factor: bool = True) -> Array:
    return map_points(_DoublyDifferential(coulomb_factor), targets, *point)


def sdcs(targets: TargetElectrons, *point: Any, coulomb_factor: bool = True) -> Array:
    return map_points(_SinglyDifferential(coulomb_factor), targets, *point)


def stokes(targets: TargetElectrons, tables: PolarizationTables, *point: Any) -> Stokes:
    return Stokes(*map_points(_StokesParameters(), (targets, tables), *point))


def energy_loss(targets: TargetElectrons, electron_kev: Any) -> Array:
    """The integral of k dsigma/dk, in keV barn."""
    return map_points(_EnergyLoss(), targets, electron_kev)
