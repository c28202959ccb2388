"""The excitations of an atom in the random-phase approximation.

Only electrons of opposite spin interact: those of one spin are kept apart by exchange already.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._numerics.types import Vector


class Transition(NamedTuple):
    electrons: float  # in its shell
    energy: float
    density: Vector  # on the grid, times the steps in r and the square root of its multiplicity


def modes(transitions: Iterable[Transition], r: Vector, L: int) -> tuple[Vector, Vector]:
    """The energies and densities of the modes into which the transitions of a multipole couple."""
    electrons, energy, density = map(np.array, zip(*transitions, strict=True))
    inner = np.cumsum(density * r**L, axis=1) - density * r**L / 2
    half = (density / r ** (L + 1)) @ inner.T
    partners = np.clip(1 - 1 / electrons, 0, 0.5)  # the share of a shell that one of them meets
    opposite_spins = np.sqrt(np.outer(partners, partners))  # which keeps every mode stable
    coupling, roots = (half + half.T) * opposite_spins / (2 * L + 1) ** 2, np.sqrt(energy)
    squares, mixes = np.linalg.eigh(np.diag(energy**2) + 2 * np.outer(roots, roots) * coupling)
    return np.sqrt(squares), (mixes * roots[:, None] / squares**0.25).T @ density
