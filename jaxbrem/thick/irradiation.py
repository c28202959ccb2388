"""The validated target and incident electrons of a public call."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._inputs import checks, units
from .._inputs.checks import Numbers, Quantity
from .._runtime.device.tracing import array_module, is_traced
from ..constants import MOST_OBLIQUE_DEG
from ..distributions.base import Distribution, Integration
from .layers import Layers
from .material import Material, as_material
from .properties import ELECTRON, safe_input, warn_if_slow
from .thickness import THICKNESS, areal_density
from .transport import populations
from .viewing import Thickness, warn_if_grazing

Target = Layers | Material | str
_DEGREES = "; angles are radians, so convert degrees with numpy.radians"
INCIDENCE = Quantity(
    "incidence",
    units.RADIAN,
    0.0,
    float(np.radians(MOST_OBLIQUE_DEG)) * (1 + 1e-7),
    f"between 0 and {MOST_OBLIQUE_DEG:g} degrees from the normal" + _DEGREES,
    0.5,
)
AZIMUTH = Quantity("azimuth", units.RADIAN, checks.PHI.low, checks.PHI.high, checks.PHI.wanted, 0.0)
THINNEST = 1e-30  # g/cm^2, added to each layer's thickness to avoid a division by 0


def is_zero(angle: Any) -> bool:
    return not is_traced(angle) and not np.any(angle)


def broadcast_product(shape: tuple[int, ...], factors: list[Any]) -> Any:
    xp = array_module(factors)
    return prod(xp.broadcast_to(x, shape) for x in factors)


class Geometry(NamedTuple):
    """A target. The thickness of each layer is `scale` times its entry in `layers`."""

    materials: tuple[Material, ...]
    layers: Any  # None for an infinite medium
    scale: Any  # an array of thicknesses for a single slab, and 1 for `Layers`
    incidence: Any  # None if it is known to be normal
    flags: list[Any]  # factors for the result: 1, or NaN where a traced input is invalid

    @classmethod
    def of(cls, target: Target, thickness: Thickness | None, incidence: Numbers) -> "Geometry":
        if isinstance(incidence, str):
            raise TypeError(
                f"incidence is an angle in radians, not {incidence!r}: give a thickness by its "
                "name, as in thickness_g_cm2='1mm'"
            )
        tilt, tilt_flag = safe_input(INCIDENCE, incidence)
        known_tilt = None if is_zero(tilt) else tilt
        if isinstance(target, Layers):
            if thickness is not None:
                raise ValueError(
                    "Layers have their own thicknesses: leave out thickness_g_cm2, and give an "
                    "angle of incidence by its name, as in incidence=0.5"
                )
            layers, flags = safe_input(THICKNESS, target.thickness_g_cm2)
            return cls(target.materials, layers, np.ones(()), known_tilt, [tilt_flag, flags.prod()])
        if isinstance(target, list | tuple) and all(isinstance(x, list | tuple) for x in target):
            raise ValueError("for a stack of layers, pass jaxbrem.thick.Layers([...])")
        material = as_material(target)
        if thickness is None:
            if known_tilt is not None:
                raise ValueError("an infinite medium has no surface: incidence needs a thickness")
            return cls((material,), None, np.ones(()), None, [tilt_flag])
        scale, flag = safe_input(THICKNESS, areal_density(material, thickness))
        return cls((material,), np.ones(1), scale, known_tilt, [tilt_flag, flag])

    @property
    def is_slab(self) -> bool:
        return self.layers is not None

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {THICKNESS.name: self.scale.shape, INCIDENCE.name: self.flags[0].shape}

    def warn_if_slow(self, kev: Any, what: str = ELECTRON.name) -> None:
        """`properties.warn_if_slow` for each plasma, or once if there is none."""
        for material in [x for x in self.materials if x.charges.any()] or self.materials[:1]:
            warn_if_slow(material, kev, what)


def checked_direction(
    geometry: Geometry, theta: Any, azimuth: Numbers
) -> tuple[Any, Any, list[Any]]:
    """The photons' polar angle or None, their azimuth, and the flags of both."""
    angles, theta_flag = safe_input(checks.THETA, 0.0 if theta is None else theta)
    azimuth, azimuth_flag = safe_input(AZIMUTH, azimuth)
    if theta is None and not is_zero(azimuth):
        raise ValueError("azimuth needs theta: without it the result is for all directions")
    if geometry.is_slab:
        warn_if_grazing(angles)
    return None if theta is None else angles, azimuth, [theta_flag, azimuth_flag]


class Population(NamedTuple):
    """One part of the incident electrons."""

    electrons: Any  # an array of the energies of beams, or a prepared distribution
    factor: Any  # for its result

    @property
    def kev(self) -> Any:
        """The energies of the beams, or None for a distribution."""
        return None if isinstance(self.electrons, Distribution) else self.electrons


def incident_populations(
    electron_kev: Numbers | Distribution, geometry: Geometry, has_directions: bool
) -> list[Population]:
    """The populations, whose factors normalize the sum to one incident electron."""
    if not isinstance(electron_kev, Distribution):
        beams = Population(*safe_input(ELECTRON, electron_kev))
        geometry.warn_if_slow(beams.kev)
        return [beams]

    def population(part: Any, factor: Any) -> Population:
        if part._integration is not Integration.BEAM:
            return Population(part, factor)
        kev, flag = safe_input(ELECTRON, part.energy_kev)
        return Population(kev, factor * flag * part.density)

    return [population(*x) for x in populations.checked_parts(electron_kev, has_directions)]
