"""Which electrons are still in a slab, and how deep: their transport on a coarse grid.

Steps along the path alternate between scattering among a few directions and streaming in depth.
Both keep every number positive, and the part of the beam that has not left its first direction is
followed exactly, so that a thin slab is too. Depths are in units of the reach: the thickness, or
the range if that is less.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import exprel
from . import directions

BINS, _CELLS_IN_BIN = 32, 8
_EDGES = np.sin(np.linspace(0, np.pi / 2, BINS * _CELLS_IN_BIN + 1)) ** 2  # fine at both faces
_WIDTHS = np.diff(_EDGES)


def _overlaps(ends: Array) -> Array:
    """The length of each interval between `ends` that lies in each cell."""
    return jnp.diff(jnp.clip(ends[:, None], _EDGES[None, :-1], _EDGES[None, 1:]), axis=0)


def _stream(numbers: Array, length: Array) -> tuple[Array, Array]:
    """The numbers in each (direction, cell) after a straight path, and the paths in each."""
    mu = directions.grid().mu[:, None]
    start = _EDGES[None] - jnp.clip(mu * length, -1, 1)  # of those who end on each edge
    inside = jnp.clip(start, 0, 1)
    cell = jnp.arcsin(jnp.sqrt(jax.lax.stop_gradient(inside))) * (2 * len(_WIDTHS) / np.pi)
    cell = jnp.minimum(cell.astype(int), len(_WIDTHS) - 1)

    # The number in front of a depth, and its integral over the depth.
    front = jnp.pad(jnp.cumsum(numbers, axis=1), ((0, 0), (1, 0)))
    swept = jnp.cumsum((front[:, 1:] - numbers / 2) * _WIDTHS[None], axis=1)
    swept = jnp.pad(swept, ((0, 0), (1, 0)))
    tables = numbers / _WIDTHS[None], front, swept
    density, front_of_cell, swept_to_cell = (jnp.take_along_axis(x, cell, axis=1) for x in tables)
    into = inside - jnp.asarray(_EDGES)[cell]
    moved = front_of_cell + density * into
    swept_before = swept_to_cell + (front_of_cell + moved) / 2 * into + moved * (start - inside)
    return jnp.diff(moved, axis=1), jnp.diff(swept - swept_before, axis=1) / mu


class SlabElectrons(NamedTuple):
    """The share of the beam in each step and direction."""

    inside: Array  # with a last axis for the bin
    endless: Array  # as the same grid has it in an endless medium
    views: Array  # (angle, direction, node): the weights of `ddcs` at the `angles.PHOTONS`

    def shares(self, ddcs: Array) -> Array:
        """How much of an endless medium's emission arises in each bin: (step, angle, bin).

        The grid is too coarse for the emission itself, but its errors cancel in this ratio.
        """
        seen = jnp.abs(jnp.einsum("sn,adn->sad", ddcs, self.views))
        total = seen @ self.endless[..., None]  # 0 beyond a kinematic edge
        return seen @ self.inside / jnp.where(total > 0, total, 1.0)


def transported(matrices: Array, lengths: Array) -> tuple[Array, Array]:
    """The electrons `inside` and `endless`, from each step's scattering and its length."""
    ends = jnp.append(0.0, jnp.cumsum(lengths))
    # Each scattering stands for the path between the middles of two steps.
    middles = jnp.append(0.0, ends[:-1] + lengths / 2)
    sources = _overlaps(middles) / jnp.diff(middles)[:, None]
    is_beam = np.arange(directions.COUNT) == 0

    def step(state: Any, given: Any) -> tuple[Any, Any]:
        (beam, numbers, endless), (matrix, source, crossed, length) = state, given
        numbers = matrix @ numbers + jnp.outer(beam * matrix[:, 0] * ~is_beam, source)
        beam, endless = beam * matrix[0, 0], matrix @ endless
        numbers, paths = _stream(numbers, length)
        paths += jnp.outer(beam * is_beam, crossed)
        binned = paths.reshape(directions.COUNT, BINS, _CELLS_IN_BIN).sum(axis=2)
        return (beam, numbers, endless), (binned / length, endless)

    start = jnp.ones(()), jnp.zeros((directions.COUNT, len(_WIDTHS))), jnp.asarray(1.0 * is_beam)
    steps = matrices, sources, _overlaps(ends), lengths
    inside, endless = jax.lax.scan(step, start, steps)[1]
    # Rounding leaves specks of either sign where there are no electrons.
    return jnp.maximum(inside, 0), jnp.maximum(endless, 0)


def escape(attenuation: Array, theta: Array, reach: Array, thickness: Array) -> Array:
    """The share of the photons from each bin that get out: (photon, angle, bin)."""
    edges, cos = reach * _EDGES[::_CELLS_IN_BIN], jnp.cos(theta)[:, None]
    to_face = jnp.where(cos > 0, (thickness - edges[1:])[None], edges[None, :-1])
    per_depth = attenuation[:, None, None] / jnp.abs(cos)[None]
    return jnp.exp(-per_depth * to_face[None]) * exprel(-per_depth * jnp.diff(edges)[None, None])
