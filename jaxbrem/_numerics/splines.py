"""Cubic splines through values at the indices 0, 1, ..., n - 1, along any number of axes.

A position on an axis is given as a fractional index. Each axis has n + 2 coefficients of uniform
B-splines, with not-a-knot end conditions: the first two cells are one cubic, as are the last two.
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
    """The weights of the four coefficients around a cell, at the fraction t of its width."""
    s = 1 - t
    return [s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6]


def basis(positions: Vector, count: int) -> Vector:
    """The matrix from the coefficients (last axis) of `count` nodes to values at `positions`."""
    cell = np.clip(np.floor(positions), 0, count - 2).astype(int)[..., None]
    matrix = np.zeros((*positions.shape, count + 2))
    weights = np.concatenate(_weights(positions[..., None] - cell), axis=-1)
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


def through(values: Vector, first_positions: Vector | None = None) -> Vector:
    """The coefficients of the spline through `values`, along all their axes.

    Along the first axis, the values may instead be given at n + 2 fractional indices,
    `first_positions`. That axis then needs no end conditions.
    """
    for axis, count in enumerate(values.shape):
        if axis == 0 and first_positions is not None:
            inverse = np.linalg.inv(basis(first_positions, count - 2)).astype(float)
            values = _along(inverse, values, axis)
        else:
            values = _along(from_values(count), values, axis)
    return values


def _contracted(
    flat: Array, spline_index: Array, positions: Sequence[Array], sizes: Sequence[int]
) -> Array:
    """Evaluate splines whose coefficients are flattened into the first axis of `flat`."""
    first, weights = spline_index.astype(np.int32 if len(flat) < 2**31 else np.int64), []
    for position, size in zip(positions, sizes, strict=True):
        cell = jnp.clip(jnp.floor(jax.lax.stop_gradient(position)), 0, size - 4)
        first = first * size + cell.astype(first.dtype)
        weights.append(_weights(position - cell))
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


def evaluate(coefficients: Array, spline_index: Array, *positions: Array) -> Array:
    """Evaluate splines along the last axes of `coefficients`, at one position for each axis.

    `spline_index` selects the spline. It is a flat index into the leading axes.
    """
    return _contracted(
        coefficients.ravel(), spline_index, positions, coefficients.shape[-len(positions) :]
    )


def section(coefficients: Array, spline_index: Array, *positions: Array) -> Array:
    """Like `evaluate`, but return the spline coefficients along the last axis unevaluated."""
    rows = coefficients.reshape(-1, coefficients.shape[-1])
    return _contracted(rows, spline_index, positions, coefficients.shape[-len(positions) - 1 : -1])
