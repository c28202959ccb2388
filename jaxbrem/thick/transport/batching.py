"""Points that broadcast, sorted into jobs that each follow one electron to a few angles."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.device.tracing import is_traced
from .emission import BLOCK

_FEW_ANGLES, _MOST_ANGLES = 8, 64  # two sizes, so that two programs serve all calls


class Jobs(NamedTuple):
    """Flat indices into the arguments, with the job along their first axis."""

    energy: np.ndarray
    thickness: np.ndarray
    photons: np.ndarray  # (job, photon), in whole blocks
    angles: np.ndarray  # (job, angle)
    points: tuple[np.ndarray, ...]  # the job, photon and angle of each result


def _entries(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """For each point, the first entry that is known to hold its value."""
    entries = np.arange(prod(array.shape))
    if not is_traced(array):
        _, first, inverse = np.unique(np.ravel(array), return_index=True, return_inverse=True)
        entries = first[inverse]
    return np.broadcast_to(entries.reshape(array.shape), shape).ravel()


def _numbered(groups: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The place of each item among the different ones of its group."""
    size = items.max() + 1
    pairs, inverse = np.unique(groups * size + items, return_inverse=True)
    return inverse - np.searchsorted(pairs, groups * size)


def _table(job: np.ndarray, places: np.ndarray, items: np.ndarray, width: int) -> np.ndarray:
    """Spare places repeat one of the job's own items."""
    table = np.empty((job.max() + 1, width), int)
    table[job, 0] = items
    table[:] = table[:, :1]
    table[job, places] = items
    return table


def plan(shape: tuple[int, ...], T: Any, thickness: Any, k: Any, theta: Any) -> Jobs:
    energy, slab, photon, angle = (_entries(x, shape) for x in (T, thickness, k, theta))
    case = np.unique(energy * thickness.size + slab, return_inverse=True)[1]
    turn, column = np.divmod(_numbered(case, angle), _MOST_ANGLES)
    _, first, job = np.unique(
        case * (turn.max() + 1) + turn, return_index=True, return_inverse=True
    )
    row = _numbered(job, photon)
    photons = _table(job, row, photon, BLOCK * (row.max() // BLOCK + 1))
    angles = _table(job, column, angle, _FEW_ANGLES if column.max() < _FEW_ANGLES else _MOST_ANGLES)
    points = tuple(x.reshape(shape) for x in (job, row, column))
    return Jobs(energy[first], slab[first], photons, angles, points)
