"""Elementary functions that are smooth at their removable singularities.

The sine, cosine and logarithm are polynomial approximations, because XLA does not vectorise its
float64 versions on a CPU.
"""

from collections.abc import Sequence
from math import factorial, pi
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# Taylor series in r^2, accurate to rounding error for |r| <= pi/2.
_SINC = [(-1) ** n / factorial(2 * n + 1) for n in range(10)]
_COS = [(-1) ** n / factorial(2 * n) for n in range(11)]
_ATANH = [2 / (2 * n + 1) for n in range(11)]
_LN_2, _ROOT_HALF_BITS = 0.6931471805599453, 0x3FE6A09E667F3BCD
_EXPREL = [1 / factorial(n + 1) for n in range(11)]
_SATURATED = 60.0


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """sum_n coefficients[n] x^n, unrolled so that it compiles to one loop over x."""
    total = coefficients[len(coefficients) - 1] * x
    for n in range(len(coefficients) - 2, 0, -1):
        total = (total + coefficients[n]) * x
    return total + coefficients[0]


def _reduce_argument(x: Array) -> tuple[Array, Array, Array]:
    """Write x = n pi + r with |r| <= pi/2, and return n, r and (-1)^n."""
    n = jnp.floor(jax.lax.stop_gradient(x) * (1 / pi) + 0.5)
    return n, x - n * pi, 1 - 2 * (n - 2 * jnp.floor(0.5 * n))


@jax.custom_jvp
def cos_sin(x: Array) -> tuple[Array, Array]:
    """cos x and sin x, with an absolute error of a few units in the last place of x."""
    _, r, sign = _reduce_argument(x)
    return sign * horner(_COS, r * r), sign * r * horner(_SINC, r * r)


@cos_sin.defjvp
def _cos_sin_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    cos, sin = cos_sin(*primals)
    return (cos, sin), (-sin * tangents[0], cos * tangents[0])


def sinc(x: Array) -> Array:
    """sin(x) / x."""
    n, r, sign = _reduce_argument(x)
    return horner(_SINC, r * r) * jnp.where(n == 0, 1.0, sign * r / jnp.where(n == 0, 1.0, x))


@jax.custom_jvp
def log(x: Array) -> Array:
    """ln x to a few units in the last place. x must be positive and not subnormal."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    r = (mantissa - 1) / (mantissa + 1)  # the mantissa is within a factor sqrt 2 of 1
    return exponent.astype(jnp.int32).astype(float) * _LN_2 + r * horner(_ATANH, r * r)


log.defjvps(lambda tangent, _, x: tangent / x)


@jax.custom_jvp
def sigmoid(x: Array) -> Array:
    """1 / (1 + exp(-x)) to 1e-12. With a Pade approximant for exp, it needs only one division."""
    y = jnp.clip(-x, -_SATURATED, _SATURATED)
    n = jnp.floor(y * (1 / _LN_2) + 0.5)
    r = y - n * _LN_2
    even, odd = 1 + r * r * (3 / 28 + r * r * (1 / 1680)), r * (0.5 + r * r * (1 / 84))
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    bits = jax.lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52
    power = jax.lax.bitcast_convert_type(bits, jnp.float64)
    return (even - odd) / (even - odd + power * (even + odd))


sigmoid.defjvps(lambda tangent, value, _: tangent * value * (1 - value))


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    small = jnp.abs(x) < 0.2
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, horner(_EXPREL, near), (jnp.exp(far) - 1) / far)


def safe_sqrt(x: Array) -> Array:
    """sqrt(x), and 0 with a zero gradient for x <= 0."""
    positive = x > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, x, 1.0)), 0.0)


def chebyshev(x: Array, count: int) -> Array:
    """The first `count` Chebyshev polynomials at x, along a new first axis."""

    def step(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0]

    return jax.lax.scan(step, (jnp.ones_like(x), x), length=count)[1]
