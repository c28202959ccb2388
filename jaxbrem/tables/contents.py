"""All that a table consists of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jax import Array

from .grid import Grid
from .splines import Splines


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    splines: Splines
    Z: Array
    charge: Array
    max_error: Array
    rms_error: Array
    grid: Grid = field(metadata={"static": True})
    model: str = field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the batch of ions."""
        return np.shape(self.Z)

    @property
    def dtype(self) -> Any:
        return self.splines.ddcs.dtype

    def by_ion(self, leaf: Any) -> Any:
        """One of its arrays in NumPy, with the batch along one axis."""
        return np.asarray(leaf).reshape(-1, *leaf.shape[len(self.shape) :])
