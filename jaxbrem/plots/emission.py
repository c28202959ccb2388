"""Plots of the emission spectra of a plasma."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import LineStyleType

from ..files.datasets import process_parts
from .figure import (
    PHOTON_LABEL,
    draw_family,
    draw_polarization,
    literal,
    log_scale_if_positive,
    panel_size,
    panels,
    process_label,
)

EMISSIVITY_LABEL = "photons / (s m³ keV sr)"
_STYLES: tuple[LineStyleType, ...] = "dashed", "dotted", "dashdot"  # of the built-in processes
_SHOWN_DECADES = 14  # a thermal spectrum can fall by hundreds of decades


def _views(data: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    if "view_angle" not in data.dims:
        return [("all directions", data)]
    return [
        (f"{angle:g}° from the field", data.isel(view_angle=i))
        for i, angle in enumerate(np.degrees(data.view_angle.values))
    ]


def _selection_label(data: xr.Dataset, dim: str, index: int) -> str:
    """A label for the selected time or radius, such as "t = 0.02 s (the last of 5)"."""
    value, count = data[dim].values[index], data.sizes[dim]
    which = f" (the {'last' if index else 'first'} of {count})" if count > 1 else ""
    if data[dim].units == "1":
        return f"normalized {dim} {value:.4g}{which}"
    return f"{dim[0]} = {value:.4g} {data[dim].units}{which}"


def _format_y_axis(ax: Axes, data: xr.Dataset) -> None:
    has_views = "view_angle" in data.dims
    ax.set_ylabel(EMISSIVITY_LABEL if has_views else "photons / (s m³ keV)")
    log_scale_if_positive(ax)
    highest = max(np.max(line.get_ydata()) for line in ax.lines)
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < (lowest := highest / 10**_SHOWN_DECADES):
        ax.set_ylim(lowest, 4 * highest)


def _run_title(figure: Figure, data: xr.Dataset, *choices: str) -> None:
    description = f"{data.attrs['place']}; thermal bulk {data.attrs['thermal_bulk']}"
    if label := process_label(data.attrs["processes"]):
        description += f"; {label}"
    title = literal(", ".join(choices)) + "\n" + literal(description)
    figure.suptitle(title, fontsize="small", wrap=True)


def _draw_processes(ax: Axes, x: np.ndarray, parts: list[dict[str, xr.DataArray]]) -> None:
    """Draw the parts of each curve in `ax` in its colour, with a line style for each process."""
    if not parts[0]:
        return
    styles = dict(zip(parts[0], _STYLES, strict=False))
    entries, labels = ax.get_legend_handles_labels()
    for total, by_process in zip(list(ax.lines), parts, strict=True):
        for name, values in by_process.items():
            ax.plot(x, values, color=total.get_color(), linestyle=styles[name], linewidth=1.0)
    keys = [Line2D([], [], color="black", linestyle=x, linewidth=1.0) for x in styles.values()]
    ax.legend([*entries, *keys], [*labels, *styles], fontsize="small")


def plot_emission(data: xr.Dataset) -> Figure:
    """Plot a spectrum for each viewing angle.

    For a time-dependent run, the spectra are those of the last time step at the first radius.
    """
    figure, (ax,) = panels(1, panel_size(data))
    if "time" in data.dims:
        _run_title(
            figure, data, _selection_label(data, "time", -1), _selection_label(data, "radius", 0)
        )
        data = data.isel(time=-1, radius=0)
    elif label := process_label(data.attrs["processes"]):
        figure.suptitle(label, fontsize="small")
    data = data.sortby("photon_kev")
    labels, curves = zip(*_views(data), strict=True)
    k, spectra = data.photon_kev.values, [curve.emissivity.values for curve in curves]
    draw_family(ax, k, spectra, labels)
    _draw_processes(ax, k, [process_parts(curve) for curve in curves])
    ax.set(xscale="log", xlabel=PHOTON_LABEL)
    _format_y_axis(ax, data)
    if "polarization" in data:
        draw_polarization(ax, k, [curve.polarization.values for curve in curves], spectra)
    return figure


def plot_history(data: xr.Dataset) -> Figure:
    """Plot the emissivity at the first radius against time.

    There is a panel for each viewing angle, and a curve for each photon energy.
    """
    views = _views(data.isel(radius=0).sortby(["time", "photon_kev"]))
    figure, axes = panels(len(views), panel_size(data))
    _run_title(figure, data, _selection_label(data, "radius", 0))
    for ax, (title, history) in zip(axes, views, strict=True):
        labels = [f"{k:.4g} keV" for k in history.photon_kev.values]
        time, curves = history.time.values, list(history.emissivity.values.T)
        draw_family(ax, time, curves, labels)
        by_photon = (history.isel(photon_kev=i) for i in range(len(curves)))
        _draw_processes(ax, time, list(map(process_parts, by_photon)))
        ax.set(xlabel="time (s)", title=title)
        ax.xaxis.set_major_locator(MaxNLocator(5))
        _format_y_axis(ax, data)
        if "polarization" in data:
            draw_polarization(ax, time, list(history.polarization.values.T), curves)
    return figure
