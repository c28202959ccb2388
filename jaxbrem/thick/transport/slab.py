"""Electron transport in a slab, on a coarse grid of directions and depths.

Each step along the path scatters the electrons among the discrete directions, and then streams them
in depth. Both operations preserve positivity. The part of the beam that is still in its initial
direction is followed exactly, which makes the limit of a thin slab exact. Depths are in units of
`max_depth`, the smaller of the thickness and the range.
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
    """Move the electrons along a straight path.

    Return their new numbers and the path length that they travel, in each (direction, cell).
    """
    mu = directions.grid().mu[:, None]
    start = _EDGES[None] - jnp.clip(mu * length, -1, 1)  # where electrons that end on an edge began
    inside = jnp.clip(start, 0, 1)
    cell = jnp.arcsin(jnp.sqrt(jax.lax.stop_gradient(inside))) * (2 * len(_WIDTHS) / np.pi)
    cell = jnp.minimum(cell.astype(int), len(_WIDTHS) - 1)

    # The cumulative number of electrons up to a depth, and its integral over the depth.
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
    """The fraction of the incident electrons in each (step, direction)."""

    inside: Array  # in the slab, with a last axis for the depth bin
    infinite: Array  # in an infinite medium, computed on the same grid
    view_weights: Array  # (angle, direction, node): the weights of `ddcs` at the `angles.PHOTONS`

    def depth_fractions(self, ddcs: Array) -> Array:
        """The emission in each depth bin over that of an infinite medium: (step, angle, bin).

        The grid is too coarse for the emission itself, but its errors cancel in this ratio.
        """
        observed = jnp.abs(jnp.einsum("sn,adn->sad", ddcs, self.view_weights))
        total = observed @ self.infinite[..., None]  # 0 beyond a kinematic edge
        return observed @ self.inside / jnp.where(total > 0, total, 1.0)


def transported(matrices: Array, lengths: Array) -> tuple[Array, Array]:
    """`SlabElectrons.inside` and `.infinite`, from each step's transition matrix and length."""
    ends = jnp.append(0.0, jnp.cumsum(lengths))
    # Each matrix covers the path between the middles of two consecutive steps.
    middles = jnp.append(0.0, ends[:-1] + lengths / 2)
    sources = _overlaps(middles) / jnp.diff(middles)[:, None]
    is_beam = np.arange(directions.COUNT) == 0

    def step(state: Any, given: Any) -> tuple[Any, Any]:
        (beam, numbers, infinite), (matrix, source, crossed, length) = state, given
        numbers = matrix @ numbers + jnp.outer(beam * matrix[:, 0] * ~is_beam, source)
        beam, infinite = beam * matrix[0, 0], matrix @ infinite
        numbers, paths = _stream(numbers, length)
        paths += jnp.outer(beam * is_beam, crossed)
        binned = paths.reshape(directions.COUNT, BINS, _CELLS_IN_BIN).sum(axis=2)
        return (beam, numbers, infinite), (binned / length, infinite)

    start = jnp.ones(()), jnp.zeros((directions.COUNT, len(_WIDTHS))), jnp.asarray(1.0 * is_beam)
    steps = matrices, sources, _overlaps(ends), lengths
    inside, infinite = jax.lax.scan(step, start, steps)[1]
    # Rounding leaves tiny values of either sign where there are no electrons.
    return jnp.maximum(inside, 0), jnp.maximum(infinite, 0)


def escape(attenuation: Array, theta: Array, max_depth: Array, thickness: Array) -> Array:
    """The escape probability of the photons from each depth bin: (photon, angle, bin)."""
    edges, cos = max_depth * _EDGES[::_CELLS_IN_BIN], jnp.cos(theta)[:, None]
    to_face = jnp.where(cos > 0, (thickness - edges[1:])[None], edges[None, :-1])
    per_depth = attenuation[:, None, None] / jnp.abs(cos)[None]
    return jnp.exp(-per_depth * to_face[None]) * exprel(-per_depth * jnp.diff(edges)[None, None])
