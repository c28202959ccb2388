"""Thick targets: the stopping of electrons in a material, and the photons that they emit."""

from .balances import Balance, balance
from .layers import Layers
from .material import Material
from .properties import (
    StoppingPower,
    attenuation,
    csda_range,
    radiation_yield,
    stopping_power,
    transport_cross_section,
)
from .spectra import binned_spectrum, spectrum

__all__ = [
    "Balance",
    "Layers",
    "Material",
    "StoppingPower",
    "attenuation",
    "balance",
    "binned_spectrum",
    "csda_range",
    "radiation_yield",
    "spectrum",
    "stopping_power",
    "transport_cross_section",
]
