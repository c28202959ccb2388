"""A quadrature over bins of photon energy, split at the absorption edges and at the tip."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from .._inputs import checks
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import array_module, is_traced
from .irradiation import Population
from .material import Material
from .transport import absorption

MAX_BINS = 20_000
_WIDEST = 0.12  # of a panel, in ln k
_NODES_UP_TO = np.array([0.004, 0.04, np.inf])  # the widest panel with 1, 2 and 3 nodes


def checked_edges(edges_kev: Any, photon: checks.Quantity) -> Vector:
    if is_traced(edges_kev):
        raise TypeError("edges_kev cannot be traced: pass NumPy numbers, or close over them")
    edges = replace(photon, name="edges_kev").convert(edges_kev)
    if edges.ndim != 1 or len(edges) < 2 or np.any(np.diff(edges) <= 0):
        raise ValueError("edges_kev must be a rising vector of at least two energies")
    if len(edges) - 1 > MAX_BINS:
        raise ValueError(f"edges_kev has at most {MAX_BINS} bins, not {len(edges) - 1}")
    return edges


class BinRule(NamedTuple):
    """Gauss nodes on panels. Each array but the first has one entry for each node."""

    edges: Vector
    low: Vector  # the ends of the node's panel, in keV
    high: Vector
    positions: Vector  # from 0 to 1 in the panel
    weights: Vector
    bins: np.ndarray

    @classmethod
    def of(cls, edges: Vector, absorbers: Sequence[Material]) -> "BinRule":
        steps = np.concatenate([edges, *map(absorption.edges_kev, absorbers)])
        breaks = np.unique(steps.clip(edges[0], edges[-1]))
        rows = []
        for first, last in pairwise(breaks):
            length = np.log(last / first)
            count = int(np.ceil(length / _WIDEST))
            rule = gauss_legendre(1 + int(np.searchsorted(_NODES_UP_TO, length / count)))
            ends, own = np.geomspace(first, last, count + 1), np.searchsorted(edges, first, "right")
            rows += [
                (*ends[i : i + 2], *x, own - 1)
                for i in range(count)
                for x in zip(*rule, strict=True)
            ]
        low, high, positions, weights, bins = np.transpose(rows)
        return cls(edges, low, high, positions, weights, bins.astype(int))

    def nodes(self, population: Population) -> tuple[Any, Any]:
        """The photon energies and their weights in keV. The panels end at the highest electron."""
        tip = population.kev
        if tip is None:
            tip = (population.electrons.cutoffs() or (0.0, np.inf))[1]
        xp, shape = array_module(tip), np.broadcast_shapes(np.shape(tip), self.low.shape)
        low, high, positions, weights, tip = (xp.broadcast_to(x, shape) for x in (*self[1:5], tip))
        widths = xp.where((low < tip) & (tip < high), tip, high) - low
        return low + widths * positions, widths * weights

    def summed(self, values: Any) -> Any:
        """Sum the last axis over the nodes of each bin."""
        if not is_traced(values):
            return np.add.reduceat(values, np.unique(self.bins, return_index=True)[1], axis=-1)
        return jax.ops.segment_sum(
            values.T, self.bins, len(self.edges) - 1, indices_are_sorted=True
        ).T

    def bins_of(self, line_kev: Vector) -> Vector:
        """1 where a line lies in a bin, with the axes (line, bin)."""
        kev = line_kev[:, None]
        return ((self.edges[:-1] <= kev) & (kev < self.edges[1:])).astype(float)
