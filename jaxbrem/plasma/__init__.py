"""Bremsstrahlung from a plasma: cross sections integrated over electron distributions."""

from ..distributions.analytic import (
    Beam,
    BrokenPowerLaw,
    FromFunction,
    Kappa,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
)
from ..distributions.base import Distribution, Sum
from ..distributions.energy_table import EnergyTable
from ..distributions.tabulated import Tabulated
from .detectors import binned_emissivity, detector_counts
from .emission import emissivity, polarization, total_emissivity
from .kernel import EmissionKernel
from .summaries import radiative_stopping_power, thermal_gaunt_factor

__all__ = [
    "Beam",
    "BrokenPowerLaw",
    "Distribution",
    "EmissionKernel",
    "EnergyTable",
    "FromFunction",
    "Kappa",
    "MaxwellJuttner",
    "PowerLaw",
    "Runaway",
    "Sum",
    "Tabulated",
    "binned_emissivity",
    "detector_counts",
    "emissivity",
    "polarization",
    "radiative_stopping_power",
    "thermal_gaunt_factor",
    "total_emissivity",
]
