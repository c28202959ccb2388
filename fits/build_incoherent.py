"""Solve every ion, and write the package's table of incoherent scattering functions.

Run: python fits/build_incoherent.py

Finished elements are cached in fits/unfinished/incoherent. Delete them after a change of method.
"""

from functools import partial
from pathlib import Path

import numpy as np
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem.fitting.reference import reference_atom
from jaxbrem.ions import incoherent

HERE = Path(__file__).parent


def build_element(Z: int) -> Arrays:
    rows = [reference_atom(Z, charge)._incoherent_logarithms() for charge in range(Z)]
    return {"logarithms": np.array(rows, np.float32)}


def main() -> None:
    tasks = {f"{Z:03}": partial(build_element, Z) for Z in range(1, incoherent.HIGHEST_Z + 1)}
    costs = {name: int(name) ** 2 for name in tasks}
    elements = run_tasks(HERE / "unfinished" / "incoherent", tasks, costs)
    table = {
        "logarithms": np.concatenate([element["logarithms"] for element in elements]),
        "format_version": incoherent.FORMAT_VERSION,
        "jaxbrem_version": jb.__version__,
        "about": "Waller-Hartree functions of Dirac-Kohn-Sham orbitals; see ions/incoherent.py.",
    }
    save(HERE.parent / "jaxbrem" / "data" / "incoherent.npz", table)


if __name__ == "__main__":
    main()
