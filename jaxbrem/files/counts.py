"""Read a measured spectrum of counts from a text table."""

import re
from typing import NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from . import columns
from .energy_tables import ENERGY, bin_edges
from .output import notes_of
from .parsing import read_table
from .table import Table
from .text import PathName

_COUNTS = ("counts", "count rate", "count", "rate", "cps", "cts", "n")
_BACKGROUND = ("background rate", "background counts", "background", "bkg", "bg", "backgr")
_TIME = ("live time", "livetime", "live", "exposure time", "exposure")
_CHANNEL = ("channel", "chan", "ch")
_RATE = re.compile(
    r"(?<![a-z])(rate|cps|hz)(?![a-z])|(/|per)[\s_]*s(ec(ond)?)?(?![a-z])|s\W*(\^|\*\*)?-1|s⁻¹",
    re.I,
)
_SCALED = re.compile(r"ev|cm|sr|/|per|\d|%|log|ln|khz|min|ms|net|subtr|err|unc|sigma", re.I)
_PER_CHANNEL = re.compile(r"(/|per)[\s_]*(channel|chan|ch|bin)(?![a-z])|1(?=\s*/)", re.I)


class MeasuredCounts(NamedTuple):
    """The rows of a table, in the order of their channels."""

    path: str
    counts: Vector
    background: Vector | None
    seconds: Vector | None  # the live time
    edges_kev: Vector | None  # (row, 2)
    centres_kev: Vector | None

    def where(self, keep: np.ndarray) -> "MeasuredCounts":
        return MeasuredCounts(self.path, *(None if x is None else x[keep] for x in self[1:]))  # type: ignore[arg-type]


def _in_counts(table: Table, column: int, seconds: Vector | None) -> Vector:
    name, values = table.names[column], table.numbers(column)
    if _SCALED.search(_RATE.sub(" ", _PER_CHANNEL.sub(" ", name))):
        raise ValueError(
            f"{table.path}, {table.label(column)}: a Poisson fit needs the raw counts in each "
            "channel, or their rate per second, and the column's name says something else"
        )
    table.check(
        values >= 0,
        column,
        "is negative: give the raw counts, and the background in its own column",
    )
    if not _RATE.search(name):
        return values
    if seconds is None:
        raise ValueError(
            f"{table.path}, {table.label(column)} is a rate: give the live time in s, as a column "
            "live or with --exposure"
        )
    return values * seconds


def _live_time(table: Table, exposure: float | None) -> Vector | None:
    if (column := table.find(*_TIME)) is None:
        return None if exposure is None else np.full(len(table.rows), exposure)
    if exposure is not None:
        raise ValueError(
            f"{table.path} has the live time in its {table.label(column)}: leave out --exposure"
        )
    seconds = columns.in_units(table, _TIME, units.SECOND, has_label=True)
    table.check(seconds > 0, column, "must be positive")
    return seconds


def _channel_order(table: Table) -> np.ndarray:
    if (column := table.find(*_CHANNEL)) is None:
        return np.arange(len(table.rows))
    numbers = table.numbers(column)
    order = np.argsort(numbers, kind="stable")
    is_next = (numbers[order] == np.round(numbers.min()) + np.arange(len(order)))[np.argsort(order)]
    table.check(is_next, column, "is not a channel's number, or a channel is missing or repeated")
    return order


def read_counts(path: PathName, exposure: float | None = None) -> MeasuredCounts:
    """Read counts or rates. `exposure` is the live time in s, if the table has none."""
    table = read_table(path).named(
        ("channel", "counts"), ("low", "high", "counts"), ("low", "high", "counts", "background")
    )
    notes_of(table)
    seconds, column = _live_time(table, exposure), table.require(*_COUNTS)
    counts, edges = _in_counts(table, column, seconds), bin_edges(table)
    if not _RATE.search(table.names[column]) and np.mean((counts > 0) & (counts < 0.5)) > 0.1:
        warn_caller(
            f"{path}: many counts are between 0 and 0.5: if they are rates, call the column rate",
            UnitWarning,
        )
    found = table.find(*_BACKGROUND)
    if (
        found is not None
        and _RATE.search(table.names[column])
        and not re.search("count|cts", table.names[found], re.I)
        and not _RATE.search(table.names[found])
    ):
        raise ValueError(
            f"{path}, {table.label(found)}: call it background rate or background counts"
        )
    background = None if found is None else _in_counts(table, found, seconds)
    centres = None
    if edges is None and table.find(*ENERGY) is not None:
        centres = columns.in_units(table, ENERGY, units.KEV, has_label=True)
    energies = centres if edges is None else edges[:, 0]
    order = _channel_order(table) if energies is None else np.argsort(energies, kind="stable")
    return MeasuredCounts(str(path), counts, background, seconds, edges, centres).where(order)
