"""Write the example input of `jaxbrem fit`: the form factor of Cu2+, in crystallographic units.

Run: python fits/make_example.py
"""

from pathlib import Path

import numpy as np

import jaxbrem as jb
from jaxbrem.files.form_factors import Q_UNITS
from jaxbrem.files.output import provenance, write_csv


def main() -> None:
    x = np.array([float(f"{value:.3g}") for value in np.geomspace(0.01, 100, 61)])
    f = [float(f"{value:.8g}") for value in jb.solve_atom("Cu2+").form_factor(x * Q_UNITS["x"])]
    notes = provenance("form factor of Cu2+ in electrons against sin(theta/2) / wavelength")
    notes["model"] = "relativistic local-density approximation"
    write_csv(
        Path(__file__).with_name("copper.csv"),
        notes,
        ["x (1/angstrom)", "F"],
        zip(x, f, strict=True),
    )


if __name__ == "__main__":
    main()
