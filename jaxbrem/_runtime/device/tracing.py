"""Helpers for values that may be JAX tracers."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Result = TypeVar("Result")


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def array_module(tree: Any) -> Any:
    """`jax.numpy` if any leaf is traced. Otherwise NumPy, which compiles nothing."""
    return jnp if is_traced(tree) else np


def is_staging() -> bool:
    """Whether JAX now records even operations on concrete arrays, as it does under `jit`."""
    return is_traced(jax.lax.stop_gradient(jax.device_put(0.0)))


def outside_any_trace(function: Callable[[], Result]) -> Result:
    """Call a function of concrete values now, even under `jit`. Each thread has its own trace."""
    if not is_staging():
        return function()
    from concurrent.futures import ThreadPoolExecutor  # this import fails while Python shuts down

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def defensive_copy(array: np.ndarray) -> np.ndarray:
    """A copy that later writes to `array` cannot change. Broadcast axes still take no memory."""
    if 0 not in array.strides:
        return array.copy("K")
    distinct = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    return np.broadcast_to(distinct.copy("K"), array.shape)


def on_device(tree: Any) -> Any:
    """Convert concrete arrays to concrete JAX arrays, even inside a trace."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(tree)


def as_jax(array: Any) -> Array:
    """A result for the user: a tracer as it is, and otherwise a concrete JAX array."""
    return array if is_traced(array) else on_device(np.asarray(array))


def first_along(x: Array, axes: tuple[int, ...]) -> Array:
    """`x` with each of `axes` cut down to its first entry."""
    return x[tuple(slice(1 if i in axes else None) for i in range(x.ndim))]
