"""Parse the names and units of a table's columns from the lines above its data."""

import re
from collections.abc import Sequence

from .._inputs.units import is_unit
from .cells import COMMENT, filled, looks_numeric, split
from .table import words

_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])*[^\s(\[]*|\S+')
_BRACKETED = re.compile(r"[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]")
_NO_UNIT = ("", "-", "--", "1", "none")


def _uncommented(line: str) -> str:
    """Replace the comment marker by spaces, so that the names keep their horizontal positions."""
    return COMMENT.sub(lambda sign: " " * len(sign[0]), line)


def _names(line: str, delimiter: str, width: int) -> list[str]:
    line = _uncommented(line)
    if delimiter != " ":
        return split(line.strip(" "), delimiter)
    found = _NAME.findall(line)
    return found if len(found) == width else re.split(r"\s{2,}|\t", line.strip())


def _is_unit_cell(cell: str) -> bool:
    return cell.lower() in _NO_UNIT or bool(_BRACKETED.fullmatch(cell)) or is_unit(cell)


def _row_of_units(line: str, above: str, delimiter: str, names: list[str]) -> list[str] | None:
    """One unit for each name, or None unless `line` holds units that can be matched to names."""
    if delimiter != " ":
        cells = split(_uncommented(line).strip(" "), delimiter)
        is_aligned = len(cells) > 1 and filled(cells) <= len(names)
        cells += [""] * len(names)
        return cells[: len(names)] if is_aligned and all(map(_is_unit_cell, cells)) else None
    found = list(re.finditer(rf"{_BRACKETED.pattern}|\S+", _uncommented(line).expandtabs()))
    if not all(_is_unit_cell(match[0]) for match in found):
        return None
    if len(found) == len(names):
        return [match[0] for match in found]
    # If some columns have no unit, each unit belongs to the name directly above it.
    spans, end = [], 0
    for name in names:
        start = above.expandtabs().find(name, end)
        spans.append(range(start, end := start + len(name)))
    units = [""] * len(names)
    for match in found:
        under = [i for i, span in enumerate(spans) if set(span) & set(range(*match.span()))]
        if len(under) != 1 or units[under[0]]:
            return None
        units[under[0]] = match[0]
    return units


def _with_unit(name: str, unit: str) -> str:
    unit_words = words(unit)
    is_repeated = unit_words and words(name)[1:][-len(unit_words) :] == unit_words
    return name if unit.lower() in _NO_UNIT or is_repeated else f"{name} {unit}"


def _has_units(line: str) -> bool:
    """Whether the line consists mostly of units, which distinguishes a header from a sentence."""
    text = _uncommented(line)
    rest = re.findall(r"[^\s,;|]+", _BRACKETED.sub(" ", text))
    inside = [part for part in _BRACKETED.findall(text) if is_unit(part) and len(part) > 3]
    if inside:
        return all(len(word) <= 5 or is_unit(word) for word in rest)
    return any(is_unit(word) and len(word) > 1 for word in rest) and all(map(_is_unit_cell, rest))


def read_header(
    above: Sequence[str], delimiter: str, width: int, max_width: int
) -> tuple[list[str], str]:
    """The column names with their units appended, and any line of units that fit no column.

    A header has from `width` to `max_width` names. It may be a comment itself, and comments may lie
    between it and the data.
    """

    def fits(row: Sequence[str]) -> bool:
        return len(row) >= width and 2 <= filled(row) <= max_width and not looks_numeric(row[1])

    def names_at(index: int) -> list[str]:
        names = _names(above[index], delimiter, width)
        return names[: max(width, filled(names))] if fits(names) else []

    uncommented = [i for i, line in enumerate(above) if not COMMENT.match(line)]
    for candidates in (uncommented, range(len(above))):
        # The last line is the header, unless it holds the units of the line before.
        for index in candidates[-2:]:
            if not (names := names_at(index)):
                continue
            below = above[index + 1 :]
            rows = (_row_of_units(line, above[index], delimiter, names) for line in below)
            units = next((row for row in rows if row and any(row)), None)
            stray = "" if units else next(filter(_has_units, below), "")
            if units:
                names = list(map(_with_unit, names, units))
            if units or index == candidates[-1] or (stray and not names_at(candidates[-1])):
                return [name.strip('" ') for name in names], stray.strip()
    return [], next(filter(_has_units, above[-2:]), "").strip()
