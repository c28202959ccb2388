"""The names and units of a table's columns, from the lines above its numbers."""

import re
from collections.abc import Sequence

from .._inputs.units import is_unit
from .cells import COMMENT, filled, looks_numeric, split
from .table import words

_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])*[^\s(\[]*|\S+')
_BRACKETED = re.compile(r"[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]")
_NO_UNIT = ("", "-", "--", "1", "none")


def _uncommented(line: str) -> str:
    """With blanks for the comment sign, so that every name stays in its place."""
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
    """One unit for each name, if `line` holds units and they can be told apart."""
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
    # With gaps in the row, a unit belongs to the one name that it stands under.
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
    own = words(unit)
    is_repeated = own and words(name)[1:][-len(own) :] == own
    return name if unit.lower() in _NO_UNIT or is_repeated else f"{name} {unit}"


def _has_units(line: str) -> bool:
    """Whether the line is mostly units, as a header is and a sentence is not."""
    text = _uncommented(line)
    rest = re.findall(r"[^\s,;|]+", _BRACKETED.sub(" ", text))
    inside = [part for part in _BRACKETED.findall(text) if is_unit(part) and len(part) > 3]
    if inside:
        return all(len(word) <= 5 or is_unit(word) for word in rest)
    return any(is_unit(word) and len(word) > 1 for word in rest) and all(map(_is_unit_cell, rest))


def read_header(
    above: Sequence[str], delimiter: str, width: int, most: int
) -> tuple[list[str], str]:
    """The names with their units joined to them, and any line whose units fit no column.

    A header has `width` to `most` names. Comments may stand between it and the data, or be the
    header themselves.
    """

    def fits(row: Sequence[str]) -> bool:
        return len(row) >= width and 2 <= filled(row) <= most and not looks_numeric(row[1])

    def names_at(index: int) -> list[str]:
        names = _names(above[index], delimiter, width)
        return names[: max(width, filled(names))] if fits(names) else []

    plain = [i for i, line in enumerate(above) if not COMMENT.match(line)]
    for candidates in (plain, range(len(above))):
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
