"""Validation of output paths. This module must stay fast to import."""

import os
from collections.abc import Sequence
from pathlib import Path

from .formats import BY_SUFFIX

TABLES, NETCDF, FIGURES = (".csv",), (".nc",), (".png", ".svg", ".pdf")
DATASETS = tuple(BY_SUFFIX)
_LONGEST_NAME = 240  # in bytes: file systems allow 255, and ".partial" may be appended


def check_destination(label: str, path: Path, suffixes: Sequence[str]) -> None:
    """Raise ValueError if `path` cannot be written, before the result is computed."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{label} {path}: the name must end in {' or '.join(suffixes)}")
    if len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise ValueError(f"{label} {path}: the name is longer than {_LONGEST_NAME} bytes")
    if path.exists() and not path.is_file():
        raise ValueError(f"{label} {path}: it is a folder, or not a regular file")
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{label} {path}: the folder {path.parent} is missing or read-only")
