"""Compiled programs, kept in memory and between processes.

JAX's own persistent cache is a setting of the whole process, and is keyed by the traced program.
This one leaves the user's settings alone, and is keyed by the source, so a hit traces nothing.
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
from ..pytree import is_jaxbrem_class
from . import resident, tuning

_CPU_OPTIONS: dict[str, Any] = {
    # Each chunk has a core to itself, so splitting its loops would only cost.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",  # Eigen's matrix products are faster
}
# The older code generator compiles twice as fast, and again without LLVM's optimiser.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
}
# JAX's settings for caches, messages and checks. Constant folding has `_folds_constants`.
_IRRELEVANT = re.compile("cache|_log|traceback|dump|rank_promotion|eager_constant_folding")
_gone: set[str] = set()  # options that this version of XLA does not have
_lock = threading.RLock()


def _compile(lowered: Lowered, is_quick: bool) -> Compiled:
    if jax.default_backend() != "cpu":
        return lowered.compile()
    options = _CPU_OPTIONS | (_QUICK_OPTIONS if is_quick else {})
    while True:
        try:
            return lowered.compile({name: x for name, x in options.items() if name not in _gone})
        except jax.errors.JaxRuntimeError as error:
            if not (refused := {name for name in options.keys() - _gone if name in str(error)}):
                raise
            _gone.update(refused)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Tracing makes many objects and next to no garbage, and each collection scans all of JAX."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _processor() -> str:
    """Code for one CPU may not run on another, and clusters share home folders between them."""
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        return str(
            [x for x in first if x.startswith(("flags", "Features", "model name", "CPU part"))]
        )
    return f"{platform.node()} {platform.processor()}"


def _jax_settings() -> list[tuple[str, Any]]:
    """All but those known to leave a program as it is, so that any new one counts too."""
    return sorted(item for item in jax.config.values.items() if not _IRRELEVANT.search(item[0]))


def _environment() -> str:
    """All that a program depends on besides its function and its arguments."""
    device, package = jax.local_devices()[0], (package_digest(".py"), package_digest(".npz"))
    software = package, jax.__version__, jaxlib.__version__, sys.version, _jax_settings()
    hardware = device.device_kind, device.id, device.client.platform_version, _processor()
    return repr((software, hardware, os.environ.get("XLA_FLAGS")))


def _default_device() -> Any:
    """The device that the user has chosen, if any."""
    return jax.default_device.value


def _is_ours(structure: Any) -> bool:
    """A class of the user's brings code that the fingerprint does not cover."""
    node = structure.node_data()
    is_known = node is None or node[0].__module__ == "builtins" or is_jaxbrem_class(node[0])
    return is_known and all(map(_is_ours, structure.children()))


def _loaded(key: str) -> Compiled | None:
    if (content := store.load(key)) is None:
        return None
    try:
        from jax.experimental import serialize_executable

        code, inputs, outputs = pickle.loads(content)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=jax.local_devices()[:1]
        )
    except Exception:  # whatever is wrong with an entry, compiling replaces it
        return None


def _save(key: str, program: Compiled) -> None:
    with suppress(Exception):  # not every backend and version of JAX can
        from jax.experimental import serialize_executable

        store.save(key, pickle.dumps(serialize_executable.serialize(program)))


def _folds_constants() -> bool:
    """As under `jax.ensure_compile_time_eval`, which undoes `stored` and so makes slow code."""
    return not jax.make_jaxpr(lambda: jax.lax.optimization_barrier(1.0))().eqns


def _program(
    function: Any, structure: Any, arrays: tuple[Any, ...], is_quick: bool, *settings: Hashable
) -> Compiled:
    is_placed = any(sharding for *_, sharding in arrays) or _default_device()
    is_kept = _is_ours(structure) and not is_placed and store.folder() is not None
    described = repr((_environment(), function, structure, arrays, is_quick, settings))
    key = hashlib.sha256(described.encode()).hexdigest()
    if is_kept and (program := _loaded(key)):
        return program

    def flat(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    shapes = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype, place in arrays]
    if is_kept:
        # A program that comes out of JAX's own cache is saved without its code. A new name is never
        # found there.
        flat.__name__ = f"jaxbrem_{secrets.token_hex(8)}"
    with _without_collecting():
        program = _compile(jax.jit(flat).lower(*shapes), is_quick)
    if is_kept and not _folds_constants():
        _save(key, program)
    return program


def _placement(array: Any) -> Any:
    """The sharding of an array that is tied to anything but the first device."""
    if not isinstance(array, jax.Array) or not array.committed:
        return None
    return None if array.devices() == {jax.local_devices()[0]} else array.sharding


def compiled(function: Any, arguments: Sequence[Any], is_quick: bool) -> Callable[..., Any]:
    """`function` for arguments like these, as a function of their leaves.

    It must be a frozen dataclass, whose repr says all that it depends on.
    """
    leaves, structure = jax.tree.flatten(tuple(arguments))
    arrays = tuple((leaf.shape, leaf.dtype, _placement(leaf)) for leaf in leaves)
    settings = tuning.current(), _default_device()
    with _lock:
        return resident.cached(_program, function, structure, arrays, is_quick, *settings)
