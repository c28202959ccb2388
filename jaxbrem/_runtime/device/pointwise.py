"""Point-by-point forward-mode derivatives, for an expensive kernel with few arguments.

Reverse mode then stores a few numbers for each point instead of thousands. It is no slower, because
XLA would repeat a backward pass for each of its outputs.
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

from .loops import SAVED, Kernel
from .partials import chain_rule, nonzero_tangents, with_partials
from .sharding import by_points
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
    """`by_points` with a `vmap` rule that treats the mapped axis as additional points."""

    @custom_vmap
    def mapped(*points: Array) -> Array:
        return by_points(kernel, None, points)

    @mapped.def_vmap
    def merge(size: int, batched: list[bool], *points: Array) -> tuple[Array, bool]:
        shape = (size, points[0].shape[-1])
        result = _merging_vmap(kernel)(*(jnp.broadcast_to(x, shape).ravel() for x in points))
        return jnp.moveaxis(result.reshape(*result.shape[:-1], *shape), -2, 0), True

    return mapped


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def pointwise(kernel: Kernel, repeats: tuple[int, ...], *arrays: Array) -> Array:
    """Evaluate a kernel without shared input, over broadcast arrays with equal numbers of axes.

    The first array is constant along the axes `repeats`, so only its first entry is used there.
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
    active, steps = nonzero_tangents(tangents)
    stacked = checkpoint_name(pointwise(_WithPartials(kernel, active), repeats, *arrays), SAVED)
    return stacked[0], chain_rule(stacked[1:], steps)
