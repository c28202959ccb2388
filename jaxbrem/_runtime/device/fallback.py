"""The fallback to plain `jax.jit`. Cached programs and threads are optional optimisations."""

import logging
import os
from collections.abc import Callable, Hashable
from typing import TypeVar

import jax

Result = TypeVar("Result")
_SWITCH = "JAXBREM_PLAIN_JIT"
_ON, _OFF = ("1", "on", "true", "yes"), ("", "0", "off", "false", "no")
_failed: set[Hashable] = set()


def is_plain() -> bool:
    """Whether the user has turned off these optimisations, or disabled `jit`."""
    choice = os.environ.get(_SWITCH, "").strip().lower()
    if choice not in _ON + _OFF:
        raise ValueError(f"{_SWITCH} = {choice!r}: it must be 1 or 0")
    return choice in _ON or bool(jax.config.jax_disable_jit)  # type: ignore[attr-defined]


def fast_or_plain(key: Hashable, fast: Callable[[], Result], plain: Callable[[], Result]) -> Result:
    """Return `fast()`, or `plain()` if `fast` fails now or has failed before for this key.

    A change in JAX can cause such a failure. An error that is unrelated to the optimisation is
    raised again by `plain()`.
    """
    if key in _failed:
        return plain()
    try:
        return fast()
    except Exception as error:
        reason = repr(error)
    result = plain()
    _failed.add(key)
    logging.getLogger("jaxbrem").info("falling back to plain jax.jit after %s", reason)
    return result
