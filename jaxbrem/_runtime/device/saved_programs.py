"""The disk cache of compiled programs.

JAX's persistent cache is a setting of the whole process, and its key is the traced program. This
cache changes none of the user's settings. Its key is a hash of jaxbrem's source, so loading a
program needs no tracing.
"""

import os
import pickle
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.stages import Compiled

from .. import store
from ..fingerprint import package_digest
from ..pytree import is_jaxbrem_class
from . import lapack
from .placement import default_device

# JAX settings that are not part of the key. `folds_constants` deals with constant folding.
_IGNORED_SETTINGS = re.compile("cache|_log|traceback|dump|rank_promotion|eager_constant_folding")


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


def environment() -> str:
    """The software and hardware on which a compiled program depends, as text for its key."""
    device, package = default_device(), (package_digest(".py"), package_digest(".npz"))
    software = package, jax.__version__, jaxlib.__version__, sys.version, _jax_settings()
    hardware = device.device_kind, device.id, device.client.platform_version, _processor()
    return repr((software, hardware, os.environ.get("XLA_FLAGS")))


def has_only_known_classes(structure: Any) -> bool:
    """Whether a pytree is free of users' classes and functions, which the key does not cover."""
    kind, static = structure.node_data() or (tuple, None)
    is_known = kind.__module__ == "builtins" or is_jaxbrem_class(kind)
    has_function = any(map(callable, jax.tree.leaves(static)))
    return is_known and not has_function and all(map(has_only_known_classes, structure.children()))


def loaded(key: str) -> Compiled | None:
    if (content := store.load(key)) is None:
        return None
    try:
        from jax.experimental import serialize_executable

        if b"lapack_" in content:
            lapack.link()
        (code, inputs, outputs), device = pickle.loads(content), default_device()
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, device.client, execution_devices=[device]
        )
    except Exception:  # a damaged entry is compiled again and replaced
        return None


def save(key: str, program: Compiled) -> None:
    with suppress(Exception):  # some backends and versions of JAX cannot serialize a program
        from jax.experimental import serialize_executable

        store.save(key, pickle.dumps(serialize_executable.serialize(program)))


def folds_constants() -> bool:
    """Whether JAX evaluates constants while tracing, as under `jax.ensure_compile_time_eval`.

    This removes the barriers of `_numerics.fusion.stored`, so the program is too slow to save.
    """
    return not jax.make_jaxpr(lambda: jax.lax.optimization_barrier(1.0))().eqns
