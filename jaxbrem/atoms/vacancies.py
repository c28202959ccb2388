"""The vacant subshells of an ion, with their orbitals and the binding energy of an added electron.

The orbitals are those of the recombined ion's Kohn-Sham potential, with the Coulomb tail of Latter,
Phys. Rev. 99, 510 (1955). Its eigenvalues are up to 5 % too small for binding energies. These are
therefore differences of Dirac-Fock energies of configuration averages, with frozen orbitals. For
the lowest vacancy, the ion's relaxation is added from the local-density approximation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from .._numerics.types import Vector
from ..ions.configurations import Configuration, format_configuration
from ..ions.nucleus import EDGE_BOHR_PER_FM, charge_deficit, natural_radius
from ..ions.shipped import ground_configuration
from .grid import LogGrid
from .lamb_shift import lamb_shifts
from .orbitals import Integers, States, bound_states, coupling, orbital_momentum
from .solver import STEP, Atom, frozen_energy, solve_atom, subshells

MAX_N = 10
_ALL_FILLED = {(n, ell): 4.0 * ell + 2 for n in range(1, MAX_N + 1) for ell in range(n)}
N, KAPPA, _ = subshells(_ALL_FILLED)  # of all the subshells up to MAX_N
_FIRST_RADIUS, _LAST_RADIUS = 1e-6, 1400.0  # in bohr, and in bohr / charge
_TAIL_WIDTH = 0.05  # in units of charge: rounds the kink at which the Coulomb tail takes over
_TOLERANCE = 1e-9


class Vacancies(NamedTuple):
    """The subshells `N` and `KAPPA` of an ion, in atomic units."""

    r: Vector
    effective_charge: Callable[[Vector], Vector]  # -r V, as a function of r
    orbitals: States
    binding: Vector
    fractions: Vector  # the vacant fraction of each subshell


def vacant_fractions(shells: Configuration) -> Vector:
    """The vacant fraction of each of the subshells `N` and `KAPPA`."""
    ell = orbital_momentum(KAPPA)
    return 1 - np.array([shells.get(x, 0.0) for x in zip(N, ell, strict=True)]) / (4 * ell + 2)


def _lowest_vacancy(Z: int, charge: int, shells: Configuration) -> tuple[int, int]:
    """The first shell that has more electrons in the ground state of the next lower charge."""
    ground = ground_configuration(Z, charge - 1)
    return next(shell for shell, count in ground.items() if count > shells.get(shell, 0))


def _solved(Z: int, shells: Configuration) -> Atom:
    return solve_atom(Z, configuration=format_configuration(shells))


def _screening_charge(recombined: Atom) -> Callable[[Vector], Vector]:
    """r times the potential of the electrons, which at large radii leaves out one of them."""
    log_r, charge = np.log(recombined.r), recombined.charge + 1
    spline = make_interp_spline(log_r, -recombined.r * recombined.potential - charge, k=5)

    def screening(r: Vector) -> Vector:
        excess = spline(np.clip(np.log(r), log_r[0], log_r[-1]))
        return recombined.Z - charge - _TAIL_WIDTH * np.logaddexp(0, excess / _TAIL_WIDTH)

    return screening


def _orbitals(grid: LogGrid, rV: Vector, n: Integers, kappa: Integers) -> States:
    # Guess the energies from the Bohr-Sommerfeld rule, which saves most of the iterations.
    r, energies = grid.r, -np.geomspace(rV.min() ** 2, (rV[-1] / n.max()) ** 2 / 4, 48)
    ell, guesses = orbital_momentum(kappa), np.empty(len(n))
    for value in np.unique(ell):
        squared = 2 * r[None] * (np.outer(energies, r) - rV[None]) - (value + 0.5) ** 2
        action = grid.step * np.sqrt(np.maximum(squared, 0)).sum(axis=1) / np.pi
        wanted = n[ell == value] - value - 0.5
        guesses[ell == value] = -(np.interp(wanted, action, (-energies) ** -0.5) ** -2)
    states = bound_states(grid, rV, n, kappa, guesses, _TOLERANCE)
    assert states.bound.all()  # a Coulomb tail binds every orbital
    return states


def _slater_integrals(grid: LogGrid, densities: Vector, multipoles: Integers) -> Vector:
    """The Coulomb integral of each row of `densities` with itself, for its multipole."""
    powers = (grid.r[None] ** np.arange(multipoles.max(initial=0) + 1)[:, None])[multipoles]
    moments = densities * powers
    inner = grid.step * (np.cumsum(moments * grid.r, axis=1) - moments * grid.r / 2)
    return 2 * grid.integral(densities * inner / (powers * grid.r))


def _exchange(grid: LogGrid, added: States, n: int, kappa: int, P: Vector, Q: Vector) -> Vector:
    """The mean exchange energy of each `added` orbital with one electron of a subshell."""
    ell, core_ell = orbital_momentum(KAPPA), int(orbital_momentum(np.asarray(kappa)))
    overlaps, total = added.large * P[None] + added.small * Q[None], np.zeros(len(N))
    is_equivalent = (n == N) & (ell == core_ell)
    for step in range(core_ell + 1):
        L = np.abs(ell - core_ell) + 2 * step
        angular = [coupling(abs(a), abs(kappa), x) for a, x in zip(KAPPA, L.tolist(), strict=True)]
        # Within one shell, exclusion removes the monopole and makes the other terms stronger.
        pauli = np.where(is_equivalent, (L > 0) * (4 * ell + 2) / (4 * ell + 1), 1.0)
        weights = pauli * angular / (2 * L + 1)
        used = weights > 0
        total[used] += weights[used] * _slater_integrals(grid, overlaps[used], L[used])
    return total


def _core_energies(grid: LogGrid, rV: Vector, shells: Configuration, added: States) -> Vector:
    """The Dirac-Fock interaction of each `added` orbital with the electrons of the ion."""
    n, kappa, occupations = subshells(shells)
    core, r = _orbitals(grid, rV, n, kappa), grid.r
    radial = occupations @ (core.large**2 + core.small**2)
    beyond = grid.running_integral(radial / r)
    hartree = grid.running_integral(radial) / r + beyond[-1] - beyond
    rows = zip(n.tolist(), kappa.tolist(), core.large, core.small, strict=True)
    exchange = occupations @ np.array([_exchange(grid, added, *row) for row in rows])
    return grid.integral((added.large**2 + added.small**2) * hartree[None]) - exchange


def vacancies(Z: int, charge: int, shells: Configuration) -> Vacancies:
    """The vacancies of an ion of positive charge, whose shells hold whole numbers of electrons."""
    lowest, edge = _lowest_vacancy(Z, charge, shells), natural_radius(Z) * EDGE_BOHR_PER_FM
    recombined = _solved(Z, shells | {lowest: shells.get(lowest, 0) + 1}) if shells else None
    screening = np.zeros_like if recombined is None else _screening_charge(recombined)

    def effective_charge(r: Vector) -> Vector:
        return Z * (1 - charge_deficit(r / edge)) - screening(r)

    grid = LogGrid(_FIRST_RADIUS, _LAST_RADIUS / charge, STEP)
    rV = -effective_charge(grid.r)
    added = _orbitals(grid, rV, N, KAPPA)
    energies = added.energies + lamb_shifts(Z, grid, added)
    if recombined is not None:
        densities = added.large**2 + added.small**2
        energies += _core_energies(grid, rV, shells, added)
        energies -= grid.integral(densities * (screening(grid.r) / grid.r)[None])
        relaxation = frozen_energy(recombined, shells) - _solved(Z, shells).total_energy
        energies[(lowest[0] == N) & (orbital_momentum(KAPPA) == lowest[1])] += relaxation
    return Vacancies(grid.r, effective_charge, added, -energies, vacant_fractions(shells))
