"""The derivative rule for a long kernel of a few numbers: forward mode, point by point.

Reverse mode then stores a few numbers for each point, where it would store thousands. It is no
slower, either: XLA repeats a backward pass for each of its outputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ad_checkpoint import checkpoint_name
from jax.custom_batching import custom_vmap

from .loops import SAVED, Kernel, traced_loop
from .partials import chained, moving, with_partials
from .tracing import first_along
from .tuning import Load


@dataclass(frozen=True)
class _WithPartials:
    """A kernel that stacks the value and its derivatives in the active arguments."""

    kernel: Kernel
    active: tuple[int, ...]

    def __call__(self, shared: None, *points: Array) -> Array:
        value, partials = with_partials(partial(self.kernel, shared), points, self.active)
        return jnp.concatenate([value[None], partials])

    def load(self, shared: None) -> Load:
        return (load := self.kernel.load(shared))._replace(
            copies=load.copies * (1 + len(self.active))
        )


@cache
def _merging_vmap(kernel: Kernel) -> Any:
    """`traced_loop`, for which a mapped axis is just more points."""

    @custom_vmap
    def mapped(*points: Array) -> Array:
        return traced_loop(kernel, None, points)

    @mapped.def_vmap
    def merge(size: int, batched: list[bool], *points: Array) -> tuple[Array, bool]:
        shape = (size, points[0].shape[-1])
        result = _merging_vmap(kernel)(*(jnp.broadcast_to(x, shape).ravel() for x in points))
        return jnp.moveaxis(result.reshape(*result.shape[:-1], *shape), -2, 0), True

    return mapped


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def pointwise(kernel: Kernel, repeats: tuple[int, ...], *arrays: Array) -> Array:
    """A kernel without shared input, broadcast over arrays that have the same number of axes.

    The first array is constant along the axes `repeats`, so the kernel runs once for all of them.
    """
    points = jnp.broadcast_arrays(first_along(arrays[0], repeats), *arrays[1:])
    result = _merging_vmap(kernel)(*(x.ravel() for x in points))
    front = result.shape[:-1]
    shape = np.broadcast_shapes(*(x.shape for x in arrays))
    return jnp.broadcast_to(result.reshape(front + points[0].shape), front + shape)


@partial(pointwise.defjvp, symbolic_zeros=True)
def _pointwise_jvp(
    kernel: Kernel, repeats: tuple[int, ...], arrays: Sequence[Array], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    active, steps = moving(tangents)
    stacked = checkpoint_name(pointwise(_WithPartials(kernel, active), repeats, *arrays), SAVED)
    return stacked[0], chained(stacked[1:], steps)
