"""The excitations of an atom in the random-phase approximation.

Only electrons of opposite spin are coupled, since exchange already separates those of equal spin.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._numerics.types import Vector


class Transition(NamedTuple):
    electrons: float  # in the initial shell
    energy: float
    density: Vector  # the transition density, times dr and the square root of the multiplicity


def modes(transitions: Iterable[Transition], r: Vector, L: int) -> tuple[Vector, Vector]:
    """The energies and transition densities of the coupled modes of the multipole L."""
    electrons, energy, density = map(np.array, zip(*transitions, strict=True))
    inner = np.cumsum(density * r**L, axis=1) - density * r**L / 2
    half = (density / r ** (L + 1)) @ inner.T
    # The fraction of its shell that an electron couples to. The geometric mean keeps modes stable.
    partners = np.clip(1 - 1 / electrons, 0, 0.5)
    opposite_spins = np.sqrt(np.outer(partners, partners))
    coupling, roots = (half + half.T) * opposite_spins / (2 * L + 1) ** 2, np.sqrt(energy)
    squares, eigenvectors = np.linalg.eigh(
        np.diag(energy**2) + 2 * np.outer(roots, roots) * coupling
    )
    return np.sqrt(squares), (eigenvectors * roots[:, None] / squares**0.25).T @ density
