"""The shape of an ion's recombination lines, and their packing into one array."""

from typing import Any

import numpy as np

from ..._numerics.types import Vector
from ..lines import Lines

SUBSHELLS, BANDS = 100, 28  # the subshells up to n = 10, and the bands of all higher shells
NODES = 96  # of the spline in the electron's energy
SHAPE = SUBSHELLS + BANDS, len(Lines._fields) - 1 + NODES + 2  # of the packed array


def packed(lines: Lines) -> Vector:
    return np.column_stack(lines)


def unpacked(array: Any) -> Lines:
    """The lines of packed arrays, which may have leading axes."""
    count = len(Lines._fields) - 1
    return Lines._make([*(array[..., i] for i in range(count)), array[..., count:]])


def without_emission(weight: float = 0.0) -> Vector:
    """Packed lines that are safe to evaluate, and give 0, or NaN if that is their weight."""
    ones = np.ones(SHAPE[0])
    return packed(Lines(ones, 0 * ones, weight * ones, ones, np.zeros((SHAPE[0], NODES + 2))))
