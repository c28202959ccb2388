"""The array that every integrator returns. Its first axis has these rows:

0. Stokes I, the emission.
1. The part of I that comes from outside the domain of the models.
2. Stokes Q, if it was computed.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_UNDERFLOW = 1e-280  # a smaller emission loses digits to underflow


def stacked(stokes: Array, outside: Array) -> Array:
    """Assemble the rows. The first axis of `stokes` holds I and, optionally, Q."""
    return jnp.concatenate([stokes[:1], outside[None], stokes[1:]])


def with_zero_q(rows: Array, count: int) -> Array:
    """Extend the result for an unpolarized source to `count` rows."""
    return rows if len(rows) == count else jnp.concatenate([rows, jnp.zeros_like(rows[:1])])


def polarization_degree(q: Any, emission: Any) -> Any:
    """Q / I, or 0 where nothing is emitted."""
    xp: Any = jnp if isinstance(emission, Array) else np
    is_zero = xp.abs(emission) < _UNDERFLOW
    # Rescale, since the derivative of a quotient squares the denominator, which could underflow.
    denominator = xp.where(is_zero, 1.0, emission)
    scale = jax.lax.stop_gradient(denominator) if xp is jnp else denominator
    return xp.where(is_zero, 0.0, q / scale) / (denominator / scale)
