"""JAX's persistent compilation cache, for code outside jaxbrem's program cache, such as fits."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path

from .._runtime import store

_FOLDER_SETTING = "JAX_COMPILATION_CACHE_DIR"
_CACHE_WARNING = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.*?)':"
)


def turn_on() -> Path | None:
    """Put JAX's cache in jaxbrem's cache folder, unless the user chose one. Return it or None."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if _FOLDER_SETTING in os.environ or (folder := store.folder("jax")) is None:
        return None
    store.trim(folder, "*-cache")
    os.environ[_FOLDER_SETTING] = str(folder)
    return folder


def handle_warning(folder: Path, message: str) -> bool:
    """Return whether the warning is about this cache, and delete an entry that is unreadable.

    JAX compiles the program again, but never overwrites an entry. The warning gives only the
    program's name, so all entries with that name are deleted.
    """
    match = _CACHE_WARNING.match(message)
    if match and match[1] == "reading":
        for path in folder.glob(f"{glob.escape(match[2])}-*-cache"):
            with suppress(OSError):
                path.unlink()
    return match is not None
