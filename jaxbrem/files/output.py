"""Writing files: whole or not at all, and with their provenance."""

import csv
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..version import __version__
from .table import Table
from .text import PathName

FORMAT_VERSION = 1


@contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds."""
    final = Path(path).resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {final.parent} does not exist")
    if final.exists() and not final.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    draft = final.with_name(f".{final.stem[:80]}.{secrets.token_hex(4)}.tmp{final.suffix}")
    try:
        yield draft
        os.replace(draft, final)
    finally:
        draft.unlink(missing_ok=True)


def provenance(kind: str) -> dict[str, str | int]:
    return {"content": kind, "format_version": FORMAT_VERSION, "jaxbrem_version": __version__}


def require_readable(path: PathName, version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and jaxbrem {__version__} reads up to "
            f"{FORMAT_VERSION}: upgrade jaxbrem"
        )


def notes_of(table: Table) -> dict[str, str]:
    """The notes that `write_csv` put above a table, once their format version is accepted."""
    found = (re.match(r"(\w+): (.*?)[\s\",;]*$", comment) for comment in table.comments)
    notes = {match[1].lower(): match[2] for match in found if match}
    if notes.get("format_version", "").isdigit():
        require_readable(table.path, int(notes["format_version"]))
    return notes


def one_line(text: object) -> str:
    return "".join(char if char.isprintable() else " " for char in str(text))


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run this as a formula, and a reader would take it for a comment.
        return ("'" if value.lstrip().startswith(tuple("=+-@#!%/")) else "") + one_line(value)
    return repr(float(value)).removesuffix(".0")  # type: ignore[arg-type]


def write_rows(
    file: TextIO,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """CSV below one comment line for each note. Numbers keep every digit."""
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
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, notes, names, rows)
