"""The dipole oscillator strengths of a solved atom, which determine its stopping power."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._numerics.types import Vector
from ..constants import ALPHA, ELECTRON_KEV
from .response import Transition, modes
from .solver import Atom

_HARTREE_EV = 1e3 * ALPHA**2 * ELECTRON_KEV
_FIRST_RADIUS = 1e-4  # in bohr / Z
_BAND = 0.25  # transitions within this range of ln(energy) are merged into one
_NEGLIGIBLE = 1e-7  # of a shell's oscillator strength


def _states(r: Vector, field: Vector, ell: int) -> tuple[Vector, Vector]:
    """The eigenvalues and eigenvectors of the radial Schroedinger equation on a logarithmic grid.

    Each eigenvector is a column whose squares sum to 1.
    """
    step2 = np.log(r[1] / r[0]) ** 2
    diagonal = (1 / step2 + (ell + 0.5) ** 2 / 2) / r**2 + field
    return eigh_tridiagonal(diagonal, -0.5 / (step2 * r[1:] * r[:-1]), lapack_driver="stemr")


def _merged(
    electrons: float, excitations: Vector, densities: Vector, r: Vector
) -> Iterator[Transition]:
    """Merge the transitions of each energy band into one that carries the band's dipole moment."""
    dipoles, bands = densities @ r, np.floor(np.log(excitations) / _BAND)
    for band in np.unique(bands):
        coefficients = np.where(bands == band, dipoles, 0.0)
        if coefficients**2 @ excitations > _NEGLIGIBLE * electrons:
            coefficients /= np.linalg.norm(coefficients)
            yield Transition(electrons, coefficients**2 @ excitations, coefficients @ densities)


def _transitions(atom: Atom, r: Vector, field: Vector) -> Iterator[Transition]:
    shells: Counter[tuple[int, int]] = Counter()
    for orbital in atom.orbitals:
        shells.update({(orbital.n, orbital.l): orbital.occupation})
    states = [_states(r, field, ell) for ell in range(max(ell for _, ell in shells) + 2)]
    for (n, ell), electrons in shells.items():
        level, wave = (x[..., n - ell - 1] for x in states[ell])
        subshells = [x for x in atom.orbitals if (x.n, x.l) == (n, ell)]
        relativistic = min(level, sum(x.occupation * x.energy for x in subshells) / electrons)
        for final in {abs(ell - 1), ell + 1}:
            levels, waves = states[final]
            filled = np.array([shells[final + 1 + i, final] for i in range(len(levels))])
            vacant = 1 - filled / (4 * final + 2)
            weights = 3 * max(ell, final) / (2 * ell + 1) * electrons * vacant
            is_open = (levels > level) & (weights > 1e-9)
            # Use the relativistic binding energy, but keep the oscillator strengths unchanged.
            excitations = levels[is_open] - relativistic
            weights = weights[is_open] * (levels[is_open] - level) / excitations
            densities = np.sqrt(weights[:, None]) * wave * waves.T[is_open]
            yield from _merged(electrons, excitations, densities, r)


def oscillators(atom: Atom) -> tuple[Vector, Vector]:
    """Excitation energies in eV, and oscillator strengths that sum to the number of electrons."""
    is_used = atom.r > _FIRST_RADIUS / atom.Z
    r = atom.r[is_used]
    energies, densities = modes(_transitions(atom, r, atom.potential[is_used]), r, 1)
    return _HARTREE_EV * energies, 2 / 9 * energies * (densities @ r) ** 2
