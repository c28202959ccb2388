"""Form factors and scattering functions on any grid of momentum transfers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numerics.types import Vector

_BLOCK = 16_384


def on_any_grid(function: Callable[[Any, Any], Any], ion: Any, q: Vector) -> Vector:
    """`function(ion, q)` for one ion, in blocks of one size, so that it is compiled only once."""
    blocks = np.resize(q, (-(-q.size // _BLOCK), _BLOCK))
    values = np.ravel([np.asarray(function(ion, block)) for block in blocks])
    return values[: q.size].reshape(q.shape)
