"""`Arrangement`: one concrete target, and the directions and filters through which it is seen."""

from functools import cached_property
from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .irradiation import AZIMUTH, INCIDENCE, Geometry, Target, checked_direction
from .material import Material
from .slabs.lines import Shells
from .thickness import THICKNESS
from .transport import absorption, slowing
from .viewing import Filters, Thickness, checked_filters

MAX_ANGLES = 64
# A slab's yield changes fast within these e-folds of the energy that just penetrates a layer.
_TRANSITION, _TRANSITION_STEP = (-0.5, 2.0), 0.1


class Arrangement:
    """The validated arguments of `spectrum`, other than the energies."""

    def __init__(
        self,
        target: Target,
        theta: Numbers | None,
        thickness: Thickness | None,
        incidence: Numbers,
        azimuth: Numbers,
        filters: Filters | None,
    ) -> None:
        self.geometry = geometry = Geometry.of(target, thickness, INCIDENCE.scalar(incidence))
        self.thickness: Any = None
        if geometry.is_slab:
            self.thickness = THICKNESS.scalar(geometry.scale) * np.asarray(geometry.layers)
            total = self.thickness.sum()
            checks.require(total > 0, THICKNESS.name, total, "g/cm^2", "positive")
        self.theta, self.azimuth, _ = checked_direction(geometry, theta, azimuth)
        if self.theta is not None:
            shapes = {"theta": self.theta.shape, AZIMUTH.name: self.azimuth.shape}
            shape = checks.broadcast_shape(**shapes)
            self.theta, self.azimuth = (
                np.broadcast_to(x, shape) for x in (self.theta, self.azimuth)
            )
            if not 0 < self.theta.size <= MAX_ANGLES:
                raise ValueError(f"theta must have 1 to {MAX_ANGLES} angles, not {self.theta.size}")
        self.filters = checked_filters(filters)

    @property
    def absorbers(self) -> list[Material]:
        return [x for x, _ in self.filters] + list(self.geometry.materials) * self.geometry.is_slab

    @cached_property
    def _penetrating_kev(self) -> Vector:
        """About the energies whose range just reaches the back of each layer."""
        if self.thickness is None:
            return np.zeros(0)
        splines = (slowing.slowing(x).csda_range for x in self.geometry.materials)
        ranges = np.array([slowing.interpolate(x, slowing.ENERGIES) for x in splines])
        crossed = np.cumsum(self.thickness[:, None] / ranges, axis=0)
        return np.array([np.interp(-1.0, -x, slowing.ENERGIES) for x in crossed])

    def is_in_transition(self, kev: Any) -> Any:
        """Whether electrons of these energies begin to get through one of the layers."""
        e_folds = np.log(np.divide.outer(kev, self._penetrating_kev))
        return np.any((e_folds > _TRANSITION[0]) & (e_folds < _TRANSITION[1]), axis=-1)

    def transition_kev(self) -> Vector:
        """Electron energies that resolve the onset of transmission through each layer."""
        lattice = np.exp(np.arange(0, np.log(slowing.FASTEST_KEV), _TRANSITION_STEP))
        return lattice[self.is_in_transition(lattice)]

    def line_thresholds(self) -> Vector:
        """The electron energies at which a slab's lines begin."""
        thresholds = (
            Shells.of(self.geometry.materials).thresholds_kev if self.geometry.is_slab else []
        )
        return np.unique([x for x in thresholds if np.isfinite(x)])

    def absorption_edges(self) -> Vector:
        return np.concatenate([np.zeros(0), *map(absorption.edges_kev, self.absorbers)])

    def notes(self) -> dict[str, str]:
        """The target and the directions as text."""
        sizes = (
            "infinite"
            if self.thickness is None
            else ", ".join(f"{x:.6g} g/cm2" for x in self.thickness)
        )
        notes = {
            "material": ", ".join(x.name for x in self.geometry.materials),
            "thickness": sizes,
            "theta": "all directions" if self.theta is None else f"{self.theta.tolist()} rad",
        }
        if (incidence := self.geometry.incidence) is not None:
            notes |= {"incidence": f"{incidence} rad", "azimuth": f"{self.azimuth.tolist()} rad"}
        return notes
