"""Elementary functions that are smooth at their removable singularities.

On a CPU the sine, cosine, logarithm and sigmoid are polynomial approximations, wherever XLA's own
are slower. Other devices use their own functions. Each result has the precision of its argument.
"""

from collections.abc import Sequence
from math import factorial, pi
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._runtime.device.tuning import unrolled
from .elementwise import Function, elementwise
from .precision import is_single

# Taylor series in r^2, accurate to rounding error for |r| <= pi/2.
_SINC = [(-1) ** n / factorial(2 * n + 1) for n in range(10)]
_COS = [(-1) ** n / factorial(2 * n) for n in range(11)]
_ATANH = [2 / (2 * n + 1) for n in range(11)]
_LN_2, _ROOT_HALF_BITS = 0.6931471805599453, 0x3FE6A09E667F3BCD
_EXPREL = [1 / factorial(n + 1) for n in range(13)]
_EXPREL_SLOPE = [(n + 1) / factorial(n + 2) for n in range(13)]
_SMALL_EXPONENT = 0.2  # below it, exprel and its derivative would cancel without their series
_SATURATED = 60.0
_SINGLE_TERMS = 7  # of the series for sinc, cos and exprel, in single precision


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """sum_n coefficients[n] x^n, unrolled so that it compiles to one loop over x."""
    total = coefficients[len(coefficients) - 1] * x
    for n in range(len(coefficients) - 2, 0, -1):
        total = (total + coefficients[n]) * x
    return total + coefficients[0]


def polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """`horner` for the even and the odd terms, so that the processor can work on both at once."""
    square = x * x
    return horner(coefficients[::2], square) + x * horner(coefficients[1::2], square)


def _taylor(coefficients: Sequence[float], x: Array) -> Array:
    """A Taylor series, with as many terms as the precision of x needs."""
    return polynomial(coefficients[:_SINGLE_TERMS] if is_single(x) else coefficients, x)


def _in_double(ours: Function, built_in: Function) -> Function:
    """`ours` for double precision. In single precision, XLA's own function is as fast."""
    return lambda x: built_in(x) if is_single(x) else ours(x)


def _reduce_argument(x: Array) -> tuple[Array, Array, Array]:
    """Write x = n pi + r with |r| <= pi/2, and return n, r and (-1)^n."""
    n = jnp.floor(jax.lax.stop_gradient(x) * (1 / pi) + 0.5)
    return n, x - n * pi, 1 - 2 * (n - 2 * jnp.floor(0.5 * n))


def _polynomial_cos(x: Array) -> Array:
    _, r, sign = _reduce_argument(x)
    return sign * _taylor(_COS, r * r)


def _polynomial_sin(x: Array) -> Array:
    _, r, sign = _reduce_argument(x)
    return sign * r * _taylor(_SINC, r * r)


_cos: Function = elementwise("cos", _polynomial_cos, jnp.cos, lambda dx, _, x: -_sin(x) * dx)
_sin: Function = elementwise("sin", _polynomial_sin, jnp.sin, lambda dx, _, x: _cos(x) * dx)


def cos_sin(x: Array) -> tuple[Array, Array]:
    """cos x and sin x, with an absolute error of a few units in the last place of x."""
    return _cos(x), _sin(x)


@jax.jit
def sinc(x: Array) -> Array:
    """sin(x) / x."""
    n, r, sign = _reduce_argument(x)
    return _taylor(_SINC, r * r) * jnp.where(n == 0, 1.0, sign * r / jnp.where(n == 0, 1.0, x))


def _polynomial_log(x: Array, x_minus_one: Array | None = None) -> Array:
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    excess = mantissa - 1  # the mantissa is within a factor sqrt 2 of 1
    if x_minus_one is not None:
        excess = jnp.where(exponent == 0, x_minus_one, excess)
    r = excess / (2 + excess)
    return exponent.astype(jnp.int32).astype(float) * _LN_2 + r * horner(_ATANH, r * r)


