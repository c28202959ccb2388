"""The LAPACK library that XLA's programs call on a CPU, which is SciPy's."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import jax

_lock, _limits = threading.Lock(), ExitStack()
_users: list[int] = []  # the limit is the whole process's, so the last thread to leave lifts it


@cache
def link() -> None:
    """JAX links LAPACK when it lowers a call to it. Without that, a loaded program crashes."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((1, 1), "float32"))


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    link()
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Small matrices gain nothing from threads, and take ten times longer if the cores are busy."""
    with _lock:
        if not _users:
            _limits.enter_context(_libraries().limit(limits=1))
        _users.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limits.close()
