"""Bins of photon energy, given as rising or falling edges or as a pair of edges for each bin."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from ..distributions.cells import checked_edges

_START_FRACTION = 1e-3  # a bin from 0 starts at this fraction of its upper edge


class Bins(NamedTuple):
    """Bins that may overlap. Each is a range of the intervals between all the distinct edges."""

    edges: Vector  # rising, in keV
    first: np.ndarray  # the index of each bin's first interval
    stop: np.ndarray  # the index after each bin's last interval
    starts_at_zero: np.ndarray

    @classmethod
    def of(cls, edges_kev: Numbers) -> "Bins":
        given = as_float64("edges_kev", edges_kev, units.KEV)
        has_pairs = given.ndim == 2 and given.shape[1] == 2 and len(given) > 0
        if is_traced(given) or not (has_pairs or (given.ndim == 1 and len(given) > 1)):
            raise ValueError(
                "edges_kev must be a vector of at least two bin edges or have the shape (bins, 2), "
                "and cannot be traced by JAX"
            )
        pairs = given if has_pairs else np.stack([given[:-1], given[1:]], axis=1)
        widths = np.diff(pairs)[:, 0]
        is_ordered = widths != 0 if has_pairs else widths * widths[0] > 0
        wanted = "different from the bin's other edge" if has_pairs else "rising or falling"
        checks.require(is_ordered | np.isnan(widths), "edges_kev", pairs[:, 1], "keV", wanted)
        checked_edges("edges_kev", np.unique(pairs), units.KEV, 0, 1e12)

        low, high = np.sort(pairs).T
        limits = np.array([np.where(low > 0, low, _START_FRACTION * high), high])
        edges = np.unique(limits)
        first, stop = np.searchsorted(edges, limits)
        return cls(edges, first, stop, low <= 0)

    def warn_of_start(self) -> None:
        """Warn that a bin from 0 has been shortened."""
        checks.warn(
            "the number of photons diverges logarithmically at k = 0, so the first bin starts at "
            f"{self.edges[self.first[self.starts_at_zero][0]]:g} keV: set its lower edge to the "
            "detector's threshold"
        )

    def intervals(self, chosen: np.ndarray) -> np.ndarray:
        """The indices of the intervals that the chosen bins cover."""
        opened, closed = (np.bincount(x[chosen], None, len(self.edges)) for x in self[1:3])
        return np.flatnonzero(np.cumsum(opened - closed))

    def summed(self, by_interval: Any) -> Any:
        """Sum the intervals of each bin, along the last axis.

        Differences of a cumulative sum would lose the tail of a steep spectrum to rounding.
        """
        lengths = self.stop - self.first
        bin_indices = np.repeat(np.arange(len(lengths)), lengths)
        intervals = np.arange(len(bin_indices)) + np.repeat(self.stop - np.cumsum(lengths), lengths)
        if not is_traced(by_interval):
            return np.add.reduceat(by_interval[..., intervals], np.cumsum(lengths) - lengths, -1)
        total = jnp.zeros((*by_interval.shape[:-1], len(lengths)))
        return total.at[..., bin_indices].add(by_interval[..., intervals])
