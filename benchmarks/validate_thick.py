"""Compare thick targets with reference tables and measured spectra, with no fitted factor.

Run: python benchmarks/validate_thick.py FOLDER, where FOLDER holds the files that
docs/validation-thick.md lists. It rewrites the tables and the figure of that page.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pages import DOCS, markdown, rewrite, span

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.ions.elements import ion_name, symbol
from jaxbrem.plots.figure import PHOTON_LABEL, panels, save

FADDEGON_KEV, FADDEGON_G_CM2 = 15180.0, {13: 3.605 * 2.699, 82: 0.805 * 11.34}


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv", comment="#")


def estar(folder: Path) -> str:
    rows = []
    for group in ("Z < 6", "6 <= Z <= 18", "18 < Z <= 54", "Z > 54"):
        ratios = []
        for Z, subset in read(folder, "estar").query(f"T_MeV >= 0.1 and {group}").groupby("Z"):
            point = thick.Material(Z), 1e3 * subset.T_MeV.values
            ours = (
                thick.stopping_power(*point).collision,
                thick.csda_range(*point),
                thick.radiation_yield(*point),
            )
            ratios.append(
                np.transpose(ours) / subset[["collision", "csda_range", "radiation_yield"]].values
            )
        rows.append([group.replace("<=", "≤"), *(span(x, 3) for x in np.concatenate(ratios).T)])
    return markdown(["Elements", "Collision stopping power", "Range", "Yield"], rows)


def other_tables(folder: Path) -> str:
    ions = read(folder, "mean_excitation_ions_sauer").itertuples(index=False)
    excitation = [thick.Material(ion_name(Z, q), 1e20).mean_excitation_ev / x for Z, q, x in ions]
    transport = [
        thick.transport_cross_section(Z, subset.T_keV.values, degree)
        / subset[f"transport{degree}"].values
        for Z, subset in read(folder, "elastic_transport_elsepa").groupby("Z")
        for degree in (1, 2)
    ]
    attenuation = []
    for Z, subset in read(folder, "photon_xcom").query("k_keV >= 10").groupby("Z"):
        k, material = subset.k_keV.values, thick.Material(Z)
        is_between_edges = np.sum(np.abs(np.log(k[:, None] / k)) < 0.005, axis=1) == 1
        barns = 1e24 * thick.attenuation(material, k) / material.per_gram[0]
        attenuation.append((barns / subset.values[:, 2:].sum(axis=1))[is_between_edges])
    rows = {
        "mean excitation energy | Sauer: every atom and ion up to Ar": excitation,
        "first two transport cross sections | ELSEPA: Be to Pb, 1 keV to 100 MeV": transport,
        "attenuation | XCOM: Be to Pb, 10 keV to 100 MeV, between the edges": attenuation,
    }
    cells = ([name, span(np.hstack(ratios), 3)] for name, ratios in rows.items())
    return markdown(["Quantity", "Table", "Ours / theirs"], cells)


class Spectrum(NamedTuple):
    target: str
    degrees: float
    k: np.ndarray
    measured: np.ndarray  # k times the photons per keV and sr
    model: np.ndarray
    is_counted: np.ndarray

    @property
    def ratios(self) -> np.ndarray:
        is_counted = self.is_counted & (self.measured > 0)
        return self.model[is_counted] / self.measured[is_counted]


def dance(folder: Path) -> Iterator[Spectrum]:
    table = read(folder, "thick_dance1968_angular")
    for (Z, mev, thickness, degrees), subset in table.groupby(list(table.columns[:4])):
        k = 1e3 * subset.k_MeV.values
        model = k * np.asarray(thick.spectrum(Z, 1e3 * mev, k, np.radians(degrees), thickness))
        is_counted = subset.k_MeV.between(0.2 * mev, 0.75 * mev).values
        yield Spectrum(
            f"{symbol(Z)}, {mev:g} MeV", degrees, k, subset.value.values, model, is_counted
        )


def faddegon(folder: Path) -> Iterator[Spectrum]:
    for (Z, degrees), subset in read(folder, "thick_faddegon1991").groupby(["Z", "theta_deg"]):
        k = 500 * (subset.k_low_MeV + subset.k_high_MeV).values
        model = k * np.asarray(
            thick.spectrum(Z, FADDEGON_KEV, k, np.radians(degrees), FADDEGON_G_CM2[Z])
        )
        is_counted = (k >= 1500) & (k <= 1e4)
        yield Spectrum(
            f"{symbol(Z)}, 15 MeV", degrees, k, k * subset.value.values / 1e3, model, is_counted
        )


def by_angle(spectra: list[Spectrum]) -> str:
    targets = list(dict.fromkeys(x.target for x in spectra))
    cells = {(x.degrees, x.target): span(x.ratios) for x in spectra}
    angles = sorted({x.degrees for x in spectra})
    return markdown(
        ["Angle", *targets],
        ([f"{a:g}°", *(cells.get((a, x), "") for x in targets)] for a in angles),
    )


def summary(spectra: list[Spectrum], widest: float) -> str:
    errors = np.abs(np.concatenate([x.ratios for x in spectra if x.degrees <= widest]) - 1)
    median, most, worst = 100 * np.quantile(errors, [0.5, 0.9, 1])
    return (
        f"Of the {len(errors)} points up to {widest}°, half are within {median:.1f} %, nine in ten "
        f"within {most:.0f} %, and all within {worst:.0f} %."
    )


def figure_of(spectra: list[Spectrum]) -> Figure:
    targets = list(dict.fromkeys(x.target for x in spectra))
    figure, axes = panels(len(targets), (4.2, 3.8))
    for ax, target in zip(axes, targets, strict=True):
        subset = [x for x in spectra if x.target == target]
        for i, x in enumerate(subset):
            ax.plot(x.k, x.measured, "o", color=f"C{i}", markersize=2.5, label=f"{x.degrees:g}°")
            ax.plot(x.k, x.model, color=f"C{i}", linewidth=1)
        measured = np.concatenate([x.measured for x in subset])
        limits = measured[measured > 0].min() / 2, 2 * measured.max()
        ax.set(title=target, xlabel=PHOTON_LABEL, yscale="log", ylim=limits)
        ax.set_ylabel("$k$ photons / (keV sr electron)")
        ax.legend(fontsize="x-small", ncols=3, loc="lower left")
    return figure


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    low, high = list(dance(folder)), list(faddegon(folder))
    tables = {
        "estar": estar(folder),
        "others": other_tables(folder),
        "dance": f"{by_angle(low)}\n\n{summary(low, 75)}\n{summary(low, 150)}",
        "faddegon": f"{by_angle(high)}\n\n{summary(high, 30)}\n{summary(high, 60)}",
    }
    save(figure_of(low + high), DOCS / "figures" / "thick.png", {"model": "auto"})
    rewrite("validation-thick.md", tables)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
