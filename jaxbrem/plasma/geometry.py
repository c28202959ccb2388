"""Integration of a smooth cross section over the pitch angle and gyrophase of the electrons.

At tens of MeV a Legendre series in the photon angle needs hundreds of terms, and oscillates where
the emission is faint. However, Delta^2.5 times the cross section, with Delta = E - p cos(angle), is
a short Chebyshev series in ln Delta. This series is integrated directly over the pitch angle and
the gyrophase.

The cross section's Stokes Q refers to the plane of the electron and the photon. It is rotated into
the plane of the magnetic field and the photon.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import chebyshev, log
from .._numerics.fusion import stored
from .._numerics.quadrature import AzimuthRule, azimuth_rule, gauss_legendre
from .._runtime.device.tuning import unrolled

ANGLES = 48
_FLATTENING = 2.5  # the power of Delta that flattens the forward peak
_GYROPHASES = 16
_PITCHES = 40  # in each of four panels
VALUES_PER_PITCH = 8 * _GYROPHASES  # intermediate values in `mean_over_gyration`
PITCHES = 4 * _PITCHES
_TINY = 1e-100  # avoids 0 / 0 for an electron that moves along the line of sight
_FINEST_PITCH = 5e-4  # rad: the nodes are evenly spaced within this angle of the field


def _min_delta(p: Any) -> Any:
    """The minimum of Delta, E - p, which it takes in the forward direction."""
    return 1 / (jnp.sqrt(1 + p * p) + p)


def _log_half_range(p: Any) -> Any:
    """The half-range of ln Delta: Delta lies between exp(-asinh p) and exp(asinh p)."""
    return jnp.arcsinh(p)


def photon_angles(p: Array) -> tuple[Array, Array]:
    """The quadrature nodes in the photon angle and their solid angles, along a new last axis."""
    nodes, weights = (x.reshape((1,) * p.ndim + (-1,)) for x in gauss_legendre(ANGLES))
    p = p[..., None]
    excess = _min_delta(p) * jnp.expm1(2 * _log_half_range(p) * nodes)  # Delta - (E - p)
    theta = 2 * jnp.arcsin(jnp.sqrt(excess / (2 * p)))
    solid_angles = 4 * jnp.pi * _log_half_range(p) / p * (excess + _min_delta(p)) * weights
    return theta, solid_angles


def over_directions(p: Array, values: Array) -> Array:
    """Integrate values at the `photon_angles` of p (the last axis) over all directions."""
    return jnp.sum(values * photon_angles(p)[1], axis=-1)


@cache
def _to_chebyshev() -> np.ndarray:
    nodes = 2 * gauss_legendre(ANGLES)[0] - 1
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, ANGLES - 1))


def series(p: Array, values: Array) -> Array:
    """The Chebyshev coefficients of values at the `photon_angles` of p, along the last axis."""
    nodes = 2 * gauss_legendre(ANGLES)[0] - 1
    flattening = jnp.exp(_FLATTENING * jnp.tensordot(_log_half_range(p), nodes, 0))
    return (values * jnp.broadcast_to(flattening, values.shape)) @ _to_chebyshev().T


def terms_at(p: Array, theta: Array) -> Array:
    """The basis functions of the series at these angles, along a new first axis."""
    log_Delta = stored(log(_min_delta(p) + 2 * p * jnp.sin(theta / 2) ** 2))
    unflattening = stored(jnp.exp(-_FLATTENING * log_Delta))
    return chebyshev(log_Delta / _log_half_range(p), ANGLES) * unflattening[None]


def half_angle(pitch: Any, view: Any, s: Any) -> tuple[Array, Array]:
    """sin^2 and cos^2 of half the angle between an electron and the photon.

    s is sin^2(gyrophase / 2), and has one more leading axis than `pitch` and `view`.
    """
    span = (jnp.sin(pitch) * jnp.sin(view))[None]
    near = (jnp.sin((pitch - view) / 2) ** 2)[None] + span * s
    return near, (jnp.cos((pitch + view) / 2) ** 2)[None] + span * (1 - s)


def stokes_weights(weights: Array, pitch: Any, view: Any, s: Any, stokes_count: int) -> Array:
    """The weights of gyrophases for I and, if the count is 2, for Q, along a new first axis.

    Q gets the factor cos(2 chi), where chi is the angle between the plane of emission and the plane
    of the field and the photon.
    """
    if stokes_count == 1:
        return weights[None]
    sin2, cos2 = half_angle(pitch, view, s)
    sin2_chi = (jnp.sin(pitch) ** 2)[None] * s * (1 - s) / (sin2 * cos2 + _TINY)
    return jnp.stack([weights, weights * (1 - 2 * sin2_chi)])


def gyrophases(p: Array, pitch: Array, view: Array) -> tuple[Array, AzimuthRule]:
    """The minimum of Delta during a gyration, and a gyrophase quadrature clustered around it."""
    min_Delta = _min_delta(p) + 2 * p * jnp.sin((pitch - view) / 2) ** 2
    return min_Delta, azimuth_rule(min_Delta, 2 * p * jnp.sin(pitch) * jnp.sin(view), _GYROPHASES)


def gyration(p: Array, pitch: Array, view: Array, stokes_count: int) -> tuple[Array, Array]:
    """The Chebyshev argument at each gyrophase, along a new first axis, and `stokes_weights`."""
    min_Delta, rule = gyrophases(p, pitch, view)
    log_Delta = jnp.log(min_Delta)[None] + rule.log_ratio
    weights = rule.weights * jnp.exp(-_FLATTENING * log_Delta)
    weights = stokes_weights(weights, pitch, view, rule.s, stokes_count)
    return stored((log_Delta / _log_half_range(p)[None], weights))


def mean_over_gyration(coefficients: Array, p: Array, pitch: Array, view: Array) -> Array:
    """Gyro-averaged rates towards the observer, with the axes (Stokes parameter, momentum, pitch).

    `coefficients` has the axes (Stokes parameter, momentum, term), and p the axes (momentum, 1).
    """
    x, weights = gyration(p, pitch, view, len(coefficients))
    values = [stored(_clenshaw(series.T[:, None, :, None], x)) for series in coefficients]
    return jnp.stack([jnp.sum(v * w, axis=0) for v, w in zip(values, weights, strict=True)])


def _clenshaw(coefficients: Array, x: Array) -> Array:
    def step(pair: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
        return (coefficient + 2 * x * pair[0] - pair[1], pair[0]), None

    start = 0 * x, 0 * x
    (first, second), _ = jax.lax.scan(step, start, coefficients, reverse=True, unroll=unrolled(4))
    return first - x * second


def pitch_rule(p: Array, view: Array | float, order: int = _PITCHES) -> tuple[Array, Array]:
    """Quadrature nodes in the pitch angle and their weights in xi, along a new last axis.

    The nodes cluster parallel and antiparallel to the field, where f can be narrow, and around the
    line of sight, where the emission peaks.
    """
    nodes, weights = (x[None] for x in gauss_legendre(order))
    cone, pole = 1 / jnp.sqrt(1 + p * p)[:, None], jnp.full((len(p), 1), _FINEST_PITCH)
    before, after = view / 2, (jnp.pi - view) / 2
    angles, steps = [], []
    for origin, span, scale in (
        (0, before, pole),
        (view, -before, cone),
        (view, after, cone),
        (jnp.pi, -after, pole),
    ):
        scale = 1 / (1 / scale + 1 / (jnp.hypot(origin * (jnp.pi - origin), _FINEST_PITCH)))
        length = jnp.arcsinh(span / scale)
        angles.append(origin + scale * jnp.sinh(length * nodes))
        steps.append(scale * jnp.cosh(length * nodes) * jnp.abs(length) * weights)
    pitch = jnp.concatenate(angles, axis=1)
    return pitch, jnp.concatenate(steps, axis=1) * jnp.sin(pitch)
