"""Write files atomically, with a record of their provenance.

Notes are the metadata of a file: comment lines in CSV, and global attributes in netCDF.
"""

import csv
import os
import re
import secrets
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..version import __version__
from .table import Table
from .text import PathName

FORMAT_VERSION = 1
_NOTE_NAME = re.compile(r"[^\W_][^/\x00-\x1f]{0,199}")
_HDF5_NAMES = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
_PROTECTED = ("format_version", "exponent")


@contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """Yield a temporary path, which atomically replaces `path` if the block succeeds."""
    final = Path(path).resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {final.parent} does not exist")
    if final.exists() and not final.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    temporary = final.with_name(f".{final.stem[:80]}.{secrets.token_hex(4)}.tmp{final.suffix}")
    try:
        yield temporary
        os.replace(temporary, final)
    finally:
        temporary.unlink(missing_ok=True)


def provenance(kind: str) -> dict[str, str | int]:
    return {"content": kind, "format_version": FORMAT_VERSION, "jaxbrem_version": __version__}


def process_notes(names: Sequence[str], released_key: str) -> dict[str, str]:
    """The notes that record a result's processes.

    `released_key` names a second note, which says whether electron-electron emission is included.
    Files from versions 0.1 and 0.2 have at most that note.
    """
    has_electrons = "included" if "electron" in names else "left out"
    return {"processes": " + ".join(names), released_key: has_electrons}


def require_readable(path: PathName, version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and jaxbrem {__version__} reads up to "
            f"{FORMAT_VERSION}: upgrade jaxbrem"
        )


def notes_of(table: Table) -> dict[str, str]:
    """The notes that `write_csv` put above a table. A newer format version raises ValueError."""
    found = (re.match(r"(\w+): (.*?)[\s\",;]*$", comment) for comment in table.comments)
    notes = {match[1].lower(): match[2] for match in found if match}
    if notes.get("format_version", "").isdigit():
        require_readable(table.path, int(notes["format_version"]))
    return notes


def with_notes(
    metadata: Mapping[str, object],
    notes: Mapping[str, object] | None,
    protected: Container[str] = _PROTECTED,
) -> dict[str, Any]:
    """Merge jaxbrem's metadata with a user's notes, in types that both CSV and netCDF can store."""
    merged = dict(metadata)
    for key, value in (notes or {}).items():
        if not isinstance(key, str) or not _NOTE_NAME.fullmatch(key) or key in _HDF5_NAMES:
            raise ValueError(f"{key!r:.60} cannot name a note: use letters, digits, _ and spaces")
        if (
            key.lower() in protected
            and key.lower() in metadata
            and str(value) != str(metadata[key.lower()])
        ):
            raise ValueError(f"a note cannot replace {key!r}, which says how to read the file")
        merged[key] = _storable(value)
    return merged


def _is_name(value: object) -> bool:
    return isinstance(value, str) and value.isprintable()


def _storable(value: object) -> object:
    """Keep numbers, vectors of numbers and lists of strings, and convert anything else to text."""
    if isinstance(value, int | float | np.generic | np.ndarray | list | tuple):
        with suppress(ValueError):
            array = np.asarray(value)
            is_names = isinstance(value, list) and all(map(_is_name, value))
            if array.size and array.ndim <= 1 and (array.dtype.kind in "fiu" or is_names):
                return value
    return str(value).replace("\0", " ").encode(errors="backslashreplace").decode()


def one_line(text: object) -> str:
    return "".join(char if char.isprintable() else " " for char in str(text))


def _cell(value: object) -> str:
    if isinstance(value, str):
        # The apostrophe stops such text from being read as a spreadsheet formula or as a comment.
        return ("'" if value.lstrip().startswith(tuple("=+-@#!%/")) else "") + one_line(value)
    return repr(float(value)).removesuffix(".0")  # type: ignore[arg-type]


def write_rows(
    file: TextIO,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """Write one comment line for each note, and then CSV. Numbers keep their full precision."""
    for key, value in notes.items():
        text = re.sub(r"([,;])(?=[\s\"]*[=+@-])", r"\1'", one_line(value))
        file.write(f"# {key}: {text}\n")
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(map(_cell, row) for row in rows)


def write_csv(
    path: PathName,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, notes, names, rows)
