"""A `jax.jit` for the package's own functions, whose eager calls run cached programs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import jax

from .calls import call
from .fallback import is_plain
from .programs import compile_ahead
from .saved_programs import has_only_known_classes
from .tracing import is_staging, is_traced
from .tuning import tuned_jit


@dataclass(frozen=True)
class _Named:
    """A function whose repr is the same in every process."""

    name: str
    function: Callable[..., Any] = field(repr=False)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _is_cacheable(arguments: Any) -> bool:
    leaves, structure = jax.tree.flatten(arguments)
    are_arrays = all(hasattr(x, "dtype") for x in leaves) and not is_traced(leaves)
    return are_arrays and has_only_known_classes(structure) and not (is_plain() or is_staging())


class CachedJit:
    """Compile a module's function. Traced arguments and users' code go to `jax.jit`."""

    is_heavy = False  # expensive enough to be worth compiling with optimisation

    def __init__(self, function: Callable[..., Any]) -> None:
        self._named = _Named(f"{function.__module__}.{function.__qualname__}", function)
        self._jitted = tuned_jit(function)

    def __call__(self, *arguments: Any) -> Any:
        if _is_cacheable(arguments):
            return call(self._named, *arguments, is_heavy=self.is_heavy)
        return self._jitted(*arguments)

    def compile_ahead(self, *arguments: Any) -> None:
        """Start to compile on another core. A `jax.ShapeDtypeStruct` may stand for an array."""
        if _is_cacheable(arguments):
            with suppress(Exception):  # the call itself reports the error, or falls back
                compile_ahead(self._named, arguments, not self.is_heavy)


class HeavyCachedJit(CachedJit):
    is_heavy = True
