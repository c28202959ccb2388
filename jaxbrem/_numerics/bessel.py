"""Spherical Bessel functions of all orders at once. SciPy restarts its recurrence for each."""

import numpy as np

from .types import Vector


def spherical_bessels(count: int, x: Vector) -> Vector:
    """j_L(x) for L < count, with the axes (L, x). x must be positive and increasing.

    Upward recurrence is stable while L < x. For larger L, the ratios j_L / j_(L-1) come from a
    downward recurrence that starts at a much higher order.
    """
    j = np.empty((count + 1, len(x)))
    j[0], j[-1] = np.sin(x) / x, np.cos(x) / x  # the last row serves as L = -1
    small = x[: np.searchsorted(x, count)]
    ratio = np.zeros(len(small))
    for L in range(count + 20 + int(8 * np.cbrt(count)), 0, -1):
        split = np.searchsorted(small, L)
        ratio = 1 / ((2 * L + 1) / small[:split] - ratio[:split])
        if count > L:
            j[L, :split] = ratio
    for L in range(1, count):
        split = np.searchsorted(small, L)
        j[L, :split] *= j[L - 1, :split]
        j[L, split:] = (2 * L - 1) / x[split:] * j[L - 1, split:] - j[L - 2, split:]
    return j[:-1]
