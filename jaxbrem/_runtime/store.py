"""The user's cache folder. It is private and limited in size, and damaged entries are ignored."""

import hashlib
import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_dir

from .fingerprint import is_unchanged

MAX_BYTES = 300_000_000
_OFF = ("0", "off", "false", "no")
_SUFFIX = ".jaxbrem"
_CHECKSUM_BYTES = 32


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write the file. This matters because entries are run as code.

    Windows has no such permission bits, so there the answer is always yes.
    """
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def folder(name: str = "programs") -> Path | None:
    """A subfolder of the cache, or None if caching is off or the folder is not private."""
    chosen = os.environ.get("JAXBREM_CACHE", "")
    switches = chosen, os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "")
    if any(switch.lower() in _OFF for switch in switches):
        return None
    with suppress(OSError, RuntimeError):  # without a cache everything still works
        path = Path(chosen or user_cache_dir("jaxbrem")).expanduser() / name
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(path.stat()):
            return path
    return None


def load(key: str) -> bytes | None:
    """The content saved under `key`, or None if it is missing or damaged."""
    if (directory := folder()) is None:
        return None
    path = directory / (key + _SUFFIX)
    with suppress(OSError), path.open("rb") as file:
        checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        if _is_private(os.fstat(file.fileno())) and checksum == _checksum(key, content):
            with suppress(OSError):
                os.utime(path)  # `trim` deletes the least recently used entries first
            return content
    return None


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def save(key: str, content: bytes) -> None:
    """Save `content`, unless the package's files have changed: `key` may then be out of date."""
    if (directory := folder()) is None or not is_unchanged():
        return
    temporary = directory / f"{secrets.token_hex(8)}.tmp{_SUFFIX}"
    with suppress(OSError):
        try:
            with open(
                temporary, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)
            ) as file:
                file.write(_checksum(key, content) + content)
            os.replace(temporary, directory / (key + _SUFFIX))
        finally:
            temporary.unlink(missing_ok=True)
    trim(directory, f"*{_SUFFIX}")


def trim(directory: Path, pattern: str) -> None:
    """Delete the oldest files that match `pattern`, until the rest fit in MAX_BYTES."""
    entries = []
    for path in directory.glob(pattern):
        with suppress(OSError):  # another process may be trimming too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MAX_BYTES:
            with suppress(OSError):
                path.unlink()
