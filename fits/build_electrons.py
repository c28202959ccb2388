"""Integrate the diagrams of electron-electron bremsstrahlung, and write the package's tables.

Run: python fits/build_electrons.py

Finished energies are kept in fits/unfinished/electrons. Delete it after a change of method.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from diagrams import Frame, directions, invariant_parts
from resumable import Arrays, run_jobs, save

import jaxbrem as jb
from jaxbrem.constants import ALPHA
from jaxbrem.ions import incoherent
from jaxbrem.numerics import splines
from jaxbrem.numerics.quadrature import chebyshev_nodes
from jaxbrem.theory import electrons

HERE = Path(__file__).parent
# Along the energy, the photon and the angle. Exchanging the electrons mirrors the angle.
SERIES_TERMS, RECOIL_NODES = (42, 42, 72), (32, 40, 33)
FINE, COARSE = (2.5, 16), (5.0, 10)  # e-folds in a polar panel, and azimuths
TIP = 1e-6  # of the photon's variable: at the very tip the final electrons have no direction


def series_row(energy: float) -> Arrays:
    """The series at its nodes, with the axes (photon, angle)."""
    photons, places = (chebyshev_nodes(count) for count in SERIES_TERMS[1:])
    T, xs, rests = electrons.at_shares(np.array(energy), (photons + 1) / 2)
    values = np.empty((len(photons), len(places)))
    for (i, x), j in product(enumerate(xs), range(len(places) // 2)):
        frame = Frame.of(float(T), x, rests[i], places[j])
        k, Delta = frame.kappas[1], frame.kappas[0] / frame.kappas[1]
        scaled = k * k * invariant_parts(frame, *directions(frame, *FINE)).sum()
        values[i, j] = values[i, -1 - j] = scaled / electrons.envelope(T, Delta, x, rests[i])
    return {"values": values}


def recoil_row(energy: float) -> Arrays:
    """With the axes (photon, angle, B-spline)."""
    photons, places = np.linspace(0, 1, RECOIL_NODES[1]), np.linspace(-1, 1, RECOIL_NODES[2])
    T, xs, rests = electrons.at_shares(np.array(energy), np.maximum(photons, TIP))
    values = np.empty((len(photons), len(places), electrons.RECOIL_NODES + 2))
    for (i, x), j in product(enumerate(xs), range(len(places) // 2 + 1)):
        frame = Frame.of(float(T), x, rests[i], places[j])
        n, weights = directions(frame, *COARSE)
        parts = invariant_parts(frame, n, weights)
        for target, column in ((1, j), (0, -1 - j)):
            q2 = np.minimum(frame.transfer(target, n), frame.transfer(target, -n)) / ALPHA**2
            places_in_S = (electrons.RECOIL_NODES - 1) * incoherent.variable(q2)
            values[i, column] = (
                parts @ splines.basis(places_in_S, electrons.RECOIL_NODES) / parts.sum()
            )
    return {"values": values}


def main() -> None:
    energies = (chebyshev_nodes(SERIES_TERMS[0]) + 1) / 2, np.linspace(0, 1, RECOIL_NODES[0])
    jobs = {
        f"{row.__name__}_{i:02}": partial(row, energy)
        for row, own in zip((series_row, recoil_row), energies, strict=True)
        for i, energy in enumerate(own)
    }
    costs = {name: 5 if name.startswith("series") else 1 for name in jobs}
    rows = [x["values"] for x in run_jobs(HERE / "unfinished" / "electrons", jobs, costs)]
    tables = {
        "series": np.array(rows[: SERIES_TERMS[0]]),
        "recoils": np.array(rows[SERIES_TERMS[0] :], np.float16),
        "format_version": electrons.FORMAT_VERSION,
        "jaxbrem_version": jb.__version__,
        "about": "Tree-level e e -> e e gamma; see theory/electrons.py.",
    }
    save(HERE.parent / "jaxbrem" / "data" / "electrons.npz", tables)


if __name__ == "__main__":
    main()
