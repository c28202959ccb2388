"""Splitting a product grid into chunks of equal shape.

A point is one electron energy and one photon energy, with one angle or, for partial waves, with all
angles. A chunk is a range of consecutive points, for every charge state of one element. A
checkpoint saves one file for each chunk.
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
    angles_per_point: int  # the number of angles in a point
    chunk_size: int  # the number of points in a chunk

    @classmethod
    def of(cls, grid: Kinematics, charges: int, devices: int, angles: int) -> "Chunking":
        """Chunks for the fast models. `angles` is the number of quadrature nodes in `sdcs`."""
        device, chunking = tuning.current(), cls(grid, 1, 0)
        points = _POINTS * max(device.threads, devices) if device.is_cpu else _GPU_POINTS * devices
        max_size = min(points // (angles if grid.theta is None else 1), _MAX_RESULTS // charges)
        # Dividing the points evenly among the chunks minimizes the padding.
        count = -(-chunking.total // max(max_size, 1))
        return replace(chunking, chunk_size=-(-chunking.total // count))

    @classmethod
    def for_partial_waves(cls, grid: Kinematics) -> "Chunking":
        """One calculation gives all angles, and a few photons reuse the initial partial waves."""
        return cls(grid, 1 if grid.theta is None else len(grid.theta), min(len(grid.photons), 4))

    @property
    def _angle_groups(self) -> int:
        return 1 if self.grid.theta is None else -(-len(self.grid.theta) // self.angles_per_point)

    @property
    def total(self) -> int:
        return prod(self.grid.shape[:2]) * self._angle_groups

    @property
    def count(self) -> int:
        return -(-self.total // self.chunk_size)

    def points(self, chunk: int) -> tuple[tuple[Vector, Vector, Vector | None], np.ndarray]:
        """(T, k, theta) of a chunk, and the flat index in the grid of each result.

        The last chunk is padded by repeating the last point.
        """
        indices = np.minimum(chunk * self.chunk_size + np.arange(self.chunk_size), self.total - 1)
        pairs, group = np.divmod(indices, self._angle_groups)
        T, k = self.grid.energies(*np.divmod(pairs, self.grid.shape[1]))
        if (theta := self.grid.theta) is None:
            return (T, k, None), pairs[None]
        angles = np.minimum(
            group * self.angles_per_point + np.arange(self.angles_per_point)[:, None],
            len(theta) - 1,
        )
        return (T, k, theta[angles]), pairs * len(theta) + angles
