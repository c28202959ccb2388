"""Draws polarization.png, the sign convention. Run: python docs/figures/polarization.py"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Arc, Rectangle

import jaxbrem as jb
from jaxbrem.plots.figure import panels, save


def draw_convention(ax: Axes) -> None:
    def arrow(start: np.ndarray, end: np.ndarray, color: str, style: str = "-|>") -> None:
        ax.annotate(
            "", tuple(end), tuple(start), arrowprops={"arrowstyle": style, "color": color, "lw": 2}
        )

    photon, normal = np.array([0.77, 0.64]), np.array([-0.64, 0.77])
    ax.add_patch(Rectangle((-1.2, -0.5), 3.6, 2.5, color="0.94"))
    arrow(np.array([-1.0, 0]), np.array([2.2, 0]), "black")
    arrow(np.zeros(2), 2.3 * photon, "0.45")
    arrow(1.7 * photon - 0.35 * normal, 1.7 * photon + 0.35 * normal, "C3", "<|-|>")
    ax.add_patch(Arc((0, 0), 0.9, 0.9, theta2=40))
    ax.plot(*(0.95 * photon), "o", markersize=16, color="C0", markerfacecolor="white", zorder=4)
    ax.plot(*(0.95 * photon), ".", color="C0", zorder=5)
    ax.text(0.5, 0.12, r"$\theta$")
    ax.text(2.2, -0.1, "beam, or magnetic field", ha="right", va="top")
    ax.text(1.8, 1.52, "photon", color="0.3")
    ax.text(1.0, 1.4, "electric vector in the plane:\n$P = +1$", color="C3", ha="right")
    ax.text(0.55, 0.6, "across the plane:\n$P = -1$", color="C0", ha="right")
    ax.set(xlim=(-1.2, 2.4), ylim=(-0.5, 2), aspect="equal", title="The page is the plane")
    ax.axis("off")


def draw_example(ax: Axes) -> None:
    fractions = np.linspace(0.01, 1, 100)
    for name, model in (("C", "auto"), ("W", "auto"), ("W", "born")):
        degree = jb.polarization(jb.ion(name), 100.0, 100 * fractions, np.radians(60), model)
        ax.plot(fractions, degree, "-" if model == "auto" else ":", label=f'{name}, "{model}"')
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel="$k / T$", ylabel="$P$", title="100 keV, 60°")
    ax.legend()


if __name__ == "__main__":
    figure, axes = panels(2, (4.6, 3.5))
    draw_convention(axes[0])
    draw_example(axes[1])
    save(figure, Path(__file__).with_suffix(".png"), {"model": "auto, born"})
