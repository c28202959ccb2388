"""The pitch along a flux surface, where the magnetic moment is conserved.

With b = B / Bmin, 1 - xi^2 = b (1 - xi0^2), and xi keeps its sign. f is constant along an orbit.
"""

from typing import Any

import numpy as np

from .._numerics.elementary import safe_sqrt
from .._numerics.types import Vector
from .._runtime.device.tracing import array_module


def local_pitch(xi0: Any, field_ratio: Any) -> Any:
    """xi where B / Bmin is `field_ratio`. It is 0 for electrons that are reflected before that."""
    xp, squared = array_module((xi0, field_ratio)), 1 - field_ratio * (1 - xi0**2)
    return xp.sign(xi0) * (np.sqrt(np.maximum(squared, 0)) if xp is np else safe_sqrt(squared))


def pitch_at_minimum(xi: Any, field_ratio: Any) -> Any:
    """The inverse of `local_pitch`."""
    xp = array_module((xi, field_ratio))
    return xp.sign(xi) * xp.sqrt(1 - (1 - xi**2) / field_ratio)


def local_cells(xi_edges: Vector, field_ratio: float) -> tuple[Vector, Any]:
    """The local edges of the cells whose electrons get there, and an index of those cells."""
    if field_ratio == 1:
        return xi_edges, slice(None)
    edges = local_pitch(xi_edges, field_ratio)
    is_reached = np.diff(edges) > 0
    if not is_reached.any():
        raise ValueError(f"no electron of the grid reaches B / Bmin = {field_ratio:g}")
    return np.append(edges[0], edges[1:][is_reached]), is_reached
