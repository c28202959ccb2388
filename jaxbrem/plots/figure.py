"""What all figures share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from ..files.output import one_line, provenance, replacing
from ..files.text import PathName

PHOTON_LABEL = "photon energy $k$ (keV)"
DDCS_LABEL = r"$d^2\sigma\,/\,dk\,d\Omega$ (barn / keV sr)"
_SIZE = 5.6, 4.0  # of a panel, in inches
_DESCRIPTION_KEYS = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def process_label(processes: str) -> str:
    """For a title, from a result's note of its processes. It is empty for the nucleus alone."""
    usual = {"nuclear": "", "nuclear + electron": "with electron-electron emission"}
    return usual.get(processes, literal(f"processes: {processes}"))


def model_title(model: str, processes: str) -> str:
    return ", ".join(filter(None, [f'model "{model}"', process_label(processes)]))


def panel_size(data: Mapping[Any, object]) -> tuple[float, float]:
    return _SIZE[0], _SIZE[1] * (1.35 if "polarization" in data else 1)


def panels(count: int, size: tuple[float, float] = _SIZE) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in a nearly square grid."""
    columns = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.grid(alpha=0.25)
    return figure, axes


def _polarization_panel(ax: Axes) -> Axes:
    """Shrink `ax` to make room below it for a panel that shares its horizontal axis."""
    place = ax.get_subplotspec()
    assert place is not None
    halves = place.subgridspec(2, 1, height_ratios=(2, 1))
    ax.set_subplotspec(halves[0])
    below = ax.figure.add_subplot(halves[1], sharex=ax)
    below.set(xlabel=ax.get_xlabel(), ylabel="polarization")
    below.grid(alpha=0.25)
    ax.set_xlabel("")
    ax.tick_params(which="both", labelbottom=False)
    return below


def draw_polarization(
    ax: Axes, x: np.ndarray, curves: Sequence[np.ndarray], intensities: Sequence[np.ndarray]
) -> None:
    """Below `ax`, in the colours of its family, and only where something is emitted."""
    shown = [np.where(own == 0, np.nan, x) for x, own in zip(curves, intensities, strict=True)]
    below = _polarization_panel(ax)
    draw_family(below, x, shown, [""] * len(shown))
    below.axhline(0, color="black", linewidth=0.8)


def draw_family(
    ax: Axes, x: np.ndarray, curves: Sequence[np.ndarray], labels: Sequence[str]
) -> None:
    """Curves with a legend, which names only some of them if they are many."""
    many = len(curves) > 10
    named = np.linspace(0, len(curves) - 1, min(len(curves), 8 if many else 10)).round()
    for i, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        ax.plot(
            x,
            curve,
            color=colormaps["viridis"](0.95 * i / (len(curves) - 1)) if many else f"C{i}",
            marker="o" if len(x) < 10 else None,
            linewidth=1.0 if many else 1.6,
            label=label if i in named else None,
        )
    if any(labels):
        ax.legend(fontsize="small")


def log_scale_if_positive(ax: Axes) -> None:
    """A logarithmic y axis, unless it would hide that a model has gone negative."""
    values = np.concatenate([np.ravel(line.get_ydata()) for line in ax.lines])
    if np.any(values > 0) and not np.any(values < 0):
        ax.set_yscale("log", nonpositive="mask")
    elif np.any(values):
        ax.set_yscale("symlog", linthresh=1e-4 * np.nanmax(np.abs(values)))


def _shorten_labels(ax: Axes) -> None:
    """Over about a decade, powers of ten run into each other and say less than plain numbers."""
    low, high = ax.get_xlim()
    if ax.get_xscale() == "log" and high < 100 * low:
        ax.xaxis.set_major_formatter(LogFormatter())
        ax.xaxis.set_minor_formatter(LogFormatter())
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and high < 10 * low:
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")


def save(figure: Figure, path: PathName, notes: Mapping[str, object]) -> None:
    """Write a PNG, SVG or PDF file that carries its provenance."""
    key = _DESCRIPTION_KEYS[Path(path).suffix.lower()]
    described = {**notes, **provenance("figure")}
    description = "; ".join(f"{name}: {one_line(value)}" for name, value in described.items())
    for ax in figure.axes:
        _shorten_labels(ax)
    dpi = min(130.0, 5000 / max(figure.get_size_inches()))
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, metadata={key: description})
