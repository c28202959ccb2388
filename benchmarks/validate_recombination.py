"""Compute the recombination of all 5050 ions, and rewrite the tables of docs/recombination.md.

    pip install -e ".[tables]"
    python benchmarks/validate_recombination.py WORK [--reference FOLDER]

The ions take about 25 minutes on two cores. Each element is kept in the folder WORK, so
a stopped run resumes. FOLDER holds recombination_fac.csv and recombination_thermal.csv.
"""

import argparse
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from pages import markdown, rewrite

import jaxbrem as jb
from jaxbrem.constants import BARN_M2, ELECTRON_KEV, LIGHT_SPEED_M_S
from jaxbrem.files.output import replacing
from jaxbrem.ions.shipped import ground_configuration
from jaxbrem.processes.lines import cross_sections as by_line
from jaxbrem.processes.recombination import tabulation

ENERGIES = np.geomspace(1e-9, 1e5, 281)  # keV: at which each ion must be finite and not negative
TIP_KEV = (3.0, 10.0, 100.0, 1000.0, 10000.0)
GROUPS = ("1 and 2", "3 to 9", "10 to 23", "from 24", "bare")


def group_of(table: pd.DataFrame) -> pd.Categorical:
    index = np.where(table.charge == table.Z, 4, np.digitize(table.charge, [3, 10, 24]))
    return pd.Categorical.from_codes(index, GROUPS)


def step_at_tip(ion: jb.Ion, T: float) -> float:
    """The cross section per keV just above k = T, over that of bremsstrahlung at T, less 1."""
    width, beam = 1e-6 * float(ion.charge) ** 2, jb.plasma.Beam(1.0, T)
    photons = jb.plasma.binned_emissivity(beam, ion, 1.0, [T, T + width], processes="recombination")
    speed = LIGHT_SPEED_M_S * np.sqrt(1 - (1 + T / ELECTRON_KEV) ** -2)
    return float(photons[0]) / (speed * width * BARN_M2 * float(jb.sdcs(ion, T, T))) - 1


def ion_summary(Z: int, charge: int) -> dict[str, float]:
    ion = jb.ion(Z, charge)
    shells = jb.recombination(ion, ENERGIES)
    values = np.hstack([np.ravel(x) for x in (shells.binding_kev, shells.cross_section)])
    values = np.append(values, shells.total)
    return {
        "Z": Z,
        "charge": charge,
        "is_valid": bool(np.all(np.isfinite(values) & (values >= 0))),
        "edge_kev": float(np.max(np.asarray(shells.binding_kev))),
    } | {f"{T:g} keV": step_at_tip(ion, T) for T in TIP_KEV}


def element(folder: Path, Z: int) -> pd.DataFrame:
    path = folder / f"{Z}.csv"
    if not path.exists():
        table = pd.DataFrame([ion_summary(Z, charge) for charge in range(1, Z + 1)])
        with replacing(path) as draft:
            table.to_csv(draft, index=False)
    return pd.read_csv(path)


def every_ion(folder: Path) -> pd.DataFrame:
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return pd.concat(pool.map(partial(element, folder), range(100, 0, -1)), ignore_index=True)


def _percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}"


def error_table(ions: pd.DataFrame, columns: list[str]) -> str:
    """The median, 95th percentile and largest size of each column's errors, by charge."""
    rows = []
    for name, group in ions.groupby(group_of(ions), observed=True):
        quantiles = (group[x].abs().quantile([0.5, 0.95, 1]) for x in columns)
        rows.append([name, str(len(group)), *(", ".join(map(_percent, x)) for x in quantiles)])
    return markdown(["Charge", "Ions", *columns], rows)


def edge_table(ions: pd.DataFrame) -> str:
    from mendeleev.fetch import fetch_table

    nist = fetch_table("ionizationenergies")
    nist = nist.assign(Z=nist.atomic_number, charge=nist.ion_charge + 1)
    both = ions.merge(nist, on=["Z", "charge"]).dropna(subset="ionization_energy")
    both["Relative (%)"] = 1000 * both.edge_kev / both.ionization_energy - 1
    both["In eV"] = (1000 * both.edge_kev - both.ionization_energy) / 100
    return error_table(both, ["Relative (%)", "In eV"])


