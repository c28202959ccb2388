"""Plots of the spectra, balances and stopping powers of a thick target."""

import re
from itertools import product
from textwrap import wrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .figure import PHOTON_LABEL, draw_family, literal, log_scale_if_positive, panels
from .spectra import slices

MAX_PANELS = 16
_ENERGY_LABEL, _TITLE_WIDTH = "kinetic energy $T$ (keV)", 55
_SHOWN_DECADES = 6  # a slab can attenuate the softest photons by hundreds of decades


def _title(data: xr.Dataset) -> str:
    layers = zip(*(data.attrs[x].split("; ") for x in ("material", "thickness")), strict=False)
    description = [" + ".join(f"{name}, {size}" for name, size in layers)]
    if "incidence" in data.attrs:
        description.append(f"incidence {data.attrs['incidence']}")
    if data.attrs.get("filters", "none") != "none":
        description.append(f"behind {data.attrs['filters']}")
    return literal("\n".join(wrap(", ".join(description), _TITLE_WIDTH)))


def _direction_labels(data: xr.Dataset) -> list[str]:
    if "theta" not in data.dims:
        return [""]
    polar = [f"{x:g}°" for x in np.degrees(data.theta.values)]
    if "azimuth" not in data.dims:
        return polar
    return [f"{x}, azimuth {y:g}°" for x in polar for y in np.degrees(data.azimuth.values)]


def plot_spectrum(data: xr.Dataset) -> Figure:
    """Plot a panel for each incident energy, with a curve for each direction."""
    has_energies, labels = "electron_kev" in data.dims, _direction_labels(data)
    parts = list(slices(data, ["electron_kev"] if has_energies else []))
    figure, axes = panels(len(parts))
    figure.suptitle(_title(data))
    for ax, part in zip(axes, parts, strict=True):
        part = part.sortby("photon_kev")
        curves = part.photons.transpose(..., "photon_kev").values.reshape(len(labels), -1)
        k = part.photon_kev.values
        if "low" in part:  # bins are drawn as steps
            k = np.c_[part.low, part.high].ravel()
            curves = np.repeat(curves / (part.high - part.low).values, 2, axis=1)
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
        ax.set_ylabel(f"photons / (keV{' sr' * ('theta' in data.dims)} electron)")
    return figure


def _shares(data: xr.Dataset, pattern: str) -> dict[str, xr.DataArray]:
    """The variables whose names match, over their sum, with labels for a legend."""
    parts = {name: data[name] for name in map(str, data.data_vars) if re.fullmatch(pattern, name)}
    total = sum(parts.values())
    labels = (re.sub(r"_(\d)", r" in layer \1", x.replace("_energy", "")) for x in parts)
    labels = (re.sub("_(.*)", r" as \1s", x) for x in labels)
    return {label: x / total for label, x in zip(labels, parts.values(), strict=True)}


def plot_balance(data: xr.Dataset) -> Figure:
    """Plot where the electrons and the energy end up, against the longest of the axes."""
    across = max(map(str, data.dims), key=data.sizes.__getitem__)
    others = [str(x) for x in data.dims if x != across]
    parts = list(slices(data.sortby(across), others))
    if 2 * len(parts) > MAX_PANELS:
        raise ValueError(
            f"a figure has room for {MAX_PANELS // 2} energies or {MAX_PANELS // 2} angles"
        )
    figure, axes = panels(2 * len(parts))
    figure.suptitle(_title(data))
    shown = {"the electrons": r"reflected|transmitted|deposited_\d", "the energy": ".*_energy.*"}
    for ax, (part, (what, pattern)) in zip(axes, product(parts, shown.items()), strict=True):
        shares, degrees = _shares(part, pattern), np.degrees(part.incidence.values)
        x = degrees if across == "incidence" else part.electron_kev.values
        draw_family(ax, x, [share.values for share in shares.values()], list(shares))
        ax.set(ylabel=f"fraction of {what}", ylim=(-0.02, 1.02))
        if across == "incidence":
            title = f"$T$ = {part.electron_kev.item():g} keV" if others else literal(data.electrons)
            ax.set(xlabel="incidence (degrees)", title=title)
        else:
            ax.set(xlabel=_ENERGY_LABEL, xscale="log", title=f"incidence {degrees:g}°")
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
        ax.set(xlabel=_ENERGY_LABEL, ylabel=label, xscale="log", yscale="log")
    return figure
