"""Detection of changes in what a user's function computes.

JAX reuses a compiled program as long as it is given the same function or class. It does not notice
when a global variable or a class attribute that the function reads has changed. An eager call must
notice, so it traces the function and adds a hash of the result to the static arguments.
"""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
# A jitted function gives the same jaxpr each time, and it may have thousands of equations.
_jaxpr_digests: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _of_constant(value: Any) -> str:
    if isinstance(value, jax.core.Tracer):  # it is valid for this call only
        return secrets.token_hex()
    return _hashed(np.asarray(value).tobytes())


def _of_parameter(value: Any) -> Any:
    if hasattr(value, "eqns"):  # a jaxpr, which may hold the values of its constants
        constants = getattr(value, "consts", ())
        return _of_jaxpr(getattr(value, "jaxpr", value)), list(map(_of_constant, constants))
    if isinstance(value, tuple | list):
        return list(map(_of_parameter, value))
    return _ADDRESS.sub("", repr(value))


def _of_jaxpr(jaxpr: Any) -> str:
    if jaxpr in _jaxpr_digests:
        return _jaxpr_digests[jaxpr]
    numbers = {variable: i for i, variable in enumerate([*jaxpr.constvars, *jaxpr.invars])}

    def operand(x: Any) -> Any:
        return _of_constant(x.val) if hasattr(x, "val") else numbers[x]

    steps = []
    for equation in jaxpr.eqns:
        parameters = {name: _of_parameter(x) for name, x in equation.params.items()}
        steps.append((equation.primitive.name, list(map(operand, equation.invars)), parameters))
        numbers |= {variable: len(numbers) + i for i, variable in enumerate(equation.outvars)}
    _jaxpr_digests[jaxpr] = _hashed(repr((steps, list(map(operand, jaxpr.outvars)))).encode())
    return _jaxpr_digests[jaxpr]


def trace_digest(function: Callable[..., Any], *arguments: Any) -> str:
    """A hash of the operations and constants of `function`. The arguments' values do not matter."""
    try:
        # JAX caches traces by the function's identity, so give it a new function.
        traced = jax.make_jaxpr(lambda *x: function(*x))(*arguments)
        return _hashed(repr(_of_parameter(traced)).encode())
    except Exception:  # if the real arguments fail too, that call reports the error
        return secrets.token_hex()


@dataclass(frozen=True)
class WithDigest:
    """A function that equals another only if their `trace_digest` is the same too."""

    function: Callable[..., Any]
    digest: str

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)