def _fac_errors(ion: jb.Ion, table: pd.DataFrame) -> Iterator[tuple[float, float]]:
    """At each energy, the error of the sum over FAC's subshells, and that of the worst of them."""
    for energy, rows in table.groupby("electron_kev"):
        shells = jb.recombination(ion, energy)
        n, ell, j, expected = (rows[x].to_numpy() for x in ("n", "l", "j", "cross_section_barn"))
        # A row with l = -1 is a whole shell.
        is_subshell = (ell[:, None] < 0) | ((ell[:, None] == shells.l) & (j[:, None] == shells.j))
        ours = ((n[:, None] == shells.n) & is_subshell) @ np.asarray(shells.cross_section)
        is_notable = expected > 0.01 * expected.sum()
        yield ours.sum() / expected.sum() - 1, np.abs(ours / expected - 1)[is_notable].max()


def _thermal_errors(ion: jb.Ion, table: pd.DataFrame) -> Iterator[float]:
    for temperature, rows in table.groupby("temperature_kev"):
        electrons, k = jb.plasma.MaxwellJuttner(1e20, temperature), rows.photon_kev.to_numpy()
        emission = jb.plasma.total_emissivity(electrons, ion, 1e20, k, processes="recombination")
        yield from np.asarray(emission) / rows.free_bound.to_numpy() - 1


def fac_table(folder: Path) -> str:
    subshells, thermal = (
        pd.read_csv(folder / f"recombination_{name}.csv", comment="#").groupby(["Z", "charge"])
        for name in ("fac", "thermal")
    )
    rows = []
    for (Z, charge), table in subshells:
        ion = jb.ion(Z, charge)
        totals, singles = zip(*_fac_errors(ion, table), strict=True)
        edge = float(jb.recombination(ion, 1.0).binding_kev.max()) / table.binding_kev.max() - 1
        errors = list(_thermal_errors(ion, thermal.get_group((Z, charge)))), totals, singles, edge
        group = "bare" if charge == Z else "from 24" if charge >= 24 else "8 to 23"
        rows.append([group, *(np.abs(x).max() for x in errors)])
    groups = pd.DataFrame(rows).groupby(0)
    header = ["Charge", "Ions", "Thermal emission", "Total", "One subshell", "Lowest edge"]
    return markdown(
        header, ([name, str(len(x)), *map(_percent, x.max()[1:])] for name, x in groups)
    )


def interpolation_table() -> str:
    def cross_sections(Z: int, charge: int) -> np.ndarray:
        lines = tabulation.tabulated(Z, charge, ground_configuration(Z, charge))
        return np.asarray(by_line(lines, ENERGIES[ENERGIES < 3000]))

    rng, changes = np.random.default_rng(0), []
    for Z in rng.integers(2, 101, 20).tolist():
        charge = round(Z ** rng.random())
        coarse = cross_sections(Z, charge)
        with mock.patch.object(tabulation, "_STEP", tabulation._STEP / 4):
            fine = cross_sections(Z, charge)
        total, is_notable = fine.sum(axis=0), fine > 0.01 * fine.sum(axis=0)
        of_subshells = coarse[is_notable] / fine[is_notable]
        changes.append([np.abs(x - 1).max() for x in (coarse.sum(axis=0) / total, of_subshells)])
    header = ["Total", "A subshell with more than 1 % of the total"]
    return markdown(header, [list(map(_percent, np.max(changes, axis=0)))])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--reference", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    ions = every_ion(arguments.work)
    print(f"{ions.is_valid.sum()} of {len(ions)} ions are finite and not negative")
    tables = {"edges": edge_table(ions), "tip": error_table(ions, [f"{T:g} keV" for T in TIP_KEV])}
    tables["interpolation"] = interpolation_table()
    if arguments.reference:
        tables["fac"] = fac_table(arguments.reference)
    rewrite("recombination.md", tables)
