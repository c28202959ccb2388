"""Depth cells, in g/cm^2, and exponential attenuation within and across them.

In each cell a function of depth is linear. It is stored as its mean and as half its rise across the
cell, along an axis of length 2 that comes before the axis of the cells.
"""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import horner

_SERIES = [(-1) ** n / factorial(n + 4) for n in range(10)]
_THIN = 0.3  # the optical thickness below which the closed forms would cancel
_OPAQUE = 1e30
# The finest cells at the front and at the back of a layer, over the thickness or the range.
_FRONT, _BACK = 5e-4, 2e-3
# Relative numbers of cells: per e-fold of the distance from the front, from the back, and where the
# electrons stop; and per mean free path of the most penetrating photons.
_PER_FRONT, _PER_BACK, _PER_RANGE, _PER_FREE_PATH = 1.3, 1.0, 6.0, 0.6
_DEEPEST = 40.0  # mean free paths, beyond which nothing needs to be resolved


class CellIntegrals(NamedTuple):
    """Moments of exp(-tau s) and its relatives, for s from 0 to 1 across a cell."""

    mean: Array  # of exp(-tau s)
    slope: Array  # half the rise of its linear fit
    absorbed: Array  # 1 - `mean`
    response: Array  # the slope of the flux that a source of unit slope and no mean gives

    @classmethod
    def of(cls, tau: Array) -> "CellIntegrals":
        is_thin = tau < _THIN
        thin, thick = jnp.where(is_thin, tau, 0.0), jnp.where(is_thin, 1.0, tau)
        thick = jnp.minimum(thick, _OPAQUE)
        # The phi functions of exponential integrators, from the fourth downwards.
        fourth = horner(_SERIES, thin)
        third = 1 / 6 - thin * fourth
        second = 1 / 2 - thin * third
        slope = 3 * thin * (2 * third - second)
        series = 1 - thin * second, slope, thin * second, slope + 6 * thin * (third - 2 * fourth)
        decay = jnp.exp(-thick)
        mean = (1 - decay) / thick
        slope = 3 * (2 * mean - 1 - decay) / thick
        closed = mean, slope, 1 - mean, 1 + slope + 2 * slope / thick
        return cls(*(jnp.where(is_thin, x, y) for x, y in zip(series, closed, strict=True)))


class Scales(NamedTuple):
    """The lengths that the cells of each layer must resolve. Each has the shape (layer,)."""

    thickness: Array
    short_range: Array  # of the slowest incident electrons that matter
    long_range: Array  # of the fastest
    free_path: Array  # of the most penetrating photons


def _cell_count(scales: Scales, cos_incidence: Array, logit: Array) -> Array:
    """An unnormalized number of cells in front of the depth thickness * sigmoid(logit)."""
    thickness, short, long, free_path = (x[:, None] for x in scales)
    depth, to_back = thickness * jax.nn.sigmoid(logit), thickness * jax.nn.sigmoid(-logit)
    deepest, shortest = _DEEPEST * free_path, 1 / (1 / thickness + 1 / short)

    def e_folds(distance: Array, start: Array, end: Array) -> Array:
        return jnp.log((1 + distance / start) / (1 + distance / end))

    ranges = thickness / long
    travelled = depth + long * (jnp.cumsum(ranges, axis=0) - ranges)
    return (
        _PER_FRONT * e_folds(depth, _FRONT * cos_incidence * shortest, deepest)
        - _PER_BACK * e_folds(to_back, _BACK * shortest, deepest)
        + _PER_RANGE * e_folds(travelled, short / 12, long)
        + _PER_FREE_PATH * _DEEPEST * depth / (depth + deepest)
    )


def cell_widths(scales: Scales, cos_incidence: Array, count: int) -> Array:
    """The widths of `count` cells in each layer, with the axes (layer, cell)."""
    limits = np.broadcast_to([-120.0, 120.0], (len(scales.thickness), 2))
    first, last = jnp.split(_cell_count(scales, cos_incidence, jnp.asarray(limits)), 2, axis=1)
    wanted = first + (last - first) * np.arange(1, count)[None] / count

    def excess(logit: Array) -> Array:
        return _cell_count(scales, cos_incidence, logit) - wanted

    def bisect(step: Array, logit: Array) -> Array:
        return logit - jnp.sign(jax.lax.stop_gradient(excess(logit))) * 60.0 * 0.5**step

    logit = jax.lax.fori_loop(0, 40, bisect, jnp.zeros(wanted.shape))
    value, slope = jax.jvp(excess, (logit,), (jnp.ones_like(logit),))
    logit = logit - value / slope  # one step of Newton's method gives the derivatives
    # sigmoid(b) - sigmoid(a), without cancellation at either face.
    inner = (
        jax.nn.sigmoid(logit[:, 1:]) * jax.nn.sigmoid(-logit[:, :-1]) * -jnp.expm1(-jnp.diff(logit))
    )
    fractions = jax.nn.sigmoid(logit[:, :1]), inner, jax.nn.sigmoid(-logit[:, -1:])
    return scales.thickness[:, None] * jnp.concatenate(fractions, axis=1)


def to_faces(widths: Array) -> tuple[Array, Array]:
    """The distances from each cell to the front and to the back, along the last axis."""
    is_before = np.triu(np.ones((widths.shape[-1],) * 2), 1)
    return widths @ is_before, widths @ is_before.T


def escape(widths: Array, attenuation: Array, cosines: Array) -> Array:
    """Weights that integrate a source over depth, times its probability to escape unscattered.

    `attenuation` has the axes (layer, photon). The result has (layer, photon, view, 2, cell).
    """
    per_depth = attenuation[:, :, None] / jnp.abs(cosines)[None, None]
    is_forward = (cosines > 0)[None, None]
    whole_layers = jnp.moveaxis(per_depth * widths.sum(axis=1)[:, None, None], 0, -1)
    before, behind = (jnp.moveaxis(x, -1, 0) for x in to_faces(whole_layers))
    to_front, to_back = (x[:, None, None] for x in to_faces(widths))
    in_layer = per_depth[..., None] * jnp.where(is_forward[..., None], to_back, to_front)
    beyond = jnp.exp(-in_layer - jnp.where(is_forward, behind, before)[..., None])
    cell = CellIntegrals.of(per_depth[..., None] * widths[:, None, None])
    slope = jnp.where(is_forward[..., None], -cell.slope, cell.slope) / 3
    return jnp.stack([cell.mean, slope], axis=3) * (beyond * widths[:, None, None])[:, :, :, None]
