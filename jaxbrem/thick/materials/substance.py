"""What the reader finds: the atoms in a gram, a density, and the source of each."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import periodictable

AVOGADRO = 6.02214076e23
DENSEST_GAS = 0.02  # g / cm^3
_ROUNDING = 5e-3  # of a sum of fractions
Atoms = Mapping[int, Any]  # a number for each Z


class Certainty(IntEnum):
    """Of a density. A length feels any error of it, and a stopping power only a large one."""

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
    counts: Atoms | None = None  # in its formula, if it has one

    @property
    def is_gas(self) -> bool:
        return bool(self.density < DENSEST_GAS)

    def with_density(self, density: Any, source: str, certainty: Certainty) -> "Substance":
        sources = Sources(self.sources.composition, source, certainty)
        return self._replace(density=density, sources=sources)


def atomic_numbers(symbols: str) -> frozenset[int]:
    return frozenset(periodictable.elements.symbol(name).number for name in symbols.split())


def adds_up(total: float, *wholes: float) -> bool:
    """Whether a sum of rounded fractions is one of `wholes`, such as 1 or 100."""
    return any(abs(total / whole - 1) <= _ROUNDING for whole in wholes)


def natural_mass(atoms: Atoms) -> float:
    """In atomic mass units, with the natural isotopes of each element."""
    return sum(count * periodictable.elements[Z].mass for Z, count in atoms.items())


def mass_fractions(atoms: Atoms) -> np.ndarray:
    """Indexed by Z, and with the natural isotopes of each element."""
    masses = np.zeros(119)
    for Z, count in atoms.items():
        masses[Z] = natural_mass({Z: count})
    return masses / masses.sum()


def atoms_in_gram(by_mass: Mapping[int, float]) -> dict[int, float]:
    """From the mass of each element, in any unit."""
    total = sum(by_mass.values())
    return {Z: AVOGADRO * mass / total / natural_mass({Z: 1}) for Z, mass in by_mass.items()}
