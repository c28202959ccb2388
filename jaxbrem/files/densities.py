"""Read a column of radial electron densities, in any of the conventions of atomic codes."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..fitting.densities import COUNT_TOLERANCE, electrons_in
from . import columns
from .table import Table

STEMS = ("rho", "density", "ρ", "n", "electron density")


class _Form(NamedTuple):
    """A convention in which the column is factor * r^power * rho, with rho the density."""

    formula: str
    factor: float
    power: int


FORMS = {
    "rho": _Form("rho", 1.0, 0),
    "4pi-rho": _Form("4 pi rho", 4 * np.pi, 0),
    "r2-rho": _Form("r^2 rho", 1.0, 2),
    "4pi-r2-rho": _Form("4 pi r^2 rho", 4 * np.pi, 2),
}


def _unit_text(table: Table, column: int, unit: units.Unit) -> str:
    """The unit in a column's name.

    If the name is a formula, such as D(r)=r^2*rho(r), the unit is in the final brackets, if any.
    """
    text = columns.after_stem(table, column, STEMS)
    if not re.search(r"rho|ρ|pi|π|=", text, re.I):
        return columns.unit_text(table, column, STEMS, unit)
    last = re.search(r"[(\[][^()\[\]]*[)\]]\s*$", text)
    return last[0] if last else ""


def _per_volume(table: Table, column: int, form: _Form, r: Vector, r_scale: float) -> Vector:
    unit = units.PER_LENGTH if form.power else units.PER_BOHR3
    text = _unit_text(table, column, unit)
    # It is safe to ignore a remark such as (total), because the number of electrons is checked.
    has_unit = units.is_unit(text) or re.search(r"[/^*\d]", text)
    scale = columns.scale_of(table, column, text, unit) if has_unit else r_scale ** (form.power - 3)
    divisor = form.factor * np.where(r > 0, r, np.inf) ** form.power
    return scale * table.numbers(column) / divisor


def read_density(
    table: Table, column: int, r: Vector, r_scale: float, electrons: float, stated: str | None
) -> Vector:
    """Read a column as the electron density per bohr^3.

    `stated` is a key of FORMS. If it is None, the convention is chosen in which the density
    integrates to `electrons`. `r` is in bohr, after multiplication by `r_scale`. A column that
    names no unit is taken to use the same unit of length as the file's column of r.
    """
    if stated is not None:
        return _per_volume(table, column, FORMS[stated], r, r_scale)
    densities = {}
    for name, form in FORMS.items():
        with suppress(ValueError):  # the unit may belong to another convention
            densities[name] = _per_volume(table, column, form, r, r_scale)
    if not densities:
        return _per_volume(
            table, column, FORMS["rho"], r, r_scale
        )  # raises the error about the unit
    integrals = {name: electrons_in(r, density) for name, density in densities.items()}
    name = min(integrals, key=lambda name: abs(integrals[name] - electrons))
    location = f"{table.path}: {table.label(column)}"
    if not abs(integrals[name] - electrons) < COUNT_TOLERANCE * electrons:
        listed = ", ".join(f"{integrals[name]:.5g} as {FORMS[name].formula}" for name in integrals)
        raise ValueError(
            f"{location} does not hold {electrons:g} electrons in any --density-form, but "
            f"{listed}: check the ion and the units, and that r extends to where the density "
            "vanishes"
        )
    if name != "rho":
        warn_caller(
            f"{location} is read as {FORMS[name].formula}, since only then does it hold the ion's "
            f"electrons; --density-form {name} confirms that",
            UnitWarning,
        )
    return densities[name]
