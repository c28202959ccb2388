"""Electron-electron bremsstrahlung between thermal populations, with both electrons in motion.

A collision is described by T, k and the photon angle in the rest frame of the second electron. The
remaining integral is over the motion of the plasma in that frame, and has a closed form. Let
b = 1 / temperature, and let Q = b1 p1 + b2 p2 be a sum of four-momenta. A photon of energy K in the
rest frame of Q then contributes at the energy k in the plasma frame with the weight

    2 pi / (K |Q|) exp(b1 + b2 - |Q| cosh(eta)),   eta = ln(K / k)

Energies are in m c^2, unless their names end in `_kev`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.calls import map_points
from ..._runtime.device.tuning import Load, unrolled
from ...constants import BARN_M2, CROSS_SECTION_BARN, ELECTRON_KEV, LIGHT_SPEED_M_S
from ...distributions.analytic import MaxwellJuttner
from ...theory import electrons as theory
from ...theory.kinematics import momentum

_ANGLES, _BOOSTS, _NEAR_ENERGIES, _FAR_ENERGIES = 32, 24, 14, 28
_E_FOLDS = 22.0  # a weight that has fallen by this many e-folds is neglected
_BISECTIONS = 40
_COLDEST_KEV = 1e-6


class _Collisions(NamedTuple):
    """The collisions that emit one photon energy. `angle_coordinate` is ln Delta / asinh(p0)."""

    b1: Array
    b2: Array
    k: Array
    angle_coordinate: Any

    def frame(self, T: Array) -> tuple[Array, Array, Array]:
        """Delta, |Q| - b1 - b2, and eta at the kinematic limit."""
        Delta, b_sum = jnp.exp(self.angle_coordinate * jnp.arcsinh(momentum(T))), self.b1 + self.b2
        Q = jnp.sqrt(b_sum**2 + 2 * self.b1 * self.b2 * T)
        limit = T * (self.b1 * Delta + self.b2) / ((1 + Delta) * Q * self.k)
        return Delta, 2 * self.b1 * self.b2 * T / (Q + b_sum), jnp.log(limit)

    def exponent(self, excess: Array, eta: Array) -> Array:
        return excess + 2 * (excess + self.b1 + self.b2) * jnp.sinh(eta / 2) ** 2

    def min_exponent(self, log_T: Array) -> Array:
        _, excess, limit = self.frame(jnp.exp(log_T))
        return self.exponent(excess, jnp.minimum(limit, 0))


def _bisected(is_below: Callable[[Array], Array], low: Array, high: Array) -> Array:
    def halved(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        below = is_below(middle)
        return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

    return jax.lax.fori_loop(0, _BISECTIONS, halved, (low, high), unroll=unrolled())[0]


def _energy_rule(c: _Collisions) -> tuple[Array, Array]:
    """Nodes in ln T and their weights, along the first axis.

    The nodes are concentrated at the threshold, where the integrand changes sharply.
    """
    c = jax.lax.stop_gradient(c)
    start, end = (jnp.log(c.k) + x + 0 * c.angle_coordinate for x in (-15.0, 30.0))
    peak = _bisected(lambda x: c.min_exponent(x + 1e-7) < c.min_exponent(x), start, end)
    negligible = c.min_exponent(peak) + _E_FOLDS
    low = _bisected(lambda x: c.min_exponent(x) > negligible, start, peak)
    high = _bisected(lambda x: c.min_exponent(x) < negligible, peak, end)
    joint, scale = peak + jnp.minimum((high - peak) / 2, 1), (peak - low) / 3 + 1e-5
    (near, near_weights), (far, far_weights) = (
        gauss_legendre(n, 2) for n in (_NEAR_ENERGIES, _FAR_ENERGIES)
    )
    length = jnp.arcsinh((joint - peak) / scale)
    nodes = (
        peak - (peak - low) * near**2,
        peak + scale * jnp.sinh(length * near),
        joint + (high - joint) * far,
    )
    jacobians = 2 * (peak - low) * near, scale * length * jnp.cosh(length * near)
    weights = *(x * near_weights for x in jacobians), (high - joint) * far_weights
    return jnp.concatenate(nodes), jnp.concatenate(weights)


@dataclass(frozen=True)
class _Rate:
    """The emission rate divided by f1(0) f2(0), times exp(k / the higher temperature)."""

    def __call__(
        self, table: theory.FreeSplines, first_kev: Array, second_kev: Array, photon_kev: Array
    ) -> Array:
        angle_nodes, angle_weights = (x[None] for x in gauss_legendre(_ANGLES, 1))
        b1, b2 = ELECTRON_KEV / first_kev[None, None], ELECTRON_KEV / second_kev[None, None]
        c = _Collisions(b1, b2, photon_kev[None, None] / ELECTRON_KEV, 2 * angle_nodes - 1)
        log_T, dlog_T = _energy_rule(c)
        T = jnp.exp(log_T)
        Delta, excess, limit = c.frame(T)
        Q, p = excess + b1 + b2, momentum(T)

        def eta_cutoff(start: Any) -> Array:
            return 2 * jnp.arcsinh(jnp.sqrt(jnp.sinh(start / 2) ** 2 + _E_FOLDS / (2 * Q)))

        # The nodes resolve the square root at the kinematic limit, unless its weight is negligible.
        top = jnp.minimum(limit, jax.lax.stop_gradient(eta_cutoff(0.0)))[None]
        span = jax.lax.stop_gradient(top + eta_cutoff(jnp.minimum(limit, 0))[None])
        nodes, weights = gauss_legendre(_BOOSTS, 3)
        eta, deta = top - span * nodes**2, 2 * span * nodes * weights
        rest_frame_k = (T / (1 + Delta))[None] * jnp.exp(eta - limit[None])
        Deltas = jnp.broadcast_to(Delta, eta.shape)
        ddcs = theory.Emission.of(table, T[None], rest_frame_k, Deltas, True).free
        exponent = jax.vmap(c.exponent, (None, 0))(excess, eta) - (jnp.minimum(b1, b2) * c.k)[None]
        boosted = jnp.sum(ddcs * jnp.exp(-exponent) * deta, axis=0) * 2 * np.pi / (b1 * Delta + b2)
        solid_angles = 4 * np.pi * Delta * jnp.arcsinh(p) / p * angle_weights
        return jnp.sum(boosted * solid_angles * 4 * np.pi * p * p * T * dlog_T, axis=(0, 1))

    def load(self, _: theory.FreeSplines) -> Load:
        points = _ANGLES * _BOOSTS * (2 * _NEAR_ENERGIES + _FAR_ENERGIES)
        return Load(300 * points, points)


@jax.jit
def _at_zero_momentum(temperature_kev: Array) -> Array:
    def at_temperature(temperature: Array) -> Array:
        return MaxwellJuttner(1.0, temperature).f(jnp.zeros(()), jnp.zeros(()))

    return jnp.vectorize(at_temperature)(temperature_kev)


def scaled_rate(first_kev: Any, second_kev: Any, k: Any) -> Array:
    """The emission in m^3 / (s keV) for unit densities, times exp(k / the higher temperature)."""
    first, second = (jnp.maximum(x, _COLDEST_KEV) for x in (first_kev, second_kev))
    rate = map_points(_Rate(), theory.tables().free, first, second, k)
    norms = jnp.broadcast_to(_at_zero_momentum(first) * _at_zero_momentum(second), rate.shape)
    return LIGHT_SPEED_M_S * BARN_M2 * CROSS_SECTION_BARN / ELECTRON_KEV * norms * rate
