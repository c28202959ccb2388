"""Thread pools, with a fallback to the calling thread, for example at interpreter shutdown."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")
BACKGROUND = "jaxbrem-background"  # the name of the threads of `in_background`


@cache
def _pool(threads: int, _process: int) -> Any:
    """A thread pool for each process, since threads do not survive a fork."""
    from concurrent.futures import ThreadPoolExecutor  # at shutdown even this import fails

    return ThreadPoolExecutor(threads, "jaxbrem")


def with_settings(work: Callable[..., Result]) -> Callable[..., Result]:
    """`work` with this thread's precision and default device, on whichever thread it runs."""
    has_float64, device = jax.enable_x64.value, jax.default_device.value

    def run(*arguments: Any) -> Result:
        with jax.enable_x64(has_float64), jax.default_device(device):
            return work(*arguments)

    return run


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """Apply `work` to each item. XLA releases the GIL, so each thread keeps a core busy."""
    results = map(work, items)
    if threads > 1 and len(items) > 1:
        with suppress(RuntimeError):  # errors in `work` are raised later, by `list`
            results = _pool(threads, os.getpid()).map(work, items)
    return list(results)


def at_once(work: Callable[[], Result]) -> Future[Result]:
    """Do the work on this thread, as a counterpart of `in_background`."""
    done: Future[Result] = Future()
    done.set_result(work())
    return done


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start the work on a new thread, with this thread's precision and default device."""
    try:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(1, BACKGROUND)
        pending = pool.submit(with_settings(work))
    except RuntimeError:
        return at_once(work)
    pool.shutdown(wait=False)
    return pending


def outside_any_trace(work: Callable[[], Result]) -> Result:
    """Call `work()` so that JAX evaluates it eagerly, even if the caller is being traced."""
    try:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(1)
        pending = pool.submit(work)
    except RuntimeError:
        with jax.ensure_compile_time_eval():  # this makes slower code
            return work()
    with pool:
        return pending.result()
