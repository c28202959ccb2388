"""Read a table of lines of sight."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .named_columns import Column, named_columns
from .output import notes_of
from .parsing import read_table
from .text import PathName

_AXES = "x", "y", "z", "r", "phi"
_SPELLINGS = {
    "": ("{}", "{}0", "{}1", "{} start", "start {}", "{} origin", "origin {}"),
    "end ": ("{}2", "{} end", "end {}"),
    "d": ("d{}", "{} direction", "direction {}", "{} dir", "dir {}"),
}
_STEMS = {
    f"{role}{axis}": [form.format(axis) for form in forms]
    for role, forms in _SPELLINGS.items()
    for axis in _AXES
} | {
    "etendue": ["etendue", "étendue"],
    "name": ["name", "label"],
    "id": ["chord", "id", "channel", "los"],
}
_CARTESIAN = "x", "y", "z", "dx", "dy", "dz"


class ChordTable(NamedTuple):
    names: list[str] | None
    origin: Vector
    direction: Vector
    etendue: Vector | None


def _points(found: dict[str, Column], role: str, default_phi: Any) -> Vector | None:
    x, y, z, R, phi = (found.get(f"{role}{axis}") for axis in _AXES)
    if x and y and z and not (R or phi):
        return np.stack([column.values(units.METRE) for column in (x, y, z)], axis=1)
    if R and z and not (x or y):
        radius, angle = R.values(units.METRE), phi.angles(units.RADIAN) if phi else default_phi
        return np.c_[radius * np.cos(angle), radius * np.sin(angle), z.values(units.METRE)]
    if given := [column for column in (x, y, z, R, phi) if column]:
        raise ValueError(f"{given[0].location} is part of neither x, y and z, nor R and Z")
    return None


def read_chords(path: PathName) -> ChordTable:
    table = read_table(path).named(_CARTESIAN, (*_CARTESIAN, "etendue"))
    notes_of(table)
    found = named_columns(table, _STEMS)
    if "dphi" in found:
        raise ValueError(f"{found['dphi'].location}: give dx, dy and dz, or a second point")
    origin = _points(found, "", 0.0)
    in_plane = 0.0 if origin is None else np.arctan2(origin[:, 1], origin[:, 0])
    end, direction = (_points(found, role, in_plane) for role in ("end ", "d"))
    if origin is None or (end is None) == (direction is None):
        raise ValueError(
            f"{path} needs the columns x, y and z, and then either dx, dy and dz or x2, y2 and z2; "
            f"it has {', '.join(table.names) or 'no header'!s:.200}"
        )
    step: Any = direction if end is None else end - origin
    last = found.get("dz") or found["end z"]
    table.check(np.any(step != 0, axis=1), last.position, "gives the chord no direction")
    names = etendue = None
    if labels := found.get("name") or found.get("id"):
        names = table.text(labels.position)
        table.check_distinct(names, labels.position, "names an earlier chord too")
    if "etendue" in found:
        etendue = found["etendue"].values(units.ETENDUE)
        table.check(etendue >= 0, found["etendue"].position, "must not be negative")
    return ChordTable(names, origin, step, etendue)
