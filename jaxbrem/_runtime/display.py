"""Small HTML tables, which notebooks show in place of a repr."""

from collections.abc import Callable, Iterable, Sequence
from html import escape

Row = Sequence[object]
_FIRST_ROWS, _LAST_ROWS = 6, 3


def _text(cell: object) -> str:
    return escape(f"{cell:.6g}" if isinstance(cell, float) else str(cell))


def _line(tag: str, row: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"


def html_table(title: str, names: Row, count: int, row: Callable[[int], Row]) -> str:
    """A table of `count` rows. For a long table, only the first and last rows are evaluated."""
    if count > 2 * _FIRST_ROWS + _LAST_ROWS:
        last = range(count - _LAST_ROWS, count)
        rows = [*map(row, range(_FIRST_ROWS)), ["…"] * len(names), *map(row, last)]
    else:
        rows = [row(i) for i in range(count)]
    body = "".join(_line("td", cells) for cells in rows)
    table = f"<table><thead>{_line('th', names)}</thead><tbody>{body}</tbody></table>"
    return f"<div><p>{escape(title)}</p>{table}</div>"
