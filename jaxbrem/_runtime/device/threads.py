"""Work on other threads, or on the caller's where there are none, as at interpreter shutdown."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _pool(threads: int, _process: int) -> Any:
    """One for each process, since threads do not survive a fork."""
    from concurrent.futures import ThreadPoolExecutor  # at shutdown even the import is refused

    return ThreadPoolExecutor(threads, "jaxbrem")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """`work` of each item. XLA lets go of Python's lock, so each thread keeps a core busy."""
    results = map(work, items)
    if threads > 1 and len(items) > 1:
        with suppress(RuntimeError):  # errors of `work` itself come later, with its results
            results = _pool(threads, os.getpid()).map(work, items)
    return list(results)


def outside_any_trace(work: Callable[[], Result]) -> Result:
    """`work()`, in which JAX computes at once even if the caller is being traced."""
    try:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(1)
        pending = pool.submit(work)
    except RuntimeError:
        with jax.ensure_compile_time_eval():  # this makes slower code
            return work()
    with pool:
        return pending.result()
