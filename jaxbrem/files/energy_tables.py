"""Tables with a row for each energy or energy bin: electrons, and a detector's response."""

import re
from dataclasses import replace

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..plasma import EnergyTable, Tabulated
from . import columns
from .output import notes_of
from .parsing import read_table
from .table import Table
from .text import PathName

ENERGY = ("energy", "kinetic energy", "electron energy", "e", "t", "ekin")
_PREFIXES = ("", "e ", "e", "t ", "energy ", "energ ", "bin ")
LOW, HIGH = (
    tuple(f"{prefix}{end}" for prefix in _PREFIXES for end in ends)
    for ends in (("low", "lo", "min", "lower", "from"), ("high", "hi", "max", "upper", "to"))
)
_PER_ENERGY = ("dn/dT", "dn/dE", "dndT", "dndE", "per keV")
_ADJOINING = 1e-6  # edges that differ by less than this fraction are the same


def has_energies(table: Table) -> bool:
    return table.find(*LOW, *ENERGY) is not None


def bin_edges(table: Table) -> Vector | None:
    """The lower and the upper edge of each row in keV, if the table has these columns."""
    if table.find(*LOW) is None and table.find(*HIGH) is None:
        return None
    low, high = (columns.in_units(table, x, units.KEV, has_label=True) for x in (LOW, HIGH))
    table.check(low >= 0, table.require(*LOW), "must not be negative")
    table.check(high > low, table.require(*HIGH), "must be above the lower edge")
    return np.c_[low, high]


def _per_kev(table: Table, energy_stems: tuple[str, ...]) -> Vector:
    column, energy = table.require(*_PER_ENERGY), table.require(*energy_stems)
    values = columns.in_units(table, _PER_ENERGY, units.PER_M3_KEV)
    table.check(values >= 0, column, "must not be negative")
    scale = columns.scale_of(
        table, energy, columns.unit_text(table, energy, energy_stems, units.KEV), units.KEV
    )
    if scale != 1 and not re.search("ev", table.names[column], re.I):
        warn_caller(
            f"{table.path}: {table.label(column)} is read as per keV, though the energy is in "
            "another unit; give the unit in the column's name, as in dn/dT (m^-3 MeV^-1)",
            UnitWarning,
        )
    return values


def electrons_over_energy(table: Table) -> EnergyTable | Tabulated:
    """Values of dn/dT at points, or in bins. Gaps between bins hold no electrons."""
    if width := notes_of(table).get("pitch_width"):
        message = f"was unfolded for the pitch width {width:.40}, but is read as isotropic"
        warn_caller(f"{table.path} {message}", UnitWarning)
    if (pairs := bin_edges(table)) is None:
        energies, column = columns.in_units(table, ENERGY, units.KEV), table.require(*ENERGY)
        table.check(energies >= 0, column, "must not be negative")
        rows = np.unique(energies, return_index=True)[1]
        table.check_distinct(energies, column, "repeats an energy")
        if len(rows) < 2:
            raise ValueError(f"{table.path} needs at least two energies")
        return EnergyTable(energies[rows], _per_kev(table, ENERGY)[rows])
    order = np.argsort(pairs[:, 0])
    (low, high), values = pairs[order].T, _per_kev(table, LOW)[order]
    gaps = np.append(np.inf, low[1:] / high[:-1] - 1)
    table.check(
        (gaps > -_ADJOINING)[np.argsort(order)], table.require(*LOW), "lies inside another bin"
    )
    edges = np.union1d(low[gaps > _ADJOINING], high)
    per_kev = np.zeros(len(edges) - 1)
    per_kev[np.searchsorted(edges, high) - 1] = values
    return Tabulated.over_energy(edges, per_kev)


def read_response_table(path: PathName) -> tuple[Vector, Vector]:
    """The photon bins, and the response with the axes (channel, bin).

    Each row has the two edges of a photon bin, and then the counts per photon in each channel.
    """
    table = read_table(path)
    table.require_no_stray_units()
    if not table.names:
        table = replace(
            table, names=["low", "high", *(f"channel {i}" for i in range(table.width - 2))]
        )
    pairs = bin_edges(table)
    if pairs is None or table.width < 3:
        raise ValueError(
            f"{path} needs the columns low and high for each photon bin, and then one for each "
            "channel"
        )
    edges = table.require(*LOW), table.require(*HIGH)
    channels = [
        i for i in range(table.width) if i not in edges and (i > min(edges) or table.names[i])
    ]
    numbered = {
        i: match for i in channels if (match := re.fullmatch(r"(\D+)(\d+)", table.names[i]))
    }
    if len(numbered) == len(channels) and len({x[1] for x in numbered.values()}) == 1:
        channels.sort(key=lambda i: int(numbered[i][2]))
    return pairs, np.array(list(map(table.numbers, channels)))
