"""Compare slabs with Geant4, with SpekPy, and with the same solver on finer grids.

Run: python benchmarks/validate_slabs.py TABLE, where TABLE is the file of Geant4's results that
docs/validation-thick.md describes. It needs SpekPy, and rewrites those tables and that figure of
the page.
"""

import argparse
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import tube
from geant4_slabs import DETECTOR, energies, excess, with_ours
from matplotlib.figure import Figure
from pages import DOCS, markdown, rewrite

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.plots.figure import PHOTON_LABEL, panels, save
from jaxbrem.thick.slabs import directions, levels
from jaxbrem.thick.transport import scattering

Tables = dict[str, str]
RINGS = {"0°": (0, 3), "10°": (8, 12), "30°": (27, 33), "60°": (55, 65), "120°": (110, 130)}
RINGS |= {"150°": (140, 160), "Back half": (0, 90), "Front half": (90, 180)}
LARGEST_ERROR = 0.2  # of a bin of Geant4's that counts
NORMAL = [  # an element, T in keV, and g/cm^2
    ("Al", 30.0, 0.05),
    ("W", 120.0, 0.193),
    ("Cu", 500.0, 0.896),
    ("W", 2e3, 1.93),
    ("Pb", 5e3, 100.0),
    ("Al", 1e4, 5.4),
    ("W", 1e4, 9.65),
    ("W", 5e4, 19.3),
    ("Au", 1e5, 0.1),
    ("H2O", 600.0, 10.0),
    ("Fe", 400.0, 7.9),
]
OBLIQUE = [(*x, tilt) for x in (NORMAL[2], *NORMAL[6:8]) for tilt in (60.0, 80.0, 88.0)]
# Replacements for the solver's constants.
FINER_LEVELS = {"_INCIDENT": (180, 3.5), "_CASCADE": (120, 1.5)}
FINER_RINGS = {"_GROWTH": 0.13, "_COARSEST": 0.11}
FINER_AZIMUTHS = {"_AZIMUTHS": {0.004: 2, 0.01: 4, 0.02: 8, 0.04: 16, 2.6: 8, 3.1: 1}}


def title(case: pd.DataFrame) -> str:
    first, layers = case.iloc[0], []
    for name, g_cm2 in (layer.split(":") for layer in first.layers.split()):
        mm = 10 * float(g_cm2) / thick.Material(name).density_g_cm3
        layers.append(f"{mm:.2g} mm {name}")
    tilt = f", at {first.incidence_deg}°" if first.incidence_deg else ""
    kev = first.electron_kev
    energy = f"{kev:g} keV" if kev < 1e3 else f"{kev / 1e3:g} MeV"
    return f"{' + '.join(layers)}, {energy}{tilt}"


