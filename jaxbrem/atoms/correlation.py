"""The reduction of the incoherent scattering function S by electron correlation.

It uses the random-phase approximation of `response`, with no fitted parameters. It lowers S by 0.2
electrons for beryllium, and leaves S unchanged for a one-electron ion.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from .._numerics.types import Vector
from .orbitals import squared_3j
from .response import Transition, modes

MULTIPOLES = 2  # higher multipoles are short-ranged, and the approximation overestimates them
_POWERS = (0.5, 1.0, 2.0)  # an orbital times r to these powers is the basis for its excited states


class _Shell(NamedTuple):
    l: int  # noqa: E741
    electrons: float
    wave: Vector  # r times the radial function, without the Dirac small component


def _shells(orbitals: Sequence[Any], dr: Vector) -> Iterator[_Shell]:
    for n, ell in dict.fromkeys((x.n, x.l) for x in orbitals):
        subshells = [x for x in orbitals if (x.n, x.l) == (n, ell)]
        wave = sum(
            x.occupation * x.large * np.sign(x.large @ subshells[0].large) for x in subshells
        )
        yield _Shell(ell, sum(x.occupation for x in subshells), wave / np.sqrt(wave**2 @ dr))


class _Atom(NamedTuple):
    shells: list[_Shell]
    r: Vector
    dr: Vector
    field: Vector

    def hamiltonian(self, ell: int, waves: Vector) -> Vector:
        dP_dr = np.gradient(waves, self.r, axis=1)
        potential = self.field + ell * (ell + 1) / (2 * self.r**2)
        return (dP_dr * self.dr) @ dP_dr.T / 2 + (waves * potential * self.dr) @ waves.T

    def energy(self, shell: _Shell) -> float:
        return self.hamiltonian(shell.l, shell.wave[None]).item()

    def finals(self, shell: _Shell, ell: int) -> list[_Shell]:
        """The occupied shells of this l, and a few pseudo-orbitals for the empty ones."""
        filled = [x for x in self.shells if x.l == ell]
        trials = shell.wave * self.r ** np.array(_POWERS)[:, None]
        trials -= sum(np.outer(trials @ (x.wave * self.dr), x.wave) for x in filled)
        eigenvectors = eigh(self.hamiltonian(ell, trials), (trials * self.dr) @ trials.T)[1]
        return [*filled, *(_Shell(ell, 0.0, wave) for wave in eigenvectors.T @ trials)]

    def transitions(self, L: int) -> Iterator[Transition]:
        for shell in self.shells:
            start = self.energy(shell)
            for ell in range(abs(shell.l - L), shell.l + L + 1, 2):
                angular = (2 * L + 1) * (2 * ell + 1) * squared_3j(shell.l, L, ell)
                for final in self.finals(shell, ell):
                    vacant_fraction = 1 - final.electrons / (4 * ell + 2)
                    if vacant_fraction > 1e-9 and (excitation := self.energy(final) - start) > 0:
                        strength = np.sqrt(angular * shell.electrons * vacant_fraction)
                        density = strength * shell.wave * final.wave
                        yield Transition(shell.electrons, excitation, density * self.dr)

    def change(self, L: int, waves: Vector) -> Vector:
        """The change of S from multipole L: coupled minus uncoupled transition strengths."""
        transitions = list(self.transitions(L))
        uncoupled = np.array([x.density for x in transitions])
        coupled = modes(transitions, self.r, L)[1]
        return np.sum((waves @ coupled.T) ** 2 - (waves @ uncoupled.T) ** 2, axis=1)


def correlation(orbitals: Sequence[Any], r: Vector, field: Vector, waves: Vector) -> Vector:
    """The change of S due to correlation.

    `field` is the Kohn-Sham potential, and `waves` is j_L(q r) with the axes (L, q, r).
    """
    dr = r * np.log(r[1] / r[0])
    atom = _Atom(list(_shells(orbitals, dr)), r, dr, field)
    return sum((atom.change(L, waves[L]) for L in range(1, MULTIPOLES)), atom.change(0, waves[0]))
