"""The two hypergeometric functions of Coulomb bremsstrahlung.

    V = 2F1(-i a0, i a; 1; x)        W = 2F1(1 - i a0, 1 + i a; 2; x)

With y = 1 - x, s = -ln y and h = (a - a0) / 2, both follow from one real function U(s):

    W = e^(i h s) U / x        V = e^(i h s) (U' - i h U)        U'' = (a0 a y / x - h^2) U

For small s, U = s. Around x = 0, U is a power series in w = (1 - sqrt y) / (1 + sqrt y), which maps
the cut plane onto the unit disc. Around x = 1, it is a series in y times cos(h s), plus another
times sin(h s) / h. This form has no cancellation as h -> 0. The y series is matched to the w series
at the point where they meet, so no gamma function is needed and the result is continuous.

Each point has one a0 and one h. The arrays x and y have the axes (node, point).
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._runtime.device.partials import chain_rule, is_zero, nonzero_tangents, with_partials
from .._runtime.device.tuning import current
from .elementary import cos_sin, log, polynomial, sinc
from .fusion import stored
from .precision import is_single

# Up to this a0, which covers the core domain, the w series needs only half as many terms.
_MODERATE = 4.0
Y_SWITCH, _STRONG_Y_SWITCH = 0.1, 0.035
_MODERATE_BLOCKS, _BLOCKS = 2, 4  # the w series is summed in blocks of terms
# On a GPU the host launches each step of a loop, so this many are unrolled. With more, XLA splits
# the recurrence into more kernels again, and compiles for far longer.
_GPU_W_STEPS, _GPU_Y_STEPS = 10, 8


class Truncation(NamedTuple):
    block: int  # terms in one block of the w series
    y_terms: int


FULL = Truncation(20, 16)


def _w_coefficients(
    a0: Array, a: Array, scale: Array, terms: Array, block: int, blocks: Any
) -> Array:
    """Coefficients of U' and of U / w, with the axes (block, term, part, point)."""
    shrink2 = 1 / scale**2
    product, squares = stored((a0 * a / scale, (a0**2 + a**2) * shrink2))

    def step(n: Array, previous: Sequence[Array]) -> list[Array]:
        u_prime1, u_prime2, u1, u2 = previous  # one and two terms back
        inverse = jnp.where(n <= terms, 1 / n, 0.0)
        u = (4 * u_prime1 + (n - 2) * shrink2 * u2) * inverse
        u_prime = product * (u + shrink2 * u2) - squares * u1 + (n - 2) * shrink2 * u_prime2
        # U' starts one power earlier, so its last term would fall into a block that may be skipped.
        return [u_prime * jnp.where(n < terms, inverse, 0.0), u_prime1, u, u1]

    # Two steps replace all four entries of the state, so XLA emits one loop instead of four.
    def two_steps(state: Array, i: Array) -> tuple[Array, Array]:
        n = (2 * i + 1).astype(a.dtype)
        following = jnp.stack(step(n + 1, step(n, list(state))))
        return following, jnp.stack([state[0], following[3], following[1], following[2]])

    def fill_row(i: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        state, row = two_steps(carried[0], i)
        return state, jax.lax.dynamic_update_index_in_dim(carried[1], row, i, 0)

    first = jnp.zeros_like(a, shape=(4, len(a))).at[0].set(1.0)
    rows = _BLOCKS * block // 2
    if current().is_cpu:
        blank = jnp.zeros_like(a, shape=(rows, 4, len(a)))
        table = jax.lax.fori_loop(0, blocks * block // 2, fill_row, (first, blank))[1]
    else:
        table = jax.lax.scan(two_steps, first, jnp.arange(rows), unroll=_GPU_W_STEPS)[1]
    return table.reshape(_BLOCKS, block, 2, len(a))


def _y_coefficients(a0a: Array, h: Array, terms: int) -> Array:
    """The y series of the solution that tends to sin(h s) / h, with the axes (term, part, point).

    The four parts are the coefficients of cos(h s) and of sin(h s) / h in U', and then in U.
    """

    def differentiate(pair: Array) -> Array:
        """Differentiate the factors cos(h s) and sin(h s) / h, whose coefficients are `pair`."""
        return jnp.stack([pair[1], -h * h * pair[0]])

    def step(state: Array, n: Array) -> tuple[Array, Array]:
        term, partial_sum = state[:2], state[2:]
        factor = a0a / (n * (n * n + 4 * h * h))
        following = (n * partial_sum + 2 * differentiate(partial_sum)) * factor[None]
        u_prime = differentiate(term) - (n - 1) * term
        next_state = jnp.concatenate([following, partial_sum + following])
        return next_state, jnp.concatenate([u_prime, term])

    start = jnp.zeros_like(h, shape=(4, len(h))).at[1::2].set(1.0)
    n = jnp.arange(1, terms + 1, dtype=h.dtype)
    return jax.lax.scan(step, start, n, unroll=1 if current().is_cpu else _GPU_Y_STEPS)[1]


def _polynomial(coefficients: Array, variable: Array) -> Array:
    """Evaluate polynomials, with the result's axes (part, node, point).

    `coefficients` has the axes (term, part, point), and `variable` has (node, point).
    """
    return polynomial(list(coefficients[:, :, None]), variable[None])


def _sum_in_w(a0: Array, h: Array, x: Array, y: Array, block: int) -> tuple[Array, Array]:
    blocks: Any = _BLOCKS
    if current().is_cpu:  # on a GPU, a variable loop length needs the host at every step
        blocks = jnp.where(jnp.any(a0 > _MODERATE), _BLOCKS, _MODERATE_BLOCKS)
    terms = block * jnp.where(a0 > _MODERATE, _BLOCKS, _MODERATE_BLOCKS)
    # The series is in scale * w, so that its coefficients stay finite as a -> infinity.
    scale = jax.lax.stop_gradient(1 + h)
    coefficients = _w_coefficients(a0, a0 + 2 * h, scale, terms, block, blocks)
    w_over_x = 1 / (1 + jnp.sqrt(y)) ** 2
    w = stored(x * w_over_x * scale[None])

    def add_block(i: Array, total: Array) -> Array:
        return total * w[None] ** block + _polynomial(stored(coefficients[blocks - 1 - i]), w)

    start = jnp.zeros_like(w, shape=(2, *w.shape))
    unroll = None if current().is_cpu else True
    u_prime, u_over_w = jax.lax.fori_loop(0, blocks, add_block, start, unroll=unroll)
    return u_prime, u_over_w * w_over_x


def _two_solutions(a0: Array, h: Array, y: Array, terms: int) -> tuple[Array, ...]:
    """U' and U of two solutions, which tend to sin(h s) / h and to cos(h s) as y -> 0."""
    parts = stored(_polynomial(_y_coefficients(a0 * (a0 + 2 * h), h, terms), y))
    s, h = stored(-log(y)), h[None]
    cos, sin_over_h = stored((cos_sin(s * h)[0], s * sinc(s * h)))
    odd = (parts[i] * cos + parts[i + 1] * sin_over_h for i in (0, 2))
    even = (parts[i + 1] * cos - h * h * parts[i] * sin_over_h for i in (0, 2))
    return *odd, *even


def _evaluate(
    a0: Array, h: Array, x: Array, y: Array, truncation: Truncation
) -> tuple[Array, Array]:
    # Both series get an extra node at the matching point. An unused series gets safe inputs.
    switch = jnp.where(a0 > _MODERATE, _STRONG_Y_SWITCH, Y_SWITCH).astype(y.dtype)[None]
    near_one = y < switch
    needed = jnp.any(near_one, axis=0)

    def with_matching_node(values: Array, at_match: Array) -> Array:
        return stored(jnp.concatenate([values, at_match]))

    far_x = with_matching_node(
        jnp.where(near_one, 0.0, x), jnp.where(needed[None], 1 - switch, 0.0)
    )
    far_y = with_matching_node(jnp.where(near_one, 1.0, y), switch)
    u_prime, u_over_x = stored(_sum_in_w(a0, h, far_x, far_y, truncation.block))
    near_y = with_matching_node(jnp.where(near_one, y, switch), switch)
    a0, h = jnp.where(needed, a0, 0.0), jnp.where(needed, h, 0.0)
    solutions = _two_solutions(a0, h, near_y, truncation.y_terms)

    # The Wronskian of the two solutions is 1.
    odd_prime, odd, even_prime, even = (part[-1:] for part in solutions)
    matched_prime, at_match = u_prime[-1:], u_over_x[-1:] * (1 - switch)
    even_weight, odd_weight = stored(
        (at_match * odd_prime - matched_prime * odd, matched_prime * even - at_match * even_prime)
    )
    odd_prime, odd, even_prime, even = (part[:-1] for part in solutions)
    near = (
        even_weight * even_prime + odd_weight * odd_prime,
        (even_weight * even + odd_weight * odd) / (1 - near_y[:-1]),
    )
    return stored(
        (jnp.where(near_one, near[0], u_prime[:-1]), jnp.where(near_one, near[1], u_over_x[:-1]))
    )


@partial(jax.custom_jvp, nondiff_argnums=(4,))
def evaluate(
    a0: Array, h: Array, x: Array, y: Array, truncation: Truncation = FULL
) -> tuple[Array, Array]:
    """U' and U / x. Both x and y = 1 - x are given, since either can be tiny."""
    return _evaluate(a0, h, x, y, truncation)


@partial(evaluate.defjvp, symbolic_zeros=True)
def _evaluate_jvp(truncation: Truncation, primals: Sequence[Array], tangents: Sequence[Any]) -> Any:
    """Differentiate the series only in a0 and h, however many tangent directions there are."""
    (a0, h, x, y), (active, steps) = primals, nonzero_tangents(tangents[:2])
    if active:
        at_nodes = partial(_evaluate, x=x, y=y, truncation=truncation)
        (u_prime, u), partials = with_partials(at_nodes, (a0, h), active)
        changes = [chain_rule(derivatives, steps) for derivatives in partials]
    else:
        (u_prime, u), changes = evaluate(a0, h, x, y, truncation), [jnp.zeros_like(y)] * 2
    if all(map(is_zero, tangents[2:])):
        return (u_prime, u), tuple(changes)

    # The differential equation gives the derivatives in x and y. Near x = 0,
    # U / x = 1 + (1 + a0 a) x / 2.
    dx, dy = (jnp.zeros_like(y) if is_zero(tangent) else tangent for tangent in tangents[2:])
    ds, a0a, h = jnp.where(y < 0.5, -dy, dx) / y, (a0 * (a0 + 2 * h))[None], h[None]
    is_tiny = x * (1 + a0a + h) < (1e-3 if is_single(x) else 1e-8)
    du_ds = jnp.where(is_tiny, (1 + a0a) / 2, (u_prime - y * u) / jnp.where(is_tiny, 1.0, x))
    curvature, du_ds = stored(((a0a * y - h * h * x) * u, du_ds))
    return (u_prime, u), (changes[0] + curvature * ds, changes[1] + du_ds * ds)


def v_and_w(a0: Array, h: Array, y: Array) -> tuple[Array, Array]:
    """The complex functions V and W, for vector arguments. The cross sections use the real U."""
    (u_prime,), (u,) = evaluate(a0, h, 1 - y[None], y[None])
    phase = jnp.exp(-1j * h * jnp.log(y))
    return phase * (u_prime - 1j * h * (1 - y) * u), phase * u
