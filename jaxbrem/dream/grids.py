"""DREAM's momentum grids, and how their f is weighted at one place or over a flux surface."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.types import Vector


class DreamGrid(NamedTuple):
    """One of DREAM's two momentum grids."""

    p_edges: Vector
    xi_edges: Vector
    f: Any  # (time, radius, p, xi), as DREAM wrote it; an array, or a view of the file
    density: Vector  # (time, radius), averaged over the flux surface


class Orbits(NamedTuple):
    """What each cell of a grid stands for, with the axes (radius, p, xi).

    Attributes:
        volumes: The cell's volume over the flux surface, relative to that in a uniform field. It is
            0 for trapped electrons with xi < 0, which are counted at -xi.
        lost: What is missing from `volumes` where the cells do not follow the trapping boundary.
    """

    volumes: Vector
    lost: Vector

    @classmethod
    def of(cls, volumes: Vector, xi_edges: Vector, boundary: Vector) -> "Orbits":
        """`boundary` is the xi below which electrons are trapped, for each radius."""
        widths, reach = np.diff(xi_edges), boundary[:, None, None]
        has_trapped = (xi_edges[:-1] < reach) & (xi_edges[1:] > -reach) & (reach > 0)
        is_affected = (volumes == 0) | has_trapped
        is_affected |= ~is_affected.any(axis=-1, keepdims=True)
        missing = widths.sum() - volumes @ widths
        return cls(volumes, is_affected * (missing / (is_affected @ widths))[..., None])

    def averaged(self, f: Vector, radii: Any) -> Vector:
        """f (..., p, xi) such that a uniform field would hold the flux surface's electrons."""
        return f * self.volumes[radii]

    def local(self, f: Vector, radii: Any, xi_edges: Vector) -> Vector:
        """f at the minimum of the magnetic field, such that it holds DREAM's electrons at each p.

        DREAM conserves the sum of f times `volumes`, so where volume is lost its f is too large.
        An isotropic f is scaled down by the whole loss, and a beam of passing electrons not at all.
        """
        amounts = np.abs(f) * np.diff(xi_edges)
        counted, lost = (np.sum(amounts * x[radii], axis=-1, keepdims=True) for x in self)
        whole = counted + lost
        return f * np.divide(counted, whole, out=np.ones_like(whole), where=whole > 0)


def cases_per_block(f: Any) -> int:
    """How many distributions of f (time, radius, p, xi) make 32 MB."""
    return max(2**22 // (f.shape[2] * f.shape[3]), 1)
