"""Solve and fit every ion, and write the package's table and its quality report.

Run: pip install -e ".[tables]" && python fits/build_ions.py

Finished elements are cached in fits/unfinished/ions. Delete that folder after a change of method.
"""

from functools import partial
from pathlib import Path

import numpy as np
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem.files.output import replacing
from jaxbrem.fitting.reference import table_entry
from jaxbrem.ions import shipped
from jaxbrem.ions.elements import ion_name

HERE = Path(__file__).parent
ELEMENTS = range(1, shipped.MAX_Z + 1)


def nist_configurations() -> dict[int, list[str]]:
    """The ground configurations of NIST's Atomic Spectra Database, by Z and then charge."""
    from mendeleev.fetch import fetch_table

    table = fetch_table("ionizationenergies").sort_values("ion_charge")
    return {Z: list(table[table["atomic_number"] == Z]["ground_shells"]) for Z in ELEMENTS}


def build_element(Z: int, configurations: list[str]) -> Arrays:
    entries = [table_entry(Z, charge, configurations[charge]) for charge in range(Z)]
    return {name: np.stack([entry[name] for entry in entries]) for name in entries[0]}


def report(table: Arrays) -> str:
    names = [ion_name(Z, charge) for Z in ELEMENTS for charge in range(Z)]
    lines = [
        "# Quality of the table of ions",
        "",
        f"Written by `python fits/build_ions.py` with jaxbrem {jb.__version__}, for format version "
        f"{shipped.FORMAT_VERSION}.",
        f"All {len(names)} ions were solved self-consistently, and all their fits converged.",
        "An ion's error is the largest relative error of Z - F against the solver, "
        "for q from 0.05 to",
        f"1000 per bohr. The fit with {shipped.TERMS} terms is the default.",
        "",
        "| Terms | Median ion (%) | 99th percentile (%) | Worst ion (%) | Largest weight |",
        "|---|---|---|---|---|",
    ]
    for terms, errors in enumerate(100 * table["max_error"].T, 1):
        median, p99, worst = np.quantile(errors, [0.5, 0.99, 1])
        weight = np.abs(table["weights"][:, shipped.columns(terms)]).max()
        lines.append(
            f"| {terms} | {median:.2g} | {p99:.2g} | {worst:.2g} ({names[errors.argmax()]}) | "
            f"{weight:.1f} |"
        )
    return "\n".join(lines) + "\n"


def main() -> None:
    tasks = {
        f"{Z:03}": partial(build_element, Z, shells) for Z, shells in nist_configurations().items()
    }
    elements = run_tasks(HERE / "unfinished" / "ions", tasks, {name: int(name) for name in tasks})
    table = {name: np.concatenate([element[name] for element in elements]) for name in elements[0]}
    about = {
        "format_version": shipped.FORMAT_VERSION,
        "jaxbrem_version": jb.__version__,
        "about": "Yukawa fits to Dirac-Kohn-Sham form factors; inverse lengths in 1/bohr. "
        "Occupations: NIST Atomic Spectra Database, through the package mendeleev.",
    }
    save(HERE.parent / "jaxbrem" / "data" / "ions.npz", table | about)
    with replacing(HERE / "ions_report.md") as draft:
        draft.write_text(report(table))


if __name__ == "__main__":
    main()
