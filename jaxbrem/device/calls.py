"""`call` and `map_points`: kept programs for concrete input, and ordinary JAX under a trace.

A plain `jax.grad` lies between the two: its values are concrete, and only its tangents are traced.
Those go into one opaque linear step, whose transpose is a kept program too. So a gradient neither
traces nor compiles a kernel that any earlier process has compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from . import tuning
from .loops import Kernel, flattened, plain_loop, traced_loop
from .partials import Active, jvp_of_moving, moving, of_active
from .programs import compiled
from .tracing import is_traced, on_device
from .tuning import Load, tuned_jit


@dataclass(frozen=True)
class _Pullback:
    """From the arguments of `function` and then a cotangent, to those of the active leaves."""

    function: Any
    active: Active

    def __call__(self, *arguments: Any) -> tuple[Array, ...]:
        varied, values = of_active(self.function, arguments[:-1], self.active)
        return jax.vjp(varied, *values)[1](arguments[-1])

    def load(self, shared: Any) -> Load:
        forward = self.function.load(shared)
        return forward._replace(copies=6)  # the value and up to five slopes


@dataclass(frozen=True)
class _Whole:
    """A function that is compiled for the very shapes of its arguments."""

    function: Any
    is_heavy: bool  # so that optimising it pays

    def traced(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def value(self, *arguments: Any) -> Any:
        program = compiled(self.function, arguments, is_quick=not self.is_heavy)
        return program(*jax.tree.leaves(arguments))

    def pull(self, arguments: tuple[Any, ...], active: Active, cotangent: Any) -> Sequence[Any]:
        return _Whole(_Pullback(self.function, active), self.is_heavy).value(*arguments, cotangent)


@dataclass(frozen=True)
class _Chunked:
    """A kernel over arrays that broadcast."""

    kernel: Kernel

    def traced(self, shared: Any, *arrays: Any) -> Array:
        return traced_loop(self.kernel, shared, arrays)

    def value(self, shared: Any, *arrays: Any) -> Array:
        points, shape = _vectors(arrays)
        (result,) = plain_loop(self.kernel, shared, points)
        return on_device(result.reshape(result.shape[:-1] + shape))

    def pull(self, arguments: tuple[Any, ...], active: Active, cotangent: Any) -> Sequence[Any]:
        shared, *arrays = arguments
        points, shape = _vectors(arrays)
        weights = tuning.current().xp.asarray(cotangent)
        weights = weights.reshape(*weights.shape[: weights.ndim - len(shape)], -1)
        first_point = len(jax.tree.leaves(shared))
        summed = sum(i < first_point for i in active)
        results = plain_loop(_Pullback(self.kernel, active), shared, points, [weights], summed)
        by_array = [
            _summed_to(result.reshape(shape), arrays[i - first_point].shape)
            for i, result in zip(active[summed:], results[summed:], strict=True)
        ]
        return jax.device_put(results[:summed] + by_array)


def _vectors(arrays: Sequence[Any]) -> tuple[list[Any], tuple[int, ...]]:
    device = tuning.current()
    with device.now():
        return flattened(device.xp, list(map(device.xp.asarray, arrays)))


def _summed_to(array: Any, shape: tuple[int, ...]) -> Any:
    """The transpose of broadcasting."""
    padded = (1,) * (array.ndim - len(shape)) + shape
    return array.sum(tuple(i for i, n in enumerate(padded) if n == 1)).reshape(shape)


@partial(tuned_jit, static_argnums=(0,))
def _traced(job: _Whole | _Chunked, *arguments: Any) -> Any:
    return job.traced(*arguments)


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The derivative of a job at concrete arguments, between lists of leaves."""

    job: _Whole | _Chunked
    arguments: tuple[Any, ...]
    active: Active
    result: Any

    def push(self, *tangents: Array) -> list[Array]:
        varied, values = of_active(partial(_traced, self.job), self.arguments, self.active)
        return jax.tree.leaves(jax.jvp(varied, values, list(tangents))[1])

    def pull(self, cotangents: Sequence[Any]) -> Sequence[Any]:
        cotangent = jax.tree.unflatten(
            jax.tree.structure(self.result), map(ad.instantiate_zeros, cotangents)
        )
        if is_traced(cotangent):
            return _Pullback(partial(_traced, self.job), self.active)(*self.arguments, cotangent)
        return self.job.pull(self.arguments, self.active, cotangent)


def _push(*tangents: Array, at: _Linearised) -> list[Array]:
    return at.push(*tangents)


def _batched(tangents: Any, axes: Any, *, at: _Linearised) -> tuple[list[Array], list[int]]:
    results = jax.vmap(at.push, tuple(axes))(*tangents)
    return results, [0] * len(results)


_linear_step = Primitive("jaxbrem_linear_step")
_linear_step.multiple_results = True
_linear_step.def_impl(_push)
_linear_step.def_abstract_eval(lambda *_, at: [jax.typeof(x) for x in jax.tree.leaves(at.result)])
ad.deflinear2(_linear_step, lambda cotangents, *_, at: at.pull(cotangents))
batching.primitive_batchers[_linear_step] = _batched
mlir.register_lowering(_linear_step, mlir.lower_fun(_push, multiple_results=True))


def _can_run(arguments: Any) -> bool:
    return not is_traced(arguments) and all(leaf.size for leaf in jax.tree.leaves(arguments))


def _evaluate(job: _Whole | _Chunked, *arguments: Any) -> Any:
    return job.value(*arguments) if _can_run(arguments) else _traced(job, *arguments)


_differentiable = jax.custom_jvp(_evaluate, nondiff_argnums=(0,))


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _derivative(job: _Whole | _Chunked, arguments: tuple[Any, ...], tangents: Any) -> Any:
    if not _can_run(arguments):
        return jvp_of_moving(partial(_traced, job), arguments, tangents)
    result, (active, steps) = job.value(*arguments), moving(tangents)
    changes = _linear_step.bind(*steps, at=_Linearised(job, arguments, active, result))
    return result, jax.tree.unflatten(jax.tree.structure(result), changes)


def _run(job: _Whole | _Chunked, *arguments: Any) -> Any:
    return (_differentiable if is_traced(arguments) else _evaluate)(job, *arguments)


def call(function: Any, *arguments: Any, is_heavy: bool = False) -> Any:
    """`function(*arguments)` for a frozen dataclass, whose repr says all that it depends on."""
    return _run(_Whole(function, is_heavy), *arguments)


def map_points(kernel: Kernel, shared: Any, *arrays: Any) -> Array:
    """A kernel over the broadcast shape of `arrays`, which follows the kernel's own axes."""
    return _run(_Chunked(kernel), shared, *arrays)
