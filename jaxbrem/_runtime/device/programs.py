"""Compilation of functions to XLA programs, with a cache in memory and a cache on disk.

JAX's persistent cache is a setting of the whole process, and its key is the traced program. The
disk cache here changes none of the user's settings. Its key is a hash of jaxbrem's source, so
loading a program needs no tracing.
"""

import gc
import hashlib
import os
import pickle
import platform
import re
import secrets
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.stages import Compiled, Lowered

from .. import store
from ..fingerprint import package_digest
from ..progress import waiting
from ..pytree import is_jaxbrem_class
from . import resident, tuning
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
# JAX settings that are not part of the key. `_folds_constants` deals with constant folding.
_IGNORED_SETTINGS = re.compile("cache|_log|traceback|dump|rank_promotion|eager_constant_folding")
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


@cache
def _processor() -> str:
    """The CPU's model and instruction sets.

    Code for one CPU may not run on another, and the nodes of a cluster may share one cache folder.
    """
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        return str(
            [x for x in first if x.startswith(("flags", "Features", "model name", "CPU part"))]
        )
    return f"{platform.node()} {platform.processor()}"


def _jax_settings() -> list[tuple[str, Any]]:
    """JAX's settings, except those known not to affect a program. New settings thus count."""
    return sorted(
        item for item in jax.config.values.items() if not _IGNORED_SETTINGS.search(item[0])
    )


def _environment() -> str:
    """The software and hardware on which a compiled program depends, as text for its key."""
    device, package = default_device(), (package_digest(".py"), package_digest(".npz"))
    software = package, jax.__version__, jaxlib.__version__, sys.version, _jax_settings()
    hardware = device.device_kind, device.id, device.client.platform_version, _processor()
    return repr((software, hardware, os.environ.get("XLA_FLAGS")))


def _has_only_known_classes(structure: Any) -> bool:
    """Whether a pytree is free of users' classes, whose code the key does not cover."""
    node = structure.node_data()
    is_known = node is None or node[0].__module__ == "builtins" or is_jaxbrem_class(node[0])
    return is_known and all(map(_has_only_known_classes, structure.children()))


def _loaded(key: str) -> Compiled | None:
    if (content := store.load(key)) is None:
        return None
    try:
        from jax.experimental import serialize_executable

        (code, inputs, outputs), device = pickle.loads(content), default_device()
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, device.client, execution_devices=[device]
        )
    except Exception:  # a damaged entry is compiled again and replaced
        return None


def _save(key: str, program: Compiled) -> None:
    with suppress(Exception):  # some backends and versions of JAX cannot serialize a program
        from jax.experimental import serialize_executable

        store.save(key, pickle.dumps(serialize_executable.serialize(program)))


def _folds_constants() -> bool:
    """Whether JAX evaluates constants while tracing, as under `jax.ensure_compile_time_eval`.

    This removes the barriers of `_numerics.fusion.stored`, so the program is too slow to save.
    """
    return not jax.make_jaxpr(lambda: jax.lax.optimization_barrier(1.0))().eqns


def _program(
    function: Any, structure: Any, arrays: tuple[Any, ...], is_quick: bool, *settings: Hashable
) -> Compiled:
    is_elsewhere = any(sharding for *_, sharding in arrays)
    uses_disk = (
        _has_only_known_classes(structure) and not is_elsewhere and store.folder() is not None
    )
    described = repr((_environment(), function, structure, arrays, is_quick, settings))
    key = hashlib.sha256(described.encode()).hexdigest()
    if uses_disk and (program := _loaded(key)):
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
    if uses_disk and not _folds_constants():
        _save(key, program)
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
