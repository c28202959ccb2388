"""Read an electron distribution from a text table."""

import re

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..plasma import EnergyTable, Tabulated
from . import columns
from .energy_tables import electrons_over_energy, has_energies
from .parsing import read_table
from .table import Table
from .text import PathName

_P = ("p", "momentum")
_F = ("f", "distribution")
_ANGLE = ("pitch angle", "theta", "θ", "angle", "pitch")
_COSINE = ("xi", "ξ", "ksi", "mu", "μ", "mhu", "cos", "pitch cosine", "costheta")


def _pitch_without_unit(table: Table, column: int, values: Vector) -> Vector:
    """The pitch cosines, if the range shows whether the values are cosines, degrees or radians."""
    location = f"{table.path}, {table.label(column)}"
    may_be_cosine = table.find(*_ANGLE[:-1]) is None
    if may_be_cosine and np.all(np.abs(values) <= 1):
        if values.min() >= 0 and values.max() < 1:
            warn_caller(f"{location}: read as the cosine of the pitch angle, xi", UnitWarning)
        return values
    if values.max() > 3.2:
        return _cosines(table, column, np.radians(values))
    if abs(values.min() + values.max() - np.pi) < 0.01:
        return _cosines(table, column, values)
    raise ValueError(f"{location}: add (deg) or (rad) to its name, or call it xi if it is a cosine")


def _cosines(table: Table, column: int, angles: Vector) -> Vector:
    table.check((angles >= 0) & (angles < np.pi + 2e-3), column, "must be from 0 to 180 degrees")
    return np.cos(angles)


def _pitch(table: Table) -> tuple[int | None, Vector]:
    """The index of the pitch column, or None, and the pitch cosine xi of each row."""
    if (column := table.find(*_COSINE)) is not None:
        xi = columns.in_units(table, _COSINE, units.NUMBER, has_label=True)
        problem = "must be between -1 and 1: it is the cosine of the pitch angle"
        table.check(np.abs(xi) <= 1, column, problem)
        return column, xi
    if (column := table.find(*_ANGLE)) is None:
        return None, np.zeros(len(table.rows))
    if re.search(r"[\w°]", columns.unit_text(table, column, _ANGLE, units.RADIAN)):
        angles = columns.in_units(table, _ANGLE, units.RADIAN, has_label=True)
        return column, _cosines(table, column, angles)
    return column, _pitch_without_unit(table, column, table.numbers(column))


def _warn_of_momentum_unit(table: Table) -> None:
    """Warn if p is not in m c and f names no momentum unit, since f is then ambiguous."""
    p, f = table.require(*_P), table.require(*_F)
    scale = columns.scale_of(table, p, columns.after_stem(table, p, _P), units.MC)
    text = columns.unit_text(table, f, _F, units.PHASE_DENSITY)
    if scale != 1 and not re.search(r"ev|m_?e?\s?c(?!m)", text, re.I):
        warn_caller(
            f"{table.path}: {table.label(f)} is read as per (m c)^3, though p is in another unit; "
            "give the momentum unit in the column's name, as in f (m^-3 (MeV/c)^-3)",
            UnitWarning,
        )


def read_distribution(path: PathName) -> Tabulated | EnergyTable:
    """Read an electron distribution from a table of p, the pitch and f, or of energy and dn/dT.

    A table over energy has the columns energy and dn/dT, or low, high and dn/dT for bins. Unless
    the header gives other units, they are in keV and in m^-3 keV^-1.

    A table over the momentum p needs a row for every pair of momentum and pitch. Without a pitch
    column the distribution is isotropic. Unless the header gives other units, p is in m c and f in
    m^-3 per (m c)^3. The pitch is a cosine (xi, mu) or an angle (theta, with its unit).

    Args:
        path: A text file, such as a CSV.

    Returns:
        A `plasma.Tabulated` with a cell around each point. A table over energy gives a
        `plasma.EnergyTable`, or for bins `Tabulated.over_energy`.
    """
    table = read_table(path).named(("p", "xi", "f"), ("p", "f"))
    if table.find(*_P) is None and has_energies(table):
        if table.find(*_COSINE, *_ANGLE) is not None:
            raise ValueError(
                f"{path} has a pitch, so it needs the columns p and f, and not an energy"
            )
        return electrons_over_energy(table)
    p = columns.in_units(table, _P, units.MC)
    f = columns.in_units(table, _F, units.PHASE_DENSITY, has_label=True)
    table.check(p >= 0, table.require(*_P), "must not be negative")
    _warn_of_momentum_unit(table)
    pitch, xi = _pitch(table)

    (momenta, rows), (cosines, indices) = (np.unique(x, return_inverse=True) for x in (p, xi))
    indices = rows * len(cosines) + indices
    is_first = np.isin(np.arange(len(p)), np.unique(indices, return_index=True)[1])
    if not is_first.all():
        used = [table.require(*_P), table.require(*_F), pitch]
        problem = "repeats a momentum" if pitch is None else "repeats a pair of p and xi"
        problem += columns.explain_repeats(table, used, indices)
        advice = ": if it is the pitch, call it xi or theta (deg)" if pitch is None else ""
        table.check(is_first, table.require(*_P), problem + advice)
    if len(p) != len(momenta) * len(cosines):
        raise ValueError(
            f"{path} has {len(p)} rows, but {len(momenta)} momenta and {len(cosines)} values "
            "of xi: every pair needs a row"
        )
    return Tabulated.at_points(momenta, cosines, f[np.argsort(indices)].reshape(len(momenta), -1))
