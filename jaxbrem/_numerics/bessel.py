"""Spherical Bessel functions of all orders at once. SciPy would start afresh for each order."""

import numpy as np

from .types import Vector


def spherical_bessels(count: int, x: Vector) -> Vector:
    """j_L(x) for L < count, with the axes (L, x). x is positive and rising.

    The recurrence is stable upwards while L < x. Beyond that the ratios come down from far above.
    """
    j = np.empty((count + 1, len(x)))
    j[0], j[-1] = np.sin(x) / x, np.cos(x) / x  # the last row serves as L = -1
    small = x[: np.searchsorted(x, count)]
    ratio = np.zeros(len(small))
    for L in range(count + 20 + int(8 * np.cbrt(count)), 0, -1):
        falling = np.searchsorted(small, L)
        ratio = 1 / ((2 * L + 1) / small[:falling] - ratio[:falling])
        if count > L:
            j[L, :falling] = ratio
    for L in range(1, count):
        falling = np.searchsorted(small, L)
        j[L, :falling] *= j[L - 1, :falling]
        j[L, falling:] = (2 * L - 1) / x[falling:] * j[L - 1, falling:] - j[L - 2, falling:]
    return j[:-1]
