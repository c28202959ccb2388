"""What bremsstrahlung needs of a run of DREAM."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._numerics.types import Vector
from .._runtime.aliases import HasAliases
from ..ions.yukawa import Ion
from .grids import DreamGrid, Orbits


class Bulk(NamedTuple):
    """The thermal electrons, with the axes (time, radius). What the file lacks is None."""

    density: Any = None  # m^-3
    temperature_kev: Any = None
    is_on_grid: bool = True  # f_hot holds them

    @property
    def is_known(self) -> bool:
        return self.density is not None and self.temperature_kev is not None


@dataclass(frozen=True)
class RunContents(HasAliases):
    """The arrays of a `DreamRun`, which describes them."""

    time: Vector
    radius: Vector
    grids: dict[str, DreamGrid]
    names: list[str]
    ions: list[Ion]
    ion_densities: list[Vector]
    orbits: dict[str, Orbits] = field(default_factory=dict, repr=False)
    bulk: Bulk = field(default_factory=Bulk)
    runaway_density: Vector | None = None
    source: str = "DREAM"

    _ALIASES: ClassVar[dict[str, str]] = {"weighted": "_weighted"}

    def _weighted(self, name: str, f: Vector, radii: Any, is_averaged: bool) -> Vector:
        """Part of a grid's f, at the minimum of the field or averaged over the flux surface."""
        if name not in self.orbits:
            return f
        if is_averaged:
            return self.orbits[name].averaged(f, radii)
        return self.orbits[name].local(f, radii, self.grids[name].xi_edges)

    @property
    def runaways_on_no_grid(self) -> Vector:
        """In m^-3, with the axes (time, radius): those of n_re that f_re does not hold."""
        if self.runaway_density is None:
            return np.zeros((len(self.time), len(self.radius)))
        held = self.grids["runaway"].density if "runaway" in self.grids else 0.0
        return np.maximum(self.runaway_density - held, 0)

    @property
    def free_electrons(self) -> Vector:
        """Their density in m^-3, with the axes (time, radius)."""
        on_grids = sum(grid.density for grid in self.grids.values())
        is_apart = self.bulk.is_known and not self.bulk.is_on_grid
        return on_grids + self.runaways_on_no_grid + (self.bulk.density if is_apart else 0.0)
