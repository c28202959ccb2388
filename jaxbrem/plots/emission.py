"""Spectra of a plasma."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .figure import PHOTON_LABEL, draw_family, log_scale_if_positive, panels

EMISSIVITY_LABEL = "photons / (s m³ keV sr)"


def plot_emission(data: xr.Dataset) -> Figure:
    """One curve for each viewing angle; of a run in time, its last step at its first radius."""
    figure, (ax,) = panels(1)
    if "time" in data.dims:
        data = data.isel(time=-1, radius=0)
        ax.set_title(f"t = {data.time.item():g} s, r = {data.radius.item():g} m")
    data = data.sortby("photon_kev")
    labels = [f"{x:g}° from the field" for x in np.degrees(data.view_angle.values)]
    draw_family(ax, data.photon_kev.values, list(data.emissivity.values.T), labels)
    ax.set(xscale="log", xlabel=PHOTON_LABEL, ylabel=EMISSIVITY_LABEL)
    log_scale_if_positive(ax)
    return figure
