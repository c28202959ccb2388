"""The derivative of a job at concrete arguments, as one opaque JAX primitive.

In an eager `jax.grad` the values are concrete, and only the tangents are traced. The tangents go
into this linear primitive, whose transpose is a cached program. A gradient therefore neither traces
nor compiles a kernel that an earlier process has compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
from jax import Array

from .fallback import fast_or_plain
from .jobs import Job, Pullback, jitted
from .partials import Active, as_function_of_active, nonzero_tangents
from .tracing import is_traced


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The Jacobian of a job at fixed arguments, as a linear map between lists of leaves."""

    job: Job
    arguments: tuple[Any, ...]
    active: Active
    result: Any

    def push(self, *tangents: Array) -> list[Array]:
        varied, values = as_function_of_active(
            partial(jitted, self.job), self.arguments, self.active
        )
        return jax.tree.leaves(jax.jvp(varied, values, list(tangents))[1])

    def pull(self, cotangents: Sequence[Any]) -> Sequence[Any]:
        cotangent = jax.tree.unflatten(jax.tree.structure(self.result), cotangents)
        pullback = Pullback(partial(jitted, self.job), self.active)
        plain = partial(pullback, *self.arguments, cotangent)
        if is_traced(cotangent):
            return plain()
        fast = partial(self.job.pull, self.arguments, self.active, cotangent)
        return fast_or_plain((self.job, self.active), fast, plain)


def _push(*tangents: Array, at: _Linearised) -> list[Array]:
    return at.push(*tangents)


def _batched(tangents: Any, axes: Any, *, at: _Linearised) -> tuple[list[Array], list[int]]:
    results = jax.vmap(at.push, tuple(axes))(*tangents)
    return results, [0] * len(results)


@cache
def _primitive() -> Any:
    """Create the primitive on first use, so that a change in JAX cannot break the import."""
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    dense = ad.instantiate_zeros
    step = Primitive("jaxbrem_linear_step")
    step.multiple_results = True
    step.def_impl(_push)
    step.def_abstract_eval(lambda *_, at: [jax.typeof(x) for x in jax.tree.leaves(at.result)])
    ad.deflinear2(step, lambda cotangents, *_, at: at.pull(list(map(dense, cotangents))))
    batching.primitive_batchers[step] = _batched
    mlir.register_lowering(step, mlir.lower_fun(_push, multiple_results=True))
    return step


def jvp(job: Job, arguments: tuple[Any, ...], tangents: Any) -> tuple[Any, Any]:
    """The job's result and its tangent. The arguments are held until the backward pass."""
    active, steps = nonzero_tangents(tangents)
    if any("Jaxpr" in type(x).__name__ for x in steps):  # reverse mode records its tangents
        job.prepare_gradient(arguments, active)
    result = job.value(*arguments)
    changes = _primitive().bind(*steps, at=_Linearised(job, arguments, active, result))
    return result, jax.tree.unflatten(jax.tree.structure(result), changes)
