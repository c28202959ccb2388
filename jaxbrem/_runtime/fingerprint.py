"""A fingerprint of the package's files, which identifies the code that this process runs.

Modules load on first use, and an upgrade may replace the files at any time. The files' sizes and
times are therefore recorded at import, and their hash is valid only while these are unchanged.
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
    """Whether the package's files are unchanged since it was imported."""
    return bool(_AT_IMPORT) and _state() == _AT_IMPORT


@cache
def _hash_of_contents(suffix: str) -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(name) for name in _AT_IMPORT if name.endswith(suffix)):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def package_digest(suffix: str) -> str:
    """A hash of the files with this suffix, or a value unique to this process if any changed."""
    digest = _hash_of_contents(suffix)
    return digest if is_unchanged() else _THIS_PROCESS
