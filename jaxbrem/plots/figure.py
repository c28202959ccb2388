"""Layout, labels and saving, shared by all figures."""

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
    """Escape text so that Matplotlib does not read it as mathematics."""
    return one_line(text).replace("$", r"\$")


def process_label(processes: str) -> str:
    """A title's text for a result's note `processes`. It is empty for nuclear emission alone."""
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
    spec = ax.get_subplotspec()
    assert spec is not None
    halves = spec.subgridspec(2, 1, height_ratios=(2, 1))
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
    """Add a panel of polarization below `ax`. Points without emission are omitted."""
    shown = [
        np.where(intensity == 0, np.nan, x)
        for x, intensity in zip(curves, intensities, strict=True)
    ]
    below = _polarization_panel(ax)
    draw_family(below, x, shown, [""] * len(shown))
    below.axhline(0, color="black", linewidth=0.8)


def draw_family(
    ax: Axes, x: np.ndarray, curves: Sequence[np.ndarray], labels: Sequence[str]
) -> None:
    """Draw a family of curves. If there are more than ten, the legend names only some of them."""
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
    """Make the y axis logarithmic, or symmetric-logarithmic if there are negative values."""
    values = np.concatenate([np.ravel(line.get_ydata()) for line in ax.lines])
    if np.any(values > 0) and not np.any(values < 0):
        ax.set_yscale("log", nonpositive="mask")
    elif np.any(values):
        ax.set_yscale("symlog", linthresh=1e-4 * np.nanmax(np.abs(values)))


def _shorten_labels(ax: Axes) -> None:
    """Use decimal tick labels on a short logarithmic axis, where powers of ten would overlap."""
    low, high = ax.get_xlim()
    if ax.get_xscale() == "log" and high < 100 * low:
        ax.xaxis.set_major_formatter(LogFormatter())
        ax.xaxis.set_minor_formatter(LogFormatter())
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and high < 10 * low:
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")


def save(figure: Figure, path: PathName, notes: Mapping[str, object]) -> None:
    """Write a PNG, SVG or PDF file with its provenance in the metadata."""
    key = _DESCRIPTION_KEYS[Path(path).suffix.lower()]
    described = {**notes, **provenance("figure")}
    description = "; ".join(f"{name}: {one_line(value)}" for name, value in described.items())
    for ax in figure.axes:
        _shorten_labels(ax)
    dpi = min(130.0, 5000 / max(figure.get_size_inches()))
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi, metadata={key: description})
