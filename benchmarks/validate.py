"""Compare the models with measured spectra and published tables, with no fitted scale factor.

Run: python benchmarks/validate.py FOLDER, where FOLDER holds the files that docs/validation.md
lists. It rewrites the tables and figures of that page, and the table of docs/validation-spectra.md.
"""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import periodictable
import xarray as xr
from matplotlib.figure import Figure
from pages import DOCS, markdown, rewrite, span
from scipy.constants import Avogadro

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.cross_sections.comparison import MeasuredSpectrum, predict, ratios
from jaxbrem.dirac.potential import OF_ATOM
from jaxbrem.files.measured import read_measured
from jaxbrem.files.parsing import read_table
from jaxbrem.ions.elements import symbol
from jaxbrem.plasma import radiative_stopping_power
from jaxbrem.plots.figure import DDCS_LABEL, PHOTON_LABEL, panels, save
from jaxbrem.plots.measured import draw_points

Medians = dict[str, np.ndarray]
FRACTIONS = np.arange(1, 10) / 10
ELEMENT_GROUPS = {"Be, Al": (4, 13), "Cu, Sn": (29, 50), "Au": (79,)}
TABLE_ELEMENTS = {"Be to Ar": slice(4, 18), "Fe to Xe": slice(26, 54), "W to U": slice(74, 92)}
TABLE_BEAMS = {
    "10–80 keV": slice(10, 81),
    "0.1–2 MeV": slice(99, 2001),
    "3–50 MeV": slice(2999, 5e4),
}


def measured_tables(spectra: Sequence[MeasuredSpectrum], medians: Medians) -> dict[str, str]:
    Z, T, theta = np.transpose([(s.Z, s.electron_kev, s.theta_deg) for s in spectra])
    regions = {
        "up to 200 keV": T <= 200,
        "1–2.5 MeV, to 10°": (T > 200) & (T <= 2500) & (theta <= 10),
    }
    regions |= {
        "1–2.5 MeV, wider": (T > 200) & (T <= 2500) & (theta > 10),
        "2.7–9.7 MeV, to 6°": T > 2500,
    }
    groups = [
        (elements, region, chosen)
        for elements, Zs in ELEMENT_GROUPS.items()
        for region, inside in regions.items()
        if (chosen := np.isin(Z, Zs) & inside).any()
    ]
    summary = [
        [e, r, str(chosen.sum()), *(span(x[chosen]) for x in medians.values())]
        for e, r, chosen in groups
    ]
    each = [
        [s.title, s.source, *(f"{x[i]:.2f}" for x in medians.values())]
        for i, s in enumerate(spectra)
    ]
    return {
        "measured": markdown(["Target", "Beam and angle", "Spectra", *medians], summary),
        "spectra": markdown(["Spectrum", "Source", *medians], each),
    }


def measured_figure(spectra: Sequence[MeasuredSpectrum], medians: Medians) -> Figure:
    figure, axes = panels(len(medians), (3.9, 3.1))
    Z, theta = np.transpose([(s.Z, s.theta_deg) for s in spectra])
    for ax, (model, values) in zip(axes, medians.items(), strict=True):
        for element in np.unique(Z):
            ax.plot(
                theta[element == Z],
                values[element == Z],
                "o",
                markersize=3.5,
                label=symbol(element),
            )
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(
            title=f'"{model}"',
            xlabel="photon angle (deg)",
            ylabel="measured / model",
            ylim=(0.5, 3.6),
        )
        ax.set_xscale("function", functions=(np.arcsinh, np.sinh))
        ax.set(xticks=[0, 1, 3, 10, 30, 100], xlim=(-0.3, 160))
    axes[0].legend(fontsize="small", ncols=2)
    return figure


def over_seltzer_berger(path: Path, models: Sequence[str], bound_electrons: bool) -> xr.DataArray:
    """The ratio of each model to the Seltzer-Berger table, over (model, Z, T, fraction k/T)."""
    table = read_table(path)
    Z, T, fraction, chi = (table.numbers(i) for i in range(4))
    keep = np.isin(fraction, FRACTIONS) & (T >= 0.01) & (T <= 50) & (Z > 2)
    axes = {"Z": np.unique(Z[keep]), "T": 1e3 * np.unique(T[keep]), "fraction": FRACTIONS}
    reference = chi[keep][np.lexsort((fraction[keep], T[keep], Z[keep]))].reshape(
        [len(x) for x in axes.values()]
    )
    T, k = axes["T"][:, None], axes["T"][:, None] * FRACTIONS
    scale = 1e3 * k * (1 - (1 + T / ELECTRON_KEV) ** -2)
    sdcs = partial(jb.sdcs, bound_electrons=bound_electrons)
    computed = [
        [scale / Z**2 * np.asarray(sdcs(jb.ion(Z), T, k, m)) for Z in axes["Z"]] for m in models
    ]
    return xr.DataArray(computed / reference, {"model": list(models), **axes})


