"""One reader for every table of numbers, as people save them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .text import PathName, read_lines

_DELIMITERS = ";\t,| "
_COMMENT = re.compile(
    r"""^[\s"']*(?!#(?:N/A|DIV/0!|(?:VALUE|REF|NUM|NULL)!|NAME\?))(?:#|!|%|//)+"""
)
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")
_UNIT = re.compile(r"[(\[].*[)\]]|.*/.*|[km]?ev|deg(rees)?|rad|bohr|electrons|-|")
_OPEN_QUOTE = re.compile(r'^(?![\s"]*[#!%])(?:.*[,;\t])?"[^"]*$')
_SAMPLE_LINES = 400


def _plain(cell: str) -> str:
    cell = cell.lower().lstrip("'")
    if cell.isascii():
        return cell
    cell = re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3})", "", cell)  # spaces between thousands
    return cell.replace("−", "-").replace("–", "-").replace("．", ".")


def _looks_numeric(cell: str) -> bool:
    plain = _plain(cell)
    if match := _NUMBER.fullmatch(plain):
        grouped = _GROUPED.fullmatch(re.sub(r"[.,]\d*$", "", match[1]))
        return bool(grouped) or match[1].count(",") + match[1].count(".") <= 1
    return bool(_NOT_FINITE.fullmatch(plain))


def _split(line: str, delimiter: str) -> list[str]:
    if not line.lstrip().startswith('"'):
        line = re.sub(r"\s[#!]\s[^\"]*$", "", line)
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most numbers and the fewest other cells."""

    def score(delimiter: str) -> int:
        rows = [[cell for cell in _split(line, delimiter) if cell] for line in lines]
        counts = [(sum(map(_looks_numeric, row)), len(row)) for row in rows if len(row) > 1]
        return sum(3 * numeric - cells for numeric, cells in counts if numeric)

    return max(_DELIMITERS, key=score)


def words(name: str) -> list[str]:
    """A column name as lower-case words: "q (1/Å)" gives q, 1, å."""
    name = unicodedata.normalize("NFKC", name).lower().replace("−", "-")
    return re.findall(r"[^\W\d_]+|\d+|°", name)


@dataclass(frozen=True)
class Table:
    """The cells of a file, still as text, with the line that each row came from."""

    path: str
    names: list[str]  # empty if the file has no header
    rows: list[list[str]]
    lines: list[int]
    comments: list[str]
    decimal_marks: dict[str, int]  # a line that proves each mark to be decimal

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def label(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names else f"column {column + 1}"

    def named(self, *layouts: Sequence[str]) -> "Table":
        """Without a header, take the names of the layout that is as wide as the table."""
        if self.names:
            return self
        filled = max(map(_filled, self.rows))
        for names in layouts:
            if filled <= len(names) <= self.width:
                return replace(self, names=list(names))
        return self

    def find(self, *stems: str, exact: bool = False) -> int | None:
        """The column that is named by the first of `stems`, perhaps followed by a unit."""
        names = [words(name) for name in self.names]
        for stem in map(words, stems):
            found = [i for i, name in enumerate(names) if name == stem]
            if not found and not exact:
                found = [i for i, name in enumerate(names) if name[: len(stem)] == stem]
            if len(found) > 1:
                listed = " and ".join(repr(self.names[i]) for i in found)
                raise ValueError(f"{self.path}: the columns {listed} are ambiguous: rename one")
            if found:
                return found[0]
        return None

    def require(self, *stems: str) -> int:
        column = self.find(*stems)
        if column is None:
            present = ", ".join(self.names) if self.names else "no header"
            raise ValueError(f"{self.path} needs a column {stems[0]!r}; it has {present:.200}")
        return column

    def choose(self, name_or_number: str | int) -> int:
        """The column that a user asked for, by its name or by its number from 1."""
        choice = str(name_or_number)
        if self.names.count(choice) == 1:
            return self.names.index(choice)
        if not choice.isdigit():
            return self.require(choice)
        if not 1 <= int(choice) <= self.width:
            raise ValueError(f"{self.path} has columns 1 to {self.width}, and no column {choice}")
        return int(choice) - 1

    def where(self, keep: Sequence[bool] | NDArray[np.bool_]) -> "Table":
        chosen = np.flatnonzero(keep)
        rows, lines = [self.rows[i] for i in chosen], [self.lines[i] for i in chosen]
        return replace(self, rows=rows, lines=lines)

    def text(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def error(self, row: int, column: int, problem: str) -> ValueError:
        place = f"{self.path}, line {self.lines[row]}, {self.label(column)}"
        return ValueError(f"{place}: {self.rows[row][column]!r:.40} {problem}")

    def check(self, ok: NDArray[np.bool_], column: int, problem: str) -> None:
        if not np.all(ok):
            raise self.error(int(np.argmin(ok)), column, problem)

    def numbers(self, column: int, optional: bool = False) -> NDArray[np.float64]:
        """A column of finite numbers. If it is optional, empty cells become NaN."""
        return np.array([self._number(row, column, optional) for row in range(len(self.rows))])

    def _number(self, row: int, column: int, optional: bool) -> float:
        cell = _plain(self.rows[row][column])
        if optional and cell in ("", "-", "nan", "na", "n/a", "#n/a", "null", "none"):
            return np.nan
        match = _NUMBER.fullmatch(cell)
        if match is None or not _looks_numeric(cell):
            raise self.error(row, column, "is not a finite number" if cell else "is empty")
        digits, exponent = match[1], match[2] or match[3]
        marks = re.findall("[.,]", digits)
        if len(marks) > 1:
            digits = digits.replace(marks[0], "")
        elif marks and not exponent and _GROUPED.fullmatch(digits):
            decimal = self.decimal_marks or {".": 0}
            if marks[0] not in decimal:
                raise self.error(row, column, "may be thousands or decimals: write 1234 or 1.2340")
        value = float(f"{digits.replace(',', '.')}e{exponent or 0}")
        if not np.isfinite(value):
            raise self.error(row, column, "is not a finite number")
        return value


def _decimal_marks(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> dict[str, int]:
    marks: dict[str, int] = {}
    for line, row in zip(lines[: 50 * _SAMPLE_LINES], rows, strict=False):
        for cell in row:
            for mark in ".,":
                if mark in cell and mark not in marks:
                    plain = _plain(cell)
                    last = max(plain.rfind("."), plain.rfind(",")) == plain.rfind(mark)
                    if last and _looks_numeric(plain) and not _GROUPED.fullmatch(plain):
                        marks[mark] = line
    return marks


def _filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _first_data_row(rows: Sequence[Sequence[str]]) -> int | None:
    sample = rows[-_SAMPLE_LINES:]
    numeric = [{i for i, cell in enumerate(row) if _looks_numeric(cell)} for row in sample]
    counts = Counter(i for columns in numeric for i in columns)
    usual = {i for i, count in counts.items() if 2 * count > sum(map(bool, numeric))}

    def hits(row: Sequence[str]) -> int:
        return sum(i < len(row) and _looks_numeric(row[i]) for i in usual)

    first = next((i for i, row in enumerate(rows) if usual and hits(row) == len(usual)), None)
    # A row with a bad cell is data too, to be reported, while a title such as "Copper 29" is not.
    while first and 2 * hits(rows[first - 1]) >= min(len(usual), 4):
        row = rows[first - 1]
        below_header = first > 1 and len(rows[first - 2]) == len(row) and not hits(rows[first - 2])
        title = hits(row) < 2 and row[0][:1].isalpha() and not below_header
        if title or (hits(row) < 2 and len(row) != len(rows[first])):
            break
        first -= 1
    return first


def _header(above: Sequence[str], delimiter: str, width: int, most: int) -> list[str]:
    """Names from the last line above the data, with a line of units joined to them."""

    def cells(line: str) -> list[str]:
        line = _COMMENT.sub("", line).strip(" ") if _COMMENT.match(line) else line
        if delimiter == " ":
            found = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*[^\s(\[]*|\S+', line)
            return found if len(found) == width else re.split(r"\s{2,}|\t", line.strip())
        return _split(line, delimiter)

    def fits(row: Sequence[str]) -> bool:
        return len(row) >= width and 2 <= _filled(row) <= most and not _looks_numeric(row[1])

    # Comments may stand between the header and the data, or be the header themselves.
    plain = [line for line in above if not _COMMENT.match(line)]
    for lines in (plain, above):
        candidates = [cells(line) for line in lines[-2:]]
        if candidates and fits(names := candidates[-1]):
            units = all(_UNIT.fullmatch(cell.lower()) for cell in names)
            if units and len(candidates) == 2 and fits(candidates[0]):
                names = [" ".join(pair) for pair in zip(candidates[0], names, strict=False)]
            return [name.strip('" ') for name in names[: max(width, _filled(names))]]
    return []


def _records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell runs over a line break."""
    start = 0
    while start < len(lines):
        end = start
        if lines[start].count('"') % 2 and _OPEN_QUOTE.search(lines[start]):
            closing = (i for i in range(start + 1, min(start + 20, len(lines))) if '"' in lines[i])
            end = next(closing, start)
        yield start + 1, " ".join(lines[start : end + 1])
        start = end + 1


