"""Computed spectra."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from .figure import DDCS_LABEL, PHOTON_LABEL, log_scale_if_positive

_CURVE_STYLES = {
    "sauter": ("Sauter", "C3", "-"),
    "screened_born": ("screened Born", "C2", "--"),
    "rdp_bare": ("RDP, bare nucleus", "C0", "--"),
    "rdp_total": ("total", "black", "-."),
}


def draw_four_curves(ax: Axes, photon_kev: np.ndarray, curves: Mapping[str, np.ndarray]) -> None:
    for name, (label, color, style) in _CURVE_STYLES.items():
        ax.plot(photon_kev, curves[name], style, color=color, label=label, linewidth=1.3)
    ax.set(xlabel=PHOTON_LABEL, ylabel=DDCS_LABEL)
    log_scale_if_positive(ax)
    ax.legend(fontsize="small")
