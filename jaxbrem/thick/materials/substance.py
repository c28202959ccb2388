"""The result of parsing a material: the atoms per gram, a density, and the source of each."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import periodictable

AVOGADRO = 6.02214076e23
DENSEST_GAS = 0.02  # g / cm^3
_ROUNDING = 5e-3  # the relative tolerance of a sum of fractions
Atoms = Mapping[int, Any]  # a number for each Z


class Certainty(IntEnum):
    """How well a density is known.

    A thickness given as a length is sensitive to any error in the density, and a stopping power
    only to a large error.
    """

    KNOWN = 0
    TYPICAL = 1  # real samples differ by more than 5 %
    ESTIMATED = 2  # from the parts of an alloy or a blend, mostly within 10 %
    GUESSED = 3  # the phase may be wrong, or the density by a factor of 2
    UNKNOWN = 4


class Sources(NamedTuple):
    """Where a material's data came from. Each text can follow the word "from"."""

    composition: str
    density: str
    certainty: Certainty = Certainty.KNOWN


class Substance(NamedTuple):
    name: str
    per_gram: Atoms
    density: Any  # g / cm^3
    sources: Sources
    counts: Atoms | None = None  # the atoms in its formula, if it has a formula

    @property
    def is_gas(self) -> bool:
        return bool(self.density < DENSEST_GAS)

    def with_density(self, density: Any, source: str, certainty: Certainty) -> "Substance":
        sources = Sources(self.sources.composition, source, certainty)
        return self._replace(density=density, sources=sources)


def atomic_numbers(symbols: str) -> frozenset[int]:
    return frozenset(periodictable.elements.symbol(name).number for name in symbols.split())


def adds_up(total: float, *targets: float) -> bool:
    """Whether a sum of rounded fractions matches one of the `targets`, such as 1 or 100."""
    return any(abs(total / target - 1) <= _ROUNDING for target in targets)


def natural_mass(atoms: Atoms) -> float:
    """The mass of the atoms in atomic mass units, for natural isotopic abundances."""
    return sum(count * periodictable.elements[Z].mass for Z, count in atoms.items())


def mass_fractions(atoms: Atoms) -> np.ndarray:
    """The mass fractions in an array indexed by Z, for natural isotopic abundances."""
    masses = np.zeros(119)
    for Z, count in atoms.items():
        masses[Z] = natural_mass({Z: count})
    return masses / masses.sum()


def atoms_in_gram(by_mass: Mapping[int, float]) -> dict[int, float]:
    """The number of atoms per gram, from the mass of each element in any unit."""
    total = sum(by_mass.values())
    return {Z: AVOGADRO * mass / total / natural_mass({Z: 1}) for Z, mass in by_mass.items()}