def _polynomial_log1p(x: Array) -> Array:
    return _polynomial_log(1 + x, x)


# Both are accurate to a few units in the last place, for a finite argument of the logarithm that is
# positive and not subnormal.
log = elementwise("log", _in_double(_polynomial_log, jnp.log), jnp.log, lambda dx, _, x: dx / x)
log1p = elementwise(
    "log1p", _in_double(_polynomial_log1p, jnp.log1p), jnp.log1p, lambda dx, _, x: dx / (1 + x)
)


def arcsinh(x: Array) -> Array:
    """asinh x, for an x whose square does not overflow."""
    size = jnp.where(x < 0, -x, x)
    magnitude = log1p(size + size**2 / (1 + jnp.sqrt(1 + size**2)))
    return jnp.where(x < 0, -magnitude, magnitude)


def _power_of_two(n: Array) -> Array:
    """2^n, for a whole number n within the range of exponents."""
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    bits = jax.lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52
    return jax.lax.bitcast_convert_type(bits, jnp.float64)


def _rational_sigmoid(x: Array) -> Array:
    """With a Pade approximant for exp, the sigmoid needs only one division."""
    y = jnp.clip(-x, -_SATURATED, _SATURATED)
    n = jnp.floor(y * (1 / _LN_2) + 0.5)
    r = y - n * _LN_2
    even, odd = 1 + r * r * (3 / 28 + r * r * (1 / 1680)), r * (0.5 + r * r * (1 / 84))
    return (even - odd) / (even - odd + _power_of_two(n) * (even + odd))


# 1 / (1 + exp(-x)), to 1e-12 in double precision.
sigmoid = elementwise(
    "sigmoid",
    _in_double(_rational_sigmoid, jax.lax.logistic),
    jax.lax.logistic,
    lambda dx, value, _: dx * (value * (1 - value)),
)


def _near_and_far(x: Array) -> tuple[Array, Array, Array]:
    """Whether x is near 0, and safe arguments for a series and for a closed form."""
    is_near = jnp.abs(x) < _SMALL_EXPONENT
    return is_near, jnp.where(is_near, x, 0.0), jnp.where(is_near, 1.0, x)


def _exprel_by_exp(x: Array) -> Array:
    is_near, near, far = _near_and_far(x)
    return jnp.where(is_near, _taylor(_EXPREL, near), (jnp.exp(far) - 1) / far)


def _polynomial_exprel(x: Array) -> Array:
    """With x = n ln 2 + r, one series in r serves both for small x and for the exponential."""
    bounded = jnp.where(x < -_SATURATED, -_SATURATED, x)
    n = jnp.floor(bounded * (1 / _LN_2) + 0.5)
    r = bounded - n * _LN_2
    series = _taylor(_EXPREL, r)
    exponential = _power_of_two(n) * (1 + r * series)
    return jnp.where(n == 0, series, (exponential - 1) / jnp.where(n == 0, 1.0, x))


@jax.jit
def _exprel_slope(value: Array, x: Array) -> Array:
    is_near, near, far = _near_and_far(x)
    return jnp.where(is_near, _taylor(_EXPREL_SLOPE, near), (jnp.exp(far) - value) / far)


# (exp(x) - 1) / x, for x below 700.
exprel = elementwise(
    "exprel",
    _in_double(_polynomial_exprel, _exprel_by_exp),
    _exprel_by_exp,
    lambda dx, value, x: dx * _exprel_slope(value, x),
)


def safe_sqrt(x: Array) -> Array:
    """sqrt(x), and 0 with a zero gradient for x <= 0."""
    positive = x > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, x, 1.0)), 0.0)


def chebyshev(x: Array, count: int) -> Array:
    """The first `count` Chebyshev polynomials at x, along a new first axis."""

    def step(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0]

    return jax.lax.scan(step, (jnp.ones_like(x), x), length=count, unroll=unrolled())[1]
