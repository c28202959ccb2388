"""Dirac-Fock energies of configuration averages, for given orbitals, in atomic units.

An open shell's two j are filled in proportion to 2j + 1. See Cowan, The Theory of Atomic Structure
and Spectra (University of California Press, 1981), chapter 6, for the averages in LS coupling.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.types import Vector
from .functional import correlation
from .grid import LogGrid
from .orbitals import Integers, coupling, orbital_momentum
from .solver import STEP, Atom, hartree_charge


class Orbitals(NamedTuple):
    """The components have the axes (subshell, radius)."""

    n: Integers
    kappa: Integers
    large: Vector
    small: Vector

    @property
    def densities(self) -> Vector:
        return self.large**2 + self.small**2

    def in_shell(self, n: int, ell: int) -> np.ndarray:
        return (self.n == n) & (orbital_momentum(self.kappa) == ell)


def _slater_integrals(grid: LogGrid, densities: Vector, multipoles: Integers) -> Vector:
    """The Coulomb integral of each row of `densities` with itself, for its multipole."""
    powers = (grid.r[None] ** np.arange(multipoles.max(initial=0) + 1)[:, None])[multipoles]
    moments = densities * powers
    inner = grid.step * (np.cumsum(moments * grid.r, axis=1) - moments * grid.r / 2)
    return 2 * grid.integral(densities * inner / (powers * grid.r))


def _with_one_electron(
    grid: LogGrid, orbitals: Orbitals, n: int, kappa: int, P: Vector, Q: Vector
) -> Vector:
    """The mean interaction of each of the `orbitals` with one other electron, in this subshell."""
    hartree = hartree_charge(grid, P * P + Q * Q) / grid.r
    total = grid.integral(orbitals.densities * hartree[None])

    ell, other_ell = orbital_momentum(orbitals.kappa), int(orbital_momentum(np.asarray(kappa)))
    overlaps = orbitals.large * P[None] + orbitals.small * Q[None]
    is_equivalent = orbitals.in_shell(n, other_ell)
    for step in range(other_ell + 1):
        L = np.abs(ell - other_ell) + 2 * step
        pairs = zip(orbitals.kappa.tolist(), L.tolist(), strict=True)
        angular = [coupling(abs(a), abs(kappa), multipole) for a, multipole in pairs]
        # Within one shell, exclusion removes the monopole and makes the other terms stronger.
        pauli = np.where(is_equivalent, (L > 0) * (4 * ell + 2) / (4 * ell + 1), 1.0)
        weights = pauli * angular / (2 * L + 1)
        used = weights > 0
        total[used] -= weights[used] * _slater_integrals(grid, overlaps[used], L[used])
    return total


def pair_energies(grid: LogGrid, first: Orbitals, second: Orbitals) -> Vector:
    """The mean direct plus exchange energy of two electrons, with the axes (first, second)."""
    rows = zip(second.n.tolist(), second.kappa.tolist(), second.large, second.small, strict=True)
    return np.transpose([_with_one_electron(grid, first, *row) for row in rows])


def total_energy(atom: Atom) -> float:
    """The Dirac-Fock energy of a solved atom's orbitals, plus its local correlation energy.

    The atom must have been solved with the default step. Its orbitals are not those of Dirac-Fock,
    but the error that this causes is of second order.
    """
    grid = LogGrid(atom.r[0], atom.r[-1] * np.exp(-STEP / 2), STEP)
    n, kappa, occupations, energies, large, small = map(np.array, zip(*atom.orbitals, strict=True))
    orbitals, ell = Orbitals(n, kappa, large, small), orbital_momentum(kappa)
    is_same_shell = (n[:, None] == n[None]) & (ell[:, None] == ell[None])
    partners = occupations[None] * (1 - is_same_shell / (is_same_shell @ occupations)[:, None])
    repulsion = occupations @ np.sum(partners * pair_energies(grid, orbitals, orbitals), axis=1) / 2
    per_electron = correlation(atom.density + 1e-100)[0] - (atom.potential + atom.Z / atom.r)
    local = grid.integral(occupations @ orbitals.densities * per_electron)
    return float(occupations @ energies + local + repulsion)
