"""Closed-form screening models, as functions of Z and the charge.

The formulas and their sources are in docs/physics.md.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.elementary import exprel
from .yukawa import Ion


def _one_term(Z: Array, charge: Array, inverse_length: Array, exponent: float = 2.0) -> Ion:
    return Ion(Z, charge, [1.0], inverse_length[..., None], exponent)


def _bound_fraction(Z: Array, charge: Array) -> Array:
    """N / Z, held above 0. A bare nucleus has no screening, so any finite length is valid."""
    return jnp.maximum(1 - charge / Z, 1e-12)


def _contraction(Z: Array, charge: Array) -> Array:
    """(1 - eta^m) / (1 - eta) with m = n + 1, smooth at both ends of 0 <= eta <= 1."""
    eta, m = charge / Z, 1 + Z * (1 / 3 - 0.002 * Z)
    log = jnp.log(jnp.where(eta > 0, eta, 1.0))
    return jnp.where(eta > 0, m * exprel(m * log) / exprel(log), 1 + eta)


@jax.jit
def moliere(Z: Array, charge: Array) -> Ion:
    """Moliere's three-term screening of a neutral atom."""
    inverse_lengths = jnp.tensordot(jnp.cbrt(Z) / 0.8853, jnp.array([0.3, 1.2, 6.0]), 0)
    return Ion(Z, charge, [0.35, 0.55, 0.10], inverse_lengths)


@jax.jit
def avdonina(Z: Array, charge: Array) -> Ion:
    """The one-term screening of Avdonina and Lamoureux."""
    return _one_term(Z, charge, 0.8932 * jnp.sqrt(Z * _contraction(Z, charge)))


@jax.jit
def botto(Z: Array, charge: Array) -> Ion:
    """The one-term Tseng-Pratt-Botto screening."""
    squared = _contraction(Z, charge) / jnp.sqrt(_bound_fraction(Z, charge))
    return _one_term(Z, charge, 0.9 * Z**0.42 * jnp.sqrt(squared))


@jax.jit
def kirillov(Z: Array, charge: Array) -> Ion:
    """The Thomas-Fermi-Kirillov screening: one term with the exponent 3/2."""
    electrons = Z * _bound_fraction(Z, charge)
    return _one_term(Z, charge, 4 * Z / jnp.cbrt(9 * jnp.pi * electrons**2), exponent=1.5)


CLOSED_FORMS: dict[str, Callable[[Array, Array], Ion]] = {
    "moliere": moliere,
    "avdonina": avdonina,
    "botto": botto,
    "kirillov": kirillov,
}
