"""A parsed text table: finding its columns by name, and converting them to numbers."""

import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._runtime.notices import UnitWarning, warn_caller
from .cells import GROUPED, NUMBER, decimal_marks, filled, looks_numeric, normalized

WORD = re.compile(r"[^\W\d_]+|\d+|[°%‰]")
# Names of derived columns: r^2*rho must not match the stem r, nor ddcs_err the stem ddcs.
_DERIVED = re.compile(r"\w+\s*[*^²]|.+[ _](err|unc|sigma|std)", re.I)


def words(name: str) -> list[str]:
    """A column name as lower-case words: "q (1/Å)" gives q, 1, å."""
    name = unicodedata.normalize("NFKC", name).lower().replace("−", "-")
    return WORD.findall(name)


@dataclass(frozen=True)
class Table:
    """The cells of a file, still as text, with the line that each row came from."""

    path: str
    names: list[str]  # empty if the file has no header
    rows: list[list[str]]
    lines: list[int]
    comments: list[str]
    decimal_marks: dict[str, int]  # for "." and ",", a line in which it must be a decimal mark
    stray_units: str = ""  # a line above the data whose units could not be matched to columns

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def label(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names else f"column {column + 1}"

    def named(self, *layouts: Sequence[str]) -> "Table":
        """If there is no header, use the first list of names that fits the table's width."""
        self.require_no_stray_units()
        if self.names:
            return self
        widest = max(map(filled, self.rows))
        for names in layouts:
            if widest <= len(names) <= self.width:
                return replace(self, names=list(names))
        return self

    def require_no_stray_units(self) -> None:
        if (column := self.find("unit", "units", exact=True)) is not None:
            message = f"{self.label(column)} is not read: put each unit in its column's name"
            warn_caller(f"{self.path}: {message}", UnitWarning)
        if self.stray_units:
            raise ValueError(
                f"{self.path}: cannot tell to which columns the units in {self.stray_units!r:.80} "
                "belong: give each column one name, with its unit in brackets"
            )

    def find(self, *stems: str, exact: bool = False) -> int | None:
        """The index of the column whose name starts with a stem, trying `stems` in order.

        With `exact`, nothing may follow the stem. Returns None if no column matches.
        """
        names = [words(name) for name in self.names]
        for stem in map(words, stems):
            found = [i for i, name in enumerate(names) if name == stem]
            if not found and not exact:
                found = [i for i, name in enumerate(names) if name[: len(stem)] == stem]
            if len(found) > 1:
                found = [i for i in found if not _DERIVED.match(self.names[i])] or found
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
        location = f"{self.path}, line {self.lines[row]}, {self.label(column)}"
        return ValueError(f"{location}: {self.rows[row][column]!r:.40} {problem}")

    def check(self, ok: NDArray[np.bool_], column: int, problem: str) -> None:
        if not np.all(ok):
            raise self.error(int(np.argmin(ok)), column, problem)

    def check_distinct(self, values: Sequence[str] | np.ndarray, column: int, problem: str) -> None:
        """Raise an error for the first row that repeats the value of an earlier one."""
        first_rows = np.unique(values, return_index=True)[1]
        self.check(np.isin(np.arange(len(values)), first_rows), column, problem)

    def warn_of_unused(self, used: Container[int | None]) -> None:
        """Warn of the other columns that have a name and hold numbers."""
        unused = [
            repr(name)
            for i, name in enumerate(self.names)
            if i not in used and name and looks_numeric(self.rows[0][i])
        ]
        if unused:
            message = f"these columns are not used: {', '.join(unused):.200}"
            warn_caller(f"{self.path}: {message}", UnitWarning)

    def numbers(self, column: int, optional: bool = False) -> NDArray[np.float64]:
        """A column of finite numbers. If it is optional, empty cells become NaN."""
        table = self
        if len(self.decimal_marks) > 1:  # the file uses both, so the column decides
            own = decimal_marks([[row[column]] for row in self.rows], self.lines)
            table = replace(self, decimal_marks=own or self.decimal_marks)
        return np.array([table._number(row, column, optional) for row in range(len(self.rows))])

    def _number(self, row: int, column: int, optional: bool) -> float:
        cell = normalized(self.rows[row][column])
        if optional and cell in ("", "-", "nan", "na", "n/a", "#n/a", "null", "none"):
            return np.nan
        match = NUMBER.fullmatch(cell)
        if match is None or not looks_numeric(cell):
            raise self.error(row, column, "is not a finite number" if cell else "is empty")
        digits, exponent = match[1], match[2] or match[3]
        marks = re.findall("[.,]", digits)
        if len(marks) > 1:
            digits = digits.replace(marks[0], "")
        elif marks and not exponent and GROUPED.fullmatch(digits):
            decimal = self.decimal_marks or {".": 0}
            if marks[0] not in decimal:
                raise self.error(row, column, "may be thousands or decimals: write 1234 or 1.2340")
        value = float(f"{digits.replace(',', '.')}e{exponent or 0}")
        if not np.isfinite(value):
            raise self.error(row, column, "is not a finite number")
        return value
