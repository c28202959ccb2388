"""Local Lagrange interpolation, for both NumPy and JAX arrays.

Unlike one polynomial through all the nodes, it keeps its relative accuracy where values are small.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def _array_module(*arrays: Any) -> Any:
    return jnp if any(isinstance(x, Array) for x in arrays) else np


def lagrange_weights(nodes: Any, x: Any) -> Any:
    """The weight of each node at x. In `nodes` and in the result, nodes are the first axis."""
    xp, size = _array_module(nodes, x), len(nodes)
    is_same = np.eye(size, dtype=bool).reshape(size, size, *(1,) * x.ndim)
    others, node = nodes[:, None], nodes[None]
    spacings = _array_module(nodes).where(is_same, 1, node - others)
    return xp.prod(xp.where(is_same, 1, (x[None, None] - others) / spacings), axis=0)


def uniform_stencil(x: Array, count: Any, size: int = 4) -> tuple[Array, Array]:
    """Indices and Lagrange weights of the `size` nodes nearest to x, along a new first axis.

    The nodes are the integers from 0 to count - 1.
    """
    offsets = np.arange(size).reshape(size, *(1,) * x.ndim)
    first = jnp.clip(jnp.floor(x) - (size // 2 - 1), 0, count - size)
    return first.astype(int)[None] + offsets, lagrange_weights(offsets, x - first)


def interpolation_matrix(nodes: Any, x: Any, size: int = 12) -> Any:
    """The matrix that interpolates from increasing `nodes` to x, using the `size` nearest nodes."""
    xp = _array_module(nodes, x)
    nodes = xp.asarray(nodes)
    above = xp.sum(nodes[:, None] < x[None], axis=0)
    first = xp.clip(above - size // 2, 0, len(nodes) - size)
    entries = np.arange(len(x))[None], first[None] + np.arange(size)[:, None]
    matrix, weights = xp.zeros((len(x), len(nodes))), lagrange_weights(nodes[entries[1]], x)
    if xp is jnp:
        return matrix.at[entries].set(weights)
    matrix[entries] = weights
    return matrix


def linear_matrix(nodes: Any, x: Any) -> Any:
    """The matrix of linear interpolation, which is constant beyond the first and the last node."""
    xp = _array_module(nodes, x)
    inside = xp.where(x < nodes[0], nodes[0], xp.where(x > nodes[-1], nodes[-1], x))
    return interpolation_matrix(nodes, inside, 2)
