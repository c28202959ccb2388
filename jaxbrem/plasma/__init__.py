"""Bremsstrahlung from a plasma: electron distributions folded with the cross sections."""

from .distributions import (
    Beam,
    Distribution,
    FromFunction,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Sum,
    Tabulated,
)
from .emission import binned_emissivity, detector_counts, emissivity, total_emissivity
from .kernel import EmissionKernel
from .rates import radiative_stopping_power, thermal_gaunt_factor

__all__ = [
    "Beam",
    "Distribution",
    "EmissionKernel",
    "FromFunction",
    "MaxwellJuttner",
    "PowerLaw",
    "Runaway",
    "Sum",
    "Tabulated",
    "binned_emissivity",
    "detector_counts",
    "emissivity",
    "radiative_stopping_power",
    "thermal_gaunt_factor",
    "total_emissivity",
]
