"""Ionization of the K shell, by photons and by electrons, and the lines that follow it."""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.types import Vector
from ...constants import ALPHA, BOHR_ANGSTROM, ELECTRON_KEV
from ..materials import xray_data
from ..materials.species import Species, table
from ..transport import absorption

_LOWEST_LINE_KEV, _WEAKEST_LINE = 1.0, 1e-3
_FEWEST_ELECTRONS = 10  # with fewer, the L shell is not full, and the atom's lines do not hold
_RYDBERG_KEV, _BOHR_CM = ALPHA**2 * ELECTRON_KEV / 2, 1e-8 * BOHR_ANGSTROM


def _intensity(Z: int, level: str) -> float:
    """The fraction of the K photons in the line from a level such as "L3" or "N2,3".

    It is from xraylib, because xraydb gives light elements the K beta of heavier ones.
    """
    library, total = xray_data.xraylib(), 0.0
    for subshell in level[1:].split(","):
        with suppress(ValueError):  # the atom has no such line
            total += library.RadRate(Z, getattr(library, f"K{level[0]}{subshell}_LINE"))
    return total


class KShell(NamedTuple):
    edge_kev: float
    line_kev: Vector
    photons: Vector  # in each line, per vacancy
    fraction: float  # of the photoelectric cross section above the edge

    @classmethod
    @cache
    def of(cls, species: Species) -> "KShell | None":
        """The shell's data, or None if it emits no line that counts."""
        library = xray_data.database()
        lines = library.xray_lines(species.Z, "K").values()
        rows = np.array(
            [(1e-3 * x.energy, _intensity(species.Z, x.final_level)) for x in lines]
        ).reshape(-1, 2)
        is_strong = (rows[:, 0] > _LOWEST_LINE_KEV) & (rows[:, 1] > _WEAKEST_LINE)
        if species.Z - species.charge < _FEWEST_ELECTRONS or not is_strong.any():
            return None
        edge, (kev, intensities) = library.xray_edges(species.Z)["K"], rows[is_strong].T
        photons = edge.fyield * intensities / intensities.sum()
        return cls(1e-3 * edge.energy, kev, photons, 1 - 1 / edge.jump_ratio)


def photoionization(species: Species) -> Vector:
    """The cross section of the K shell in barn, at the `absorption.ENERGIES`."""
    if (shell := KShell.of(species)) is None:
        return np.zeros(len(absorption.ENERGIES))
    photoelectric = table(absorption.photon_interactions, species)[0]
    return photoelectric * shell.fraction * (shell.edge_kev < absorption.ENERGIES)


def binding_spent(species: Species) -> Vector:
    """`photoionization` times the binding energy in keV, which the photoelectron does not get."""
    shell = KShell.of(species)
    return photoionization(species) * (0.0 if shell is None else shell.edge_kev)


def impact_ionization(edge_kev: Any, T: Any) -> Array:
    """The cross section of a full K shell for electrons, in cm^2. The arguments broadcast.

    The formula is from Casnati, Tartari and Baraldi, J. Phys. B 15, 155 (1982), with the
    relativistic factor of Quarles, Phys. Rev. A 13, 1278 (1976).
    """
    U, J = jnp.maximum(T / edge_kev, 1.0), ELECTRON_KEV / edge_kev
    binding = (edge_kev / _RYDBERG_KEV) ** (-0.0318 + 0.3160 / U - 0.1135 / U**2 - 2)
    shape = 10.57 * jnp.exp(-1.736 / U + 0.317 / U**2) * jnp.log(U) / U
    common = (U + 2 * J) * (1 + J) ** 2
    ratio = (1 + U) * common / (J * J * (1 + 2 * J) + U * common)
    relativistic = (1 + 2 * J) * (U + J) ** 2 / common * ratio**1.5
    return 2 * _BOHR_CM**2 * binding * shape * relativistic
