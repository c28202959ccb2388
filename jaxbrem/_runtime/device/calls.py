"""`call` and `map_points`: cached programs for concrete input, and `jax.jit` for anything else."""

from contextlib import nullcontext
from functools import partial
from typing import Any

import jax
from jax import Array

from . import linear_step
from .fallback import fast_or_plain, is_plain
from .jobs import Chunked, Job, Unchunked, jitted
from .loops import Kernel
from .partials import jvp_of_moving
from .tracing import is_staging, is_traced


def _can_run(arguments: Any) -> bool:
    return not is_traced(arguments) and all(leaf.size for leaf in jax.tree.leaves(arguments))


def _plain(job: Job, *arguments: Any) -> Any:
    """Concrete arguments give a concrete result even under `jit`, as callers may cache it."""
    must_escape = _can_run(arguments) and is_staging()
    with jax.ensure_compile_time_eval() if must_escape else nullcontext():
        return jitted(job, *arguments)


def _evaluate(job: Job, *arguments: Any) -> Any:
    if not _can_run(arguments):
        return jitted(job, *arguments)
    return fast_or_plain(job, partial(job.value, *arguments), partial(_plain, job, *arguments))


_differentiable = jax.custom_jvp(_evaluate, nondiff_argnums=(0,))


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _derivative(job: Job, arguments: tuple[Any, ...], tangents: Any) -> Any:
    plain = partial(jvp_of_moving, partial(jitted, job), arguments, tangents)
    if not _can_run(arguments):
        return plain()
    return fast_or_plain((job, "jvp"), partial(linear_step.jvp, job, arguments, tangents), plain)


def _run(job: Job, *arguments: Any) -> Any:
    if is_plain():
        return _plain(job, *arguments)
    return (_differentiable if is_traced(arguments) else _evaluate)(job, *arguments)


def call(function: Any, *arguments: Any, is_heavy: bool = False) -> Any:
    """`function(*arguments)` for a frozen dataclass, whose repr says all that it depends on."""
    return _run(Unchunked(function, is_heavy), *arguments)


def map_points(kernel: Kernel, shared: Any, *arrays: Any) -> Array:
    """A kernel over the broadcast shape of `arrays`, which follows the kernel's own axes."""
    return _run(Chunked(kernel), shared, *arrays)
