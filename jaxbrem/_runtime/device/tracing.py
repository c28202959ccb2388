"""What can be asked of values that may be traced."""

from typing import Any

import jax
import numpy as np
from jax import Array


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_staging() -> bool:
    """Whether JAX now records even operations on concrete arrays, as it does under `jit`."""
    return is_traced(jax.lax.stop_gradient(jax.device_put(0.0)))


def unshared(array: np.ndarray) -> np.ndarray:
    """A copy that its caller cannot refill. Axes that were broadcast still take no memory."""
    if 0 not in array.strides:
        return array.copy("K")
    distinct = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    return np.broadcast_to(distinct.copy("K"), array.shape)


def on_device(tree: Any) -> Any:
    """Concrete arrays as JAX's, even while some function is being traced."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(tree)


def first_along(x: Array, axes: tuple[int, ...]) -> Array:
    """`x` with each of `axes` cut down to its first entry."""
    return x[tuple(slice(1 if i in axes else None) for i in range(x.ndim))]
