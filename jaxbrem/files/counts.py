"""Read a measured spectrum of counts from a text table.

A column is recognised only if every word of its name is known, because an unknown word may be a
unit or may change its meaning. Other columns give a warning.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from . import columns
from .energy_tables import ENERGY, HIGH, LOW, bin_edges
from .output import notes_of
from .parsing import read_table
from .table import Table, words
from .text import PathName

_COUNTS, _RATE = {"counts", "count", "cts", "ct", "n"}, {"rate", "cps", "hz"}
_LABELS = {"source", "src", "total", "gross", "raw", "measured", "observed", "expected"}
_BACKGROUND = re.compile(r"background|backgr(nd)?|back|bkg(n?d)?|bgd?|bck(g)?", re.I)
_PER_SECOND = re.compile(r"1?\s*(/|per)[\s_]*s(ec(ond)?)?(?![a-z])|s\W*-1|s⁻¹", re.I)
_PER_CHANNEL = re.compile(r"(/|per)[\s_]*(channel|chan|ch|bin)(?![a-z])", re.I)
_TIME = ("live time", "livetime", "live", "exposure time", "exposure")
_CHANNEL = ("channel", "chan", "ch")
_LAYOUTS = ("channel", "counts"), ("low", "high", "counts"), ("low", "high", "counts", "background")


class MeasuredCounts(NamedTuple):
    """The rows of a table, in the order of their channels."""

    path: str
    counts: Vector
    background: Vector | None
    seconds: Vector | None  # the live time
    edges_kev: Vector | None  # (row, 2)
    centres_kev: Vector | None

    def where(self, keep: np.ndarray) -> "MeasuredCounts":
        rows = {name: x[keep] for name, x in self._asdict().items() if isinstance(x, np.ndarray)}
        return self._replace(**rows)


class _Columns(NamedTuple):
    """The columns of the source or of the background. The others have empty names in `named`."""

    table: Table
    named: Table  # without the word for the background

    @classmethod
    def of(cls, table: Table, is_background: bool) -> "_Columns":
        def own_name(name: str) -> str:
            found = [word for word in words(name) if _BACKGROUND.fullmatch(word)]
            if bool(found) != is_background:
                return ""
            rest = re.sub(found[0], "", name, count=1, flags=re.I).strip(" _") if found else name
            return rest if words(rest) or not found else "expected"

        return cls(table, replace(table, names=list(map(own_name, table.names))))

    def _words(self, column: int) -> set[str]:
        return set(
            words(_PER_SECOND.sub(" rate ", _PER_CHANNEL.sub(" ", self.named.names[column])))
        )

    def of_counts(self) -> int | None:
        known = _COUNTS | _RATE | _LABELS
        found = [i for i in range(len(self.named.names)) if set() < self._words(i) <= known]
        # Counts are better than a rate, which needs a live time.
        best = [i for i in found if not self.is_rate(i)] or found
        if len(best) > 1:
            listed = " and ".join(repr(self.table.names[i]) for i in best)
            raise ValueError(f"{self.table.path}: the columns {listed} are ambiguous: keep one")
        return best[0] if best else None

    def is_rate(self, column: int) -> bool:
        return bool(self._words(column) & _RATE)

    def is_bare(self, column: int) -> bool:
        return not self._words(column) & (_COUNTS | _RATE)

    def seconds(self) -> Vector | None:
        if (column := self.named.find(*_TIME)) is None:
            return None
        unit = columns.after_stem(self.named, column, _TIME)
        seconds = self.table.numbers(column) * columns.scale_of(
            self.table, column, unit, units.SECOND
        )
        self.table.check(seconds > 0, column, "must be positive")
        return seconds

    def counts(self, column: int, seconds: Vector | None) -> Vector:
        table, values = self.table, self.table.numbers(column)
        advice = "give the raw counts, and the background in its own column"
        table.check(values >= 0, column, f"is negative: {advice}")
        if not self.is_rate(column):
            return values
        if seconds is None:
            raise ValueError(
                f"{table.path}, {table.label(column)} is a rate: give the live time in s, as a "
                "column live or with --exposure"
            )
        return values * seconds


def _background(
    background: _Columns, is_beside_rate: bool, seconds: Vector | None
) -> Vector | None:
    """The background's counts during the source's live time."""
    if (column := background.of_counts()) is None:
        return None
    location = f"{background.table.path}, {background.table.label(column)}"
    if is_beside_rate and background.is_bare(column):
        raise ValueError(f"{location}: call it background rate or background counts")
    counts, own_seconds = background.counts(column, seconds), background.seconds()
    if own_seconds is None or background.is_rate(column):
        return counts
    if seconds is None:
        raise ValueError(f"{location} has its own live time, so that of the counts is needed too")
    return counts * seconds / own_seconds


def _channel_order(table: Table) -> np.ndarray:
    if (column := table.find(*_CHANNEL)) is None:
        return np.arange(len(table.rows))
    numbers = table.numbers(column)
    order = np.argsort(numbers, kind="stable")
    is_next = (numbers[order] == np.round(numbers.min()) + np.arange(len(order)))[np.argsort(order)]
    table.check(is_next, column, "is not a channel's number, or a channel is missing or repeated")
    return order


def _warn_of_unused(table: Table, both: tuple[_Columns, _Columns]) -> None:
    energies = [ENERGY] if table.find(*LOW) is None else [LOW, HIGH]
    used = {table.find(*stems) for stems in (*energies, _CHANNEL)}
    used.add(table.find(*ENERGY, exact=True))
    used |= {i for x in both for i in (x.of_counts(), x.named.find(*_TIME))}
    table.warn_of_unused(used)


def read_counts(path: PathName, exposure: float | None = None) -> MeasuredCounts:
    """Read counts or rates. `exposure` is the live time in s, if the table has none."""
    table = read_table(path).named(*_LAYOUTS)
    notes_of(table)
    source, background = (_Columns.of(table, is_background) for is_background in (False, True))
    if (column := source.of_counts()) is None:
        raise ValueError(
            f"{path} needs the raw counts in each channel as a column counts, or their rate per "
            f"second as a column rate; it has {', '.join(table.names) or 'no header':.200}"
        )
    if (seconds := source.seconds()) is not None and exposure is not None:
        raise ValueError(f"{path} has a column for the live time: leave out --exposure")
    seconds = seconds if exposure is None else np.full(len(table.rows), exposure)
    counts, edges, centres = source.counts(column, seconds), bin_edges(table), None
    if not source.is_rate(column) and np.mean((counts > 0) & (counts < 0.5)) > 0.1:
        message = "many counts are between 0 and 0.5: if they are rates, call the column rate"
        warn_caller(f"{path}: {message}", UnitWarning)
    if edges is None and table.find(*ENERGY) is not None:
        centres = columns.in_units(table, ENERGY, units.KEV, has_label=True)
    energies = centres if edges is None else edges[:, 0]
    order = _channel_order(table) if energies is None else np.argsort(energies, kind="stable")
    expected = _background(background, source.is_rate(column), seconds)
    _warn_of_unused(table, (source, background))
    return MeasuredCounts(str(path), counts, expected, seconds, edges, centres).where(order)
