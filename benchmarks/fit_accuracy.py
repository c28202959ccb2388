"""Errors of Z - F against the number of terms: fits, the moment method and published parameters.

Run: python benchmarks/fit_accuracy.py FOLDER, where FOLDER holds density_dirac_fock_neutral.csv,
salvat1987_dhfs_screening.csv and yukawa_guinchard.csv. docs/fitting.md says where they come from.
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

import jaxbrem as jb
from jaxbrem.files.parsing import read_table
from jaxbrem.fitting.densities import FIT_Q, normalised_form_factor
from jaxbrem.ions.elements import symbol

TERMS = (1, 2, 3, 4, 6, 8)


def candidates(
    folder: Path, Z: int, r: np.ndarray, density: np.ndarray
) -> dict[tuple[str, int], jb.Ion]:
    ions = {("fit", n): jb.fit_density(r, density, Z, terms=n).ion for n in TERMS}
    ions |= {("moments", n): jb.match_moments(r, density, Z, terms=n) for n in TERMS[:4]}
    for n in TERMS[:4]:
        with suppress(ValueError):  # the paper has six elements
            ions["paper", n] = jb.read_yukawa(folder / "yukawa_guinchard.csv", Z, terms=n)
    return ions | {("Salvat", 3): jb.read_yukawa(folder / "salvat1987_dhfs_screening.csv", Z)}


def main(folder: Path) -> None:
    table = read_table(folder / "density_dirac_fock_neutral.csv")
    Zs, r, density = map(table.numbers, range(3))
    largest: dict[tuple[str, int], list[float]] = {}
    for Z in np.unique(Zs).astype(int):
        radial_density = r[Zs == Z], density[Zs == Z]
        exact = Z - normalised_form_factor(*radial_density, Z, 0, FIT_Q)
        ions = candidates(folder, Z, *radial_density)
        errors = {
            key: (Z - np.asarray(jb.form_factor(ion, FIT_Q))) / exact - 1
            for key, ion in ions.items()
        }
        for (method, n), error in errors.items():
            largest.setdefault((method, n), []).append(100 * np.abs(error).max())
            ours = errors["fit", n]
            if error @ error < ours @ ours:
                print(
                    f"{symbol(Z)}, {n} terms: {method} has a lower loss than the fit, with "
                    f"weights to {np.abs(ions[method, n].weights).max():.0f}"
                )
    print("| Terms | fit | moments | paper | Salvat |\n|---|---|---|---|---|")
    for n in TERMS:
        found = [largest.get((method, n)) for method in ("fit", "moments", "paper", "Salvat")]
        cells = [f"{np.median(x):.3g} / {max(x):.3g}" if x else "" for x in found]
        print(f"| {n} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
