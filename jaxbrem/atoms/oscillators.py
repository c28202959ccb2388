"""The dipole oscillator strengths of a solved atom, which set how it slows a fast electron."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._numerics.types import Vector
from ..constants import ALPHA, ELECTRON_KEV
from .response import Transition, modes
from .solver import Atom

_HARTREE_EV = 1e3 * ALPHA**2 * ELECTRON_KEV
_FIRST_RADIUS = 1e-4  # over Z
_BAND = 0.25  # transitions within this range of ln(energy) are merged into one
_NEGLIGIBLE = 1e-7  # of a shell's oscillator strength


def _states(r: Vector, field: Vector, ell: int) -> tuple[Vector, Vector]:
    """Schroedinger's levels on a logarithmic grid. Their squares sum to 1 down each column."""
    step2 = np.log(r[1] / r[0]) ** 2
    diagonal = (1 / step2 + (ell + 0.5) ** 2 / 2) / r**2 + field
    return eigh_tridiagonal(diagonal, -0.5 / (step2 * r[1:] * r[:-1]), lapack_driver="stemr")


def _merged(electrons: float, rises: Vector, densities: Vector, r: Vector) -> Iterator[Transition]:
    """In each band of energy, the one mixture of transitions that has all its dipole moment."""
    dipoles, bands = densities @ r, np.floor(np.log(rises) / _BAND)
    for band in np.unique(bands):
        own = np.where(bands == band, dipoles, 0.0)
        if own**2 @ rises > _NEGLIGIBLE * electrons:
            own /= np.linalg.norm(own)
            yield Transition(electrons, own**2 @ rises, own @ densities)


def _transitions(atom: Atom, r: Vector, field: Vector) -> Iterator[Transition]:
    shells: Counter[tuple[int, int]] = Counter()
    for orbital in atom.orbitals:
        shells.update({(orbital.n, orbital.l): orbital.occupation})
    states = [_states(r, field, ell) for ell in range(max(ell for _, ell in shells) + 2)]
    for (n, ell), electrons in shells.items():
        level, wave = (x[..., n - ell - 1] for x in states[ell])
        own = [x for x in atom.orbitals if (x.n, x.l) == (n, ell)]
        relativistic = min(level, sum(x.occupation * x.energy for x in own) / electrons)
        for final in {abs(ell - 1), ell + 1}:
            levels, waves = states[final]
            filled = np.array([shells[final + 1 + i, final] for i in range(len(levels))])
            vacant = 1 - filled / (4 * final + 2)
            weights = 3 * max(ell, final) / (2 * ell + 1) * electrons * vacant
            is_open = (levels > level) & (weights > 1e-9)
            # Relativity binds a shell more tightly, and leaves its strengths as they are.
            rises = levels[is_open] - relativistic
            weights = weights[is_open] * (levels[is_open] - level) / rises
            densities = np.sqrt(weights[:, None]) * wave * waves.T[is_open]
            yield from _merged(electrons, rises, densities, r)


def oscillators(atom: Atom) -> tuple[Vector, Vector]:
    """Energies in eV and their strengths, which add up to the number of electrons."""
    is_kept = atom.r > _FIRST_RADIUS / atom.Z
    r = atom.r[is_kept]
    energies, densities = modes(_transitions(atom, r, atom.potential[is_kept]), r, 1)
    return _HARTREE_EV * energies, 2 / 9 * energies * (densities @ r) ** 2
