"""Thick-target results as xarray datasets, with units and a description of the material."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..files.output import provenance
from .material import Material, composition_text
from .properties import csda_range, radiation_yield, stopping_power

_UNITS = {"electron_kev": "keV", "photon_kev": "keV", "theta": "rad"}


def _material_attributes(material: Material) -> dict[str, object]:
    estimate = " (estimate)" * material.has_estimated_density
    excitation = float(material.mean_excitation_ev)
    return {
        "material": material.name,
        "composition": f"{composition_text(material)}, from {material.sources.composition}",
        "phase": material.phase,
        "density": f"{material.density_g_cm3:.4g} g/cm3{estimate}",
        "density_source": material.sources.density,
        "mean_excitation": "no bound electrons" if np.isnan(excitation) else f"{excitation:.4g} eV",
    }


def _coordinates(axes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    return {name: (name, list(points), {"units": _UNITS[name]}) for name, points in axes.items()}


def of_stopping(
    material: Material, electron_kev: Sequence[float], notes: Mapping[str, object]
) -> xr.Dataset:
    """The stopping powers, CSDA range and radiation yield against the electron energy."""
    powers = stopping_power(material, electron_kev)._asdict()
    columns = {name: (values, "MeV cm2 / g") for name, values in powers.items()}
    columns["csda_range"] = csda_range(material, electron_kev), "g / cm2"
    columns["radiation_yield"] = radiation_yield(material, electron_kev), "1"
    arrays = {
        name: ("electron_kev", np.asarray(x), {"units": unit})
        for name, (x, unit) in columns.items()
    }
    attributes = provenance("stopping_power") | _material_attributes(material) | dict(notes)
    return xr.Dataset(arrays, _coordinates({"electron_kev": electron_kev}), attributes)


def of_spectrum(
    material: Material,
    values: Any,
    axes: Mapping[str, Sequence[float]],
    notes: Mapping[str, object],
) -> xr.Dataset:
    """Label the `values` of a thick-target spectrum, whose dimensions are `axes`."""
    unit = "1 / (keV sr)" if "theta" in axes else "1 / keV"
    about = {"units": unit, "long_name": "photons for each incident electron"}
    arrays = {"photons": (tuple(axes), np.asarray(values), about)}
    attributes = provenance("thick_target_spectrum") | _material_attributes(material) | dict(notes)
    return xr.Dataset(arrays, _coordinates(axes), attributes)
