"""The plot of a form factor, its fit and the residuals."""

import numpy as np
from matplotlib.figure import Figure

from .._numerics.types import Vector
from ..ions.elements import ion_name
from ..ions.scattering_functions import form_factor
from ..ions.yukawa import Ion


def plot_fit(ion: Ion, q: Vector, f: Vector, sigma: Vector | None) -> Figure:
    figure = Figure(figsize=(6.0, 5.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    shown = q > 0
    q, f, sigma = q[shown], f[shown], None if sigma is None else sigma[shown]
    fine = np.geomspace(q.min(), q.max(), 300)
    top.errorbar(q, f, sigma, fmt="o", markersize=2.5, linewidth=0.8, label="data")
    top.plot(fine, form_factor(ion, fine), label=f"Yukawa terms: {ion.terms}", zorder=3)
    title = ion_name(float(ion.Z), float(ion.charge))
    top.set(xscale="log", ylabel="form factor $F$ (electrons)", title=title)
    top.legend()

    difference = f - np.asarray(form_factor(ion, q))
    if sigma is None:
        residual = 100 * difference / np.where(f < ion.Z, ion.Z - f, np.nan)
        label = "error of $Z - F$ (%)"
    else:
        residual, label = difference / sigma, r"(data $-$ fit) / $\sigma$"
    bottom.axhline(0, color="C1")
    bottom.plot(q, residual, "o", markersize=2.5)
    bottom.set(xlabel="momentum transfer $q$ (1/bohr)", ylabel=label)
    for ax in (top, bottom):
        ax.grid(alpha=0.25)
    return figure
