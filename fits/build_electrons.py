"""Integrate the diagrams of electron-electron bremsstrahlung, and write the package's tables.

Run: python fits/build_electrons.py [electrons] [electron_polarization], by default for both.

Finished energies are cached in fits/unfinished. Delete them after a change of method.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from diagrams import Frame, directions, invariant_parts
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem._numerics import splines
from jaxbrem._numerics.quadrature import chebyshev_nodes
from jaxbrem.constants import ALPHA
from jaxbrem.ions import incoherent
from jaxbrem.theory import electron_polarization, electrons

HERE = Path(__file__).parent
# Sizes along the energy, photon and angle coordinates. Only half of the angles are computed,
# because exchanging the two electrons mirrors the angle.
SERIES_TERMS, RECOIL_NODES = (42, 42, 72), (32, 40, 33)
POLARIZED_TERMS = 32, 32, 56  # Stokes Q needs less precision
FINE, MEDIUM, COARSE = (2.5, 16), (3.5, 12), (5.0, 10)  # (e-folds per polar panel, azimuths)
MIN_PHOTON_COORDINATE = (
    1e-6  # the lowest photon coordinate: at 0, the kinematic limit, the frame is degenerate
)


def series_row(polarized: bool, energy: float) -> Arrays:
    """The series of the cross section or of Stokes Q, with the axes (photon, angle)."""
    terms, rule = (POLARIZED_TERMS, MEDIUM) if polarized else (SERIES_TERMS, FINE)
    photons, angles = (chebyshev_nodes(count) for count in terms[1:])
    T, xs, one_minus_xs = electrons.at_coordinates(np.array(energy), (photons + 1) / 2)
    values = np.empty((len(photons), len(angles)))
    for (i, x), j in product(enumerate(xs), range(len(angles) // 2)):
        frame = Frame.of(float(T), x, one_minus_xs[i], angles[j])
        k, Delta = frame.kappas[1], frame.kappas[0] / frame.kappas[1]
        in_plane, perpendicular = (
            k * k * invariant_parts(frame, *directions(frame, *rule)).sum(axis=1)
        )
        scaled = (
            (in_plane - perpendicular) / (1 - angles[j] ** 2)
            if polarized
            else in_plane + perpendicular
        )
        values[i, j] = values[i, -1 - j] = scaled / electrons.envelope(T, Delta, x, one_minus_xs[i])
    return {"values": values}


def recoil_row(polarized: bool, energy: float) -> Arrays:
    """The distribution of the recoil, or the polarization at each recoil.

    The axes are (photon, angle, B-spline).
    """
    photons, angles = np.linspace(0, 1, RECOIL_NODES[1]), np.linspace(-1, 1, RECOIL_NODES[2])
    T, xs, one_minus_xs = electrons.at_coordinates(
        np.array(energy), np.maximum(photons, MIN_PHOTON_COORDINATE)
    )
    values = np.zeros((len(photons), len(angles), electrons.RECOIL_NODES + 2))
    first = 1 if polarized else 0  # along the beam there is no polarization
    for (i, x), j in product(enumerate(xs), range(first, len(angles) // 2 + 1)):
        frame = Frame.of(float(T), x, one_minus_xs[i], angles[j])
        n, weights = directions(frame, *COARSE)
        parts = invariant_parts(frame, n, weights)
        for target, column in ((1, j), (0, -1 - j)):
            q2 = np.minimum(frame.transfer(target, n), frame.transfer(target, -n)) / ALPHA**2
            spline_indices = (electrons.RECOIL_NODES - 1) * incoherent.variable(q2)
            in_plane, perpendicular = parts @ splines.basis(spline_indices, electrons.RECOIL_NODES)
            intensity = in_plane + perpendicular
            values[i, column] = (
                (in_plane - perpendicular) / np.where(intensity > 0, intensity, 1.0)
                if polarized
                else intensity / parts.sum()
            )
    return {"values": values}


def build(name: str) -> None:
    polarized = {"electrons": False, "electron_polarization": True}[name]
    count = (POLARIZED_TERMS if polarized else SERIES_TERMS)[0]
    energies = (chebyshev_nodes(count) + 1) / 2, np.linspace(0, 1, RECOIL_NODES[0])
    tasks: dict[str, Callable[[], Arrays]] = {
        f"{row.__name__}_{i:02}": partial(row, polarized, energy)
        for row, nodes in zip((series_row, recoil_row), energies, strict=True)
        for i, energy in enumerate(nodes)
    }
    costs = {task: 5 if task.startswith("series") else 1 for task in tasks}
    rows = [x["values"] for x in run_tasks(HERE / "unfinished" / name, tasks, costs)]
    tables = {
        "series": np.array(rows[:count]),
        "by_recoil" if polarized else "recoils": np.array(rows[count:], np.float16),
        "format_version": (electron_polarization if polarized else electrons).FORMAT_VERSION,
        "jaxbrem_version": jb.__version__,
        "about": f"Tree-level e e -> e e gamma; see theory/{name}.py.",
    }
    save(HERE.parent / "jaxbrem" / "data" / f"{name}.npz", tables)


if __name__ == "__main__":
    for table in sys.argv[1:] or ("electrons", "electron_polarization"):
        build(table)
