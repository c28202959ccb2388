"""Radial moments and the Fourier transform of a spherical density on a radial grid."""

import numpy as np
from scipy.interpolate import CubicSpline

from .quadrature import gauss_legendre
from .types import Vector

_BLOCK = 200_000  # (q, interval) pairs at a time


class RadialDensity:
    """A cubic spline through 4 pi r density(r), which starts from 0 at the origin."""

    def __init__(self, r: Vector, density: Vector) -> None:
        self._edges = np.append(0.0, r[r > 0])
        self._spline = CubicSpline(self._edges, np.append(0.0, (4 * np.pi * r * density)[r > 0]))
        self._widths = np.diff(self._edges)
        nodes, weights = gauss_legendre(4, 1)
        self._nodes = self._edges[:-1] + self._widths * nodes
        self._charges = self._spline(self._nodes) * self._nodes * self._widths * weights

    def moment(self, n: int) -> float:
        """The integral of r^n times the density over all space, for n >= -1."""
        return float(np.sum(self._charges * self._nodes**n))

    def _transform(self, q: Vector) -> Vector:
        q = q[:, None]
        gauss = sum(
            c * np.sinc(q * r / np.pi) for c, r in zip(self._charges, self._nodes, strict=True)
        )
        # Where the sine oscillates within an interval, integrate by parts: exact for a cubic.
        oscillates = q * self._widths > 0.3
        q = np.where(np.any(oscillates, axis=1, keepdims=True), q, 1.0)
        sin, cos = np.sin(q * self._edges), np.cos(q * self._edges)
        value, derivative, curvature = (self._spline(self._edges, order) for order in range(3))
        ends = cos * (curvature / q**2 - value) / q**2 + sin * derivative / q**3
        by_parts = np.diff(ends) - 6 * self._spline.c[0] * np.diff(sin) / q**5
        return np.sum(np.where(oscillates, by_parts, gauss), axis=1)

    def transform(self, q: Vector) -> Vector:
        """The integral of sin(q r) / (q r) times the density over all space, for any q."""
        blocks = np.array_split(q.ravel(), 1 + q.size * len(self._edges) // _BLOCK)
        return np.concatenate([self._transform(block) for block in blocks]).reshape(q.shape)
