"""Where results go."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_destinations(
    out: Path | None,
    plot: Path | None,
    inputs: Sequence[Path | None] = (),
    out_suffixes: Sequence[str] = (".csv",),
) -> None:
    """Refuse a destination before any work is done for it."""
    for option, path, suffixes in (("--out", out, out_suffixes), ("--plot", plot, PLOT_SUFFIXES)):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
        if path.is_dir():
            raise ValueError(f"{option} {path}: it is a folder")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"{option} {path}: the folder {path.parent} is missing or read-only")
        if path.exists() and any(i and i.exists() and path.samefile(i) for i in inputs):
            raise ValueError(f"{option} {path} would overwrite the input file")


def deliver(
    out: Path | None,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """A table to `out`, or else to standard output: readable on a terminal, CSV in a pipe."""
    from ..files.output import one_line, write_csv, write_rows

    if out is not None:
        write_csv(out, notes, names, rows)
    elif not sys.stdout.isatty():
        write_rows(sys.stdout, notes, names, rows)
    else:
        cells = [[one_line(x) if isinstance(x, str) else f"{x:.6g}" for x in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(names, *cells, strict=True)]
        for key, value in notes.items():
            if not key.endswith("_version"):
                print(f"{key}: {one_line(value)}")
        print()
        for row in (names, ["-" * width for width in widths], *cells):
            print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def deliver_dataset(data: "xr.Dataset", out: Path | None) -> None:
    from ..files.datasets import as_table, write_dataset

    if out is None:
        deliver(None, data.attrs, *as_table(data))
    else:
        write_dataset(out, data)
