"""Entry points that run cached programs on concrete input, and use `jax.jit` otherwise."""

from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from . import linear_step
from .fallback import fast_or_plain, is_plain
from .jobs import Chunked, Job, Unchunked, jitted
from .loops import Kernel
from .partials import jvp_of_nonzero
from .programs import compile_ahead
from .sharding import mesh_of
from .tracing import is_staging, is_traced


def _can_run_eagerly(arguments: Any) -> bool:
    return not is_traced(arguments) and all(leaf.size for leaf in jax.tree.leaves(arguments))


def _with_plain_jit(job: Job, *arguments: Any) -> Any:
    """Run the job under `jax.jit`.

    Concrete arguments give a concrete result even inside a trace, because callers may cache it.
    """
    must_evaluate_now = _can_run_eagerly(arguments) and is_staging()
    with jax.ensure_compile_time_eval() if must_evaluate_now else nullcontext():
        return jitted(job, *arguments)


def _evaluate(job: Job, *arguments: Any) -> Any:
    if not _can_run_eagerly(arguments):
        return jitted(job, *arguments)
    return fast_or_plain(
        job, partial(job.value, *arguments), partial(_with_plain_jit, job, *arguments)
    )


_differentiable = jax.custom_jvp(_evaluate, nondiff_argnums=(0,))


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _derivative(job: Job, arguments: tuple[Any, ...], tangents: Any) -> Any:
    plain = partial(jvp_of_nonzero, partial(jitted, job), arguments, tangents)
    if not _can_run_eagerly(arguments):
        return plain()
    return fast_or_plain((job, "jvp"), partial(linear_step.jvp, job, arguments, tangents), plain)


def _in_float32(leaf: Any) -> Any:
    return np.asarray(leaf, np.float32) if leaf.dtype == np.float64 else leaf


def _run(job: Job, *arguments: Any) -> Any:
    if not jax.enable_x64.value:  # the threads that run a program do not share this setting
        arguments = jax.tree.map(_in_float32, arguments)
    if is_plain() or mesh_of(arguments) is not None:
        return _with_plain_jit(job, *arguments)
    return (_differentiable if is_traced(arguments) else _evaluate)(job, *arguments)


def call(function: Any, *arguments: Any, is_heavy: bool = False) -> Any:
    """Evaluate `function(*arguments)` as a compiled program.

    `function` must be a frozen dataclass whose repr includes everything that it depends on.
    """
    return _run(Unchunked(function, is_heavy), *arguments)


def prepare(function: Any, *arguments: Any) -> None:
    """Start to compile a heavy `call` on another core. A `jax.ShapeDtypeStruct` may be an array."""
    if jax.enable_x64.value and not (is_traced(arguments) or is_plain() or is_staging()):
        with suppress(Exception):  # the call itself reports the error, or falls back
            compile_ahead(function, arguments, False)


def map_points(kernel: Kernel, shared: Any, *arrays: Any) -> Array:
    """Evaluate a kernel at every point of the broadcast `arrays`.

    The result has the kernel's output axes, and then the broadcast shape.
    """
    return _run(Chunked(kernel), shared, *arrays)