def cases(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    ordered = table.sort_values(["electron_kev", "layers", "incidence_deg"], kind="stable")
    return (case for _, case in ordered.groupby("case", sort=False))


def by_ring(table: pd.DataFrame) -> str:
    rows = []
    for case in cases(table.query("incidence_deg == 0")):
        sums = energies(case).set_index(["low_deg", "high_deg"])
        ratios = dict(sums.ours / sums.photons)
        rows.append(
            [title(case), *(f"{ratios[x]:.2f}" if x in ratios else "" for x in RINGS.values())]
        )
    return markdown(["Slab", *RINGS], rows)


def by_cone(table: pd.DataFrame) -> str:
    oblique = list(cases(table.query("incidence_deg > 0")))
    sums = [
        energies(x)
        .sort_values("high_deg", key=lambda x: x >= 90, kind="stable")
        .set_index(DETECTOR)
        for x in oblique
    ]
    rows = []
    for axis, azimuth, low, high in sums[0].index:
        name = f"θ = {axis}°, azimuth {azimuth}°, half-angle {high}°"
        if high - low == 90:
            name = "front half" if low else "back half"
        ratios = ((x.ours / x.photons)[axis, azimuth, low, high] for x in sums)
        rows.append([name, *(f"{x:.2f}" for x in ratios)])
    return markdown(["Detector", *map(title, oblique)], rows)


def agreement(name: str, table: pd.DataFrame, energy_limit: float, bin_limit: float) -> list[str]:
    in_energy = excess(energies(table))
    in_bins = excess(table[table.error < LARGEST_ERROR * table.photons])
    close_bins = 100 * np.mean(in_bins <= bin_limit)
    return [
        name,
        f"{np.sum(in_energy <= energy_limit)} of {len(in_energy)} within {100 * energy_limit:g} %",
        f"{100 * in_energy.max():.1f} %",
        f"{close_bins:.1f} % of {len(in_bins)} within {100 * bin_limit:g} %",
        f"{100 * in_bins.max():.0f} %",
    ]


@contextmanager
def point_nucleus() -> Iterator[None]:
    """Scatter the electrons on a nucleus of 0.05 fm, and bypass the stored tables."""
    solved = cache(lambda make, species: make(species))
    with patch.multiple(
        scattering,
        natural_radius=lambda Z: 0.05,
        table=solved,
        tables=lambda make, species: np.array([solved(make, x) for x in species]),
    ):
        yield


def figure_of(table: pd.DataFrame) -> Figure:
    shown = ["tube120", "W5_10", "W10_50", "W5_10_tilt85"]
    figure, axes = panels(len(shown), (5.0, 4.0))
    for ax, name in zip(axes, shown, strict=True):
        case = table[(table.case == name) & (table.high_deg - table.low_deg < 90)]
        for i, ((axis, azimuth, low, high), rows) in enumerate(case.groupby(DETECTOR)):
            label = f"{axis}°, {azimuth}°" if rows.incidence_deg.any() else f"{low}° to {high}°"
            edges, seen = np.union1d(rows.low_kev, rows.high_kev), rows[rows.photons > 0]
            ax.stairs(rows.ours, edges, baseline=None, color=f"C{i}", label=label)
            kev = np.sqrt(seen.low_kev * seen.high_kev)
            ax.errorbar(kev, seen.photons, seen.error, fmt="o", color=f"C{i}", markersize=2.5)
        ax.set(title=title(case), xlabel=PHOTON_LABEL, xscale="log", yscale="log")
        ax.set_ylabel("photons / (sr electron) in each bin")
        heading = "θ, azimuth" if case.incidence_deg.any() else "θ"
        ax.legend(title=heading, fontsize="x-small", ncols=3, loc="lower left")
    return figure


def geant4(path: Path) -> Tables:
    reference = pd.read_csv(path, comment="#")
    table = with_ours(reference)
    with point_nucleus():
        on_points = with_ours(reference.query("incidence_deg == 0"))
    save(figure_of(table), DOCS / "figures" / "slabs.png", {"model": "auto"})
    rows = [
        agreement("normal", table.query("incidence_deg == 0"), 0.07, 0.15),
        agreement("normal, with a point nucleus", on_points, 0.07, 0.15),
        agreement("oblique", table.query("incidence_deg > 0"), 0.1, 0.2),
    ]
    header = ["Incidence", "Energy in the detectors", "Worst", "Bins", "Worst"]
    return {
        "normal": by_ring(table),
        "oblique": by_cone(table),
        "agreement": markdown(header, rows),
        "point": by_ring(on_points.query("electron_kev >= 2e4")),
    }


def spekpy() -> Tables:
    rows = []
    for kv in (80.0, 120.0):
        for filter_mm in (2.5, 1.0, 0.0):
            spek, ours = tube.in_spekpy(kv, filter_mm, "kqp"), tube.ours(kv, filter_mm)
            own, theirs = (tube.half_value_layer(spek, x) for x in (ours, tube.photons(spek)))
            ratios = own / theirs, ours.sum() / tube.photons(spek).sum()
            cells = f"{kv:g} kV", f"{filter_mm:g} mm", f"{own:.3g} mm"
            rows.append([*cells, *(f"{x:.3f}" for x in ratios)])
    header = ["Voltage", "Aluminium filter", "Half-value layer", "Ours / theirs"]
    return {"tube": markdown([*header, "Photons, ours / theirs"], rows)}


def sample(element: str, T: float, thickness: float, incidence: float = 0.0) -> pd.DataFrame:
    fractions = np.append(np.geomspace(max(0.003, 2 / T), 0.9, 29), [0.97, 0.99, 0.999])[:, None]
    theta = np.radians([0, 10, 30, 50, 70, 110, 150, 180])
    azimuth = np.radians([0, 40, 90, 180] if incidence else [0])[:, None, None]
    photons = thick.spectrum(
        element,
        T,
        T * fractions,
        theta,
        thickness,
        incidence=np.radians(incidence),
        azimuth=azimuth,
    )
    # Behind the slab, the free paths are counted along the line of sight.
    depths = thickness * np.asarray(thick.attenuation(element, T * fractions))
    paths = depths * (theta < np.pi / 2) / np.abs(np.cos(theta))
    columns = {"fraction": fractions, "paths": paths, "tilt": incidence, "photons": photons}
    return pd.DataFrame(
        {name: np.broadcast_to(x, photons.shape).ravel() for name, x in columns.items()}
    )


def refined(slabs: list[Any], of_levels: dict[str, Any], of_directions: dict[str, Any]) -> Any:
    """Run this in a new process, since compiled programs hold the grids."""
    os.environ["JAXBREM_CACHE"] = "off"
    warnings.simplefilter("ignore", jb.DomainWarning)
    vars(levels).update(of_levels)
    vars(directions).update(of_directions)
    return np.concatenate([sample(*x).photons for x in slabs])


def convergence() -> Tables:
    table = pd.concat(sample(*x) for x in NORMAL + OBLIQUE)
    jobs = [(NORMAL, FINER_LEVELS, FINER_RINGS), (OBLIQUE, {}, FINER_AZIMUTHS)]
    with get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        table["error"] = abs(table.photons / np.concatenate(pool.starmap(refined, jobs, 1)) - 1)
    usual = "paths < 3 and fraction <= 0.9 and tilt == "
    regions = {
        "k/T up to 0.9": usual + "0",
        **{
            f"k/T = {x}": f"paths < 3 and fraction == {x} and tilt == 0"
            for x in (0.97, 0.99, 0.999)
        },
        "behind 3 to 10 mean free paths": "3 <= paths < 10 and fraction <= 0.9 and tilt == 0",
        "behind 10 to 40 mean free paths": "10 <= paths < 40 and fraction <= 0.9 and tilt == 0",
        **{f"k/T up to 0.9, from the azimuths at {x}°": f"{usual}{x}" for x in (60, 80, 88)},
    }
    rows = []
    for name, condition in regions.items():
        errors = 100 * table.query(condition).error
        quantiles = np.quantile(errors, [0.5, 0.95, 1])
        rows.append([name, str(len(errors)), *(f"{x:.1f} %" for x in quantiles)])
    header = ["Photons", "Points", "Median", "95th percentile", "Largest"]
    return {"convergence": markdown(header, rows)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--only", choices=["geant4", "spekpy", "convergence"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", jb.DomainWarning)
    parts = {"geant4": lambda: geant4(options.table), "spekpy": spekpy, "convergence": convergence}
    for name, part in parts.items():
        if options.only in (None, name):
            rewrite("validation-thick.md", part())


if __name__ == "__main__":
    main()
