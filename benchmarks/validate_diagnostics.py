"""Check the views, the errors of fits and of unfoldings, and a flare, for the docs.

    python benchmarks/validate_diagnostics.py [--only PART] [--flare FOLDER]

It rewrites the tables of docs/validation-diagnostics.md, in about 20 minutes on two cores. FOLDER
holds rhessi_20021005_response.fits and rhessi_20021005_counts.csv.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pages import DOCS, markdown, rewrite
from scipy.special import ndtr

import jaxbrem as jb
from jaxbrem import diagnostics as dg
from jaxbrem.diagnostics.detectors.detector import as_pairs
from jaxbrem.diagnostics.inference import datasets
from jaxbrem.files.counts import read_counts
from jaxbrem.plasma import BrokenPowerLaw, Kappa, MaxwellJuttner, PowerLaw, Runaway
from jaxbrem.plots.counts import plot_inference
from jaxbrem.plots.figure import save

FAINTEST, SEEDS = 1e-9, 300
ANGLES = np.radians([0, 10, 45, 90, 135, 180])
AU_CM = 1.495978707e13
EDGES = np.geomspace(10, 1000, 101)
Table = dict[str, str]


def _worst(view: Any, direct: Any) -> float:
    matters = direct > FAINTEST * direct.max(axis=-1, keepdims=True)
    return float(np.max(np.abs(view[matters] / direct[matters] - 1)))


def _with_warning(counts: Callable[[], Any]) -> tuple[np.ndarray, bool]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = np.asarray(counts())
    return values, any("view may be off" in str(x.message) for x in caught or [])


def _compared(pairs: list[tuple[Callable[[], Any], Callable[[], Any]]]) -> str:
    results = [(_with_warning(view), _with_warning(direct)[0]) for view, direct in pairs]
    errors = np.array([_worst(x, direct) for (x, _), direct in results])
    is_silent = ~np.array([has_warned for (_, has_warned), _ in results])

    def percent(error: float) -> str:
        return f"{100 * error:.{2 if error > 1e-3 else 4}f} %"

    if is_silent.all():
        return percent(errors.max())
    others = f", and {percent(errors[is_silent].max())} without" if is_silent.any() else ""
    return f"{percent(errors[~is_silent].max())} with a warning{others}"


def point_views() -> Table:
    families: dict[str, list[Any]] = {
        "`MaxwellJuttner`, 0.5 to 100 keV": [
            MaxwellJuttner(1e20, x) for x in (0.5, 1.3, 4, 12, 35, 100)
        ],
        "two `MaxwellJuttner`": [
            MaxwellJuttner(1e20, x) + MaxwellJuttner(1e19, 25.0) for x in (0.5, 9)
        ],
        "`Runaway`, pitch widths 0.01 to 1, 0.3 and 10 MeV": [
            Runaway(1e16, energy, width)
            for energy in (300.0, 1e4)
            for width in np.geomspace(0.01, 1, 7)
        ],
        "`PowerLaw` and `BrokenPowerLaw`, cut-offs in the channels": [
            *(
                PowerLaw(1e16, index, *ends)
                for index, ends in ((2.0, (20, 97)), (5.0, (33.3, 180)))
            ),
            BrokenPowerLaw(1e16, 2.0, 61.0, 4.5, 15.0, 5000.0),
        ],
        "`Kappa`, κ = 2 and 8": [Kappa(1e20, 2.0, x) for x in (2.0, 8.0)],
    }
    plasmas: dict[str, Any] = {
        "D+, 10 keV to 10 MeV": ("D+", 1e20, np.geomspace(10, 1e4, 101)),
        "D+, Ar16+ and W46+, 2 to 200 keV": (
            ["D+", "Ar16+", "W46+"],
            [1e20, 1e18, 1e17],
            np.linspace(2, 200, 101),
        ),
    }

    def column(ions: Any, densities: Any, edges: np.ndarray) -> list[str]:
        view = dg.PointView(dg.Detector(edges), ions, ANGLES)

        def pair(x: Any) -> Any:
            return lambda: view(x, densities), lambda: jb.plasma.binned_emissivity(
                x, ions, densities, edges, ANGLES, processes="all"
            )

        return [_compared(list(map(pair, family))) for family in families.values()]

    columns = [column(*x) for x in plasmas.values()]
    return {"point": markdown(["Electrons", *plasmas], zip(families, *columns, strict=True))}


def _binned_spectrum(electrons: Any, edges: np.ndarray, target: tuple[Any, ...]) -> np.ndarray:
    return np.asarray(jb.thick.binned_spectrum(target[0], electrons, edges, *target[1:]))


def target_views() -> Table:
    flares: list[Any] = [
        PowerLaw(1.0, 4.0, 20.0, 1e3),
        PowerLaw(1.0, 6.0, 33.3, 310.0),
        Kappa(1.0, 5.0, 5.0),
    ]
    flares += [BrokenPowerLaw(1.0, 3.0, 80.0, 5.0, 20.0, 3e3), MaxwellJuttner(1.0, 30.0)]
    runaways, hard = (
        [Runaway(1.0, 500.0), Runaway(1.0, 3e3), PowerLaw(1.0, 2.0, 300.0, 8e3)],
        np.geomspace(30, 1e4, 101),
    )
    tile = jb.thick.Layers([("W", "2mm")])
    cases: dict[str, Any] = {
        "a hydrogen plasma, 5 to 500 keV": (
            (jb.thick.Material("H+", 1e16),),
            np.geomspace(5, 500, 101),
            flares,
        ),
        "the front of 2 mm of tungsten, at 150°, 30 keV to 10 MeV": (
            (tile, np.radians(150)),
            hard,
            runaways,
        ),
        "behind it, at 20°, from 100 keV": (
            (tile, np.radians(20)),
            hard[hard > 100],
            runaways,
        ),
        "behind it, at 20°, from 30 keV": ((tile, np.radians(20)), hard, runaways),
    }

    def compared(target: Any, edges: np.ndarray, family: list[Any]) -> str:
        view = dg.TargetView(dg.Detector(edges), *target)
        return _compared(
            [(partial(view, x), partial(_binned_spectrum, x, edges, target)) for x in family]
        )

    return {
        "target": markdown(
            ["Target and channels", "Largest difference"],
            ([name, compared(*x)] for name, x in cases.items()),
        )
    }


def _coverage(view: Any, truth: dict[str, float], total: float, background: float) -> list[str]:
    def electrons(x: dict[str, Any]) -> Any:
        runaways = Runaway(x["runaways"], x["energy"], 0.2)
        return (
            MaxwellJuttner(x["density"], x["temperature"]) + runaways
            if "density" in x
            else runaways
        )

    exact = np.asarray(
        jb.plasma.binned_emissivity(electrons(truth), "Ar16+", 6e18, EDGES, 1.0, processes="all")
    )
    scale, start = total / exact.sum(), {name: 1.5 * x for name, x in truth.items()}

    def predict(x: dict[str, Any]) -> Any:
        return scale * view(electrons(x), 6e18)

    spectra = np.random.default_rng(0).poisson(scale * exact + background, (SEEDS, len(exact)))
    with warnings.catch_warnings(
        action="ignore"
    ):  # the table counts the fits that did not converge
        found = [dg.fit_counts(predict, start, counts, background) for counts in spectra]

    def holds(fit: dg.CountFit, name: str) -> bool:
        return fit.converged and abs(fit.parameters[name] - truth[name]) < fit.standard_errors[name]

    held = {name: f"{100 * np.mean([holds(x, name) for x in found]):.0f} %" for name in truth}
    cells = (
        f"{total:.0f}",
        f"{np.sum(scale * exact + background < 1)}",
        f"{sum(x.converged for x in found)}",
    )
    return [
        *cells,
        *(held.get(name, "") for name in ("runaways", "energy", "density", "temperature")),
    ]


def fits() -> Table:
    view, runaways = (
        dg.PointView(dg.Detector(EDGES), "Ar16+", 1.0),
        {"runaways": 1e18, "energy": 300.0},
    )
    with_bulk = runaways | {"density": 1e20, "temperature": 8.0}
    cases = (
        (with_bulk, 1e6, 20.0),
        (with_bulk, 1e4, 0.05),
        (with_bulk, 1e3, 0.05),
        (runaways, 200, 0.05),
    )
    header = (
        "Counts",
        "Channels that expect less than 1",
        "Converged",
        "Runaway density",
        "Runaway energy",
        "Thermal density",
        "Temperature",
    )
    return {"fits": markdown(header, [_coverage(view, *case) for case in cases])}


def _peak(T: Any, centre: float, width: float) -> Any:
    return np.e ** (-(np.log(T / centre) ** 2) / (2 * width**2))


def unfoldings() -> Table:
    cells, fine = np.geomspace(10, 1500, 81), np.geomspace(10, 1500, 80 * 8 + 1)
    matrix = np.asarray(
        dg.PointView(dg.Detector(EDGES), "Ar16+", None, "nuclear").matrix(cells, 1e18)
    )
    T = np.sqrt(fine[1:] * fine[:-1])
    shapes = {
        "a power law": T**-3,
        "an exponential": np.exp(-T / 200),
        "a power law with an exponential cut-off": T**-2.5 * np.exp(-T / 400),
        "a broken power law": np.minimum((T / 80) ** -2, (T / 80) ** -4.5),
        "a power law with a bump": T**-3 * (1 + 5 * _peak(T, 150, 0.3)),
        "two peaks, 25 % wide": (_peak(T, 100, 0.25) + 0.5 * _peak(T, 300, 0.25)) / T,
    }
    rows, pooled = [], []
    for name, per_kev in shapes.items():
        table = jb.plasma.EnergyTable(np.r_[fine[0], T, fine[-1]], np.pad(per_kev, 1, "edge"))
        exact = np.asarray(jb.plasma.binned_emissivity(table, "Ar16+", 1e18, EDGES))
        numbers, row = np.reshape(per_kev * np.diff(fine), (-1, 8)).sum(axis=1), [name]
        is_counted = numbers > 1e-2 * numbers.max() if "peaks" in name else numbers > 0
        for total in (1e6, 1e4):
            scale, rng = total / exact.sum(), np.random.default_rng(0)
            found = (
                dg.unfold(scale * matrix, rng.poisson(scale * exact))
                for _ in range(SEEDS // len(shapes))
            )
            pooled.append(
                pulls := np.abs([((x.values - numbers) / x.errors)[is_counted] for x in found])
            )
            row.append(f"{100 * np.mean(pulls < 1):.0f} %, {100 * np.mean(pulls > 3):.1f} %")
        rows.append(row)
    means = [
        [
            np.mean([np.mean(test(x)) for x in pooled[i::2]])
            for test in (lambda x: x < 1, lambda x: x > 3)
        ]
        for i in (0, 1)
    ]
    rows.append(
        ["**all of these**", *(f"**{100 * held:.0f} %, {100 * far:.1f} %**" for held, far in means)]
    )
    return {"unfolding": markdown(["True distribution", "1e6 counts", "1e4 counts"], rows)}


def two_beams() -> Table:
    cells, middles = np.geomspace(10, 1500, 81), np.sqrt(EDGES[1:] * EDGES[:-1])
    detector = dg.Detector(EDGES, np.diff(ndtr(np.log(EDGES[:, None] / middles) / 0.08), axis=0))
    matrix = np.asarray(dg.PointView(detector, "Ar16+", None, "nuclear").matrix(cells, 1e18))
    beams = jb.plasma.Beam(1.0, 100.0) + jb.plasma.Beam(1.0, 300.0)
    exact = np.asarray(
        jb.plasma.detector_counts(beams, "Ar16+", 1e18, EDGES, None, detector.response)
    )
    scale, rng, rows = 1e6 / exact.sum(), np.random.default_rng(0), []
    found = [dg.unfold(scale * matrix, rng.poisson(scale * exact)) for _ in range(SEEDS // 3)]
    for low, high, truth in ((80, 125, 1), (125, 240, 0), (240, 375, 1)):
        band = (cells[:-1] > low) & (cells[:-1] <= high)
        values, errors = np.transpose(
            [(x.values @ band, np.sqrt(band @ x.covariance @ band)) for x in found]
        )
        cells_of_row = f"{values.mean():.4f}", f"{values.std():.4f}", f"{errors.mean():.4f}"
        rows.append([f"{low} to {high} keV", str(truth), *cells_of_row])
    return {
        "beams": markdown(
            ["Electrons", "True", "Mean", "Standard deviation", "Mean of the stated errors"], rows
        )
    }


def flare(folder: Path) -> Table:
    table = read_counts(folder / "rhessi_20021005_counts.csv")
    detector = dg.read_response(folder / "rhessi_20021005_response.fits")
    channels = as_pairs(detector.channel_edges_kev)
    keep = np.abs(channels.mean(axis=1) - 27.5) < 17.5
    detector, table = detector.select(keep), table.where(keep)
    thermal, thick = (
        dg.PointView(detector, "H+", None),
        dg.TargetView(detector, jb.thick.Material("H+", 1e16)),
    )
    exposure, background = (
        np.asarray(table.seconds) / (4 * np.pi * AU_CM**2),
        np.asarray(table.background),
    )

    def predict(x: dict[str, Any]) -> Any:
        hot = x["volume_m3"] * thermal(MaxwellJuttner(1e16, x["temperature_kev"]), 1e16)
        return exposure * (
            hot + x["electrons_per_s"] * thick(PowerLaw(1.0, x["index"], x["min_kev"], 32e3))
        )

    start = {
        "volume_m3": 1e21,
        "temperature_kev": 1.5,
        "electrons_per_s": 1e35,
        "index": 4.0,
        "min_kev": 15.0,
    }
    fit = dg.fit_counts(predict, start, table.counts, background)
    notes = {"counts_file": "RHESSI, 2002-10-05"}
    plotted = datasets.of_channels(fit, table.counts, background, channels[keep], notes)
    save(
        plot_inference(plotted, datasets.of_fit(fit, fit.names, notes)),
        DOCS / "figures" / "flare.png",
        notes,
    )
    units = {"index": 1, "min_kev": 1, "electrons_per_s": 1e35, "temperature_kev": 1}
    ours = [
        f"{fit.parameters[x] / unit:.2f} ± {fit.standard_errors[x] / unit:.2f}"
        for x, unit in units.items()
    ]
    header = "Code", "Index", "Cut-off (keV)", "Electrons (1e35 / s)", "Temperature (keV)"
    return {"flare": markdown(header, [["jaxbrem", *ours], ["OSPEX", "5.77", "19.4", "0.98", ""]])}


if __name__ == "__main__":
    parts = {x.__name__: x for x in (point_views, target_views, fits, unfoldings, two_beams)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="*", default=list(parts))
    parser.add_argument("--flare", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    for name in arguments.only:
        rewrite("validation-diagnostics.md", parts[name]())
    if arguments.flare:
        rewrite("validation-diagnostics.md", flare(arguments.flare))
