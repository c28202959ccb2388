"""A logarithmic radial grid, with eighth-order integration and interpolation."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._numerics import magnus
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector

_STENCIL = np.arange(-3, 5)


def _lagrange(offsets: Sequence[float] | Vector) -> Vector:
    """Weights that interpolate from the stencil to points within its middle interval."""
    powers = np.vander(offsets, len(_STENCIL))
    return np.linalg.solve(np.vander(_STENCIL.astype(float)).T, powers.T)


_TO_NODES = _lagrange(magnus.NODES)
_OVER_INTERVAL = _lagrange(gauss_legendre(4)[0]) @ gauss_legendre(4)[1]


def _windows(values: Vector) -> Vector:
    # Everything that we interpolate is flat at both ends of the grid.
    return sliding_window_view(np.pad(values, 3, "edge"), len(_STENCIL))


class LogGrid:
    def __init__(self, first: float, last: float, step: float) -> None:
        self.step = step
        self.r = first * np.exp(step * np.arange(np.ceil(np.log(last / first) / step) + 1))
        self.nodes = np.exp(step * np.array(magnus.NODES))[:, None] * self.r[:-1]

    def at_nodes(self, values: Vector) -> Vector:
        """Values at the three Magnus nodes of each interval."""
        return (_windows(values) @ _TO_NODES).T

    def integral(self, values: Vector) -> Vector:
        """Integrate over r along the last axis. The trapezoidal rule converges exponentially."""
        return self.step * values @ self.r

    def running_integral(self, values: Vector) -> Vector:
        return np.append(0.0, np.cumsum(self.step * _windows(values * self.r) @ _OVER_INTERVAL))
