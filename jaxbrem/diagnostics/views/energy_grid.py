"""The panels of a view in the electron energy, and the panels that each photon interval uses.

The finest panels are the photon intervals themselves, continued to higher energies. A kernel has a
kink where the electron's energy equals the photon's, and is ever smoother above that. So each
interval uses wider panels the farther they are, and needs only about twenty.
"""

from itertools import pairwise
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.legendre import orthonormal_legendre
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ...constants import HIGHEST_KEV

TERMS = 4  # of the polynomial on each panel
MOMENTS = 6  # the moments beyond the `TERMS` estimate the error
TOP_KEV = 5e5  # faster electrons are omitted, and count as an error
# Widths in ln T.
_WIDEST_INTERVAL, _WIDEST_PANEL, _NARROWEST_GRADED = 0.05, 0.7, 1e-3
_WIDTH_ABOVE_INTERVALS = _WIDEST_PANEL / 8
_FINEST_LEVEL = 10
_ROUNDING = 1e-9
_BEYOND_TOP = np.geomspace(TOP_KEV, 1e12, 12)[1:]


def _graded(edges: Vector, widest: float, previous: float) -> Vector:
    """Split intervals so that none is wider than `widest`, or than twice the one before it."""
    logs = [log(edges[0])]
    is_given = [True]
    for start, end in pairwise(np.log(edges)):
        while (count := ceil((end - start) / min(2 * previous, widest) - 1e-9)) > 1:
            previous = max((end - start) / count, _NARROWEST_GRADED)
            start += (end - start) / count
            logs.append(start)
            is_given.append(False)
        previous = max(end - start, _NARROWEST_GRADED)
        logs.append(end)
        is_given.append(True)
    graded = np.exp(logs)
    graded[is_given] = edges  # without the rounding error
    return graded


def _with_steps(edges: Vector, steps: Vector) -> Vector:
    """Add the steps that lie between the edges, unless only rounding separates them."""
    inside = np.unique(steps[(steps > edges[0]) & (steps < edges[-1])])
    above = np.searchsorted(edges, inside)
    distance = np.minimum(edges[above] - inside, inside - edges[above - 1])
    return np.union1d(edges, inside[distance > _ROUNDING * inside])


def photon_intervals(bin_edges: Vector, steps: Vector) -> Vector:
    """The edges of narrow intervals that cover the bins, and end at each step of the spectrum."""
    if bin_edges[-1] > TOP_KEV / 2:
        raise ValueError(
            f"the detector's bins reach {bin_edges[-1]:g} keV, and a view's limit is "
            f"{TOP_KEV / 2:g} keV: energies are in keV"
        )
    return _graded(_with_steps(bin_edges, steps), _WIDEST_INTERVAL, _WIDEST_INTERVAL)


def _panel_edges(intervals: Vector, breaks: Vector) -> Vector:
    """Continue the photon intervals to `TOP_KEV`, on a lattice that the wider panels share."""
    first = ceil(log(intervals[-1] / HIGHEST_KEV) / _WIDTH_ABOVE_INTERVALS + 0.3)
    steps = np.arange(first, log(TOP_KEV / HIGHEST_KEV) / _WIDTH_ABOVE_INTERVALS)
    lattice = HIGHEST_KEV * np.exp(_WIDTH_ABOVE_INTERVALS * steps)
    last_width = max(log(intervals[-1] / intervals[-2]), _NARROWEST_GRADED)
    given = _with_steps(np.r_[intervals[-1], lattice, TOP_KEV], breaks)
    above = _graded(given, _WIDEST_PANEL, last_width)
    return np.append(intervals, above[1:])


def _levels(logs: Vector, breaks: Vector) -> list[np.ndarray]:
    """Nested partitions of the finest panels, as indices of their edges, from coarse to fine."""
    levels, count = [], len(logs) - 1
    in_all = np.r_[
        0, np.minimum(np.searchsorted(logs, np.log(breaks) - 2 * _ROUNDING), count), count
    ]
    for width in _WIDEST_PANEL / 2 ** np.arange(_FINEST_LEVEL):
        cell = np.floor((logs - log(HIGHEST_KEV)) / width + 1e-6)
        starts = np.union1d(1 + np.flatnonzero(np.diff(cell)), in_all)
        if len(starts) > 0.9 * count:
            break
        levels.append(starts)
    return [*levels, np.arange(count + 1)]


