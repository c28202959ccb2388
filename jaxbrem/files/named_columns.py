"""Match all the columns of a table to known names, with nothing but a unit after each name."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from .._inputs.units import Unit
from .._numerics.types import Vector
from . import columns
from .table import Table, words

Key = TypeVar("Key", bound=Hashable)


class Column(NamedTuple):
    table: Table
    position: int
    unit_text: str

    @property
    def location(self) -> str:
        return f"{self.table.path}, {self.table.label(self.position)}"

    def values(self, unit: Unit) -> Vector:
        scale = columns.scale_of(self.table, self.position, self.unit_text, unit)
        return columns.scaled(self.table.numbers(self.position), scale)

    def angles(self, unit: Unit) -> Vector:
        if not words(self.unit_text) and self.table.numbers(self.position).any():
            raise ValueError(f"{self.location}: add the unit to its name, (deg) or (rad)")
        return self.values(unit)


def is_uncertainty(name: str) -> bool:
    return not set(words(name)).isdisjoint(columns.UNCERTAINTY)


def named_columns(
    table: Table, stems: Mapping[Key, Sequence[str]], taken: Collection[int] = ()
) -> dict[Key, Column]:
    """Each column gets the key with its longest stem. Other columns of numbers give a warning."""
    found: dict[Key, Column] = {}
    for position, name in ((i, x) for i, x in enumerate(table.names) if i not in taken):
        matches = [
            (key, stem)
            for key, names in stems.items()
            for stem in names
            if words(name)[: len(words(stem))] == words(stem)
        ]
        if not matches or is_uncertainty(name):
            continue
        key, stem = max(matches, key=lambda match: len(words(match[1])))
        if key in found:
            both = f"{table.names[found[key].position]!r} and {name!r}"
            raise ValueError(f"{table.path}: the columns {both} are ambiguous: keep one")
        found[key] = Column(table, position, columns.after_stem(table, position, [stem]))
    table.warn_of_unused({*taken, *(column.position for column in found.values())})
    return found
