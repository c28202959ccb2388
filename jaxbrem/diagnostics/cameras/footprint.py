"""`Footprint`: how much of each radial node a chord sees, and under which angles."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.legendre import orthonormal_legendre
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.progress import tracked
from ...distributions.mirroring import local_pitch, pitch_at_minimum
from ...plasma import angle_grid
from ..geometry.chords import Sightlines
from ..views.projection import MAX_BYTES
from .radial_grid import RadialGrid

_POINTS_AT_A_TIME, _NODES, _GYROPHASES = 32, 4, 24
_AROUND_VIEW = np.outer([-1, 1], np.geomspace(2e-3, 2, 12)).ravel()  # rad


def _at_point(xi_edges: Array, terms: int, view: Array, field_ratio: Array) -> Array:
    """The electrons at each angle to the photon, per moment of f: (term, pitch panel, angle)."""
    edges = local_pitch(xi_edges, field_ratio)
    around = jnp.clip(jnp.cos(jnp.clip(view + _AROUND_VIEW, 0, np.pi)), edges[0], edges[-1])
    bounds = jnp.sort(jnp.concatenate([edges, around, jnp.clip(jnp.zeros(1), edges[0], edges[-1])]))
    middles, (nodes, weights) = (bounds[1:] + bounds[:-1]) / 2, gauss_legendre(_NODES)
    panel = jnp.sum(edges[None, 1:-1] < middles[:, None], axis=1)
    xi = bounds[:-1, None] + jnp.diff(bounds)[:, None] * nodes[None]
    starts, widths = xi_edges[panel, None], jnp.diff(xi_edges)[panel, None]
    x = jnp.clip((pitch_at_minimum(xi, field_ratio) - starts) / widths, 0, 1)
    steps = jnp.diff(bounds)[:, None] * weights[None] / widths
    basis = orthonormal_legendre(x, terms) * steps[..., None]
    by_node = angle_grid.gyro_averaged_weights(jnp.arccos(xi).ravel(), view, 1, _GYROPHASES)
    by_piece = jnp.einsum("snm,sna->sma", basis, by_node.reshape(*xi.shape, -1))
    by_panel = jax.ops.segment_sum(by_piece, panel, len(edges) - 1, indices_are_sorted=True)
    return by_panel.swapaxes(0, 1)


@partial(jax.jit, static_argnums=1)
def _at_points(xi_edges: Array, terms: int, views: Array, field_ratios: Array) -> Array:
    return jax.lax.map(lambda x: _at_point(xi_edges, terms, *x), (views, field_ratios))


class Footprint(NamedTuple):
    """A pair is a chord and a node that it sees. One more pair, the last, has the weight 0."""

    lengths: Any  # (chord, node): the weights of an isotropic emissivity
    curvature: Any  # their excess over the weights of linear interpolation
    pair_of: Any  # (chord, node)
    node_of: Any  # (pair,)
    point_pairs: Any  # (point, 3)
    point_weights: Any  # (point, 3), per unit weight of the point

    @classmethod
    def of(cls, lines: Sightlines, grid: RadialGrid) -> "Footprint":
        nodes, quadratic, linear = grid.stencils(lines.rho)
        shape = lines.chord_count, len(grid.nodes)
        flat = lines.chord[:, None] * shape[1] + nodes

        def summed(weights: Vector) -> Any:
            by_point = weights * lines.weight[:, None]
            return np.bincount(flat.ravel(), by_point.ravel(), np.prod(shape)).reshape(shape)

        pairs = np.unique(flat)
        pair_of = np.full(np.prod(shape), len(pairs))
        pair_of[pairs] = np.arange(len(pairs))
        by_pair = pair_of.reshape(shape), np.append(pairs % shape[1], 0)
        return cls(
            summed(quadratic), summed(quadratic - linear), *by_pair, pair_of[flat], quadratic
        )

    def angle_weights(
        self, lines: Sightlines, xi_edges: Vector, terms: int, progress: bool | None
    ) -> Vector:
        """The map from the moments of f in the pitch at Bmin to the electrons at each grid angle.

        The axes are (pair, term, pitch panel, angle).
        """
        shape = len(self.node_of), terms, len(xi_edges) - 1, angle_grid.ANGLES
        if (size := 8 * np.prod(shape, dtype=float)) > MAX_BYTES:
            raise ValueError(
                f"the camera would take {size / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} "
                "GB: use fewer chords, radii or cells in the pitch"
            )
        total, count = np.zeros((shape[0], np.prod(shape[1:]))), len(lines.rho)
        all_pairs, stencils = np.asarray(self.point_pairs), np.asarray(self.point_weights)
        for start in tracked(range(0, count, _POINTS_AT_A_TIME), "chords", progress):
            wanted = start + np.arange(_POINTS_AT_A_TIME)
            rows = np.minimum(wanted, count - 1)
            by_point = _at_points(xi_edges, terms, lines.view_angle[rows], lines.field_ratio[rows])
            pairs, index = np.unique(all_pairs[rows], return_inverse=True)
            matrix = np.zeros((len(pairs), len(rows)))
            weights = stencils[rows] * (lines.weight[rows] * (wanted < count))[:, None]
            matrix[index.reshape(-1, 3), np.arange(len(rows))[:, None]] = weights
            total[pairs] += matrix @ np.asarray(by_point).reshape(len(rows), -1)
        return total.reshape(shape)
