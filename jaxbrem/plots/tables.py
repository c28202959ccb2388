"""Plots of a table's spectra and angular distributions."""

import numpy as np
from matplotlib.figure import Figure

from ..constants import ELECTRON_KEV
from ..ions.elements import ion_name
from ..tables.table import CrossSectionTable
from .figure import draw_family, literal, model_title, panels

_ENERGIES = 6


def plot_table(table: CrossSectionTable) -> Figure:
    """Plot the table of a single ion, at a few electron energies that span its range."""
    T = np.geomspace(table.min_kev, table.max_kev, _ENERGIES)[:, None]
    labels = [f"$T$ = {x:.3g} keV" if x < 999.5 else f"$T$ = {x / 1e3:.3g} MeV" for x in T[:, 0]]
    figure, (spectra, shapes) = panels(2)
    name = literal(ion_name(float(table.Z), float(table.charge)))
    figure.suptitle(f"{name}, {model_title(table.model, ' + '.join(table.processes))}")

    fraction, beta2 = np.linspace(0.002, 1, 300), 1 - (1 + T / ELECTRON_KEV) ** -2
    millibarns = 1e3 * np.asarray(table.sdcs(T, T * fraction))
    scaled = beta2 / float(table.Z) ** 2 * T * fraction * millibarns
    draw_family(spectra, fraction, list(scaled), labels)
    spectra.set(xlabel="$k/T$", ylabel=r"$(\beta^2/Z^2)\,k\,d\sigma/dk$ (mb)")

    degrees = np.geomspace(0.03, 180, 300)
    shape = np.asarray(table.ddcs(T, T / 2, np.radians(degrees))) / np.asarray(table.sdcs(T, T / 2))
    draw_family(shapes, degrees, list(shape), labels)
    shapes.set(
        xlabel="angle (deg)", ylabel="probability per sr, at $k = T/2$", xscale="log", yscale="log"
    )
    return figure
