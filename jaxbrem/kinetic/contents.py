"""The data of a kinetic run that determine its bremsstrahlung."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._numerics.types import Vector
from .._runtime.aliases import HasAliases
from ..ions.yukawa import Ion
from .grids import MomentumGrid, Orbits


class Bulk(NamedTuple):
    """The thermal electrons, with the axes (time, radius). A quantity not in the file is None."""

    density: Any = None  # m^-3
    temperature_kev: Any = None
    is_on_grid: bool = True  # whether f_hot includes the thermal electrons

    @property
    def is_known(self) -> bool:
        return self.density is not None and self.temperature_kev is not None


class Placement(NamedTuple):
    """How a run lies in an equilibrium.

    Attributes:
        coordinate: That of `radii`, as `Equilibrium.convert` names it, or "r or R".
        forward: The direction of xi = +1: along or against the "field" or the "current".
        radius_unit: The unit of the run's own `radius`.
        radii: By default the run's own.
        edge: The outer edge of the last cell, if the file has it.
        max_field_ratio: Bmax / Bmin at each radius, if the file has it.
    """

    coordinate: str = "r"
    forward: str = "against current"
    radius_unit: str = "m"
    radii: Any = None
    edge: float | None = None
    max_field_ratio: Any = None


@dataclass(frozen=True)
class RunContents(HasAliases):
    """The arrays of a run. `KineticRun` documents the attributes."""

    time: Vector
    radius: Vector
    grids: dict[str, MomentumGrid]
    names: list[str]
    ions: list[Ion]
    ion_densities: list[Vector]
    orbits: dict[str, Orbits] = field(default_factory=dict, repr=False)
    bulk: Bulk = field(default_factory=Bulk)
    runaway_density: Vector | None = None
    source: str = "DREAM"
    placement: Placement = field(default_factory=Placement, repr=False)

    _ALIASES: ClassVar[dict[str, str]] = {"weighted": "_weighted"}

    def _weighted(self, name: str, f: Vector, radii: Any, is_averaged: bool) -> Vector:
        """Convert the code's f to its value at the field minimum, or to its surface average."""
        if name not in self.orbits:
            return f
        if is_averaged:
            return self.orbits[name].averaged(f, radii)
        return self.orbits[name].local(f, radii, self.grids[name].xi_edges)

    @staticmethod
    def _label(grid: str) -> str:
        """The code's own name for the f on a grid."""
        return {"hottail": "f_hot", "runaway": "f_re"}.get(grid, grid)

    @property
    def runaways_on_no_grid(self) -> Vector:
        """The part of the runaway density n_re that is not in f_re, in m^-3: (time, radius)."""
        if self.runaway_density is None:
            return np.zeros((len(self.time), len(self.radius)))
        on_grid = self.grids["runaway"].density if "runaway" in self.grids else 0.0
        return np.maximum(self.runaway_density - on_grid, 0)

    @property
    def free_electrons(self) -> Vector:
        """The density of free electrons in m^-3, with the axes (time, radius)."""
        on_grids = sum(grid.density for grid in self.grids.values())
        has_separate_bulk = self.bulk.is_known and not self.bulk.is_on_grid
        return (
            on_grids + self.runaways_on_no_grid + (self.bulk.density if has_separate_bulk else 0.0)
        )
