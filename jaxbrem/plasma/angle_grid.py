"""A fixed grid of photon angles, for cross sections with a kinematic edge.

Such a cross section vanishes beyond some angle between the electron and the photon, and a series in
the angle would oscillate there. It is therefore evaluated at fixed angles, and interpolated from
the nearest four. The weight of a grid angle counts the electrons that move at about that angle to
the line of sight.
"""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.interpolation import uniform_stencil
from .._numerics.quadrature import azimuth_rule, gauss_legendre
from .._numerics.types import Vector
from .geometry import stokes_weights

ANGLES = 160
MAX_MOMENTUM = 200.0  # in m c: the grid resolves the emission cone 1 / gamma up to this momentum
_NARROWEST_CONE = 1 / (2 * MAX_MOMENTUM) ** 2  # width of that cone in s = sin^2(angle / 2)
_LINEAR_WEIGHT = 5.0  # the grid is uniform in ln(s + _NARROWEST_CONE) + _LINEAR_WEIGHT * s
_GYROPHASES = 48
_LENGTH = float(np.log1p(1 / _NARROWEST_CONE) + _LINEAR_WEIGHT)


def _fractional_index(s: Array) -> Array:
    """The fractional index on the grid of s = sin^2(angle / 2)."""
    return (jnp.log1p(s / _NARROWEST_CONE) + _LINEAR_WEIGHT * s) * ((ANGLES - 1) / _LENGTH)


@cache
def versines() -> Vector:
    """The values of 1 - cos(angle) on the grid."""
    uniform = np.linspace(0, _LENGTH, ANGLES)
    log_ratio = np.full(ANGLES, np.log1p(1 / _NARROWEST_CONE))
    for _ in range(40):  # Newton's method, from above
        residual = log_ratio + _LINEAR_WEIGHT * _NARROWEST_CONE * np.expm1(log_ratio) - uniform
        log_ratio -= residual / (1 + _LINEAR_WEIGHT * _NARROWEST_CONE * np.exp(log_ratio))
    return 2 * np.clip(_NARROWEST_CONE * np.expm1(log_ratio), 0, 1)


def _distribute(s: Array, weights: Array) -> Array:
    """Distribute weights at the points s (point, row) over the grid, to give (row, angle)."""
    rows, (columns, cubic) = jnp.arange(s.shape[1]), uniform_stencil(_fractional_index(s), ANGLES)
    return jnp.zeros((s.shape[1], ANGLES)).at[rows[None, None], columns].add(weights[None] * cubic)


@partial(jax.jit, static_argnums=(2, 3))
def gyro_averaged_weights(
    pitch: Array, view: Array, stokes_count: int, gyrophases: int = _GYROPHASES
) -> Array:
    """Gyro-averaged weights of the grid angles, with the axes (Stokes parameter, pitch, angle)."""
    nearest, span = jnp.sin((pitch - view) / 2) ** 2, jnp.sin(pitch) * jnp.sin(view)
    rule = azimuth_rule(nearest + _NARROWEST_CONE, span, gyrophases)
    s = nearest[None] + span[None] * rule.s
    weights = stokes_weights(rule.weights, pitch, view, rule.s, stokes_count)
    return jnp.stack([_distribute(s, row) for row in weights])


@cache
def angles() -> Vector:
    return 2 * np.arcsin(np.sqrt(versines() / 2))


@cache
def solid_angles() -> Vector:
    """The weights of the grid angles for an isotropic population. They add up to 4 pi."""
    edges, (nodes, weights) = versines() / 2, gauss_legendre(4, 1)
    with jax.ensure_compile_time_eval():
        parts = jax.jit(_distribute)(edges[:-1] + np.diff(edges) * nodes, np.diff(edges) * weights)
        return 4 * np.pi * np.asarray(parts).sum(axis=0)
