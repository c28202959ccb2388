"""The two hypergeometric functions of Coulomb bremsstrahlung.

    V = 2F1(-i a0, i a; 1; x)        W = 2F1(1 - i a0, 1 + i a; 2; x)

With y = 1 - x, s = -ln y and h = (a - a0) / 2, both follow from one real function U(s):

    W = e^(i h s) U / x        V = e^(i h s) (U' - i h U)        U'' = (a0 a y / x - h^2) U

U starts as s. Around x = 0 it is a series in w = (1 - sqrt y) / (1 + sqrt y), which maps the whole
cut plane onto the unit disc. Around x = 1 it is a series in y times cos(h s), plus another times
sin(h s) / h, in which nothing cancels as h -> 0. The second is matched to the first, which needs
no gamma function and leaves no step where they meet.

Each point has one a0 and one h. Its values of x and y run along a new first axis.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._runtime.device.partials import chained, is_zero, moving, with_partials
from .._runtime.device.tuning import current
from .elementary import cos_sin, horner, log, sinc
from .fusion import stored

# Up to this a0, which covers the core domain, the w series needs half the terms of the edge.
_MODERATE = 4.0
Y_SWITCH, _STRONG_Y_SWITCH = 0.1, 0.035
_BLOCK, _MODERATE_BLOCKS, _BLOCKS = 20, 2, 4  # of terms of the w series
_Y_TERMS = 16
_TINY_X = 1e-8  # where the first term of a slope is as good as the difference that gives it


def _w_coefficients(a0: Array, a: Array, scale: Array, terms: Array, blocks: Any) -> Array:
    """Coefficients of U' and of U / w, with the axes (block, term, part, point)."""
    shrink2 = 1 / scale**2
    product, squares = stored((a0 * a / scale, (a0**2 + a**2) * shrink2))

    def step(n: Array, back: Sequence[Array]) -> list[Array]:
        slope1, slope2, u1, u2 = back  # one and two terms back
        inverse = jnp.where(n <= terms, 1 / n, 0.0)
        u = (4 * slope1 + (n - 2) * shrink2 * u2) * inverse
        slope = product * (u + shrink2 * u2) - squares * u1 + (n - 2) * shrink2 * slope2
        return [slope * inverse, slope1, u, u1]

    # Two terms at a time fill the whole state, and that is one loop for XLA where four would be.
    def two_steps(i: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        state, table = carried
        n = 2.0 * i + 1
        following = jnp.stack(step(n + 1, step(n, list(state))))
        rows = jnp.stack([state[0], following[3], following[1], following[2]])
        return following, jax.lax.dynamic_update_index_in_dim(table, rows, i, 0)

    start = jnp.zeros((4, len(a))).at[0].set(1.0), jnp.zeros((_BLOCKS * _BLOCK // 2, 4, len(a)))
    table = jax.lax.fori_loop(0, blocks * _BLOCK // 2, two_steps, start)[1]
    return table.reshape(_BLOCKS, _BLOCK, 2, len(a))


def _y_coefficients(a0a: Array, h: Array) -> Array:
    """Of cos and sin in U' and in U, for the solution that starts as sin(h s) / h: (term, part)."""

    def turn(pair: Array) -> Array:
        """Differentiate the factors cos(h s) and sin(h s) / h, whose coefficients are `pair`."""
        return jnp.stack([pair[1], -h * h * pair[0]])

    def step(state: Array, n: Array) -> tuple[Array, Array]:
        term, partial_sum = state[:2], state[2:]
        factor = a0a / (n * (n * n + 4 * h * h))
        following = (n * partial_sum + 2 * turn(partial_sum)) * factor[None]
        slope = turn(term) - (n - 1) * term
        return jnp.concatenate([following, partial_sum + following]), jnp.concatenate([slope, term])

    start = jnp.zeros((4, len(h))).at[1::2].set(1.0)
    return jax.lax.scan(step, start, jnp.arange(1.0, _Y_TERMS + 1))[1]


def _polynomial(coefficients: Array, variable: Array) -> Array:
    """(term, part, point) and (node, point) give (part, node, point).

    The even and the odd terms are two chains, on which the processor can work at once.
    """
    x, terms = variable[None], list(coefficients[:, :, None])
    return horner(terms[::2], x * x) + x * horner(terms[1::2], x * x)


def _sum_in_w(a0: Array, h: Array, x: Array, y: Array) -> tuple[Array, Array]:
    blocks: Any = _BLOCKS
    if current().is_cpu:  # a GPU would have to ask the host after every step
        blocks = jnp.where(jnp.any(a0 > _MODERATE), _BLOCKS, _MODERATE_BLOCKS)
    terms = _BLOCK * jnp.where(a0 > _MODERATE, _BLOCKS, _MODERATE_BLOCKS)
    # The series is in scale * w, so that it survives a -> infinity.
    scale = jax.lax.stop_gradient(1 + h)
    coefficients = _w_coefficients(a0, a0 + 2 * h, scale, terms, blocks)
    w_over_x = 1 / (1 + jnp.sqrt(y)) ** 2
    w = stored(x * w_over_x * scale[None])

    def add_block(i: Array, total: Array) -> Array:
        block = stored(coefficients[blocks - 1 - i])
        return total * w[None] ** _BLOCK + _polynomial(block, w)

    slope, u_over_w = jax.lax.fori_loop(0, blocks, add_block, jnp.zeros((2, *x.shape)))
    return slope, u_over_w * w_over_x


def _two_solutions(a0: Array, h: Array, y: Array) -> tuple[Array, ...]:
    """U' and U of the solution that starts as sin(h s) / h, then of that which starts as cos."""
    parts = stored(_polynomial(_y_coefficients(a0 * (a0 + 2 * h), h), y))
    s, h = stored(-log(y)), h[None]
    cos, sin_over_h = stored((cos_sin(s * h)[0], s * sinc(s * h)))
    odd = (parts[i] * cos + parts[i + 1] * sin_over_h for i in (0, 2))
    even = (parts[i + 1] * cos - h * h * parts[i] * sin_over_h for i in (0, 2))
    return *odd, *even


def _evaluate(a0: Array, h: Array, x: Array, y: Array) -> tuple[Array, Array]:
    # Both series get one more node, where they meet. Where one is not used, its input is harmless.
    switch = jnp.where(a0 > _MODERATE, _STRONG_Y_SWITCH, Y_SWITCH)[None]
    near_one = y < switch
    needed = jnp.any(near_one, axis=0)

    def with_joint(values: Array, joint: Array) -> Array:
        return stored(jnp.concatenate([values, joint]))

    far_x = with_joint(jnp.where(near_one, 0.0, x), jnp.where(needed[None], 1 - switch, 0.0))
    far_y = with_joint(jnp.where(near_one, 1.0, y), switch)
    slope, u_over_x = stored(_sum_in_w(a0, h, far_x, far_y))
    near_y = with_joint(jnp.where(near_one, y, switch), switch)
    solutions = _two_solutions(jnp.where(needed, a0, 0.0), jnp.where(needed, h, 0.0), near_y)

    # The Wronskian of the two solutions is 1.
    odd_slope, odd, even_slope, even = (part[-1:] for part in solutions)
    joint_slope, joint = slope[-1:], u_over_x[-1:] * (1 - switch)
    of_even, of_odd = stored(
        (joint * odd_slope - joint_slope * odd, joint_slope * even - joint * even_slope)
    )
    odd_slope, odd, even_slope, even = (part[:-1] for part in solutions)
    near = (
        of_even * even_slope + of_odd * odd_slope,
        (of_even * even + of_odd * odd) / (1 - near_y[:-1]),
    )
    return stored(
        (jnp.where(near_one, near[0], slope[:-1]), jnp.where(near_one, near[1], u_over_x[:-1]))
    )


@jax.custom_jvp
def evaluate(a0: Array, h: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """U' and U / x. Both x and y = 1 - x are given, since either can be tiny."""
    return _evaluate(a0, h, x, y)


@partial(evaluate.defjvp, symbolic_zeros=True)
def _evaluate_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> Any:
    """However many directions are asked for, only a0 and h go through the series."""
    (a0, h, x, y), (active, steps) = primals, moving(tangents[:2])
    if active:
        (slope, u), partials = with_partials(partial(_evaluate, x=x, y=y), (a0, h), active)
        changes = [chained(slopes, steps) for slopes in partials]
    else:
        (slope, u), changes = evaluate(*primals), [jnp.zeros_like(y)] * 2
    if all(map(is_zero, tangents[2:])):
        return (slope, u), tuple(changes)

    # The rest is the differential equation. At x = 0, U / x is 1 + (1 + a0 a) x / 2.
    dx, dy = (jnp.zeros_like(y) if is_zero(tangent) else tangent for tangent in tangents[2:])
    ds, a0a, h = jnp.where(y < 0.5, -dy, dx) / y, (a0 * (a0 + 2 * h))[None], h[None]
    is_tiny = x * (1 + a0a + h) < _TINY_X
    u_slope = jnp.where(is_tiny, (1 + a0a) / 2, (slope - y * u) / jnp.where(is_tiny, 1.0, x))
    curvature, u_slope = stored(((a0a * y - h * h * x) * u, u_slope))
    return (slope, u), (changes[0] + curvature * ds, changes[1] + u_slope * ds)


def v_and_w(a0: Array, h: Array, y: Array) -> tuple[Array, Array]:
    """The complex V and W themselves, for vectors. The cross sections use the real form."""
    (slope,), (u,) = evaluate(a0, h, 1 - y[None], y[None])
    phase = jnp.exp(-1j * h * jnp.log(y))
    return phase * (slope - 1j * h * (1 - y) * u), phase * u
