"""The plot of measured counts, their fit and its residuals, and of an unfolded distribution."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figure import literal

_SHOWN_DECADES = 2  # of the unfolded distribution, below its smallest significant value


def _draw_counts(top: Axes, bottom: Axes, data: xr.Dataset) -> None:
    has_energies = "low" in data
    x = ((data.low + data.high) / 2 if has_energies else data.channel).values
    counts, background = data.counts.values, data.background.values
    top.errorbar(
        x, counts, np.sqrt(counts), fmt="o", markersize=2.5, linewidth=0.8, label="measured"
    )
    top.plot(x, data.expected.values, label="fit", zorder=3)
    if background.any():
        top.plot(x, background, ":", color="gray", label="background")
    top.set(yscale="log", ylabel="counts in a channel")
    top.set_ylim(
        bottom=max(0.3 * counts.min(), 0.3), top=2 * max(counts.max(), data.expected.max(), 1)
    )
    top.tick_params(which="both", labelbottom=False)
    bottom.axhline(0, color="C1")
    bottom.plot(x, data.residual.values, "o", markersize=2.5)
    is_wide = has_energies and x.max() > 4 * x.min()
    bottom.set(
        xlabel="channel (keV)" if has_energies else "channel",
        ylabel="deviance residual",
        xscale="log" if is_wide else "linear",
    )


def _draw_distribution(ax: Axes, data: xr.Dataset) -> None:
    edges, values, errors = np.append(data.low, data.high[-1]), data.dn_dT.values, data.error.values
    ax.stairs(
        values + errors,
        edges,
        baseline=np.maximum(values - errors, 0),
        fill=True,
        alpha=0.25,
        label="standard error",
    )
    ax.stairs(values, edges, baseline=None, color="C0", label="unfolded")
    ax.set(xscale="log", yscale="log", xlabel="kinetic energy $T$ (keV)")
    unit = data.dn_dT.units.replace("-3", "⁻³").replace("-1", "⁻¹")
    ax.set_ylabel(f"$dn/dT$ ({unit})")
    if np.any(is_determined := errors < values):
        ax.set_ylim(
            values[is_determined].min() / 10**_SHOWN_DECADES, 10 * values[is_determined].max()
        )
    ax.legend(fontsize="small")


def plot_inference(channels: xr.Dataset, result: xr.Dataset) -> Figure:
    is_unfolded = "dn_dT" in result
    figure = Figure(figsize=(10.5 if is_unfolded else 6.0, 5.4), layout="constrained")
    grid = figure.add_gridspec(2, 1 + is_unfolded, height_ratios=(2, 1))
    top = figure.add_subplot(grid[0, 0])
    _draw_counts(top, figure.add_subplot(grid[1, 0], sharex=top), channels)
    if is_unfolded:
        top.legend(fontsize="small")
        _draw_distribution(figure.add_subplot(grid[:, 1]), result)
    else:
        rows = zip(
            result.parameter.values, result.value.values, result.standard_error.values, strict=True
        )
        text = "\n".join(f"{name} = {value:.4g} ± {error:.2g}" for name, value, error in rows)
        top.legend(title=text, fontsize="small", title_fontsize="small")
    for ax in figure.axes:
        ax.grid(alpha=0.25)
    status = "" if result.converged == "yes" else ", NOT converged"
    quality = f"deviance {result.deviance:.4g} for {result.channels} channels"
    title = f"{result.counts_file}: {quality}{status}"
    figure.suptitle(literal(title), fontsize="medium", wrap=True)
    return figure
