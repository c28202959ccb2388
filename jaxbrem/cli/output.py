"""Output of results to a file, a terminal or a pipe."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..files.destinations import DATASETS, FIGURES, TABLES, check_destination
from ..files.formats import write_dataset
from .finite import require_finite, require_finite_rows

if TYPE_CHECKING:
    import xarray as xr

Row = Sequence[object]
_ANY_DATASET = f"A {' or '.join(DATASETS)} file."
Out = Annotated[Path | None, Parameter(help=_ANY_DATASET)]
ResumableOut = Annotated[
    Path | None,
    Parameter(help=f"{_ANY_DATASET} If the run is interrupted, the same command resumes it."),
]
_SHORT_ROWS = 10  # rows printed on a terminal when there is also a figure
_ALIGNED_ROWS = 5000  # the column widths are taken from this many rows


def check_destinations(
    out: Path | None,
    plot: Path | None,
    inputs: Sequence[Path | None] = (),
    out_suffixes: Sequence[str] = TABLES,
    residuals: Path | None = None,
) -> None:
    """Validate the output files before any computation starts."""
    if out is not None and residuals is not None and out.resolve() == residuals.resolve():
        raise ValueError("--out and --residuals name the same file")
    for option, path, suffixes in (
        ("--out", out, out_suffixes),
        ("--residuals", residuals, out_suffixes),
        ("--plot", plot, FIGURES),
    ):
        if path is None:
            continue
        check_destination(option, path, suffixes)
        if path.exists() and any(i and i.exists() and path.samefile(i) for i in inputs):
            raise ValueError(f"{option} {path} would overwrite the input file")


def _readable(row: Row) -> list[str]:
    """Format numbers to six digits, or exactly if ten digits suffice, as for grid values."""
    from ..files.output import one_line

    def number(x: object) -> str:
        return typed if float(typed := f"{x:.10g}") == x else f"{x:.6g}"

    return [one_line(x) if isinstance(x, str) else number(x) for x in row]


def _print_table(notes: Mapping[str, object], names: Row, rows: Iterator[Row]) -> None:
    for key, value in notes.items():
        if not key.endswith("_version"):
            print(f"{key}: {_readable([str(value)])[0]}")
    print()
    first = [_readable(row) for row in (names, *islice(rows, _ALIGNED_ROWS))]
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    first.insert(1, ["-" * width for width in widths])
    for row in chain(first, map(_readable, rows)):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _write_table(
    out: Path | None,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Row],
    plot: Path | None,
    count: int,
) -> None:
    """Write a table to `out`, or to standard output: aligned on a terminal, and CSV in a pipe.

    On a terminal, the table is truncated if it is also drawn in `plot`.
    """
    from ..files.output import write_csv, write_rows

    if out is not None:
        write_csv(out, notes, names, rows)
    elif not sys.stdout.isatty():
        write_rows(sys.stdout, notes, names, rows)
    elif plot is None:
        _print_table(notes, names, iter(rows))
    else:
        rest = iter(rows)
        shown = list(islice(rest, 2 * _SHORT_ROWS))
        is_cut = count > len(shown)
        _print_table(notes, names, iter(shown[:_SHORT_ROWS] if is_cut else shown))
        if is_cut:
            print(f"... and {count - _SHORT_ROWS} more rows: --out or a pipe gives them all")
    print_figure_path(plot)


def output_table(
    out: Path | None,
    notes: Mapping[str, object],
    names: Sequence[str],
    rows: Iterable[Row],
    plot: Path | None = None,
) -> None:
    """Write a short table, and then fail if any of its numbers is not finite."""
    listed = list(rows)
    _write_table(out, notes, names, listed, plot, len(listed))
    require_finite_rows(names, listed)


def print_figure_path(plot: Path | None) -> None:
    if plot is not None and sys.stdout.isatty():
        print(f"figure: {plot}")


def output_dataset(data: "xr.Dataset", out: Path | None, plot: Path | None = None) -> None:
    from ..files.datasets import as_table

    if out is None:
        _write_table(None, data.attrs, *as_table(data), plot, prod(data.sizes.values()))
    else:
        write_dataset(out, data)
        print_figure_path(plot)
    require_finite(data)
