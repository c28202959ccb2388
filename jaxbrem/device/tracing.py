"""What can be asked of values that may be traced."""

from typing import Any

import jax
from jax import Array


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def on_device(tree: Any) -> Any:
    """Concrete arrays as JAX's, even while some function is being traced."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(tree)


def first_along(x: Array, axes: tuple[int, ...]) -> Array:
    """`x` with each of `axes` cut down to its first entry."""
    return x[tuple(slice(1 if i in axes else None) for i in range(x.ndim))]