def over_estar(path: Path, bound_electrons: bool) -> xr.DataArray:
    """The radiative stopping power of "auto" divided by ESTAR's, with the dimensions Z and T."""
    table = read_table(path)
    Z, T, _, reference = (table.numbers(i) for i in range(4))
    axes = {"Z": np.unique(Z), "T": 1e3 * np.unique(T)}
    losses = [
        radiative_stopping_power(jb.ion(x), axes["T"], bound_electrons=bound_electrons)
        for x in axes["Z"]
    ]
    atoms_per_gram = [[Avogadro / periodictable.elements[int(x)].mass] for x in axes["Z"]]
    computed = 1e-27 * np.array(losses) * atoms_per_gram  # from keV barn to MeV cm^2
    return xr.DataArray(computed / reference[np.lexsort((T, Z))].reshape(computed.shape), axes)


def electrons_table(folder: Path) -> str:
    spectra = (over_seltzer_berger(folder / "sb1986_total.csv", ["auto"], x) for x in (False, True))
    ratios = [x.sel(fraction=slice(0.1, 0.8)) for x in spectra]
    ratios += [over_estar(folder / "estar.csv", x) for x in (False, True)]
    rows = [
        [name, label, *(span(x.sel(Z=Zs, T=T).values) for x in ratios)]
        for name, Zs in TABLE_ELEMENTS.items()
        for label, T in TABLE_BEAMS.items()
    ]
    columns = (
        "Seltzer-Berger: nucleus alone",
        "with electrons",
        "ESTAR: nucleus alone",
        "with electrons",
    )
    return markdown(["Elements", "Beam", *columns], rows)


def _tabulated_sdcs(path: Path, Z: int, T: float, fractions: np.ndarray) -> np.ndarray:
    """The cross section dsigma/dk of the Seltzer-Berger table, in barn / keV."""
    table = read_table(path)
    Zs, Ts, all_fractions, chi = (table.numbers(i) for i in range(4))
    rows = (Zs == Z) & np.isclose(1e3 * Ts, T) & np.isin(all_fractions, fractions)
    return chi[rows] * Z**2 / (1e3 * fractions * T * (1 - (1 + T / ELECTRON_KEV) ** -2))


def partial_wave_table(path: Path) -> str:
    rows, fractions = [], np.array([0.3, 0.6, 0.9])
    for Z in (13, 29, 74, 79):
        cells = []
        for T in (50, 200, 500, 1000):
            exact = jb.sdcs(jb.ion(Z), T, T * fractions, "dirac", tolerance=3e-3)
            ratio = exact / _tabulated_sdcs(path, Z, T, fractions)
            cells.append(", ".join(f"{x:.3f}" for x in ratio))
        rows.append([symbol(Z), *cells])
    return markdown(["Element", "50 keV", "200 keV", "500 keV", "1 MeV"], rows)


def potentials_table(path: Path) -> str:
    rows, fractions, beams = [], np.array([0.2, 0.4, 0.6, 0.9]), (5, 10, 20, 50, 100)
    for Z, potential in product((6, 13, 29), OF_ATOM):
        exact = partial(jb.sdcs, jb.solve_atom(Z), tolerance=1e-3, potential=potential)
        ratios = [
            exact(T, T * fractions, "dirac") / _tabulated_sdcs(path, Z, T, fractions) for T in beams
        ]
        rows.append([symbol(Z), potential, *(f"{x.min():.3f}–{x.max():.3f}" for x in ratios)])
    return markdown(["Element", "Potential", *(f"{T} keV" for T in beams)], rows)


def shapes_table(path: Path) -> str:
    """Tabulate each angular distribution's largest deviation, as a percentage of its peak."""
    table, beams = read_table(path), (5, 10, 50, 100, 500)
    theta = np.radians([float(name.removeprefix("S_")) for name in table.names[3:]])
    Z, T, fraction, *columns = (table.numbers(i) for i in range(len(table.names)))
    reference, rows = np.transpose(columns), []
    for element, model in product((47, 79), ("auto", "rdp", "born")):
        cells = []
        for beam in beams:
            selected = (element == Z) & (beam == T) & (fraction > 0)
            point = jb.ion(element), beam, beam * fraction[selected, None]
            computed = np.asarray(jb.ddcs(*point, theta, model) / jb.sdcs(*point, model))
            deviations = (
                100
                * np.abs(computed - reference[selected]).max(axis=1)
                / reference[selected].max(axis=1)
            )
            cells.append(f"{np.median(deviations):.1f} ({deviations.max():.1f})")
        rows.append([symbol(element), model, *cells])
    return markdown(["Element", "Model", *(f"{T} keV" for T in beams)], rows)


