"""Read form factors and radial electron densities from text files."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..constants import ALPHA, BOHR_ANGSTROM
from ..fitting.samples import scale_against
from ..ions.lookup import ion
from . import columns, densities
from .blocks import read_block
from .output import notes_of
from .table import Table, words
from .text import PathName

# Conversion factors to q in 1/bohr. "x" is sin(theta/2) / wavelength in 1/angstrom.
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
_SIGMA = columns.with_relative(
    (*columns.UNCERTAINTY, *(f"f {x}" for x in columns.UNCERTAINTY), "df", "delta f")
)


@dataclass(frozen=True)
class Layout:
    """The user's description of a file. A column is given by its name or its number from 1."""

    unit: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    sigma_column: str | None = None
    normalisation: str = "N"
    density_form: str | None = None
    block: int | None = None


class Axis(NamedTuple):
    """The unit of the first column."""

    name: str
    scale: float  # to 1/bohr or to bohr
    is_radius: bool


class FormFactorData(NamedTuple):
    q: Vector  # 1/bohr
    f: Vector
    sigma: Vector | None
    axis: Axis | None  # the unit in which the file gave q


class DensityData(NamedTuple):
    r: Vector  # bohr
    density: Vector  # electrons per bohr^3


_AXES = {name: Axis(name, x, name in R_UNITS) for name, x in (Q_UNITS | R_UNITS).items()}
_CHOICES = "--unit " + ", ".join(_AXES)


def better_unit(scale: float, misfit: float) -> str:
    """The key of Q_UNITS that best suits the data.

    With the present conversion factor `scale`, q is too large by the factor `misfit`.
    """
    return min(Q_UNITS, key=lambda name: abs(np.log(misfit * Q_UNITS[name] / scale)))


def _has_incoherent_function(table: Table, Z: int) -> bool:
    """Whether the columns are q, F and the incoherent scattering function S, as in PENELOPE.

    Such a file has no header. As F falls from Z, S rises from 0 towards Z.
    """
    if table.names or table.width != 3:
        return False
    q, F, third = (table.numbers(column, optional=True) for column in range(3))
    first, last = np.argmin(q), np.argmax(q)
    starts_like_S = abs(F[first] / Z - 1) < 0.2 and 0 <= third[first] < 0.3 * Z
    ends_like_S = F[last] < third[last] < 1.01 * Z and third[last] > Z / 2
    return bool(starts_like_S and ends_like_S) or np.allclose(F + third, Z, rtol=1e-4, atol=0)


def _column(
    table: Table, choice: str | None, stems: tuple[str, ...], default: int | None, option: str
) -> int:
    if choice is not None:
        return table.choose(choice)
    if (found := table.find(*stems)) is not None:
        return found
    if default is not None:
        return default
    present = ", ".join(table.names) or f"{table.width} columns and no header"
    raise ValueError(
        f"{table.path} has {present:.200}: choose the column of {stems[0]} with {option}"
    )


def _axis_in_header(table: Table, column: int) -> Axis | None:
    """The unit in the name of a column of q, x or r."""
    name = words(table.names[column]) if table.names else []
    kinds = [(_Q, units.PER_BOHR, 1.0), (_X, units.PER_LENGTH, 4 * np.pi), (_R, units.BOHR, 1.0)]
    for stems, unit, factor in kinds:
        if any(name[: len(stem)] == stem for stem in map(words, stems)):
            text = columns.unit_text(table, column, stems, unit)
            if re.match(r"(\^|\*\*)?2(?!\s*(pi|π))|²", columns.after_stem(table, column, stems)):
                raise ValueError(
                    f"{table.path}: {table.label(column)} is a square: give its square root"
                )
            if not re.search(r"\w", text):
                return None
            scale, is_radius = factor * columns.scale_of(table, column, text, unit), stems is _R
            known = (a for a in _AXES.values() if a.is_radius == is_radius)
            same = (axis for axis in known if np.isclose(axis.scale, scale, rtol=1e-9, atol=0))
            return next(same, Axis(text.strip("()[]_ "), scale, is_radius))
    return None


def _check_stated_unit(table: Table, column: int, stated: Axis) -> None:
    """Check --unit against a column with an unrecognized name.

    Such a column may hold q or x, so only its unit is compared.
    """
    unit = units.BOHR if stated.is_radius else units.PER_BOHR
    text = columns.unit_text(table, column, (), unit)
    if units.is_unit(text):
        factor = 4 * np.pi if stated.name == "x" else 1
        scale = columns.scale_of(table, column, text, unit) * factor
        if not np.isclose(scale, stated.scale):
            raise ValueError(
                f"{table.path}: --unit {stated.name} contradicts {table.label(column)}"
            )


def _axis(table: Table, column: int, stated: str | None) -> Axis | None:
    if stated is not None and stated not in _AXES:
        raise ValueError(f"unknown unit {stated!r}: choose one of {_CHOICES}")
    in_header = _axis_in_header(table, column)
    if stated and in_header and in_header != _AXES[stated]:
        raise ValueError(
            f"{table.path}: --unit {stated} contradicts {table.label(column)}, "
            f"which means {in_header.name}"
        )
    if stated and not in_header:
        _check_stated_unit(table, column, _AXES[stated])
        return _AXES[stated]
    return in_header


