"""Plots that compare measured spectra with a model."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cross_sections.comparison import MeasuredSpectrum, predict
from ..ions.arguments import IonLike
from ..ions.elements import ion_name
from .figure import DDCS_LABEL, PHOTON_LABEL, literal, log_scale_if_positive, model_title, panels


def draw_points(ax: Axes, spectrum: MeasuredSpectrum, color: str, label: str | None = None) -> None:
    """Draw the points with dark statistical error bars, and pale ones that add systematics."""
    statistical = np.nan_to_num(spectrum.statistical)
    total = statistical + np.nan_to_num(spectrum.systematic)
    points = (spectrum.photon_kev, spectrum.ddcs)
    ax.errorbar(*points, total, fmt="none", color=color, alpha=0.25, linewidth=2.5)
    ax.errorbar(
        *points, statistical, fmt="o", color=color, markersize=2.5, linewidth=0.8, label=label
    )


def plot_comparison(
    spectra: Sequence[MeasuredSpectrum],
    ion_of: Callable[[MeasuredSpectrum], IonLike],
    model: str,
    processes: Sequence[str],
) -> Figure:
    """Plot a panel for each target and beam energy, with a colour for each angle."""
    groups = [list(g) for _, g in groupby(spectra, lambda s: (s.Z, s.charge, s.electron_kev))]
    figure, axes = panels(len(groups))
    for ax, group in zip(axes, groups, strict=True):
        sources = sorted({spectrum.source for spectrum in group})
        for i, spectrum in enumerate(group):
            T = spectrum.electron_kev
            k = np.linspace(min(0.9 * spectrum.photon_kev[0], 0.5 * T), 0.99 * T, 64)
            curve = predict(spectrum, ion_of(spectrum), k, model, processes=processes)
            ax.plot(k, curve, color=f"C{i}", linewidth=1.2)
            source = f" {spectrum.source:.30}" if len(sources) > 1 else ""
            draw_points(ax, spectrum, f"C{i}", literal(f"{spectrum.theta_deg:g}°{source}"))
        title = f"{ion_name(group[0].Z, group[0].charge)}, {group[0].electron_kev:g} keV"
        credit = f" ({sources[0]:.40})" if len(sources) == 1 and sources[0] else ""
        ax.set(xlabel=PHOTON_LABEL, ylabel=DDCS_LABEL, title=literal(title + credit))
        log_scale_if_positive(ax)
        ax.legend(fontsize="small", ncols=2)
    figure.suptitle(f"Points: measured. Curves: {model_title(model, ' + '.join(processes))}.")
    return figure