def gold_figure(spectra: Sequence[MeasuredSpectrum]) -> Figure:
    figure, axes = panels(2, (4.8, 3.9))
    selected = [
        s for s in spectra if (s.Z, s.electron_kev) == (79, 1700) and s.theta_deg in (0, 10, 30, 60)
    ]
    k = np.linspace(100, 1680, 64)
    for ax, model, title in zip(
        axes, ("rdp", "auto"), ("The paper's model", "jaxbrem's default"), strict=True
    ):
        for i, spectrum in enumerate(selected):
            ax.plot(k, predict(spectrum, jb.ion("Au"), k, model), color=f"C{i}")
            draw_points(ax, spectrum, f"C{i}", f"{spectrum.theta_deg:g}°")
        ax.set(
            yscale="log",
            ylim=(3e-5, 5),
            xlabel=PHOTON_LABEL,
            ylabel=DDCS_LABEL,
            title=f'{title}, "{model}"',
        )
    axes[1].legend(ncols=4, fontsize="small", columnspacing=0.6)
    figure.suptitle("Gold at 1.7 MeV; points measured by Rester and Dance (1967)")
    return figure


def seltzer_berger_table(ratio: xr.DataArray) -> str:
    rows = [
        [name, label, *(span(x) for x in ratio.sel(Z=Zs, T=T).values)]
        for name, Zs in TABLE_ELEMENTS.items()
        for label, T in TABLE_BEAMS.items()
    ]
    return markdown(["Elements", "Beam", *ratio.model.values], rows)


def seltzer_berger_figure(ratio: xr.DataArray) -> Figure:
    figure, axes = panels(3, (3.9, 3.3))
    for ax, Z in zip(axes, (13, 29, 74), strict=True):
        for i, model in enumerate(("auto", "rdp", "born")):
            selected = ratio.sel(model=model, Z=Z)
            ax.fill_between(
                selected["T"],
                selected.min("fraction"),
                selected.max("fraction"),
                color=f"C{i}",
                alpha=0.25,
                linewidth=0,
            )
            ax.plot(selected["T"], selected.sel(fraction=0.5), color=f"C{i}", label=f'"{model}"')
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(
            xscale="log",
            ylim=(0.4, 1.3),
            title=symbol(Z),
            xlabel="electron energy $T$ (keV)",
            ylabel="model / Seltzer-Berger",
        )
    axes[0].legend(fontsize="small", loc="lower right")
    return figure


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    spectra = read_measured(folder / "measured_ddcs.csv")
    medians = {
        m: np.array([np.median(ratios(s, jb.ion(s.Z), m)) for s in spectra]) for m in jb.MODELS
    }
    ratio = over_seltzer_berger(folder / "sb1986_nuclear_nrc.csv", jb.MODELS, False)
    with_electrons = [
        np.median(ratios(s, jb.ion(s.Z), "auto", bound_electrons=True)) for s in spectra
    ]
    tables = measured_tables(spectra, {"auto + electrons": np.array(with_electrons)} | medians)
    tables |= {
        "partial-waves": partial_wave_table(folder / "sb1986_nuclear_nrc.csv"),
        "potentials": potentials_table(folder / "sb1986_nuclear_nrc.csv"),
        "shapes": shapes_table(folder / "shape_kqp1983_spekpy.csv"),
        "electrons": electrons_table(folder),
    }
    ratio = ratio.sel(fraction=slice(0.1, 0.8))
    tables["seltzer-berger"] = seltzer_berger_table(ratio)
    save(gold_figure(spectra), DOCS / "figures" / "gold.png", {"model": "rdp, auto"})
    save(measured_figure(spectra, medians), DOCS / "figures" / "measured.png", {"model": "all"})
    save(
        seltzer_berger_figure(ratio),
        DOCS / "figures" / "seltzer_berger.png",
        {"model": "auto, rdp, born"},
    )
    rewrite("validation-spectra.md", {"spectra": tables.pop("spectra")})
    rewrite("validation.md", tables)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
