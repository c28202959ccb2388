"""Check NIST's compounds against xraylib, by name and by mass fractions, and guessed densities.

Run: python benchmarks/materials.py
"""

import warnings
from typing import Any

import numpy as np
import xraylib

from jaxbrem import thick
from jaxbrem.thick.materials import densities, reader

PHOTON_KEV = np.geomspace(10, 500, 200)
EDGE_MARGIN = 0.01


def attenuation_error(material: thick.Material, by_mass: dict[int, float]) -> float:
    """The largest relative error of the attenuation, away from the K and L edges."""
    expected = [sum(x * xraylib.CS_Total(Z, k) for Z, x in by_mass.items()) for k in PHOTON_KEV]
    edges = [xraylib.EdgeEnergy(Z, shell) for Z in by_mass for shell in range(4 if Z > 20 else 1)]
    is_away = np.abs(PHOTON_KEV[:, None] / edges - 1).min(axis=1) > EDGE_MARGIN
    errors = np.abs(thick.attenuation(material, PHOTON_KEV) / np.array(expected) - 1)
    return float(errors[is_away].max())


def compared(what: Any, by_mass: dict[int, float], density: float) -> tuple[float, bool, bool]:
    """The attenuation's error, whether the density is within 5 %, and whether a warning came."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        material = thick.Material(what)
    is_close = abs(material.density_g_cm3 / density - 1) < 0.05
    return attenuation_error(material, by_mass), is_close, bool(caught)


def main() -> None:
    results: dict[str, list[tuple[float, bool, bool]]] = {"name": [], "mass fractions": []}
    guesses = []
    for name in xraylib.GetCompoundDataNISTList():
        data = xraylib.GetCompoundDataNISTByName(name)
        by_mass = dict(zip(data["Elements"], data["massFractions"], strict=True))
        results["name"].append(compared(name, by_mass, data["density"]))
        results["mass fractions"].append(compared(by_mass, by_mass, data["density"]))
        if not (substance := reader.read(name)).is_gas:
            guesses.append(densities.as_condensed(substance).density / data["density"])
    for way, rows in results.items():
        errors, is_close, warned = map(np.array, zip(*rows, strict=True))
        print(
            f"by {way}: {len(rows)} compounds, attenuation within {errors.max():.3%}; density "
            f"within 5 % for {is_close.sum()}, a warning for {warned.sum()}, neither for "
            f"{np.sum(~is_close & ~warned)}"
        )
    lowest, low, high, highest = np.quantile(guesses, [0, 0.05, 0.95, 1])
    print(
        f"guess from atomic volumes / true density, {len(guesses)} condensed compounds: 90 % from "
        f"{low:.2f} to {high:.2f}, all from {lowest:.2f} to {highest:.2f}"
    )


if __name__ == "__main__":
    main()
