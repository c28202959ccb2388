"""Legendre moments of a table, by a rule that resolves both the cone and the polynomials."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log2
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..constants import ELECTRON_KEV
from ..device.tuning import Load
from ..numerics import splines
from ..numerics.fusion import stored
from ..numerics.quadrature import gauss_legendre
from .grid import Grid
from .lookups import Point, Single
from .splines import Splines

HIGHEST_DEGREE = 5000
_NODES_IN_PANEL = 16
_PHASE_IN_PANEL = 24.0  # radians of the highest polynomial
_FEWEST_PANELS = 16
_FIRST_PANEL = 0.2  # of the narrowest cone
Rule = tuple[Array, Array]  # angles, and P_l times their solid angles, with the axes (l, angle)


@lru_cache(maxsize=2)
def rule(degree: int, max_kev: float, dtype: Any) -> Rule:
    even = np.linspace(0, np.pi, 1 + max(ceil(np.pi * degree / _PHASE_IN_PANEL), _FEWEST_PANELS))
    halvings = ceil(log2(even[1] * (1 + max_kev / ELECTRON_KEV) / _FIRST_PANEL))
    edges = np.insert(even, 1, even[1] * 2.0 ** np.arange(-halvings, 0))
    nodes, weights = gauss_legendre(_NODES_IN_PANEL, 1)
    theta = (edges[:-1] + np.diff(edges) * nodes).ravel()
    matrix = np.polynomial.legendre.legvander(np.cos(theta), degree).T
    matrix *= 2 * np.pi * np.sin(theta) * (np.diff(edges) * weights).ravel()
    with jax.ensure_compile_time_eval():
        return jax.device_put((theta.astype(dtype), matrix.astype(dtype, copy=False)))


@dataclass(frozen=True)
class Moments:
    """A kernel like those of `lookups`, with the degree as its first axis."""

    grid: Grid

    def __call__(self, shared: tuple[Splines, Rule], ion: Array, T: Array, k: Array) -> Array:
        table, (theta, polynomials) = shared
        point = Point.of(self.grid, table.sdcs, ion, T, k)
        along_angle = splines.section(table.ddcs, point.ion, *point.places)
        places = self.grid.angle_place(point.T[:, None], theta[None])
        rows = jnp.broadcast_to(jnp.arange(len(T))[:, None], places.shape)
        values = jnp.exp(splines.evaluate(along_angle, rows, stored(places)))
        moments = jnp.matmul(polynomials, values.T, precision="highest")
        return point.masked(moments * (Single(self.grid).at(table, point) / moments[0])[None])

    def load(self, shared: tuple[Splines, Rule]) -> Load:
        return Load(24 * len(shared[1][0]) + 20 * self.grid.angles)
