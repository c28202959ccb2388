"""Groups the points of a call into batches that need only one electron path each.

A batch has one incident energy and thickness, any number of photon energies, and up to 64 angles.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.device.tracing import is_traced
from .emission import BLOCK

_FEW_ANGLES, _MAX_ANGLES = 8, 64  # with two sizes, two compiled programs serve all calls


class Batches(NamedTuple):
    """Indices into the flattened arguments. The first axis is the batch, except in `points`."""

    energy: np.ndarray
    thickness: np.ndarray
    photons: np.ndarray  # (batch, photon), padded to a multiple of `BLOCK`
    angles: np.ndarray  # (batch, angle)
    points: tuple[np.ndarray, ...]  # the batch, photon and angle of each result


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


def plan(shape: tuple[int, ...], T: Any, thickness: Any, k: Any, theta: Any) -> Batches:
    energy, slab, photon, angle = (_entries(x, shape) for x in (T, thickness, k, theta))
    case = np.unique(energy * thickness.size + slab, return_inverse=True)[1]
    angle_block, column = np.divmod(_index_in_group(case, angle), _MAX_ANGLES)
    _, first, batch = np.unique(
        case * (angle_block.max() + 1) + angle_block, return_index=True, return_inverse=True
    )
    row = _index_in_group(batch, photon)
    photons = _table(batch, row, photon, BLOCK * (row.max() // BLOCK + 1))
    angles = _table(
        batch, column, angle, _FEW_ANGLES if column.max() < _FEW_ANGLES else _MAX_ANGLES
    )
    points = tuple(x.reshape(shape) for x in (batch, row, column))
    return Batches(energy[first], slab[first], photons, angles, points)
