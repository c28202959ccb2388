"""The installed version, and a fingerprint of its files."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

__version__ = version("jaxbrem")


@cache
def package_digest(pattern: str) -> str:
    """Of the contents of the package's files whose names match `pattern`."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()
