"""Compilation of functions to XLA programs, with a cache in memory and a cache on disk."""

import gc
import hashlib
import secrets
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
from jax.stages import Compiled, Lowered

from .. import store
from ..progress import waiting
from . import resident, saved_programs, tuning
from .placement import default_device

_CPU_OPTIONS: dict[str, Any] = {
    # Each chunk has a core to itself, so parallel loops would only add overhead.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    # YNNPACK is faster than XLA's own code at matrix products, but slower at sums.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_prefer_vector_width": 512,  # the default of 256 bits uses half of AVX-512
}
# For small calls. Each of these options about halves the compilation time.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
}
_unknown_options: set[str] = set()  # options that this version of XLA does not have
_lock = threading.RLock()


def _compile(lowered: Lowered, is_quick: bool) -> Compiled:
    if default_device().platform != "cpu":
        return lowered.compile()
    wanted = _CPU_OPTIONS | (_QUICK_OPTIONS if is_quick else {})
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


def _program(
    function: Any, structure: Any, arrays: tuple[Any, ...], is_quick: bool, *settings: Hashable
) -> Compiled:
    is_elsewhere = any(sharding for *_, sharding in arrays)
    uses_disk = (
        saved_programs.has_only_known_classes(structure)
        and not is_elsewhere
        and store.folder() is not None
    )
    described = repr(
        (saved_programs.environment(), function, structure, arrays, is_quick, settings)
    )
    key = hashlib.sha256(described.encode()).hexdigest()
    if uses_disk and (program := saved_programs.loaded(key)):
        return program

    def flat(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    shapes = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype, place in arrays]
    if uses_disk:
        # A program that JAX loads from its persistent cache cannot be serialized with its machine
        # code. A random name makes sure that JAX compiles this one.
        flat.__name__ = f"jaxbrem_{secrets.token_hex(8)}"
    with waiting("compiling for a first call"), _without_garbage_collection():
        program = _compile(jax.jit(flat).lower(*shapes), is_quick)
    if uses_disk and not saved_programs.folds_constants():
        saved_programs.save(key, program)
    return program


def _placement(array: Any) -> Any:
    """The sharding of a committed array, or None if it is uncommitted or on the default device."""
    if not isinstance(array, jax.Array) or not array.committed:
        return None
    return None if array.devices() == {default_device()} else array.sharding


def compiled(function: Any, arguments: Sequence[Any], is_quick: bool) -> Callable[..., Any]:
    """Compile `function` for the shapes and types of `arguments`. The result takes their leaves.

    `function` must be a frozen dataclass whose repr includes everything that it depends on.
    """
    leaves, structure = jax.tree.flatten(tuple(arguments))
    arrays = tuple((leaf.shape, leaf.dtype, _placement(leaf)) for leaf in leaves)
    settings = tuning.current(), jax.default_device.value, jax.enable_x64.value
    with _lock:
        return resident.cached(_program, function, structure, arrays, is_quick, *settings)
