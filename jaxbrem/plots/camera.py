"""The plot of a camera: its chords over the flux surfaces and from above, and their signals."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._numerics.types import Vector
from ..diagnostics.geometry.chords import Chord
from ..diagnostics.geometry.equilibrium import Equilibrium
from .figure import literal, log_scale_if_positive

_SHOWN_CHANNELS, _SHOWN_DECADES, _MARGIN = 5, 7, 0.3


def _paths(equilibrium: Equilibrium, origin: Vector, direction: Vector) -> list[Vector]:
    """The points of each chord near the plasma."""
    chords = map(Chord, origin, direction / np.linalg.norm(direction, axis=1, keepdims=True))
    extents = ((chord, chord.extent(equilibrium, _MARGIN)) for chord in chords)
    return [
        chord.at(np.linspace(*ends, 200) if ends[0] < ends[1] else np.zeros(0))
        for chord, ends in extents
    ]


def _draw_side(ax: Axes, equilibrium: Equilibrium) -> None:
    for rho in np.linspace(0.2, 1, 5):
        ax.plot(*equilibrium.surface(rho), color="black" if rho == 1 else "0.7", linewidth=0.9)
    ax.plot(*equilibrium.axis, "+", color="black")
    ax.set(xlabel="$R$ (m)", ylabel="$Z$ (m)", aspect="equal", title=r"$\rho$ = 0.2 to 1")


def _draw_top(ax: Axes, equilibrium: Equilibrium) -> None:
    phi, (R, _) = np.linspace(0, 2 * np.pi, 361), equilibrium.surface(1.0)
    for radius, colour in ((R.min(), "black"), (equilibrium.axis[0], "0.7"), (R.max(), "black")):
        ax.plot(radius * np.cos(phi), radius * np.sin(phi), color=colour, linewidth=0.9)
    senses = {"$B$": (equilibrium._toroidal_field, 2.7), "$I_p$": (equilibrium.current, 3.6)}
    on_axis, of_label = equilibrium.axis[0], 0.85 * R.max() + 0.15 * R.min()
    for label, (value, angle) in senses.items():
        if value:
            angles = angle + 0.25 * np.sign(value) * np.array([-1, 1, 0])
            radii = np.array([on_axis, on_axis, of_label])
            tail, head, text = np.c_[radii * np.cos(angles), radii * np.sin(angles)]
            ax.annotate("", head, tail, arrowprops={"arrowstyle": "->"})
            ax.text(text[0], text[1], label, ha="center", va="center")
    ax.set(xlabel="$x$ (m)", ylabel="$y$ (m)", aspect="equal", title="from above")


def _draw_signals(ax: Axes, data: xr.Dataset, colours: Vector) -> None:
    chords, count = np.arange(data.sizes["chord"]), data.sizes["channel"]
    shown = np.unique(np.linspace(0, count - 1, _SHOWN_CHANNELS).round().astype(int))
    for channel in (data.isel(channel=i) for i in shown):
        label = f"channel {channel.channel.item()}"
        if "low" in data:
            label = f"{channel.low.item():.4g} to {channel.high.item():.4g} keV"
        ax.plot(
            chords,
            channel.counts,
            marker="o" if len(chords) < 50 else None,
            markersize=3,
            label=label,
        )
    log_scale_if_positive(ax)
    highest = float(data.counts.isel(channel=shown).max())
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < (lowest := highest / 10**_SHOWN_DECADES):
        ax.set_ylim(lowest, 3 * highest)
    along_bottom = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    ax.scatter(chords, 0 * chords, c=colours, marker="s", s=20, zorder=3, **along_bottom)  # type: ignore[arg-type]
    ax.set(xlabel="chord, counted from 0", ylabel=data.counts.long_name)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")


def plot_camera(
    data: xr.Dataset, equilibrium: Equilibrium, origin: Vector, direction: Vector
) -> Figure:
    figure = Figure(figsize=(12.5, 4.6), layout="constrained")
    side, top, signals = figure.subplots(1, 3, width_ratios=(1, 1.2, 1.6))
    _draw_side(side, equilibrium)
    _draw_top(top, equilibrium)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(origin)))
    for path, colour in zip(_paths(equilibrium, origin, direction), colours, strict=True):
        x, y, Z = path.T
        side.plot(np.hypot(x, y), Z, color=colour, linewidth=0.8)
        top.plot(x, y, color=colour, linewidth=0.8, marker="o", markersize=2, markevery=len(x) or 1)
    _draw_signals(signals, data, colours)
    title = f"{data.equilibrium_file}; {data.electrons}; {data.processes}"
    figure.suptitle(literal(title), fontsize="medium", wrap=True)
    return figure
