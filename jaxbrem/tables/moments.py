"""Legendre moments of a table.

The quadrature resolves both the forward emission cone and the oscillations of the polynomials.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log2
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics import splines
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tracing import on_device
from .._runtime.device.tuning import Load
from ..constants import ELECTRON_KEV
from .lookups import Grids, Lookup, Parts, Point, added

HIGHEST_DEGREE = 5000
_NODES_IN_PANEL = 16
_PHASE_IN_PANEL = 24.0  # the phase advance of the highest polynomial, in radians
_FEWEST_PANELS, _SPLITS_FOR_EDGE = 16, 4
_FIRST_PANEL = 0.2  # its width, in units of the narrowest emission cone, 1 / gamma
# The angles, and a matrix with the axes (l, angle) of P_l times the solid angle of each node.
Rule = tuple[Array, Array]


@lru_cache(maxsize=2)
def rule(degree: int, grids: Grids, dtype: Any) -> Rule:
    # Electron-electron emission ends abruptly at a maximum angle, so it needs narrower panels.
    splits = 1 if len(grids) == 1 else _SPLITS_FOR_EDGE
    panels = max(ceil(np.pi * degree / _PHASE_IN_PANEL), splits * _FEWEST_PANELS)
    even = np.linspace(0, np.pi, 1 + panels)
    halvings = ceil(log2(even[splits] * (1 + grids[0].max_kev / ELECTRON_KEV) / _FIRST_PANEL))
    edges = np.union1d(even, even[splits] * 2.0 ** (np.arange(-halvings * splits, 0) / splits))
    nodes, weights = gauss_legendre(_NODES_IN_PANEL, 1)
    theta = (edges[:-1] + np.diff(edges) * nodes).ravel()
    matrix = np.polynomial.legendre.legvander(np.cos(theta), degree).T
    matrix *= 2 * np.pi * np.sin(theta) * (np.diff(edges) * weights).ravel()
    return on_device((theta.astype(dtype), matrix.astype(dtype, copy=False)))


def _of_part(lookup: Lookup, theta: Array, polynomials: Array) -> Array:
    along_angle = splines.section(lookup.splines.ddcs, lookup.ion, *lookup.positions)
    positions, factor = lookup.at_angle(theta[:, None])
    rows = jnp.broadcast_to(jnp.arange(len(lookup.T))[None], positions.shape)
    values = jnp.exp(splines.evaluate(along_angle, rows, positions)) * factor
    moments = jnp.matmul(polynomials, values, precision="highest")
    # If all emission lies below the first node, it is a forward delta function: equal moments.
    is_resolved = moments[:1] > 0
    shape = jnp.where(is_resolved, moments / jnp.where(is_resolved, moments[:1], 1), 1)
    return shape * lookup.sdcs()[None]


@dataclass(frozen=True)
class LegendreMoments:
    """A kernel like those in `lookups`. The first axis of its result is the degree."""

    grids: Grids

    def __call__(self, shared: tuple[Parts, Rule], ion: Array, T: Array, k: Array) -> Array:
        parts, rule = shared
        point = Point.of(self.grids, parts, ion, T, k)
        return point.masked(added(_of_part(x, *rule) for x in point.lookups(self.grids, parts)))

    def load(self, shared: tuple[Parts, Rule]) -> Load:
        return Load(sum(24 * len(shared[1][0]) + 20 * grid.angles for grid in self.grids))
