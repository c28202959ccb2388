"""Read a table of radial profiles: the parameters of some distributions, and ion densities."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..distributions.parameters import PARAMETERS
from .named_columns import Column, is_uncertainty, named_columns
from .output import notes_of
from .parsing import read_table
from .table import Table, words
from .text import PathName

_COORDINATES = {
    "rho": ("rho", "ρ", "rho pol", "rho poloidal", "rho p", "rhop", "rhopol"),
    "psi": ("psi n", "psin", "psi norm", "psi", "ψ"),
    "rho_toroidal": ("rho toroidal", "rho tor", "rho tor norm", "rho t", "rhot", "rhotor"),
    "rho_volume": ("rho volume", "rho vol"),
    "rho_area": ("rho area",),
    "r/a": ("r/a",),
    "r": ("r",),
}
_THERMAL = {"density": ("ne", "n e"), "temperature_kev": ("te", "t e")}
_ION = re.compile(
    r"\s*(?:[nN][_ ](?![\d+])|n(?=[A-Z]))?([A-Za-z]{1,2}\s?(?:\d+\+|\++\d*))(.*)", re.S
)
# A column without a unit gives a warning beyond these limits, in keV and m^-3.
_HOTTEST_WITHOUT_UNIT, _THINNEST_PLASMA, _THINNEST_SPECIES = 100.0, 1e15, 1e6


class ProfileTable(NamedTuple):
    """The rows are in the order of rising radius."""

    coordinate: str  # as `Equilibrium.convert` names it
    radii: Vector
    parameters: dict[tuple[str, str], Vector]  # by the names of the distribution and the parameter
    ions: dict[str, Vector]


def _stems(distributions: Mapping[str, Sequence[str]]) -> dict[Any, list[str]]:
    """A bare parameter belongs to the last distribution that has it, and ne and Te to the first."""
    stems: dict[Any, list[str]] = {name: list(x) for name, x in _COORDINATES.items()}
    last = {parameter: name for name, own in distributions.items() for parameter in own}
    thermal = next((name for name, own in distributions.items() if "temperature_kev" in own), None)
    for name, own in distributions.items():
        for parameter in own:
            short = parameter.removesuffix("_kev")
            stems[name, parameter] = [f"{name} {short}", f"{short} {name}"]
            stems[name, parameter] += [short] * (last[parameter] == name)
            stems[name, parameter] += _THERMAL.get(parameter, ()) if name == thermal else ()
    return stems


def _ion_columns(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for position, match in enumerate(map(_ION.fullmatch, table.names)):
        if not match or is_uncertainty(match[2]):
            continue
        if match[1] in found:
            raise ValueError(f"{table.path} has two columns for {match[1]}")
        found[match[1]] = Column(table, position, match[2].strip())
    return found


def _radii(table: Table, found: dict[Any, Column]) -> tuple[str, Column, Vector]:
    """A table may list several coordinates. The first of `_COORDINATES` is used."""
    if (name := next((x for x in _COORDINATES if x in found), None)) is None:
        present = ", ".join(table.names) or "no header"
        raise ValueError(f"{table.path} needs a column 'rho'; it has {present:.200}")
    column = found[name]
    radii = column.values(units.METRE if name == "r" else units.NUMBER)
    is_major = name == "r" and "R" in table.names[column.position][:2]
    return "R" if is_major else name, column, radii


def _parameter(name: str, column: Column) -> Vector:
    unit = PARAMETERS[name].unit
    values = column.angles(unit) if unit is units.RADIAN else column.values(unit)
    if "index" not in name:
        column.table.check(values >= 0, column.position, "must not be negative")
    is_te = words(column.table.names[column.position]) in map(words, _THERMAL["temperature_kev"])
    is_hot = name == "temperature_kev" and values.max() > _HOTTEST_WITHOUT_UNIT
    if is_te or (is_hot and not words(column.unit_text)):
        warn_caller(f"{column.location} is read in keV: add (eV) or (keV) to its name", UnitWarning)
    return values


def _warn_if_thin(columns: Sequence[Column], lowest: float) -> None:
    """Densities are often tabulated in cm^-3, or in units of 1e19 m^-3."""
    largest = [column.values(units.PER_M3).max() for column in columns]
    for column, own in zip(columns, largest, strict=True):
        is_thin = own > 0 and (own < _THINNEST_SPECIES or max(largest) < lowest)
        if is_thin and not words(column.unit_text):
            advice = "add its unit to its name, such as (cm^-3) or (1e19 m^-3)"
            warn_caller(f"{column.location} is read in m^-3: {advice}", UnitWarning)


def read_profiles(path: PathName, distributions: Mapping[str, Sequence[str]]) -> ProfileTable:
    """`distributions` lists the parameters of each distribution, by its name."""
    table = read_table(path).named()
    notes_of(table)
    ions = _ion_columns(table)
    found = named_columns(table, _stems(distributions), [x.position for x in ions.values()])
    coordinate, column, radii = _radii(table, found)
    rising, order = np.unique(radii, return_index=True)
    table.check_distinct(radii, column.position, "repeats a radius")
    _warn_if_thin(list(ions.values()), _THINNEST_PLASMA)
    for name, own in distributions.items():
        if (name, "density") in found:
            _warn_if_thin([found[name, "density"]], _THINNEST_PLASMA * ("temperature_kev" in own))
    parameters = {
        key: _parameter(key[1], x)[order] for key, x in found.items() if key not in _COORDINATES
    }
    densities = {name: _parameter("density", x)[order] for name, x in ions.items()}
    return ProfileTable(coordinate, rising, parameters, densities)
