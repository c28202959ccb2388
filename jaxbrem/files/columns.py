"""Columns that several kinds of table share: the element, and numbers with a unit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..constants import ALPHA, BOHR_ANGSTROM
from ..ions.elements import atomic_number, ion_name
from .table import Table, words

# Factors to bohr and to 1/bohr, by the spelling of the unit in a column's name.
LENGTH = dict.fromkeys(("bohr", "a0"), 1.0) | dict.fromkeys(
    ("angstrom", "ångström", "ang", "å", "a"), 1 / BOHR_ANGSTROM
)
PER_LENGTH = {
    spelling.format(name): 1 / factor
    for name, factor in LENGTH.items()
    for spelling in ("1{}", "per{}", "inv{}", "{}1")
} | {"au": 1.0, "atomicunits": 1.0, "mc": 1 / ALPHA, "mec": 1 / ALPHA}


def unit_of(table: Table, column: int, stems: tuple[str, ...]) -> str:
    """What follows the stem in a column's name, as one word: "q (1/bohr)" gives "1bohr"."""
    name = words(table.names[column]) if table.names else []
    for stem in sorted(map(words, stems), key=len, reverse=True):
        if name[: len(stem)] == stem:
            name = name[len(stem) :]
            break
    return "".join(word for word in name if word != "in")


def in_units(
    table: Table, stems: tuple[str, ...], factors: Mapping[str, float]
) -> NDArray[np.float64]:
    """The column that has one of `stems`, times the factor of the unit in its name."""
    column = table.require(*stems)
    unit = unit_of(table, column, stems)
    if unit not in factors:
        known = ", ".join(name for name in factors if name)
        raise ValueError(f"{table.path}: unknown unit in {table.label(column)}; known are {known}")
    return table.numbers(column) * factors[unit]


def atomic_numbers(table: Table, column: int) -> NDArray[np.int_]:
    cells, known = table.text(column), {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                whole = cell if cell[:1].isalpha() else float(cell.replace(",", "."))
                known[cell] = atomic_number(whole)
            except ValueError:
                raise table.error(row, column, "is not an element") from None
    return np.array([known[cell] for cell in cells])


def rows_of_ion(table: Table, Z: int, charge: float) -> Table:
    """The rows of one ion, where the table has columns for the element or the charge."""
    keep = np.ones(len(table.rows), bool)
    if (column := table.find("z", "element", "atomic number", exact=True)) is not None:
        keep &= atomic_numbers(table, column) == Z
        if charge and table.find("charge", exact=True) is None and len(set(table.text(column))) > 1:
            raise ValueError(f"{table.path} has no column 'charge', so it lists neutral atoms only")
    if (column := table.find("charge", exact=True)) is not None:
        keep &= table.numbers(column) == charge
    if not keep.any():
        raise ValueError(f"{table.path} has no rows for {ion_name(Z, charge)}")
    return table.where(keep)
