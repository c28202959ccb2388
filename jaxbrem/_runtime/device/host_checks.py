"""Checks that run on the host, such as warnings, for values that may be traced.

A callback makes the device wait for the host, so all checks of a call share a single one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from .tracing import is_traced

Check = Callable[..., None]


class _Pending(NamedTuple):
    checks: list[Check]
    arguments: list[tuple[Any, ...]]  # the arrays of each check, all of one shape


_pending: ContextVar[_Pending] = ContextVar("pending_checks")


def _run(check: Check, arguments: tuple[Any, ...]) -> None:
    for scalars in zip(*map(np.ravel, arguments), strict=True):
        check(*scalars)


def _send(pending: _Pending) -> None:
    def run_all(arguments: list[tuple[Any, ...]]) -> None:
        for pair in zip(pending.checks, arguments, strict=True):
            _run(*pair)

    @custom_vmap
    def send(arguments: Any) -> tuple[()]:
        jax.debug.callback(run_all, arguments)
        return ()

    @send.def_vmap
    def send_batch(size: int, is_batched: list[Any], arguments: Any) -> Any:
        """JAX's own rule would make one callback for each member of the batch."""

        def with_batch_axis(x: Any, has_it: bool) -> Any:
            return x if has_it else jnp.broadcast_to(x, (size, *x.shape))

        return send(jax.tree.map(with_batch_axis, arguments, *is_batched)), ()

    if pending.checks:
        send(pending.arguments)


@contextmanager
def _collected() -> Iterator[_Pending]:
    token = _pending.set(pending := _Pending([], []))
    try:
        yield pending
    finally:
        _pending.reset(token)


@contextmanager
def one_callback() -> Iterator[None]:
    """Join the traced checks in this context. They must not come from the body of a JAX loop."""
    with _collected() as pending:
        yield
    _send(pending)


def check_on_host(check: Check, *arguments: Any) -> None:
    """Call `check` with each entry of arrays of one shape: now, or when the traced program runs."""
    arguments = jax.lax.stop_gradient(arguments)
    if not is_traced(arguments):
        _run(check, arguments)
    elif (pending := _pending.get(None)) is None:
        _send(_Pending([check], [arguments]))
    else:
        pending.checks.append(check)
        pending.arguments.append(arguments)


def map_with_checks(function: Callable[[Any], Any], items: Any) -> Any:
    """A checkpointed `jax.lax.map`, which runs the checks of all its steps after the loop."""
    checks: list[Check] = []

    def step(item: Any) -> Any:
        with _collected() as pending:
            result = function(item)
        checks[:] = pending.checks
        return result, pending.arguments

    results, arguments = jax.lax.map(jax.checkpoint(step), items)
    for check, of_check in zip(checks, arguments, strict=True):
        check_on_host(check, *of_check)
    return results
