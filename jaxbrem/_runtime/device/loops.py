"""Loops that evaluate a kernel in chunks of one shape, so that memory use stays bounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import tuning
from .programs import compile_ahead, compiled
from .threads import in_threads
from .tuning import Load

SAVED = "saved for the backward pass"  # a name for `checkpoint_name`


class Kernel(Protocol):
    """A frozen dataclass that takes vectors with one entry for each point.

    The last axis of its result runs over the points. The first argument, `shared`, is common to
    all points.
    """

    def __call__(self, *shared_and_points: Any, **_: Any) -> Any: ...

    def load(self, shared: Any) -> Load: ...

    def __hash__(self) -> int: ...


def flattened(xp: Any, arrays: Sequence[Any]) -> tuple[list[Any], tuple[int, ...]]:
    """The arrays as vectors over their broadcast shape, and that shape."""
    shape = np.broadcast_shapes(*(x.shape for x in arrays))
    return [(x if x.shape == shape else xp.broadcast_to(x, shape)).ravel() for x in arrays], shape


def traced_loop(kernel: Kernel, shared: Any, arrays: Sequence[Array]) -> Any:
    """Evaluate a kernel under a trace. The result has its output axes, then the points' shape."""
    points, shape = flattened(jnp, arrays)
    count = prod(shape)
    chunks = -(-count // tuning.current().chunk(kernel.load(shared)))
    if chunks <= 1:
        result = kernel(shared, *points)
        return jax.tree.map(lambda x: x.reshape(x.shape[:-1] + shape), result)

    size = -(-count // chunks)
    size += -size % 8 * (size > 8)  # a multiple of 8 fills the vector registers
    rows = [jnp.pad(x, (0, chunks * size - count), "edge").reshape(chunks, size) for x in points]
    policy = jax.checkpoint_policies.save_only_these_names(SAVED)
    evaluate_row = jax.checkpoint(
        lambda row: kernel(shared, *row), policy=policy, prevent_cse=False
    )

    def joined(x: Array) -> Array:
        front = x.shape[1:-1]
        return jnp.moveaxis(x, 0, -2).reshape(*front, -1)[..., :count].reshape(front + shape)

    return jax.tree.map(joined, jax.lax.map(evaluate_row, rows))


@dataclass(frozen=True)
class _Block:
    """Evaluate a kernel on the first `rows` chunks of padded arrays.

    `rows` is a run-time value, so changing it compiles nothing. The kernel's first `summed` results
    are sums over the points. The others have the points as their last axis.
    """

    kernel: Any
    size: int
    summed: int

    def __call__(self, shared: Any, rows: Array, *arrays: Array) -> list[Array]:
        if arrays[0].shape[-1] == self.size:
            return jax.tree.leaves(self.kernel(shared, *arrays))

        @jax.jit  # `eval_shape` and the loop then share one trace
        def evaluate_row(row: Array) -> list[Array]:
            chunk = (
                jax.lax.dynamic_slice_in_dim(x, row * self.size, self.size, -1) for x in arrays
            )
            return jax.tree.leaves(self.kernel(shared, *chunk))

        def add_row(row: Array, results: list[Array]) -> list[Array]:
            pairs = list(zip(results, evaluate_row(row), strict=True))
            sums = [total + part for total, part in pairs[: self.summed]]
            filled = [
                jax.lax.dynamic_update_slice_in_dim(full, part, row * self.size, -1)
                for full, part in pairs[self.summed :]
            ]
            return sums + filled

        chunk_results = jax.eval_shape(evaluate_row, rows)
        shapes = [x.shape for x in chunk_results]
        shapes[self.summed :] = [(*s[:-1], arrays[0].shape[-1]) for s in shapes[self.summed :]]
        blank = [jnp.zeros(shape, x.dtype) for shape, x in zip(shapes, chunk_results, strict=True)]
        return jax.lax.fori_loop(np.int32(0), rows, add_row, blank)


def _padded(xp: Any, x: Any, length: int, fill: Any) -> Any:
    spare = (*x.shape[:-1], length - x.shape[-1])
    return xp.concatenate([x, xp.broadcast_to(fill, spare)], axis=-1) if spare[-1] else x


def compile_loop_ahead(
    kernel: Any, shared: Any, count: int, arrays: Sequence[Any], summed: int = 0
) -> list[Any]:
    """Start to compile an `eager_loop` over `count` points. Return the types of a block's results.

    `arrays` are its points and weights. Their last axes may have any length.
    """
    plan = tuning.current().plan(count, kernel.load(shared))
    block = [jax.ShapeDtypeStruct((*x.shape[:-1], plan.size * plan.rows), x.dtype) for x in arrays]
    arguments = shared, np.int32(0), *block
    return compile_ahead(_Block(kernel, plan.size, summed), arguments, plan.is_quick)


def eager_loop(
    kernel: Any, shared: Any, points: Sequence[Any], weights: Sequence[Any] = (), summed: int = 0
) -> list[Any]:
    """Evaluate a kernel on concrete vectors, and return the leaves of its result.

    The leaves are arrays of `Tuning.xp`. A new number of points compiles nothing, unless it needs
    a new chunk size or that module is JAX. `points` are padded with their last entry, and `weights`
    with 0.
    """
    device, count = tuning.current(), len(points[0])
    xp, plan = device.xp(*points, *weights), device.plan(count, kernel.load(shared))
    length, step = plan.size * plan.rows, plan.size * plan.rows_at_once

    def block(start: int) -> list[Any]:
        part = np.s_[..., start : start + step]
        padded = [_padded(xp, x[part], length, x[-1]) for x in points]
        padded += [_padded(xp, x[part], length, np.zeros((), x.dtype)) for x in weights]
        return [np.int32(-(-min(step, count - start) // plan.size)), *padded]

    with device.now():
        first = block(0)
    program = compiled(_Block(kernel, plan.size, summed), (shared, *first), plan.is_quick)
    leaves = jax.tree.leaves(shared)

    def work(start: int) -> list[Any]:
        results = list(map(xp.asarray, program(*leaves, *(block(start) if start else first))))
        return results[:summed] + [x[..., : min(step, count - start)] for x in results[summed:]]

    with device.now():
        parts = list(zip(*in_threads(work, range(0, count, step), device.threads), strict=True))
        joined = [x[0] if len(x) == 1 else xp.concatenate(x, axis=-1) for x in parts[summed:]]
        return [sum(x[1:], x[0]) for x in parts[:summed]] + joined
