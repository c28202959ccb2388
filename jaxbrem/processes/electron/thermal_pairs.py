"""Thermal electrons that radiate on each other, with both in motion.

A collision is set by T, k and the angle in the rest frame of its second electron. The rest is how
the plasma moves in that frame, and that integral has a closed form. With b = 1 / temperature and
the four-momentum Q = b1 p1 + b2 p2, a photon of energy K in the frame of Q is seen at k with the
weight

    2 pi / (K |Q|) exp(b1 + b2 - |Q| cosh(eta)),   eta = ln(K / k)

Energies are in m c^2, but for those named in keV.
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
from ..._runtime.device.tuning import Load
from ...constants import BARN_M2, CROSS_SECTION_BARN, ELECTRON_KEV, LIGHT_SPEED_M_S
from ...distributions.analytic import MaxwellJuttner
from ...theory import electrons as theory
from ...theory.kinematics import momentum

_ANGLES, _BOOSTS, _NEAR_ENERGIES, _FAR_ENERGIES = 32, 24, 14, 28
_E_FOLDS = 22.0  # after which a weight counts as 0
_BISECTIONS = 40
_COLDEST_KEV = 1e-6


class _Collisions(NamedTuple):
    """At one photon energy. `place` is ln Delta / asinh(p0)."""

    b1: Array
    b2: Array
    k: Array
    place: Any

    def frame(self, T: Array) -> tuple[Array, Array, Array]:
        """Delta, |Q| - b1 - b2, and eta at the kinematic limit."""
        Delta, both = jnp.exp(self.place * jnp.arcsinh(momentum(T))), self.b1 + self.b2
        Q = jnp.sqrt(both**2 + 2 * self.b1 * self.b2 * T)
        limit = T * (self.b1 * Delta + self.b2) / ((1 + Delta) * Q * self.k)
        return Delta, 2 * self.b1 * self.b2 * T / (Q + both), jnp.log(limit)

    def exponent(self, excess: Array, eta: Array) -> Array:
        return excess + 2 * (excess + self.b1 + self.b2) * jnp.sinh(eta / 2) ** 2

    def least_exponent(self, log_T: Array) -> Array:
        _, excess, limit = self.frame(jnp.exp(log_T))
        return self.exponent(excess, jnp.minimum(limit, 0))


def _bisected(is_below: Callable[[Array], Array], low: Array, high: Array) -> Array:
    def halved(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        below = is_below(middle)
        return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

    return jax.lax.fori_loop(0, _BISECTIONS, halved, (low, high))[0]


def _energy_rule(c: _Collisions) -> tuple[Array, Array]:
    """ln T and its weights along the first axis. They crowd at the threshold, where it is sharp."""
    c = jax.lax.stop_gradient(c)
    start, end = (jnp.log(c.k) + x + 0 * c.place for x in (-15.0, 30.0))
    peak = _bisected(lambda x: c.least_exponent(x + 1e-7) < c.least_exponent(x), start, end)
    faint = c.least_exponent(peak) + _E_FOLDS
    low = _bisected(lambda x: c.least_exponent(x) > faint, start, peak)
    high = _bisected(lambda x: c.least_exponent(x) < faint, peak, end)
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
    slopes = 2 * (peak - low) * near, scale * length * jnp.cosh(length * near)
    weights = *(x * near_weights for x in slopes), (high - joint) * far_weights
    return jnp.concatenate(nodes), jnp.concatenate(weights)


@dataclass(frozen=True)
class _Rate:
    """Per unit of f1(0) f2(0), and times exp(k / temperature) of the hotter population."""

    def __call__(
        self, table: theory.FreeSplines, first_kev: Array, second_kev: Array, photon_kev: Array
    ) -> Array:
        places, place_weights = (x[None] for x in gauss_legendre(_ANGLES, 1))
        b1, b2 = ELECTRON_KEV / first_kev[None, None], ELECTRON_KEV / second_kev[None, None]
        c = _Collisions(b1, b2, photon_kev[None, None] / ELECTRON_KEV, 2 * places - 1)
        log_T, dlog_T = _energy_rule(c)
        T = jnp.exp(log_T)
        Delta, excess, limit = c.frame(T)
        Q, p = excess + b1 + b2, momentum(T)

        def reach(start: Any) -> Array:
            return 2 * jnp.arcsinh(jnp.sqrt(jnp.sinh(start / 2) ** 2 + _E_FOLDS / (2 * Q)))

        # The nodes follow the square root at the limit, where that is within reach.
        top = jnp.minimum(limit, jax.lax.stop_gradient(reach(0.0)))[None]
        span = jax.lax.stop_gradient(top + reach(jnp.minimum(limit, 0))[None])
        nodes, weights = gauss_legendre(_BOOSTS, 3)
        eta, deta = top - span * nodes**2, 2 * span * nodes * weights
        at_rest = (T / (1 + Delta))[None] * jnp.exp(eta - limit[None])
        Deltas = jnp.broadcast_to(Delta, eta.shape)
        ddcs = theory.Emission.of(table, T[None], at_rest, Deltas, True).free
        exponent = jax.vmap(c.exponent, (None, 0))(excess, eta) - (jnp.minimum(b1, b2) * c.k)[None]
        boosted = jnp.sum(ddcs * jnp.exp(-exponent) * deta, axis=0) * 2 * np.pi / (b1 * Delta + b2)
        solid_angles = 4 * np.pi * Delta * jnp.arcsinh(p) / p * place_weights
        return jnp.sum(boosted * solid_angles * 4 * np.pi * p * p * T * dlog_T, axis=(0, 1))

    def load(self, _: theory.FreeSplines) -> Load:
        points = _ANGLES * _BOOSTS * (2 * _NEAR_ENERGIES + _FAR_ENERGIES)
        return Load(300 * points, points)


@jax.jit
def _at_zero_momentum(temperature_kev: Array) -> Array:
    def of_one(temperature: Array) -> Array:
        return MaxwellJuttner(1.0, temperature).f(jnp.zeros(()), jnp.zeros(()))

    return jnp.vectorize(of_one)(temperature_kev)


def scaled_rate(first_kev: Any, second_kev: Any, k: Any) -> Array:
    """In m^3 / (s keV) for unit densities, times exp(k / temperature) of the hotter one."""
    first, second = (jnp.maximum(x, _COLDEST_KEV) for x in (first_kev, second_kev))
    rate = map_points(_Rate(), theory.tables().free, first, second, k)
    norms = jnp.broadcast_to(_at_zero_momentum(first) * _at_zero_momentum(second), rate.shape)
    return LIGHT_SPEED_M_S * BARN_M2 * CROSS_SECTION_BARN / ELECTRON_KEV * norms * rate
