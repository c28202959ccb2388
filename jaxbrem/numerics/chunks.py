"""Evaluation of a kernel on any number of points, in chunks of one shape.

Memory stays bounded, a chunk's arrays stay in cache, and outside `jit` a kernel compiles once
whatever the shape of the input.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

# Takes vectors with one entry per point, and returns an array whose last axis is the point.
Kernel = Callable[..., Array]
_BLOCK = 12  # chunks for each call from Python


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def chunk_size() -> int:
    # Not a power of two: rows of 2^n bytes compete for the same cache sets.
    return 360 if jax.default_backend() == "cpu" else 65536


@dataclass(frozen=True)
class _WithPartials:
    """A kernel that stacks the value and its derivatives in the active arguments."""

    kernel: Kernel
    active: tuple[int, ...]

    def __call__(self, *points: Array) -> Array:
        def varied(*values: Array) -> Array:
            changed = dict(zip(self.active, values, strict=True))
            return self.kernel(*(changed.get(i, x) for i, x in enumerate(points)))

        def along(direction: Array) -> tuple[Array, Array]:
            tangents = [jnp.full_like(points[0], step) for step in direction]
            return jax.jvp(varied, [points[i] for i in self.active], tangents)

        value, partials = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(self.active)))
        return jnp.concatenate([value[None], partials])


@cache
def _older_generator() -> dict[str, bool]:
    """XLA's older CPU code generator, where it still exists: it compiles twice as fast."""
    options = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(jnp.negative, compiler_options=options).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options


@partial(jax.jit, static_argnums=0)
def _compiled_loop(kernel: Kernel, points: Sequence[Array], shared: tuple[Any, ...]) -> Array:
    count = len(points[0])
    chunks = -(-count // chunk_size())
    if chunks <= 1:
        return kernel(*points, *shared)
    size = -(-count // (8 * chunks)) * 8
    rows = [jnp.pad(x, (0, chunks * size - count), "edge").reshape(chunks, size) for x in points]
    result = jax.lax.map(jax.checkpoint(lambda row: kernel(*row, *shared)), rows)
    return jnp.moveaxis(result, 0, -2).reshape(*result.shape[1:-1], chunks * size)[..., :count]


@cache
def _block_function(kernel: Kernel) -> Kernel:
    """Runs the first `chunks` rows of a block. That number is no part of any shape."""

    def run(block: Array, chunks: int, shared: tuple[Any, ...]) -> Array:
        def fill(row: Array, results: Array) -> Array:
            return results.at[row].set(on_row(block[:, row]))

        on_row = jax.jit(lambda points: kernel(*points, *shared))
        shape = jax.eval_shape(on_row, block[:, 0]).shape
        return jax.lax.fori_loop(0, chunks, fill, jnp.zeros((block.shape[1], *shape)))

    # The older generator runs values slower, but not derivatives, which take longest to compile.
    options = _older_generator() if isinstance(kernel, _WithPartials) else {}
    return jax.jit(run, compiler_options=options)


def _python_loop(kernel: Kernel, points: Sequence[Array], shared: tuple[Any, ...]) -> Array:
    count, size = len(points[0]), chunk_size()
    padded = np.pad(np.stack(points), ((0, 0), (0, -count % (_BLOCK * size))), mode="edge")
    blocks = padded.reshape(len(points), -1, _BLOCK, size)
    rows = np.diff(np.minimum(_BLOCK * np.arange(blocks.shape[1] + 1), -(-count // size)))
    results = [_block_function(kernel)(blocks[:, i], n, shared) for i, n in enumerate(rows)]
    chunks = [
        chunk for block, n in zip(results, rows, strict=True) for chunk in np.asarray(block)[:n]
    ]
    return jax.device_put(np.concatenate(chunks, axis=-1)[..., :count])


def map_chunks(kernel: Kernel, points: Sequence[Array], *shared: Any) -> Array:
    """`kernel(*points, *shared)`. The kernel must be hashable, and equal from call to call."""
    if is_traced((points, shared)) or not len(points[0]):
        return _compiled_loop(kernel, points, shared)
    return _python_loop(kernel, points, shared)


@cache
def _merging_vmap(kernel: Kernel) -> Kernel:
    """`map_chunks`, for which a mapped axis is just more points."""

    @custom_vmap
    def mapped(*points: Array) -> Array:
        return map_chunks(kernel, points)

    @mapped.def_vmap
    def merge(size: int, batched: list[bool], *points: Array) -> tuple[Array, bool]:
        shape = (size, points[0].shape[-1])
        result = _flat(kernel, [jnp.broadcast_to(x, shape).ravel() for x in points])
        return jnp.moveaxis(result.reshape(*result.shape[:-1], *shape), -2, 0), True

    return mapped


def _flat(kernel: Kernel, points: Sequence[Array]) -> Array:
    return _merging_vmap(kernel)(*points) if is_traced(points) else map_chunks(kernel, points)


def first_along(x: Array, axes: tuple[int, ...]) -> Array:
    """`x` with each of `axes` cut down to its first entry."""
    return x[tuple(slice(1 if i in axes else None) for i in range(x.ndim))]


@partial(jax.jit, static_argnums=0)
def _distinct_points(repeats: tuple[int, ...], arrays: Sequence[Array]) -> list[Array]:
    return jnp.broadcast_arrays(first_along(arrays[0], repeats), *arrays[1:])


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def pointwise(kernel: Kernel, repeats: tuple[int, ...], *arrays: Array) -> Array:
    """A kernel of a few arguments, broadcast over arrays that have the same number of axes.

    The first array is constant along the axes `repeats`, so the kernel runs once for all of them.
    Derivatives are taken in forward mode inside each chunk. Reverse mode then stores a few numbers
    per point, where it would store thousands.
    """
    points = _distinct_points(repeats, arrays)
    result = _flat(kernel, [x.ravel() for x in points])
    front = result.shape[:-1]
    shape = np.broadcast_shapes(*(x.shape for x in arrays))
    return jnp.broadcast_to(result.reshape(front + points[0].shape), front + shape)


@partial(pointwise.defjvp, symbolic_zeros=True)
def _pointwise_jvp(
    kernel: Kernel, repeats: tuple[int, ...], arrays: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    active = tuple(i for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero))
    value, *partials = pointwise(_WithPartials(kernel, active), repeats, *arrays)
    terms = [
        slope * jnp.broadcast_to(tangents[i], slope.shape)
        for i, slope in zip(active, partials, strict=True)
    ]
    return value, sum(terms[1:], terms[0])
