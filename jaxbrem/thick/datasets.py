"""Thick-target results as xarray datasets, with units and a description of the material."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..files.output import provenance
from .balances import Balance
from .layers import Layers
from .material import Material, composition_text
from .properties import csda_range, radiation_yield, stopping_power

_UNITS = {
    "electron_kev": "keV",
    "photon_kev": "keV",
    "theta": "rad",
    "azimuth": "rad",
    "incidence": "rad",
}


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


def _attributes(
    content: str, target: Layers | Material, notes: Mapping[str, object]
) -> dict[str, object]:
    """Each property of a stack lists that of its layers."""
    materials = target.materials if isinstance(target, Layers) else [target]
    layers = list(map(_material_attributes, materials))
    properties = {key: "; ".join(str(x[key]) for x in layers) for key in layers[0]}
    return {**provenance(content), **properties, **notes}


def thickness_text(target: Layers | Material) -> str:
    if isinstance(target, Material):
        return "infinite, without absorption"
    return "; ".join(f"{x:.6g} g/cm2" for x in target.thickness_g_cm2)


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
    attributes = _attributes("stopping_power", material, notes)
    return xr.Dataset(arrays, _coordinates({"electron_kev": electron_kev}), attributes)


def of_spectrum(
    target: Layers | Material,
    values: Any,
    axes: Mapping[str, Sequence[float]],
    notes: Mapping[str, object],
) -> xr.Dataset:
    """Label the `values` of a thick-target spectrum, whose dimensions are `axes`."""
    unit = "1 / (keV sr)" if "theta" in axes else "1 / keV"
    about = {"units": unit, "long_name": "photons for each incident electron"}
    arrays = {"photons": (tuple(axes), np.asarray(values), about)}
    return xr.Dataset(
        arrays, _coordinates(axes), _attributes("thick_target_spectrum", target, notes)
    )


def of_bins(
    target: Layers | Material,
    values: Any,
    axes: Mapping[str, Sequence[float]],
    edges_kev: Sequence[float],
    notes: Mapping[str, object],
) -> xr.Dataset:
    """Label a `binned_spectrum`. Its last dimension is `photon_kev`, the centres of the bins."""
    low, high = np.array(edges_kev[:-1]), np.array(edges_kev[1:])
    axes = {**axes, "photon_kev": list((low + high) / 2)}
    about = {
        "units": "1 / sr" if "theta" in axes else "1",
        "long_name": "photons in the bin for each incident electron",
    }
    arrays: dict[str, Any] = {
        "low": ("photon_kev", low, {"units": "keV"}),
        "high": ("photon_kev", high, {"units": "keV"}),
        "photons": (tuple(axes), np.asarray(values), about),
    }
    return xr.Dataset(arrays, _coordinates(axes), _attributes("thick_target_bins", target, notes))


def of_balance(
    target: Layers | Material,
    balance: Balance,
    axes: Mapping[str, Sequence[float]],
    notes: Mapping[str, object],
) -> xr.Dataset:
    """Label a `Balance`. What is deposited gets one variable for each layer, counted from 1."""
    arrays: dict[str, Any] = {}
    for field, values in balance._asdict().items():
        name, unit = (field.replace("_kev", "_energy"), "keV") if "_kev" in field else (field, "1")
        parts = {name: values}
        if values.ndim > len(axes):
            parts = {f"{name}_{i + 1}": values[..., i] for i in range(values.shape[-1])}
        arrays |= {key: (tuple(axes), np.asarray(x), {"units": unit}) for key, x in parts.items()}
    return xr.Dataset(
        arrays, _coordinates(axes), _attributes("thick_target_balance", target, notes)
    )
