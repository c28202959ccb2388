"""Plots of the spectra and stopping powers of a thick target."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .figure import PHOTON_LABEL, draw_family, literal, log_scale_if_positive, panels
from .spectra import slices

MAX_PANELS = 16
_SHOWN_DECADES = 6  # a slab can attenuate the softest photons by hundreds of decades


def plot_spectrum(data: xr.Dataset) -> Figure:
    """Plot a panel for each incident energy, with a curve for each angle."""
    has_energies, has_angles = "electron_kev" in data.dims, "theta" in data.dims
    parts = list(slices(data, ["electron_kev"] if has_energies else []))
    labels = [f"{x:g}°" for x in np.degrees(data.theta.values)] if has_angles else [""]
    figure, axes = panels(len(parts))
    description = [data.attrs[x] for x in ("material", "thickness")]
    description += [f"behind {data.attrs['filters']}"] * (data.attrs["filters"] != "none")
    figure.suptitle(literal(", ".join(description)))
    for ax, part in zip(axes, parts, strict=True):
        part = part.sortby("photon_kev")
        curves = part.photons.transpose(..., "photon_kev").values.reshape(len(labels), -1)
        k = part.photon_kev.values
        draw_family(ax, k, list(curves), labels)
        log_scale_if_positive(ax)
        if curves.max() > 0 and curves.max(axis=1).all():
            lowest = curves.max(axis=1).min() / 10**_SHOWN_DECADES
            ax.set_ylim(max(ax.get_ylim()[0], lowest), 2 * curves.max())
        if has_energies:
            title = f"$T$ = {part.electron_kev.item():g} keV"
        else:
            title = literal(data.electrons)
        ax.set_title(title, fontsize="medium")
        ax.set(xlabel=PHOTON_LABEL, xscale="log" if k[-1] > 200 * k[0] else "linear")
        ax.set_ylabel("photons / (keV sr electron)" if has_angles else "photons / (keV electron)")
    return figure


def plot_stopping(data: xr.Dataset) -> Figure:
    figure, axes = panels(3, (4.0, 3.4))
    figure.suptitle(literal(f"{data.material}, {data.density}"))
    data, powers = data.sortby("electron_kev"), ["collision", "radiative", "total"]
    shown = {
        "stopping power (MeV cm² / g)": powers,
        "range (g / cm²)": ["csda_range"],
        "radiation yield": ["radiation_yield"],
    }
    for ax, (label, names) in zip(axes, shown.items(), strict=True):
        curves = [data[name].values for name in names]
        draw_family(ax, data.electron_kev.values, curves, names if names is powers else [""])
        ax.set(xlabel="kinetic energy $T$ (keV)", ylabel=label, xscale="log", yscale="log")
    return figure
