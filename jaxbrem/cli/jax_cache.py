"""JAX's persistent cache for the command. It holds what has no cached program, such as a fit."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path

from .._runtime import store

_FOLDER_SETTING = "JAX_COMPILATION_CACHE_DIR"
_COMPLAINT = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)':")


def turn_on() -> Path | None:
    """Point it at our cache folder and return that, unless the user has chosen another."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if _FOLDER_SETTING in os.environ or (folder := store.folder("jax")) is None:
        return None
    store.trim(folder, "*-cache")
    os.environ[_FOLDER_SETTING] = str(folder)
    return folder


def handle_warning(folder: Path, message: str) -> bool:
    """Whether the warning is about this cache. A program that cannot be read is deleted.

    JAX goes on to compile and save it, but never overwrites an entry. The warning has only the
    program's name, so its namesakes go too.
    """
    complaint = _COMPLAINT.match(message)
    if complaint and complaint[1] == "reading":
        for path in folder.glob(f"{glob.escape(complaint[2])}-*-cache"):
            with suppress(OSError):
                path.unlink()
    return complaint is not None