def _ranges(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the indices of some ranges, and the range that each belongs to."""
    owner = np.repeat(np.arange(len(first)), stop - first)
    return np.arange(len(owner)) + (stop - np.cumsum(stop - first))[owner], owner


def _entries(logs: Vector, levels: list[np.ndarray], count: int) -> list[np.ndarray]:
    """For each level, the pairs of an interval and a panel that is no wider than its distance."""
    chosen = []
    interval, start, stop = np.arange(count), np.zeros(count, int), np.full(count, len(logs) - 1)
    for edges in levels:
        panel, parent = _ranges(np.searchsorted(edges, start), np.searchsorted(edges, stop))
        interval, start, stop = interval[parent], edges[panel], edges[panel + 1]
        is_narrow = logs[stop] - logs[start] <= logs[start] - logs[interval + 1]
        is_taken = (start > interval) & (is_narrow | (stop == start + 1))
        chosen.append(np.array([interval, panel])[:, is_taken])
        is_split = ~is_taken & (stop > interval + 1)
        interval, start, stop = interval[is_split], start[is_split], stop[is_split]
    return chosen


def _transfer(logs: Vector, edges: np.ndarray, ancestor: np.ndarray) -> Vector:
    """The polynomials of each finest panel's ancestor, expanded in those of the panel itself."""
    nodes, weights = gauss_legendre(MOMENTS)
    at_nodes = logs[:-1, None] + np.outer(np.diff(logs), nodes)
    start, end = logs[edges[ancestor], None], logs[edges[ancestor + 1], None]
    coarse = orthonormal_legendre((at_nodes - start) / (end - start), MOMENTS)
    return np.einsum("pnj,n,nk->pjk", coarse, weights, orthonormal_legendre(nodes, MOMENTS))


class EnergyGrid(NamedTuple):
    """Panels of all widths, and the entries of a kernel: pairs of a photon interval and a panel.

    The first panels are the tips, in which the electrons have the energy of a photon interval. A
    tip's kernel is x times a polynomial in sqrt(x), where x is the fraction of the interval that
    lies below T. It thus keeps its relative accuracy at the threshold. In all other panels the
    polynomials are in ln T.
    """

    intervals: Any  # their edges in keV
    edges: Any  # of the finest panels in keV, which end with some beyond `TOP_KEV`
    panel_kev: Any  # (panel, 2)
    ancestors: Any  # (level, finest panel): the panel that contains it
    transfer: Any  # (level, finest panel, moment of the ancestor, moment of the finest panel)
    entry_interval: Any  # rising
    entry_panel: Any

    @classmethod
    def of(cls, intervals: Vector, breaks: Vector) -> "EnergyGrid":
        """No panel crosses one of the `breaks`, which the `intervals` must already include."""
        edges, count = _panel_edges(intervals, breaks), len(intervals) - 1
        logs, tips = np.log(edges), np.arange(count)
        levels = _levels(logs, breaks)
        ends, entries = [np.c_[intervals[:-1], intervals[1:]]], [np.array([tips, tips])]
        ancestors, transfer = [], []
        for level, (interval, panel) in zip(levels, _entries(logs, levels, count), strict=True):
            offset = sum(map(len, ends))
            ancestor = np.repeat(np.arange(len(level) - 1), np.diff(level))
            ends.append(np.c_[edges[level[:-1]], edges[level[1:]]])
            entries.append(np.array([interval, offset + panel]))
            ancestors.append(offset + ancestor)
            transfer.append(_transfer(logs, level, ancestor))
        pairs = np.concatenate(entries, axis=1)
        ordered = pairs[:, np.argsort(pairs[0], kind="stable")]
        panels = np.concatenate(ends), np.array(ancestors), np.array(transfer)
        return cls(intervals, np.append(edges, _BEYOND_TOP), *panels, *ordered)

    def only(self, intervals: np.ndarray) -> "EnergyGrid":
        """Without the entries of the other intervals, which then get no bremsstrahlung."""
        kept = np.isin(self.entry_interval, intervals)
        return self._replace(
            entry_interval=self.entry_interval[kept], entry_panel=self.entry_panel[kept]
        )

    @property
    def interval_count(self) -> int:
        return len(self.intervals) - 1
