"""Legendre polynomials that are orthonormal on the interval from 0 to 1."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def orthonormal_legendre(x: Any, count: int) -> Any:
    """sqrt(2 n + 1) P_n(2 x - 1) for n below `count`, along a new last axis."""
    xp: Any = jnp if isinstance(x, Array) else np
    centred = 2 * x - 1
    values = [xp.ones_like(centred), centred]
    for n in range(1, count - 1):
        values.append(((2 * n + 1) * centred * values[n] - n * values[n - 1]) / (n + 1))
    return xp.stack([(2 * n + 1) ** 0.5 * values[n] for n in range(count)], axis=-1)
