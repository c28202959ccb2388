"""Sixth-order Magnus steps for y' = [[a, b], [c, -a]] y, the form of the radial Dirac equation.

Only arithmetic is used, so the arrays may be NumPy's or JAX's.
"""

from math import factorial, sqrt
from typing import Any

from .elementary import horner

Generator = tuple[Any, ...]  # a, b, c
NODES = (0.5 - sqrt(0.15), 0.5, 0.5 + sqrt(0.15))
# Good to 1e-10 for a step that turns or grows by up to 2.5.
_COSH = [1 / factorial(2 * n) for n in range(10)]
_SINH = [1 / factorial(2 * n + 1) for n in range(10)]


def _commutator(x: Generator, y: Generator) -> Generator:
    return (
        x[1] * y[2] - x[2] * y[1],
        2 * (x[0] * y[1] - x[1] * y[0]),
        2 * (x[2] * y[0] - x[0] * y[2]),
    )


def _mix(*terms: tuple[float, Generator]) -> Generator:
    a, b, c = (
        sum((w * x[i] for w, x in terms[1:]), terms[0][0] * terms[0][1][i]) for i in range(3)
    )
    return a, b, c


def exponent(first: Generator, middle: Generator, last: Generator) -> Generator:
    """The logarithm of a step, from the step length times the generator at the three NODES."""
    slope = _mix((sqrt(15) / 3, last), (-sqrt(15) / 3, first))
    bend = _mix((10 / 3, last), (-20 / 3, middle), (10 / 3, first))
    twist = _commutator(middle, slope)
    inner = _mix((1, slope), (-1 / 60, _commutator(middle, _mix((2, bend), (1, twist)))))
    outer = _commutator(_mix((-20, middle), (-1, bend), (1, twist)), inner)
    return _mix((1, middle), (1 / 12, bend), (1 / 240, outer))


def exponential(generator: Generator) -> tuple[Any, Any, Any, Any]:
    """The entries of a step's matrix, row by row. Its determinant is 1."""
    a, b, c = generator
    square = a * a + b * c
    even, odd = horner(_COSH, square), horner(_SINH, square)
    return even + odd * a, odd * b, odd * c, even - odd * a
