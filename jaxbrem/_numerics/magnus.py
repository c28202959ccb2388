"""Sixth-order Magnus steps for y' = [[a, b], [c, -a]] y, the form of the radial Dirac equation.

For such methods see Blanes, Casas and Ros, BIT 40, 434 (2000). Only arithmetic operators are used,
so the functions accept both NumPy and JAX arrays.
"""

from math import factorial, sqrt
from typing import Any

from .elementary import horner

Generator = tuple[Any, ...]  # a, b, c
NODES = (0.5 - sqrt(0.15), 0.5, 0.5 + sqrt(0.15))
# Taylor series, accurate to 1e-10 for a step of up to 2.5 radians or e-folds.
_COSH = [1 / factorial(2 * n) for n in range(10)]
_SINH = [1 / factorial(2 * n + 1) for n in range(10)]


def _commutator(x: Generator, y: Generator) -> Generator:
    return (
        x[1] * y[2] - x[2] * y[1],
        2 * (x[0] * y[1] - x[1] * y[0]),
        2 * (x[2] * y[0] - x[0] * y[2]),
    )


def _linear_combination(*terms: tuple[float, Generator]) -> Generator:
    a, b, c = (
        sum((w * x[i] for w, x in terms[1:]), terms[0][0] * terms[0][1][i]) for i in range(3)
    )
    return a, b, c


def exponent(first: Generator, middle: Generator, last: Generator) -> Generator:
    """The Magnus exponent of a step, from its length times the generator at the three NODES."""
    linear = _linear_combination((sqrt(15) / 3, last), (-sqrt(15) / 3, first))
    quadratic = _linear_combination((10 / 3, last), (-20 / 3, middle), (10 / 3, first))
    commutator = _commutator(middle, linear)
    inner = _linear_combination(
        (1, linear),
        (-1 / 60, _commutator(middle, _linear_combination((2, quadratic), (1, commutator)))),
    )
    outer = _commutator(_linear_combination((-20, middle), (-1, quadratic), (1, commutator)), inner)
    return _linear_combination((1, middle), (1 / 12, quadratic), (1 / 240, outer))


def exponential(generator: Generator) -> tuple[Any, Any, Any, Any]:
    """The matrix exponential of a generator, row by row. Its determinant is 1."""
    a, b, c = generator
    square = a * a + b * c
    even, odd = horner(_COSH, square), horner(_SINH, square)
    return even + odd * a, odd * b, odd * c, even - odd * a