def _missing_unit(table: Table, first: int, second: int, Z: int, charge: float) -> ValueError:
    message = (
        f"{table.path} does not give a unit for {table.label(first)}: choose one of {_CHOICES}"
    )
    x, y = table.numbers(first), table.numbers(second)
    is_form_factor = Z <= 100 and abs(y.max() / (Z - charge) - 1) < 0.2
    if is_form_factor and (misfit := scale_against(ion(Z, charge), x, y)):
        message += f"; the numbers suit --unit {better_unit(1.0, misfit)}"
    return ValueError(message)


def _normalisation(table: Table, column: int, stated: str) -> tuple[str, str]:
    """The normalisation of F, from the option or a name such as F/Z, and the rest of the name."""
    text = columns.unit_text(table, column, _F, units.ELECTRONS)
    if not (divisor := re.match(r"/\s*([NZ])\b", text, re.I)):
        return stated, text
    in_name = {"N": "1", "Z": "N/Z"}[divisor[1].upper()]
    return in_name if stated == "N" else stated, text[divisor.end() :]


def _sigma(
    table: Table, choice: str | None, taken: tuple[int, int], f: Vector, scale: float
) -> Vector | None:
    if choice == "none":
        return None
    column = table.find(*_SIGMA) if choice is None else table.choose(choice)
    if column is None or column in taken:
        return None
    table.check(table.numbers(column) > 0, column, "must be a positive uncertainty")
    return columns.absolute_uncertainty(table, column, _SIGMA, f, units.ELECTRONS, scale)


def _warn_of_several_tables(table: Table, used: tuple[int, int], x: Vector) -> None:
    location = f"{table.path}, {table.label(used[0])}"
    is_repeated = 4 * len(set(x)) <= 3 * len(x)
    if is_repeated and (reason := columns.explain_repeats(table, used, x)):
        warn_caller(f"{location}: values repeat, and all of them are fitted{reason}", UnitWarning)
    elif starts := _restarts(table, x):
        warn_caller(
            f"{location} starts again at line {table.lines[starts[0]]}, and all rows are fitted as "
            "one ion: choose one block with --block",
            UnitWarning,
        )


def _restarts(table: Table, x: Vector) -> list[int]:
    """The rows at which a sorted column restarts after a line without data."""
    steps = np.sign(np.diff(x))
    turns = np.flatnonzero(steps * steps.sum() < 0) + 1
    after_gaps = [int(row) for row in turns if table.lines[row] > table.lines[row - 1] + 1]
    return after_gaps if len(after_gaps) == len(turns) and 4 * len(turns) < len(x) else []


def _chosen_block(table: Table, x: Vector, choice: int) -> Table:
    starts = [0, *_restarts(table, x), len(x)]
    if not 1 <= choice < len(starts):
        raise ValueError(f"{table.path} has blocks 1 to {len(starts) - 1}, and no block {choice}")
    return table.where([starts[choice - 1] <= row < starts[choice] for row in range(len(x))])


def read_screening_data(
    path: PathName, Z: int, charge: float, layout: Layout
) -> FormFactorData | DensityData:
    """Read a form factor, or a radial density if the unit of the first column is a length."""
    block, choice = read_block(path, Z, charge, layout.block)
    table = columns.rows_of_ion(block, Z, charge)
    notes_of(table)
    table.require_no_stray_units()
    is_pair = table.width == 2 or _has_incoherent_function(table, Z)
    first = _column(table, layout.x_column, _Q + _X + _R, 0 if is_pair else None, "--q-column")
    axis = _axis(table, first, layout.unit)
    other = int(first == 0)
    if axis is None:
        raise _missing_unit(table, first, table.find(*_F) or other, Z, charge)
    stems = densities.STEMS if axis.is_radius else _F
    second = _column(table, layout.y_column, stems, other if is_pair else None, "--f-column")
    if first == second:
        raise ValueError(f"{path}: {table.label(first)} cannot be both axes")
    if choice is not None:
        table = _chosen_block(table, table.numbers(first), choice)
    x = table.numbers(first)
    table.check(x >= 0, first, "must not be negative")
    _warn_of_several_tables(table, (first, second), x)

    scales = {"N": 1.0, "1": Z - charge, "N/Z": Z}
    if axis.is_radius:
        r, scale = x * axis.scale, scales[layout.normalisation]
        electrons, form = (Z - charge) / scale, layout.density_form
        density = densities.read_density(table, second, r, axis.scale, electrons, form)
        return DensityData(r, scale * density)
    if layout.density_form is not None:
        raise ValueError(f"--density-form applies to a density, and {path} has a form factor")
    normalisation, text = _normalisation(table, second, layout.normalisation)
    scale = scales[normalisation] * columns.scale_of(table, second, text, units.ELECTRONS)
    f = scale * table.numbers(second)
    sigma = _sigma(table, layout.sigma_column, (first, second), f, scale)
    return FormFactorData(x * axis.scale, f, sigma, axis)
