"""A fingerprint of the package's files, which identifies the code that this process runs.

Modules load on first use, and an upgrade may replace the files at any time. So their state is noted
when the package is imported, and their contents count only while that state holds.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_SUFFIXES = (".py", ".npz")
_THIS_PROCESS = os.urandom(16).hex()


def _state() -> dict[str, tuple[int, int, int]]:
    found = {}
    for folder, subfolders, names in os.walk(_ROOT):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(_SUFFIXES)):
            with suppress(OSError):  # an upgrade has just removed it
                status = os.stat(path)
                found[path] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return found


_AT_IMPORT = _state()


def is_unchanged() -> bool:
    """Whether the files are still those of the time of the import."""
    return bool(_AT_IMPORT) and _state() == _AT_IMPORT


@cache
def _of_contents(suffix: str) -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(name) for name in _AT_IMPORT if name.endswith(suffix)):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def package_digest(suffix: str) -> str:
    """A hash of the files with this suffix. Once any file has changed, it matches no other's."""
    digest = _of_contents(suffix)
    return digest if is_unchanged() else _THIS_PROCESS
