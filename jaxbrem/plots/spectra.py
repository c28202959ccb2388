"""Plots of computed spectra and their sensitivities."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figure import (
    DDCS_LABEL,
    PHOTON_LABEL,
    draw_family,
    draw_polarization,
    log_scale_if_positive,
    model_title,
    panel_size,
    panels,
)

CURVE_STYLES = {
    "sauter": ("Sauter", "C3", "-"),
    "screened_born": ("screened Born", "C2", "--"),
    "rdp_bare": ("RDP, bare nucleus", "C0", "--"),
    "rdp_total": ("total", "black", "-."),
}
_Y_LABELS = {
    "ddcs": DDCS_LABEL,
    "sdcs": r"$d\sigma\,/\,dk$ (barn / keV)",
    "chi": r"$(\beta^2/Z^2)\,k\,d\sigma/dk$ (mb)",
}
# In order of preference for the horizontal axis.
_X_LABELS = {
    "photon_kev": PHOTON_LABEL,
    "fraction": PHOTON_LABEL,
    "theta": r"photon angle $\theta$ (deg)",
    "charge": "charge",
    "electron_kev": "electron energy $T$ (keV)",
}
_FORMATS = {
    "charge": "charge {:g}",
    "electron_kev": "T = {:g} keV",
    "photon_kev": "k = {:g} keV",
    "fraction": "k/T = {:g}",
}
_MAX_PANELS, _MAX_CURVES = 36, 2000
_BAND = 2  # the half-width of an error band, in standard deviations


def _describe(data: xr.Dataset, dims: Sequence[str]) -> str:
    def one(dim: str) -> str:
        value = data[dim].item()
        if dim == "theta":
            return f"{np.degrees(value):g}°"
        return _FORMATS.get(dim, "{}").format(value)

    return ", ".join(map(one, dims))


def slices(data: xr.Dataset, dims: Sequence[str]) -> Iterator[xr.Dataset]:
    """Yield a slice of `data` for each combination of `dims`. With no `dims`, yield `data`."""
    for index in product(*(range(data.sizes[dim]) for dim in dims)):
        yield data.isel(dict(zip(dims, index, strict=True)))


def _layout(sizes: dict[str, int], families: bool) -> tuple[str, list[str], list[str]]:
    """The dimension on the x axis, those that vary between panels, and those between curves."""
    across = [dim for dim in _X_LABELS if dim in sizes]
    x = next((dim for dim in across if sizes[dim] > 5), max(across, key=sizes.__getitem__))
    others = [dim for dim in sizes if dim not in (x, "parameter")]
    varying = [dim for dim in others if sizes[dim] > 1] if families else []
    # Curves share a panel only if they share their photon energies.
    curves = [d for d in varying if d != "electron_kev" or x != "fraction"][-2:]
    return x, [dim for dim in others if dim not in curves], curves


def check_size(sizes: dict[str, int], families: bool = True) -> None:
    """Raise ValueError for too many panels or curves, before their values are computed."""
    count, curves = (np.prod([sizes[d] for d in dims]) for dims in _layout(sizes, families)[1:])
    if count > _MAX_PANELS or count * curves > _MAX_CURVES:
        raise ValueError(
            f"the plot would have {count:g} panels of {curves:g} curves; "
            f"the limits are {_MAX_PANELS} panels and {_MAX_CURVES} curves"
        )


def _panels(
    data: xr.Dataset, families: bool
) -> tuple[Figure, list[tuple[Axes, np.ndarray, xr.Dataset, list[str]]]]:
    first = next(iter(data.data_vars.values()))
    x, by_panel, by_curve = _layout({str(dim): n for dim, n in first.sizes.items()}, families)
    parts = list(slices(data.sortby(x), by_panel))
    figure, axes = panels(len(parts), panel_size(data))
    found = []
    for ax, part in zip(axes, parts, strict=True):
        to_shown_unit = {"theta": 180 / np.pi, "fraction": part.electron_kev.values}
        values = part[x].values * to_shown_unit.get(x, 1)
        steps = np.diff(values)
        logarithmic = len(values) > 3 and values[0] > 0 and steps[-1] > 20 * steps[0]
        ax.set(xlabel=_X_LABELS[x], xscale="log" if logarithmic else "linear")
        ax.set_title(_describe(part, by_panel), fontsize="medium")
        found.append((ax, values, part, by_curve))
    return figure, found


def plot_spectra(data: xr.Dataset) -> Figure:
    """Plot the result of a sweep."""
    name = str(next(iter(data.data_vars)))
    figure, parts = _panels(data, families=True)
    for ax, x, part, dims in parts:
        curves = list(slices(part, dims))
        draw_family(ax, x, [c[name].values for c in curves], [_describe(c, dims) for c in curves])
        ax.set_ylabel(_Y_LABELS[name])
        log_scale_if_positive(ax)
        if "model_error" in data:
            for line, curve in zip(ax.lines, curves, strict=True):
                factor, y = np.exp(_BAND * curve.model_error.values), curve[name].values
                ax.fill_between(x, y / factor, y * factor, color=line.get_color(), alpha=0.25, lw=0)
        if "polarization" in data:
            polarizations, values = ([c[x].values for c in curves] for x in ("polarization", name))
            draw_polarization(ax, x, polarizations, values)
    title = model_title(data.attrs["model"], data.attrs["processes"])
    figure.suptitle(title + f"\nbands: ± {_BAND} model errors" * ("model_error" in data))
    return figure


def plot_transport(data: xr.Dataset) -> Figure:
    """Plot the scaled spectrum of a transport table."""
    return plot_spectra(data[["chi"]])


def draw_four_curves(ax: Axes, x: np.ndarray, curves: xr.Dataset) -> None:
    for name, (label, color, style) in CURVE_STYLES.items():
        ax.plot(x, curves[name], style, color=color, label=label, linewidth=1.3)
    ax.set_ylabel(DDCS_LABEL)
    log_scale_if_positive(ax)
    ax.legend(fontsize="small")


def plot_four_curves(data: xr.Dataset) -> Figure:
    figure, parts = _panels(data, families=False)
    for ax, x, part, _ in parts:
        draw_four_curves(ax, x, part)
    return figure


def plot_sensitivity(data: xr.Dataset) -> Figure:
    """Plot the logarithmic derivatives. The curves for Z and the kinematic variables are black."""
    figure, parts = _panels(data, families=False)
    others = {"Z": "-", "electron_kev": "--", "photon_kev": "-.", "theta": ":"}
    for ax, x, part, _ in parts:
        for name in map(str, part.parameter.values):
            kind, _, term = name.rpartition("_")
            style, color = others.get(name, "-"), "black" if name in others else "C9"
            if term.isdigit():
                style, color = "--" if kind == "weight" else "-", f"C{(int(term) - 1) % 9}"
            values = part.log_derivative.sel(parameter=name)
            ax.plot(x, values, style, color=color, label=name, marker="o" if len(x) < 10 else None)
        ax.set_yscale("symlog", linthresh=0.1)
        ax.set_ylabel(r"$d\ln\sigma\,/\,d\ln$(parameter)")
    figure.legend(
        *parts[0][0].get_legend_handles_labels(), loc="outside right center", fontsize="x-small"
    )
    figure.set_figwidth(figure.get_figwidth() + 1.4)
    return figure
