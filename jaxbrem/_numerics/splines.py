"""Cubic splines through values at the places 0, 1, ..., n - 1, along any number of axes.

Each axis has n + 2 coefficients of uniform B-splines. The first and the last two cells are one
cubic each ("not a knot").
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .fusion import stored
from .types import Vector


def _weights(t: Any) -> list[Any]:
    """Of the four coefficients around a cell, at the share t of the way through it."""
    s = 1 - t
    return [s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6]


def basis(places: Vector, count: int) -> Vector:
    """The matrix from the coefficients of `count` nodes to the values at `places`, a last axis."""
    cell = np.clip(np.floor(places), 0, count - 2).astype(int)[..., None]
    matrix = np.zeros((*places.shape, count + 2))
    weights = np.concatenate(_weights(places[..., None] - cell), axis=-1)
    np.put_along_axis(matrix, cell + np.arange(4), weights, axis=-1)
    return matrix


@cache
def from_values(count: int) -> Vector:
    """The matrix from the values at `count` nodes to the coefficients."""
    ends = np.zeros((2, count + 2))
    ends[0, :5] = ends[1, -5:] = 1, -4, 6, -4, 1
    conditions = np.concatenate([basis(np.arange(count, dtype=float), count), ends])
    return np.linalg.inv(conditions)[:, :count]


def _along(matrix: Vector, array: Vector, axis: int) -> Vector:
    return np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)


def through(values: Vector, first_places: Vector | None = None) -> Vector:
    """The coefficients of the spline through `values`, along all their axes.

    Along the first axis the values may lie at n + 2 `first_places`, which need no end conditions.
    """
    for axis, count in enumerate(values.shape):
        if axis == 0 and first_places is not None:
            inverse = np.linalg.inv(basis(first_places, count - 2)).astype(float)
            values = _along(inverse, values, axis)
        else:
            values = _along(from_values(count), values, axis)
    return values


def _contracted(flat: Array, which: Array, places: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Splines whose coefficients are all along the first axis of `flat`."""
    first, weights = which.astype(np.int32 if len(flat) < 2**31 else np.int64), []
    for place, size in zip(places, sizes, strict=True):
        cell = jnp.clip(jnp.floor(jax.lax.stop_gradient(place)), 0, size - 4)
        first = first * size + cell.astype(first.dtype)
        weights.append(_weights(place - cell))
    first, weights = stored(first), stored(weights)
    corners = np.ravel_multi_index(np.transpose([*product(range(4), repeat=len(sizes))]), sizes)
    around = first[None] + corners.astype(first.dtype).reshape((-1,) + (1,) * first.ndim)
    taken = flat.at[around].get(mode="promise_in_bounds", wrap_negative_indices=False)
    for along_axis in weights:
        parts = taken.reshape(4, len(taken) // 4, *taken.shape[1:])
        shaped = (x.reshape(1, *x.shape, *(1,) * (flat.ndim - 1)) for x in along_axis)
        term, *others = (part * weight for part, weight in zip(parts, shaped, strict=True))
        taken = sum(others, term)
    return taken[0]


def evaluate(coefficients: Array, which: Array, *places: Array) -> Array:
    """Splines along the last axes of `coefficients`. `which` is a flat index into the others."""
    return _contracted(coefficients.ravel(), which, places, coefficients.shape[-len(places) :])


def section(coefficients: Array, which: Array, *places: Array) -> Array:
    """`evaluate` along all but the last axis, whose coefficients remain."""
    rows = coefficients.reshape(-1, coefficients.shape[-1])
    return _contracted(rows, which, places, coefficients.shape[-len(places) - 1 : -1])
