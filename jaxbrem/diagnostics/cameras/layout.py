"""`Layout`: the geometry of a camera, in NumPy arrays that JAX does not trace."""

from dataclasses import dataclass, field

import numpy as np
from jax import Array

from ..._runtime.device.tracing import on_device, outside_any_trace
from ..geometry.chords import Sightlines
from .footprint import Footprint
from .radial_grid import RadialGrid

_CACHED_PITCH_GRIDS = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """Layouts are compared by their identity."""

    sightlines: Sightlines
    grid: RadialGrid
    footprint: Footprint
    progress: bool | None = None
    _by_cells: dict[tuple[float, ...], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, sightlines: Sightlines, grid: RadialGrid, progress: bool | None) -> "Layout":
        return cls(sightlines, grid, Footprint.of(sightlines, grid), progress)

    def cell_weights(self, xi_edges: tuple[float, ...]) -> Array:
        """The angle weights for a table's cells. Polynomials would blur the steps between them."""
        if xi_edges not in self._by_cells:
            if len(self._by_cells) == _CACHED_PITCH_GRIDS:
                del self._by_cells[next(iter(self._by_cells))]
            arguments = self.sightlines, np.array(xi_edges), 1, self.progress
            weights = outside_any_trace(lambda: self.footprint.angle_weights(*arguments))
            self._by_cells[xi_edges] = on_device(weights)
        return self._by_cells[xi_edges]
