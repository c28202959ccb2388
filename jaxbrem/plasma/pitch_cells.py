"""Integrals over cells in the pitch and over the gyrophase, for one viewing angle.

The results have the axes (momentum interval, Stokes parameter, xi cell, term).
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import chebyshev
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import map_items, tuned_jit
from . import angle_grid, geometry

_PANELS, _PANELS_FOR_EDGE = 16, 80  # in the pitch angle, on each side of the line of sight


def constant_views(views: Any) -> Vector:
    """The viewing angles in NumPy, since the quadrature in the pitch is built around each."""
    if is_traced(views):
        raise TypeError(
            "the viewing angles of a tabulated distribution cannot be traced: "
            "pass them as constants under jit, grad or vmap"
        )
    return np.asarray(views)


def _pitch_rule(
    xi_edges: Vector, view: float, max_momentum: float, panels: int
) -> tuple[Vector, Vector, np.ndarray]:
    """Pitch angles, their weights in xi and their cells, clustered around the line of sight."""
    bounds = np.arccos(xi_edges)
    around = view + np.outer([1, -1], np.geomspace(0.3 / (1 + max_momentum), 3, panels))
    edges = np.sort(np.append(bounds, np.clip(around, bounds[-1], bounds[0])))
    nodes, weights = gauss_legendre(5, 1)
    pitch = (edges[:-1] + np.diff(edges) * nodes).ravel()
    cell = np.clip(np.searchsorted(xi_edges, np.cos(pitch)) - 1, 0, len(xi_edges) - 2)
    return pitch, (weights * np.diff(edges)).ravel() * np.sin(pitch), cell


@partial(tuned_jit, static_argnums=(3, 4))
def _polynomials_over_cells(
    momenta: Array, pitch_rule: tuple[Array, ...], view: Array, cells: int, stokes_count: int
) -> Array:
    pitch, dxi, cell = pitch_rule

    def of_momentum(p: Array) -> Array:
        x, stokes_weights = geometry.gyration(p[None], pitch, view, stokes_count)

        def of_parameter(weights: Array) -> Array:
            by_pitch = jnp.sum(chebyshev(x, geometry.ANGLES) * weights[None], axis=1) * dxi[None]
            return 2 * jnp.pi * jax.ops.segment_sum(by_pitch.T, cell, cells)

        return jnp.stack(list(map(of_parameter, stokes_weights)))

    values = stokes_count * len(pitch) * geometry.ANGLES * geometry.VALUES_PER_PITCH // 4
    return map_items(of_momentum, momenta, values)


def in_chebyshev_series(momenta: Vector, xi_edges: Vector, view: float, stokes_count: int) -> Array:
    """The factors of the terms of `geometry.series`, at the highest momentum of each interval."""
    rule = _pitch_rule(xi_edges, view, momenta[-1], _PANELS)
    return _polynomials_over_cells(momenta, rule, view, len(xi_edges) - 1, stokes_count)


@partial(jax.jit, static_argnums=(2, 3, 4))
def _angles_over_cells(
    pitch_rule: tuple[Array, ...], view: Array, intervals: int, cells: int, stokes_count: int
) -> Array:
    pitch, dxi, cell = pitch_rule
    by_pitch = (
        2 * np.pi * dxi[None, :, None] * angle_grid.gyro_averaged_weights(pitch, view, stokes_count)
    )
    by_cell = jax.vmap(lambda x: jax.ops.segment_sum(x, cell, cells))(by_pitch)
    return jnp.broadcast_to(by_cell, (intervals, *by_cell.shape))


def on_angle_grid(momenta: Vector, xi_edges: Vector, view: float, stokes_count: int) -> Array:
    """The factors of the angles of the `angle_grid`."""
    rule = _pitch_rule(xi_edges, view, momenta[-1], _PANELS_FOR_EDGE)
    return _angles_over_cells(rule, view, len(momenta), len(xi_edges) - 1, stokes_count)
