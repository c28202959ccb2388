"""Plots of the spectra, balances and stopping powers of a thick target."""

import re
from itertools import product
from textwrap import wrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figure import PHOTON_LABEL, draw_family, literal, log_scale_if_positive, panels
from .spectra import slices

MAX_PANELS, _FEW_PHOTONS = 16, 5
_ANGLE_LABELS = {"theta": r"photon angle $\theta$ (degrees)", "azimuth": "azimuth (degrees)"}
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


def _curve_labels(data: xr.Dataset, dims: list[str]) -> list[str]:
    def label(dim: str, x: float) -> str:
        if dim == "photon_kev":
            return f"{x:g} keV"
        return f"{'azimuth ' * (dim == 'azimuth')}{np.degrees(x):g}°"

    by_dim = ([label(dim, x) for x in data[dim].values] for dim in dims)
    return [", ".join(x) for x in product(*by_dim)]


def _draw_photons(ax: Axes, part: xr.Dataset) -> np.ndarray:
    """Draw against the photon energy, or against a longer axis if there are only a few."""
    dims = list(map(str, part.photons.dims))
    has_few = part.sizes["photon_kev"] <= _FEW_PHOTONS
    across = max(dims[::-1], key=part.sizes.__getitem__) if has_few else "photon_kev"
    part, others = part.sortby(across), [x for x in dims if x != across]
    photons = part.photons / (part.high - part.low) if "low" in part else part.photons
    curves, x = photons.transpose(*others, across).values, part[across].values
    curves = curves.reshape(-1, len(x))
    if across != "photon_kev":
        x = np.degrees(x)
        ax.set_xlabel(_ANGLE_LABELS[across])
    else:
        if "low" in part:  # bins are drawn as steps
            x, curves = np.c_[part.low, part.high].ravel(), np.repeat(curves, 2, axis=1)
        ax.set(xlabel=PHOTON_LABEL, xscale="log" if x[-1] > 200 * x[0] else "linear")
    draw_family(ax, x, list(curves), _curve_labels(part, others))
    return curves


def plot_spectrum(data: xr.Dataset) -> Figure:
    """Plot a panel for each incident energy."""
    has_energies = "electron_kev" in data.dims
    parts = list(slices(data, ["electron_kev"] if has_energies else []))
    figure, axes = panels(len(parts))
    figure.suptitle(_title(data))
    for ax, part in zip(axes, parts, strict=True):
        curves = _draw_photons(ax, part)
        log_scale_if_positive(ax)
        if curves.max() > 0 and curves.max(axis=1).all():
            lowest = curves.max(axis=1).min() / 10**_SHOWN_DECADES
            ax.set_ylim(max(ax.get_ylim()[0], lowest), 2 * curves.max())
        if has_energies:
            title = f"$T$ = {part.electron_kev.item():g} keV"
        else:
            title = literal(data.electrons)
        ax.set_title(title, fontsize="medium")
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
        ax.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
        if across == "incidence":
            title = f"$T$ = {part.electron_kev.item():g} keV" if others else literal(data.electrons)
            ax.set(xlabel="incidence (degrees)", title=title)
        else:
            ax.set(xlabel=_ENERGY_LABEL, xscale="log", title=f"incidence {degrees:g}°")
        if len(x) == 1:
            ax.set_xticks(x, [f"{x[0]:g}"])
            ax.minorticks_off()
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
