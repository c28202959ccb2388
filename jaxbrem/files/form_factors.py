"""Files of form factors and of radial densities."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import ALPHA, BOHR_ANGSTROM
from ..numerics.types import Vector
from .columns import LENGTH, PER_LENGTH, rows_of_ion, unit_of
from .output import notes_of
from .table import Table, read_table, words
from .text import PathName

# Factors to q in 1/bohr. "x" is sin(theta/2) / wavelength in 1/angstrom.
Q_UNITS = {
    "1/bohr": 1.0,
    "1/angstrom": BOHR_ANGSTROM,
    "mc": 1 / ALPHA,
    "x": 4 * np.pi * BOHR_ANGSTROM,
}
R_UNITS = {"bohr": 1.0, "angstrom": 1 / BOHR_ANGSTROM}
_Q = ("q", "momentum transfer")
_X = (
    "x",
    "stol",
    *(
        f"sin {a} {b}"
        for a in ("theta", "θ", "theta 2", "θ 2")
        for b in ("lambda", "λ", "wavelength")
    ),
)
_R = ("r", "radius")
_F = ("f", "ff", "form factor")
_DENSITY = ("rho", "density", "ρ", "n")
_SIGMA = ("sigma", "σ", "uncertainty", "error", "err", "df")


@dataclass(frozen=True)
class Layout:
    """What the user says of a file. A column is a name, or a number from 1."""

    unit: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    sigma_column: str | None = None


class FormFactorData(NamedTuple):
    q: Vector  # 1/bohr
    f: Vector
    sigma: Vector | None
    unit: str  # in which q was given


class DensityData(NamedTuple):
    r: Vector  # bohr
    density: Vector  # electrons per bohr^3


def _column(
    table: Table, choice: str | None, stems: tuple[str, ...], position: int, option: str
) -> int:
    if choice is not None:
        return table.choose(choice)
    if (found := table.find(*stems)) is not None:
        return found
    if table.width == 2:
        return position
    present = ", ".join(table.names) or f"{table.width} columns and no header"
    raise ValueError(
        f"{table.path} has {present:.200}: choose the column of {stems[0]} with {option}"
    )


def _unit_in_header(table: Table, column: int) -> str | None:
    """The key of Q_UNITS or R_UNITS that a column's name gives."""
    name = "".join(words(table.names[column])) if table.names else ""
    options = [(_Q, PER_LENGTH, 1.0, Q_UNITS), (_X, PER_LENGTH, 4 * np.pi, Q_UNITS)]
    for stems, spellings, scale, units in (*options, (_R, LENGTH | {"au": 1.0}, 1.0, R_UNITS)):
        unit = unit_of(table, column, stems)
        if unit != name and unit in spellings:
            return next(
                (u for u, x in units.items() if np.isclose(x, scale * spellings[unit])), None
            )
    return None


def _unit(table: Table, column: int, stated: str | None) -> str:
    choices = "--unit " + ", ".join(Q_UNITS | R_UNITS)
    own = _unit_in_header(table, column)
    if stated is None and own is None:
        raise ValueError(
            f"{table.path} does not give a unit for {table.label(column)}: choose one of {choices}"
        )
    if stated is not None and stated not in Q_UNITS | R_UNITS:
        raise ValueError(f"unknown unit {stated!r}: choose one of {choices}")
    if stated and own and stated != own:
        raise ValueError(
            f"{table.path}: --unit {stated} contradicts {table.label(column)}, which means {own}"
        )
    return stated or str(own)


def _sigma(table: Table, choice: str | None, taken: tuple[int, int]) -> Vector | None:
    column = (
        table.find(*_SIGMA)
        if choice is None
        else None
        if choice == "none"
        else table.choose(choice)
    )
    if column is None or column in taken:
        return None
    sigma = table.numbers(column)
    table.check(sigma > 0, column, "must be a positive uncertainty")
    return sigma


def read_screening_data(
    path: PathName, Z: int, charge: float, layout: Layout
) -> FormFactorData | DensityData:
    """A form factor or, if the unit of the first column is a length, a radial density."""
    table = rows_of_ion(read_table(path), Z, charge)
    notes_of(table)
    first = _column(table, layout.x_column, _Q + _X + _R, 0, "--q-column")
    unit = _unit(table, first, layout.unit)
    stems = _DENSITY if unit in R_UNITS else _F
    second = _column(table, layout.y_column, stems, int(first == 0), "--f-column")
    if first == second:
        raise ValueError(f"{path}: {table.label(first)} cannot be both axes")
    x, y = table.numbers(first), table.numbers(second)
    table.check(x >= 0, first, "must not be negative")
    if unit in R_UNITS:
        return DensityData(x * R_UNITS[unit], y / R_UNITS[unit] ** 3)
    sigma = _sigma(table, layout.sigma_column, (first, second))
    return FormFactorData(x * Q_UNITS[unit], y, sigma, unit)
