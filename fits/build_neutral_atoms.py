"""Write the package's tables for the stopping power and elastic scattering of every neutral atom.

Run: python fits/build_neutral_atoms.py

Run it again after a change to the ions, the atomic solver, the partial waves or model="auto".
Finished elements are cached in fits/unfinished/neutral_atoms, so delete that folder first.
"""

from functools import partial
from pathlib import Path

import numpy as np
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem.ions.shipped import MAX_Z
from jaxbrem.thick.materials import species
from jaxbrem.thick.materials.collisions import oscillator_strengths
from jaxbrem.thick.transport.scattering import exact_over_born
from jaxbrem.thick.transport.slowing import radiative_losses

HERE = Path(__file__).parent


def build_element(Z: int) -> Arrays:
    atom = species.neutral_atom(Z)
    tables = oscillator_strengths, radiative_losses, exact_over_born
    return {make.__name__: make(atom) for make in tables}


def main() -> None:
    tasks = {f"{Z:03}": partial(build_element, Z) for Z in range(1, MAX_Z + 1)}
    elements = run_tasks(HERE / "unfinished" / "neutral_atoms", tasks, dict.fromkeys(tasks, 1))
    table = {name: np.array([element[name] for element in elements]) for name in elements[0]}
    notes = {"format_version": species.FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / "neutral_atoms.npz", table | notes)


if __name__ == "__main__":
    main()
