"""Compilation of functions to XLA programs, with a cache in memory and a cache on disk."""

import gc
import hashlib
import re
import secrets
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import jax
import jaxlib
from jax.stages import Compiled, Lowered

from .. import store
from ..progress import waiting
from . import resident, saved_programs, tuning
from .placement import default_device
from .threads import at_once, in_background

_CPU_OPTIONS: dict[str, Any] = {
    # Each chunk has a core to itself, so parallel loops would only add overhead.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    # YNNPACK is faster than XLA's own code at matrix products, but slower at sums.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
# The default of 256 bits uses half of AVX-512. With 512 bits XLA calls its arctan with the wrong
# convention, and gives no error. Its other functions are known to be right only in these versions.
_WIDE_VECTORS, _CHECKED_VERSIONS = {"xla_cpu_prefer_vector_width": 512}, ("0.10.2",)
# For small calls. Each of these options about halves the compilation time.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
}
# For `LinearAlgebra` functions. They halve the compilation time.
_LIGHT_OPTIONS: dict[str, Any] = _QUICK_OPTIONS | {"xla_backend_optimization_level": 1}
_unknown_options: set[str] = set()  # options that this version of XLA does not have
_COMPILING = "compiling for a first call"
_lock = threading.RLock()
_all_are_light = ContextVar("all_are_light", default=False)


class LinearAlgebra:
    """Marks a long function whose time goes to small matrices, and not to the compiler's loops."""


@contextmanager
def lightly_optimised() -> Iterator[None]:
    """Compile all programs like `LinearAlgebra`, for calls that are short or rare."""
    token = _all_are_light.set(True)
    try:
        yield
    finally:
        _all_are_light.reset(token)


def is_linear_algebra(function: Any) -> bool:
    """Whether a function is `LinearAlgebra`, or is the derivative of one."""
    return isinstance(getattr(function, "function", function), LinearAlgebra)


def _takes_wide_vectors(lowered: Lowered) -> bool:
    if jaxlib.__version__ not in _CHECKED_VERSIONS:
        return False
    module: Any = lowered.compiler_ir()
    return not re.search(r"\.atan2?\b", module.operation.get_asm(large_elements_limit=1))


def _compile(lowered: Lowered, is_quick: bool, is_light: bool) -> Compiled:
    if default_device().platform != "cpu":
        return lowered.compile()
    wanted = _CPU_OPTIONS | (_QUICK_OPTIONS if is_quick else _LIGHT_OPTIONS if is_light else {})
    if not (is_quick or is_light) and _takes_wide_vectors(lowered):
        wanted |= _WIDE_VECTORS
    while True:
        options = {name: x for name, x in wanted.items() if name not in _unknown_options}
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not (refused := {name for name in options if name in str(error)}):
                raise
            _unknown_options.update(refused)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector. Tracing triggers it often, but leaves it little to free."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Program(NamedTuple):
    results: Any  # their shapes and types
    code: Future[Compiled]


def _program(
    start: Callable[[Callable[[], Compiled]], Future[Compiled]],
    function: Any,
    structure: Any,
    arrays: tuple[Any, ...],
    is_quick: bool,
    is_light: bool,
    *settings: Hashable,
) -> _Program:
    """Load the program, or trace it and `start` its compilation."""
    is_elsewhere = any(sharding for *_, sharding in arrays)
    is_known = saved_programs.has_only_known_classes(structure)
    uses_disk = is_known and not is_elsewhere and store.folder() is not None
    effort = is_quick, is_light
    described = (saved_programs.environment(), function, structure, arrays, effort, settings)
    key = hashlib.sha256(repr(described).encode()).hexdigest()
    if uses_disk and (loaded := saved_programs.loaded(key)):
        return _Program(loaded.out_info, at_once(lambda: loaded))

    def flat(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    def finish() -> Compiled:
        code = _compile(lowered, is_quick, is_light)
        if is_saved:
            saved_programs.save(key, code)
        return code

    shapes = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype, place in arrays]
    if uses_disk:
        # A program that JAX loads from its persistent cache cannot be serialized with its machine
        # code. A random name makes sure that JAX compiles this one.
        flat.__name__ = f"jaxbrem_{secrets.token_hex(8)}"
    is_saved = uses_disk and not saved_programs.folds_constants()
    with waiting(_COMPILING), _without_garbage_collection():
        lowered = jax.jit(flat).lower(*shapes)
        return _Program(lowered.out_info, start(finish))


def _placement(array: Any) -> Any:
    """The sharding of a committed array, or None if it is uncommitted or on the default device."""
    if not isinstance(array, jax.Array) or not array.committed:
        return None
    return None if array.devices() == {default_device()} else array.sharding


def _cached(start: Any, function: Any, arguments: Sequence[Any], is_quick: bool) -> _Program:
    leaves, structure = jax.tree.flatten(tuple(arguments))
    arrays = tuple((leaf.shape, leaf.dtype, _placement(leaf)) for leaf in leaves)
    settings = tuning.current(), jax.default_device.value, jax.enable_x64.value
    is_light = not is_quick and (_all_are_light.get() or is_linear_algebra(function))
    with _lock:
        make = partial(_program, start)
        return resident.cached(make, function, structure, arrays, is_quick, is_light, *settings)


def compiled(function: Any, arguments: Sequence[Any], is_quick: bool) -> Callable[..., Any]:
    """Compile `function` for the shapes and types of `arguments`. The result takes their leaves.

    `function` must be a frozen dataclass whose repr includes everything that it depends on.
    """
    code = _cached(at_once, function, arguments, is_quick).code
    with nullcontext() if code.done() else waiting(_COMPILING):
        return code.result()


def compile_ahead(function: Any, arguments: Sequence[Any], is_quick: bool) -> Any:
    """Start `compiled` on another core, and return the shapes and types of the results."""
    return _cached(in_background, function, arguments, is_quick).results
