"""Helpers for kernels that compute in the precision of their arguments, float64 or float32.

Python's numbers adapt to an array's precision, but NumPy's would promote it to float64.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

# For matrix products. By default NVIDIA's cards round float32 factors to about three digits.
ALL_DIGITS = jax.lax.Precision.HIGHEST


def is_single(x: Any) -> bool:
    return jnp.result_type(x) == np.float32


def like(x: Any, constants: Any) -> Any:
    """A pytree of NumPy constants, in the precision of x."""
    return jax.tree.map(lambda constant: np.asarray(constant, jnp.result_type(x)), constants)


def converted(tree: Any, dtype: Any) -> Any:
    """A pytree of arrays in another precision."""
    return jax.tree.map(lambda leaf: leaf.astype(dtype), tree)
