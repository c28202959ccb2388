"""A column of radial densities, in whichever convention an atomic code wrote it."""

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
    """The column is factor * r^power * rho, with rho in electrons per volume."""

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
    """A formula in the name, as in D(r)=r^2*rho(r), has its unit in the last brackets, if any."""
    text = columns.after_stem(table, column, STEMS)
    if not re.search(r"rho|ρ|pi|π|=", text, re.I):
        return columns.unit_text(table, column, STEMS, unit)
    last = re.search(r"[(\[][^()\[\]]*[)\]]\s*$", text)
    return last[0] if last else ""


def _per_volume(table: Table, column: int, form: _Form, r: Vector, r_scale: float) -> Vector:
    unit = units.PER_LENGTH if form.power else units.PER_BOHR3
    text = _unit_text(table, column, unit)
    # A remark such as (total) can do no harm, since the number of electrons is checked.
    has_unit = units.is_unit(text) or re.search(r"[/^*\d]", text)
    scale = columns.scale_of(table, column, text, unit) if has_unit else r_scale ** (form.power - 3)
    divisor = form.factor * np.where(r > 0, r, np.inf) ** form.power
    return scale * table.numbers(column) / divisor


def read_density(
    table: Table, column: int, r: Vector, r_scale: float, electrons: float, stated: str | None
) -> Vector:
    """Per bohr^3. Unless the convention is `stated`, it is the one that holds `electrons`.

    `r` is in bohr, and was multiplied by `r_scale` to get there. A column without a unit of its own
    has that of r.
    """
    if stated is not None:
        return _per_volume(table, column, FORMS[stated], r, r_scale)
    densities = {}
    for name, form in FORMS.items():
        with suppress(ValueError):  # the unit may belong to another convention
            densities[name] = _per_volume(table, column, form, r, r_scale)
    if not densities:
        return _per_volume(table, column, FORMS["rho"], r, r_scale)  # raises, and says why
    held = {name: electrons_in(r, density) for name, density in densities.items()}
    name = min(held, key=lambda name: abs(held[name] - electrons))
    place = f"{table.path}: {table.label(column)}"
    if not abs(held[name] - electrons) < COUNT_TOLERANCE * electrons:
        listed = ", ".join(f"{held[name]:.5g} as {FORMS[name].formula}" for name in held)
        raise ValueError(
            f"{place} does not hold {electrons:g} electrons in any --density-form, but {listed}: "
            "check the ion and the units, and that it reaches out to where it vanishes"
        )
    if name != "rho":
        warn_caller(
            f"{place} is read as {FORMS[name].formula}, since only then does it hold the ion's "
            f"electrons; --density-form {name} confirms that",
            UnitWarning,
        )
    return densities[name]
