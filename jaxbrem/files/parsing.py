"""The parser for all text tables of numbers. It detects the delimiter, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from .cells import (
    COMMENT,
    best_delimiter,
    decimal_marks,
    filled,
    looks_numeric,
    split,
)
from .header import read_header
from .table import Table
from .text import PathName, read_lines

Line = tuple[int, str]  # the line number in the file, and the text
_OPEN_QUOTE = re.compile(r'^(?![\s"]*[#!%])(?:.*[,;\t])?"[^"]*$')
_DECORATION = re.compile(r'[\s;,|"]*|[-=+|:\s]{4,}|"?sep=."?|```\w*')
_SAMPLE_LINES = 400


def _first_data_row(rows: Sequence[Sequence[str]]) -> int | None:
    sample = rows[-_SAMPLE_LINES:]
    numeric = [{i for i, cell in enumerate(row) if looks_numeric(cell)} for row in sample]
    counts = Counter(i for columns in numeric for i in columns)
    usual = {i for i, count in counts.items() if 2 * count > sum(map(bool, numeric))}

    def numeric_count(row: Sequence[str]) -> int:
        return sum(i < len(row) and looks_numeric(row[i]) for i in usual)

    first = next(
        (i for i, row in enumerate(rows) if usual and numeric_count(row) == len(usual)), None
    )
    # Include earlier rows with a bad cell, so that it is reported, but no title like "Copper 29".
    while first and 2 * numeric_count(rows[first - 1]) >= min(len(usual), 4):
        row = rows[first - 1]
        below_header = (
            first > 1 and len(rows[first - 2]) == len(row) and not numeric_count(rows[first - 2])
        )
        title = numeric_count(row) < 2 and row[0][:1].isalpha() and not below_header
        if title or (numeric_count(row) < 2 and len(row) != len(rows[first])):
            break
        first -= 1
    return first


def _records(lines: list[str]) -> Iterator[Line]:
    """Numbered lines, joined where a quoted cell runs over a line break."""
    start = 0
    while start < len(lines):
        end = start
        if lines[start].count('"') % 2 and _OPEN_QUOTE.search(lines[start]):
            closing = (i for i in range(start + 1, min(start + 20, len(lines))) if '"' in lines[i])
            end = next(closing, start)
        yield start + 1, " ".join(lines[start : end + 1])
        start = end + 1


def numbered_lines(path: PathName) -> list[Line]:
    """The lines of a file with their numbers, without blank lines and separator lines."""
    return [line for line in _records(read_lines(path)) if not _DECORATION.fullmatch(line[1])]


def _has_row_names(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether each row starts with a name or an index without a header, as R and pandas write."""
    first = [row[0] for row in rows]
    is_counted = any(first == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    is_quoted = all(line.lstrip().startswith('"') and line.count('"') == 2 for line in lines)
    return is_counted or is_quoted


def parse_table(path: PathName, text: Sequence[Line]) -> Table:
    comments = [COMMENT.sub("", line).strip() for _, line in text if COMMENT.match(line)]
    body = [(number, line) for number, line in text if not COMMENT.match(line)]
    delimiter = best_delimiter([line for _, line in body[-_SAMPLE_LINES:]])
    rows = [split(line, delimiter) for _, line in body]
    first = _first_data_row(rows)
    if first is None:
        raise ValueError(f"{path} has no rows of numbers")
    rows, lines = rows[first:], [number for number, _ in body[first:]]

    width = Counter(map(filled, rows[:_SAMPLE_LINES])).most_common(1)[0][0]
    above = [line for number, line in text if number < lines[0]]
    spare = 0 if delimiter == " " else 3  # optional columns that most rows leave out
    names, stray = read_header(above, delimiter, width, max(len(rows[0]), width + spare))
    if not names and width > 2 and _has_row_names([line for _, line in body[first:]], rows):
        shorter = read_header(above, delimiter, width - 1, width - 1)
        if shorter[0]:
            (names, stray), rows = shorter, [row[1:] for row in rows]
    width = len(names) or max(width, min(map(len, rows)))
    for number, row in zip(lines, rows, strict=True):
        if len(row) > width and filled(row) > width:
            raise ValueError(
                f"{path}, line {number}: {filled(row)} cells where the table has {width} columns"
            )
    if width < 2:
        raise ValueError(f"{path} has only one column")
    rows = [(row + [""] * width)[:width] for row in rows]
    # Drop the empty margins of a spreadsheet. Without a header, keep trailing empty columns, which
    # may be optional ones.
    in_use = [any(row[i] for row in rows) for i in range(width)]
    used = [i for i in range(width) if in_use[i] or (names[i] if names else any(in_use[:i]))]
    if len(used) < width:
        rows, names = [[row[i] for i in used] for row in rows], names and [names[i] for i in used]
    return Table(str(path), names, rows, lines, comments, decimal_marks(rows, lines), stray)


def read_table(path: PathName) -> Table:
    """Read a table of two or more columns. docs/files.md lists the accepted formats."""
    return parse_table(path, numbered_lines(path))