def read_table(path: PathName) -> Table:
    """Read a table of two or more columns. docs/files.md lists the forms that it takes."""
    text = [
        (number, line)
        for number, line in _records(read_lines(path))
        if not re.fullmatch(r'[\s;,|"]*|[-=+|:\s]{4,}|"?sep=."?|```\w*', line)
    ]
    comments = [_COMMENT.sub("", line).strip() for _, line in text if _COMMENT.match(line)]
    body = [(number, line) for number, line in text if not _COMMENT.match(line)]
    delimiter = _delimiter([line for _, line in body[-_SAMPLE_LINES:]])
    rows = [_split(line, delimiter) for _, line in body]
    first = _first_data_row(rows)
    if first is None:
        raise ValueError(f"{path} has no rows of numbers")
    rows, lines = rows[first:], [number for number, _ in body[first:]]

    width = Counter(map(_filled, rows[:_SAMPLE_LINES])).most_common(1)[0][0]
    above = [line for number, line in text if number < lines[0]]
    spare = 0 if delimiter == " " else 3  # optional columns that most rows leave out
    names = _header(above, delimiter, width, max(len(rows[0]), width + spare))
    width = len(names) or max(width, min(map(len, rows)))
    for number, row in zip(lines, rows, strict=True):
        if len(row) > width and _filled(row) > width:
            raise ValueError(
                f"{path}, line {number}: {_filled(row)} cells where the table has {width} columns"
            )
    if width < 2:
        raise ValueError(f"{path} has only one column")
    rows = [(row + [""] * width)[:width] for row in rows]
    # A sheet has empty margins, but without a header an empty last column may be an optional one.
    filled = [any(row[i] for row in rows) for i in range(width)]
    used = [i for i in range(width) if filled[i] or (names[i] if names else any(filled[:i]))]
    if len(used) < width:
        rows, names = [[row[i] for i in used] for row in rows], names and [names[i] for i in used]
    return Table(str(path), names, rows, lines, comments, _decimal_marks(rows, lines))
