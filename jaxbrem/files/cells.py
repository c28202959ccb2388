"""Split lines of text into cells, and recognize the cells that are numbers."""

import csv
import re
from collections.abc import Sequence

_DELIMITERS = ";\t,| "
_SCANNED_LINES = 20_000
COMMENT = re.compile(r"""^[\s"']*(?!#(?:N/A|DIV/0!|(?:VALUE|REF|NUM|NULL)!|NAME\?))(?:#|!|%|//)+""")
# Fortran omits the E before a three-digit exponent, and ENDF omits it before every exponent.
NUMBER = re.compile(
    r"([+-]?(?:\d[\d.,]*|[.,]\d+))"
    r"(?:[ed]([+-]?\d+)|([+-]\d{3}|(?:(?<=\d[.,]\d{4})|(?<=\d[.,]\d{5})|(?<=\d[.,]\d{6}))[+-]\d\d?))?"
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")


def normalized(cell: str) -> str:
    """A cell in lower case, with typographic signs replaced by their ASCII equivalents."""
    cell = cell.lower().lstrip("'")
    if cell.isascii():
        return cell
    cell = re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3})", "", cell)  # spaces between thousands
    return cell.replace("−", "-").replace("–", "-").replace("．", ".")


def looks_numeric(cell: str) -> bool:
    text = normalized(cell)
    if match := NUMBER.fullmatch(text):
        grouped = GROUPED.fullmatch(re.sub(r"[.,]\d*$", "", match[1]))
        return bool(grouped) or match[1].count(",") + match[1].count(".") <= 1
    return bool(_NOT_FINITE.fullmatch(text))


def split(line: str, delimiter: str) -> list[str]:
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


def best_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives the most numeric cells and the fewest other cells."""

    def score(delimiter: str) -> int:
        rows = [[cell for cell in split(line, delimiter) if cell] for line in lines]
        counts = [(sum(map(looks_numeric, row)), len(row)) for row in rows if len(row) > 1]
        return sum(3 * numeric - cells for numeric, cells in counts if numeric)

    return max(_DELIMITERS, key=score)


def filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def decimal_marks(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> dict[str, int]:
    """For "." and ",", a line in which it must be a decimal mark."""
    marks: dict[str, int] = {}
    for line, row in zip(lines[:_SCANNED_LINES], rows, strict=False):
        for cell in row:
            for mark in ".,":
                if mark in cell and mark not in marks:
                    text = normalized(cell)
                    last = max(text.rfind("."), text.rfind(",")) == text.rfind(mark)
                    if last and looks_numeric(text) and not GROUPED.fullmatch(text):
                        marks[mark] = line
    return marks
