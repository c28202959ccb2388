"""How a product grid is cut into chunks of one shape.

A lane is one electron energy and one photon energy with a few angles, which share the series of
their hypergeometric functions. A chunk is a run of lanes for every charge of one element.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ..numerics.chunks import chunk_size
from ..numerics.types import Vector
from .grid import Kinematics

_MAX_DEPTH = 8
_BLOCKS = 64  # of the kernels' own chunk size, for each device
_MAX_RESULTS = 2**22
_SDCS_ANGLES = 24


@dataclass(frozen=True)
class Chunking:
    grid: Kinematics
    depth: int  # angles in a lane
    lanes: int  # in a chunk

    @classmethod
    def of(cls, grid: Kinematics, charges: int, devices: int) -> "Chunking":
        angles = 1 if grid.theta is None else len(grid.theta)
        # Small sweeps need their angles side by side to fill the vector units.
        deep = prod(grid.shape) >= 10_000
        chunking = cls(grid, -(-angles // -(-angles // _MAX_DEPTH)) if deep else 1, 0)
        points = _SDCS_ANGLES if grid.theta is None else chunking.depth
        most = min(_BLOCKS * chunk_size(), _MAX_RESULTS // charges) * devices // points
        # Sizes double, so that a compilation cache serves many sweeps.
        lanes = max(chunk_size() // points, 1)
        while lanes < chunking.total and 2 * lanes <= most:
            lanes *= 2
        return replace(chunking, lanes=max(min(lanes, most), 1))

    @classmethod
    def for_partial_waves(cls, grid: Kinematics) -> "Chunking":
        """All angles come from one calculation, and a few photons share their initial waves."""
        return cls(grid, 1 if grid.theta is None else len(grid.theta), min(len(grid.photons), 4))

    @property
    def _groups(self) -> int:
        return 1 if self.grid.theta is None else -(-len(self.grid.theta) // self.depth)

    @property
    def total(self) -> int:
        return prod(self.grid.shape[:2]) * self._groups

    @property
    def count(self) -> int:
        return -(-self.total // self.lanes)

    def points(self, chunk: int) -> tuple[tuple[Vector, Vector, Vector | None], np.ndarray]:
        """T, k and theta, and each result's flat place in the grid. Padding repeats the last."""
        lanes = np.minimum(chunk * self.lanes + np.arange(self.lanes), self.total - 1)
        pairs, group = np.divmod(lanes, self._groups)
        T, k = self.grid.energies(*np.divmod(pairs, self.grid.shape[1]))
        if (theta := self.grid.theta) is None:
            return (T, k, None), pairs[None]
        angles = np.minimum(group * self.depth + np.arange(self.depth)[:, None], len(theta) - 1)
        return (T, k, theta[angles]), pairs * len(theta) + angles
