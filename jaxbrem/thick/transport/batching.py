"""Groups the points of a call into batches that need only one transport calculation each.

A batch has one incident beam and target, any number of photon energies, and up to 64 views.
"""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.device.tracing import is_traced
from .emission import BLOCK

FEW_ANGLES, _MAX_ANGLES = 8, 64  # with two sizes, two compiled programs serve all calls


def padded_views(count: int) -> int:
    return FEW_ANGLES if count <= FEW_ANGLES else _MAX_ANGLES


class Batches(NamedTuple):
    """Flat indices of the points from which each batch takes its arguments."""

    shape: tuple[int, ...]  # of the points
    cases: np.ndarray  # (batch,)
    photons: np.ndarray  # (batch, photon), padded to a multiple of `BLOCK`
    views: np.ndarray  # (batch, view)
    results: tuple[np.ndarray, ...]  # the batch, photon and view of each point

    def taken(self, array: Any, points: np.ndarray) -> Any:
        """The values of an argument at some of the points. None stays None."""
        if array is None:
            return None
        entries = np.arange(array.size).reshape(array.shape)
        return array.ravel()[np.broadcast_to(entries, self.shape).flat[points]]


def _entries(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """For each point, the flat index of the first entry of `array` known to have its value."""
    entries = np.arange(prod(array.shape))
    if not is_traced(array):
        _, first, inverse = np.unique(np.ravel(array), return_index=True, return_inverse=True)
        entries = first[inverse]
    return np.broadcast_to(entries.reshape(array.shape), shape).ravel()


def _index_in_group(groups: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The index of each item among the distinct items of its group."""
    size = items.max() + 1
    pairs, inverse = np.unique(groups * size + items, return_inverse=True)
    return inverse - np.searchsorted(pairs, groups * size)


def _table(batch: np.ndarray, columns: np.ndarray, items: np.ndarray, width: int) -> np.ndarray:
    """The items in one row per batch. Each row is padded by repeating one of its items."""
    table = np.empty((batch.max() + 1, width), int)
    table[batch, 0] = items
    table[:] = table[:, :1]
    table[batch, columns] = items
    return table


def _combinations(arrays: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """For each point, an index that is the same where all the arrays are known to be the same."""
    indices = np.zeros(prod(shape), int)
    for array in arrays:
        if array is not None and array.size > 1:
            combined = indices * array.size + _entries(array, shape)
            indices = np.unique(combined, return_inverse=True)[1]
    return indices


def plan(shape: tuple[int, ...], cases: Sequence[Any], k: Any, views: Sequence[Any]) -> Batches:
    """`cases` are the arguments that define the transport, and `views` the direction of view."""
    case, photon, view = (_combinations(x, shape) for x in (cases, [k], views))
    view_block, column = np.divmod(_index_in_group(case, view), _MAX_ANGLES)
    _, first, batch = np.unique(
        case * (view_block.max() + 1) + view_block, return_index=True, return_inverse=True
    )
    row, points = _index_in_group(batch, photon), np.arange(prod(shape))
    photons = _table(batch, row, points, BLOCK * (row.max() // BLOCK + 1))
    angles = _table(batch, column, points, padded_views(column.max() + 1))
    return Batches(
        shape, first, photons, angles, tuple(x.reshape(shape) for x in (batch, row, column))
    )
