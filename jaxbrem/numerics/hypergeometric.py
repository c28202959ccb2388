"""The two hypergeometric functions of Coulomb bremsstrahlung.

    V = 2F1(-i a0, i a; 1; x)        W = 2F1(1 - i a0, 1 + i a; 2; x)

With y = 1 - x, s = -ln y and h = (a - a0) / 2, both follow from one real function U(s):

    W = e^(i h s) U / x        V = e^(i h s) (U' - i h U)        U'' = (a0 a y / x - h^2) U

U starts as s. Around x = 0 it is a series in w = (1 - sqrt y) / (1 + sqrt y), which maps the whole
cut plane onto the unit disc. Around x = 1 it is a series in y times cos(h s), plus another times
sin(h s) / h, in which nothing cancels as h -> 0. The second is matched to the first, which needs
no gamma function and leaves no step where they meet.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .elementary import cos_sin, sinc
from .fusion import stored

Y_SWITCH = 0.05
_W_TERMS = 64
_Y_TERMS = 16


class Series(NamedTuple):
    """All that depends on a0 and h alone. Coefficients have the axes (term, part, ...)."""

    h: Array
    scale: Array  # the w series is in scale * w, so that it survives a -> infinity
    y_switch: Array
    in_w: Array
    in_y: Array


def _w_coefficients(a0: Array, a: Array, scale: Array) -> Array:
    """Coefficients of U' and of U / w."""
    shrink2 = 1 / scale**2
    product, squares = a0 * a / scale, (a0**2 + a**2) * shrink2

    def step(state: tuple[Array, ...], n: Array) -> tuple[tuple[Array, ...], Array]:
        slope1, slope2, u1, u2 = state  # one and two terms back
        u = (4 * slope1 + (n - 2) * shrink2 * u2) * (1 / n)
        slope = (product * (u + shrink2 * u2) - squares * u1 + (n - 2) * shrink2 * slope2) * (1 / n)
        return (slope, slope1, u, u1), jnp.stack([slope1, u])

    zero = jnp.zeros_like(a)
    start: tuple[Array, ...] = (zero + 1, zero, zero, zero)
    return jax.lax.scan(step, start, jnp.arange(1.0, _W_TERMS + 1))[1]


def _turn(pair: Array, h: Array) -> Array:
    """Differentiate the factors cos(h s) and sin(h s) / h, whose coefficients are `pair`."""
    return jnp.stack([pair[1], -h * h * pair[0]])


def _y_coefficients(a0a: Array, h: Array) -> Array:
    """Coefficients of cos and sin in U' and in U, for the solution that starts as sin(h s) / h."""

    def step(state: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
        term, partial_sum = state
        following = (n * partial_sum + 2 * _turn(partial_sum, h)) * (
            a0a / (n * (n * n + 4 * h * h))
        )[None]
        slope = _turn(term, h) - (n - 1) * term
        return (following, partial_sum + following), jnp.concatenate([slope, term])

    start = jnp.stack([jnp.zeros_like(h), jnp.ones_like(h)])
    return jax.lax.scan(step, (start, start), jnp.arange(1.0, _Y_TERMS + 1))[1]


def _sum(coefficients: Array, variable: Array) -> Array:
    """Sum every part of a series. `variable` may have more axes in front than the parameters."""
    extra = tuple(range(2, 2 + variable.ndim - (coefficients.ndim - 2)))
    coefficients, variable = jnp.expand_dims(coefficients, extra), variable[None]

    def step(total: Array, coefficient: Array) -> tuple[Array, None]:
        return total * variable + coefficient, None

    start = jnp.zeros(jnp.broadcast_shapes(coefficients.shape[1:], variable.shape))
    return jax.lax.scan(step, start, coefficients, reverse=True, unroll=8 if extra else 1)[0]


def _sum_in_w(coefficients: Array, scale: Array, x: Array, y: Array) -> tuple[Array, Array]:
    w_over_x = 1 / (1 + jnp.sqrt(y)) ** 2
    slope, u_over_w = _sum(coefficients, x * w_over_x * jnp.broadcast_to(scale, x.shape))
    return slope, u_over_w * w_over_x


def _sum_in_y(coefficients: Array, h: Array, y: Array) -> tuple[Array, Array]:
    s = -jnp.log(y)
    angle = s * jnp.broadcast_to(h, y.shape)
    cos, sin_over_h = stored((cos_sin(angle)[0], s * sinc(angle)))
    parts = _sum(coefficients, y)
    return parts[0] * cos + parts[1] * sin_over_h, (parts[2] * cos + parts[3] * sin_over_h) / (
        1 - y
    )


def series(a0: Array, h: Array, y_min: Array) -> Series:
    """Prepare for y_min <= y <= 1. The three arguments have one shape."""
    a = a0 + 2 * h
    scale = jax.lax.stop_gradient(1 + h)
    in_w = _w_coefficients(a0, a, scale)

    # Where the y series is never reached, give it harmless input.
    needed = y_min < Y_SWITCH
    y = jnp.full_like(h, Y_SWITCH)
    slope, u = _sum_in_w(in_w, scale, jnp.where(needed, 1 - y, 0.0), y)
    h = jnp.where(needed, h, 0.0)

    odd = _y_coefficients(jnp.where(needed, a0 * a, 0.0), h)
    even = jnp.stack(
        [odd[:, 1], -(h * h)[None] * odd[:, 0], odd[:, 3], -(h * h)[None] * odd[:, 2]], axis=1
    )
    (odd_slope, odd_u), (even_slope, even_u) = _sum_in_y(odd, h, y), _sum_in_y(even, h, y)
    # The Wronskian of the two solutions is 1.
    of_even = stored((1 - y) * (u * odd_slope - slope * odd_u))
    of_odd = stored((1 - y) * (slope * even_u - u * even_slope))
    in_y = even * of_even[None, None] + odd * of_odd[None, None]
    return Series(h, scale, jnp.where(needed, y, 0.0), in_w, stored(in_y))


def evaluate(prepared: Series, x: Array, y: Array) -> tuple[Array, Array]:
    """U' and U / x. Both x and y = 1 - x are given, since either can be tiny."""
    near_one = y < jnp.broadcast_to(prepared.y_switch, y.shape)
    in_w = _sum_in_w(
        prepared.in_w, prepared.scale, jnp.where(near_one, 0.0, x), jnp.where(near_one, 1.0, y)
    )
    in_y = _sum_in_y(prepared.in_y, prepared.h, jnp.where(near_one, y, Y_SWITCH))
    return stored((jnp.where(near_one, in_y[0], in_w[0]), jnp.where(near_one, in_y[1], in_w[1])))


def v_and_w(a0: Array, h: Array, y: Array) -> tuple[Array, Array]:
    """The complex V and W themselves. The cross sections use the real form."""
    slope, u = evaluate(series(a0, h, y), 1 - y, y)
    phase = jnp.exp(-1j * h * jnp.log(y))
    return phase * (slope - 1j * h * (1 - y) * u), phase * u
