"""Momentum grids, and the weights that give a local or flux-surface-averaged f."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.types import Vector


class MomentumGrid(NamedTuple):
    """A grid in (p, xi) at the minimum of the magnetic field, with its distribution."""

    p_edges: Vector
    xi_edges: Vector
    f: Any  # (time, radius, p, xi), as the code wrote it; an array, or a view of the file
    density: Vector  # (time, radius), averaged over the flux surface


class Orbits(NamedTuple):
    """The phase-space weights of a grid's cells in a torus, with the axes (radius, p, xi).

    Attributes:
        volumes: The cell's volume over the flux surface, relative to its volume in a uniform field.
            In DREAM it is 0 for trapped electrons with xi < 0, which are counted at -xi.
        lost: The volume missing from `volumes` where the cells do not follow the trapping boundary.
    """

    volumes: Vector
    lost: Vector

    @classmethod
    def of(cls, volumes: Vector, xi_edges: Vector, boundary: Vector) -> "Orbits":
        """Compute the lost volume. At each radius, electrons with |xi| < `boundary` are trapped."""
        widths, trapped_below = np.diff(xi_edges), boundary[:, None, None]
        has_trapped = (
            (xi_edges[:-1] < trapped_below) & (xi_edges[1:] > -trapped_below) & (trapped_below > 0)
        )
        is_affected = (volumes == 0) | has_trapped
        is_affected |= ~is_affected.any(axis=-1, keepdims=True)
        missing = widths.sum() - volumes @ widths
        return cls(volumes, is_affected * (missing / (is_affected @ widths))[..., None])

    def averaged(self, f: Vector, radii: Any) -> Vector:
        """The flux-surface average of f (..., p, xi), as a distribution in a uniform field."""
        return f * self.volumes[radii]

    def local(self, f: Vector, radii: Any, xi_edges: Vector) -> Vector:
        """The local f at the minimum of the magnetic field, scaled to the run's density at each p.

        A code conserves the sum of f times `volumes`, so its f is too large where volume is lost.
        An isotropic f is scaled by the full loss, and a beam of passing electrons is unchanged.
        """
        amounts = np.abs(f) * np.diff(xi_edges)
        counted, lost = (np.sum(amounts * x[radii], axis=-1, keepdims=True) for x in self)
        total = counted + lost
        return f * np.divide(counted, total, out=np.ones_like(total), where=total > 0)


def cases_per_block(f: Any) -> int:
    """The number of distributions of f (time, radius, p, xi) that fit in 32 MB."""
    return max(2**22 // (f.shape[2] * f.shape[3]), 1)
