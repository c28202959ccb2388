"""How a product grid is cut into chunks of one shape.

A lane is one electron energy and one photon energy, with one angle or for partial waves all. A
chunk is a run of lanes for every charge of one element. It is what a checkpoint saves.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from .._numerics.types import Vector
from .._runtime.device import tuning
from .grid import Kinematics

_POINTS = 2**15  # in a chunk, for each core of a CPU
_GPU_POINTS = 2**20
_MAX_RESULTS = 2**22  # in a chunk


@dataclass(frozen=True)
class Chunking:
    grid: Kinematics
    depth: int  # angles in a lane
    lanes: int  # in a chunk

    @classmethod
    def of(cls, grid: Kinematics, charges: int, devices: int, angles: int) -> "Chunking":
        """`angles` is the number of them in a cross section that is integrated over them."""
        device, chunking = tuning.current(), cls(grid, 1, 0)
        points = _POINTS * max(device.threads, devices) if device.is_cpu else _GPU_POINTS * devices
        most = min(points // (angles if grid.theta is None else 1), _MAX_RESULTS // charges)
        # Equal chunks leave next to no padding.
        count = -(-chunking.total // max(most, 1))
        return replace(chunking, lanes=-(-chunking.total // count))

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
