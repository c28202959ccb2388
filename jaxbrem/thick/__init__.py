"""Thick targets: the stopping of electrons in a material, and the photons that they emit."""

from .material import Material
from .properties import (
    StoppingPower,
    attenuation,
    csda_range,
    radiation_yield,
    stopping_power,
    transport_cross_section,
)
from .spectra import spectrum

__all__ = [
    "Material",
    "StoppingPower",
    "attenuation",
    "csda_range",
    "radiation_yield",
    "spectrum",
    "stopping_power",
    "transport_cross_section",
]
