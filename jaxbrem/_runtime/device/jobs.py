"""Jobs: computations that are compiled either for their full shapes or for one chunk.

Each job can be traced, or evaluated and differentiated in reverse mode by cached programs.
`prepare_gradient` starts to compile both of these programs side by side. It leaves out those that
are optimised, which would take too long if the backward pass never came.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import jax
import numpy as np
from jax import Array

from . import lapack, sharding, tuning
from .loops import Kernel, compile_loop_ahead, eager_loop, flattened
from .partials import Active, as_function_of_active
from .programs import compile_ahead, compiled, is_linear_algebra
from .tracing import on_device
from .tuning import Load, tuned_jit


@dataclass(frozen=True)
class Pullback:
    """The vector-Jacobian product of `function`, for its active leaves.

    It takes the function's arguments followed by the cotangent of the result.
    """

    function: Any
    active: Active

    def __call__(self, *arguments: Any) -> tuple[Array, ...]:
        varied, values = as_function_of_active(self.function, arguments[:-1], self.active)
        return jax.vjp(varied, *values)[1](arguments[-1])

    def load(self, shared: Any) -> Load:
        forward = self.function.load(shared)
        return forward._replace(copies=6)  # the value and up to five derivatives


@dataclass(frozen=True)
class Unchunked:
    """A function that is compiled for the exact shapes of its arguments."""

    function: Any
    is_heavy: bool  # expensive enough to be worth compiling with optimisation

    def traced(self, *arguments: Any) -> Any:
        return sharding.whole(self.function, *arguments)

    def value(self, *arguments: Any) -> Any:
        program = compiled(self.function, arguments, is_quick=not self.is_heavy)
        if not (is_linear_algebra(self.function) and tuning.current().is_cpu):
            return program(*jax.tree.leaves(arguments))
        with lapack.on_one_thread():
            return jax.block_until_ready(program(*jax.tree.leaves(arguments)))

    def pull(self, arguments: tuple[Any, ...], active: Active, cotangent: Any) -> Sequence[Any]:
        return Unchunked(Pullback(self.function, active), self.is_heavy).value(
            *arguments, cotangent
        )

    def prepare_gradient(self, arguments: tuple[Any, ...], active: Active) -> None:
        if not self.is_heavy:
            result = compile_ahead(self.function, arguments, True)
            compile_ahead(Pullback(self.function, active), (*arguments, result), True)


@dataclass(frozen=True)
class Chunked:
    """A kernel that is evaluated in chunks, over arrays that broadcast."""

    kernel: Kernel

    def traced(self, shared: Any, *arrays: Any) -> Array:
        return sharding.by_points(self.kernel, shared, arrays)

    def value(self, shared: Any, *arrays: Any) -> Array:
        points, shape = _vectors(arrays)
        (result,) = eager_loop(self.kernel, shared, points)
        return on_device(result.reshape(result.shape[:-1] + shape))

    def pull(self, arguments: tuple[Any, ...], active: Active, cotangent: Any) -> Sequence[Any]:
        shared, *arrays = arguments
        points, shape = _vectors(arrays)
        weights = tuning.current().xp(*points).asarray(cotangent)
        weights = weights.reshape(*weights.shape[: weights.ndim - len(shape)], -1)
        first_point = len(jax.tree.leaves(shared))
        summed = _active_in(shared, active)
        results = eager_loop(Pullback(self.kernel, active), shared, points, [weights], summed)
        by_array = [
            _summed_to(result.reshape(shape), arrays[i - first_point].shape)
            for i, result in zip(active[summed:], results[summed:], strict=True)
        ]
        return jax.device_put(results[:summed] + by_array)

    def prepare_gradient(self, arguments: tuple[Any, ...], active: Active) -> None:
        shared, *arrays = arguments
        count = prod(np.broadcast_shapes(*(x.shape for x in arrays)))
        if tuning.current().plan(count, self.kernel.load(shared)).is_quick:
            points = [jax.ShapeDtypeStruct((count,), x.dtype) for x in arrays]
            weights = compile_loop_ahead(self.kernel, shared, count, points)
            pullback, summed = Pullback(self.kernel, active), _active_in(shared, active)
            compile_loop_ahead(pullback, shared, count, points + weights, summed)


Job = Unchunked | Chunked


def _active_in(shared: Any, active: Active) -> int:
    """The number of active leaves that are common to all points."""
    first_point = len(jax.tree.leaves(shared))
    return sum(i < first_point for i in active)


def _vectors(arrays: Sequence[Any]) -> tuple[list[Any], tuple[int, ...]]:
    device = tuning.current()
    xp = device.xp(*arrays)
    with device.now():
        return flattened(xp, list(map(xp.asarray, arrays)))


def _summed_to(array: Any, shape: tuple[int, ...]) -> Any:
    """The transpose of broadcasting."""
    padded = (1,) * (array.ndim - len(shape)) + shape
    return array.sum(tuple(i for i, n in enumerate(padded) if n == 1)).reshape(shape)


@partial(tuned_jit, static_argnums=(0,))
def jitted(job: Job, *arguments: Any) -> Any:
    """Run the job under plain `jax.jit`."""
    with sharding.within_mesh(arguments):
        return job.traced(*arguments)
