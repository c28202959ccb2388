"""Electrons by their angle to the line of sight, for cross sections that end at some angle.

A series in the angle would ring beyond that edge. So such a cross section is taken at fixed angles,
and interpolated from the nearest four. The weight of each angle is then the ring of electrons that
it stands for.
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
FASTEST = 200.0  # the momentum whose cone the angles resolve
_CONE = 1 / (2 * FASTEST) ** 2  # in s = sin^2(angle / 2)
_WIDE = 5.0  # angles are even in ln(s + _CONE) plus this times s
_GYROPHASES = 48
_LENGTH = float(np.log1p(1 / _CONE) + _WIDE)


def _place(s: Array) -> Array:
    return (jnp.log1p(s / _CONE) + _WIDE * s) * ((ANGLES - 1) / _LENGTH)


@cache
def versines() -> Vector:
    """1 - cos of the angles."""
    wanted, log_rise = np.linspace(0, _LENGTH, ANGLES), np.full(ANGLES, np.log1p(1 / _CONE))
    for _ in range(40):  # Newton's method, from above
        excess = log_rise + _WIDE * _CONE * np.expm1(log_rise) - wanted
        log_rise -= excess / (1 + _WIDE * _CONE * np.exp(log_rise))
    return 2 * np.clip(_CONE * np.expm1(log_rise), 0, 1)


def _spread(s: Array, weights: Array) -> Array:
    """Weights at the points s, along the first axis, as weights of the angles: (row, angle)."""
    rows, (columns, cubic) = jnp.arange(s.shape[1]), uniform_stencil(_place(s), ANGLES)
    return jnp.zeros((s.shape[1], ANGLES)).at[rows[None, None], columns].add(weights[None] * cubic)


@partial(jax.jit, static_argnums=(2,))
def of_pitches(pitch: Array, view: Array, stokes_count: int) -> Array:
    """Gyro-averaged weights of the angles, with the axes (Stokes parameter, pitch, angle)."""
    nearest, span = jnp.sin((pitch - view) / 2) ** 2, jnp.sin(pitch) * jnp.sin(view)
    rule = azimuth_rule(nearest + _CONE, span, _GYROPHASES)
    s = nearest[None] + span[None] * rule.s
    weights = stokes_weights(rule.weights, pitch, view, rule.s, stokes_count)
    return jnp.stack([_spread(s, own) for own in weights])


@cache
def angles() -> Vector:
    return 2 * np.arcsin(np.sqrt(versines() / 2))


@cache
def solid_angles() -> Vector:
    """The weights of an isotropic population, which add up to 4 pi."""
    edges, (nodes, weights) = versines() / 2, gauss_legendre(4, 1)
    with jax.ensure_compile_time_eval():
        parts = jax.jit(_spread)(edges[:-1] + np.diff(edges) * nodes, np.diff(edges) * weights)
        return 4 * np.pi * np.asarray(parts).sum(axis=0)
