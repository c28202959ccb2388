"""The vacant subshells of an ion, with their orbitals and the binding energy of an added electron.

The orbitals are those of the recombined ion's Kohn-Sham potential, with the Coulomb tail of Latter,
Phys. Rev. 99, 510 (1955). Its eigenvalues are too rough for binding energies. These are
therefore differences of Dirac-Fock energies of configuration averages, with frozen orbitals. For
the lowest vacancy and for any inside the ion, each configuration has its own orbitals instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from .._numerics.types import Vector
from ..ions.configurations import Configuration, format_configuration
from ..ions.nucleus import EDGE_BOHR_PER_FM, charge_deficit, natural_radius
from ..ions.shipped import ground_configuration
from .dirac_fock import Orbitals, pair_energies, total_energy
from .grid import LogGrid
from .lamb_shift import lamb_shifts
from .orbitals import Integers, States, bound_states, orbital_momentum
from .solver import STEP, Atom, ConvergenceError, solve_atom, subshells

Shell = tuple[int, int]  # n and l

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


def _lowest_vacancy(Z: int, charge: int, shells: Configuration) -> Shell:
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


def _with_one_more(shells: Configuration, shell: Shell) -> Configuration:
    return shells | {shell: shells.get(shell, 0) + 1}


def _energy_with(Z: int, shells: Configuration, shell: Shell) -> float:
    """The total energy with one more electron, or infinity if that is not bound."""
    try:
        return total_energy(_solved(Z, _with_one_more(shells, shell)))
    except ConvergenceError:
        return np.inf


def _inner_vacancies(
    grid: LogGrid, added: Orbitals, shells: Configuration, lowest: Shell
) -> list[Shell]:
    """The vacant shells that lie inside the recombined ion, as 4f does in the lanthanides."""
    radii, filled = grid.integral(added.densities * grid.r[None]), [*shells, lowest]
    size = max(radii[added.in_shell(*shell)].max() for shell in filled)
    is_inner = (vacant_fractions(shells) > 0) & (max(filled)[0] > N) & (radii < size)
    found = zip(N[is_inner].tolist(), orbital_momentum(KAPPA)[is_inner].tolist(), strict=True)
    return sorted(set(found) - {lowest})


def _energies_with_electrons(
    grid: LogGrid,
    rV: Vector,
    states: States,
    shells: Configuration,
    recombined: Atom,
    lowest: Shell,
) -> Vector:
    """The energy of adding an electron to each subshell, for a point nucleus and without QED."""
    Z, added = recombined.Z, Orbitals(N, KAPPA, states.large, states.small)
    n, kappa, occupations = subshells(shells)
    core = _orbitals(grid, rV, n, kappa)
    energies = states.energies - grid.integral(added.densities * ((rV + Z) / grid.r)[None])
    energies += pair_energies(grid, added, Orbitals(n, kappa, core.large, core.small)) @ occupations

    before = total_energy(_solved(Z, shells))
    for shell in [lowest, *_inner_vacancies(grid, added, shells, lowest)]:
        both_j = added.in_shell(*shell)
        after = total_energy(recombined) if shell == lowest else _energy_with(Z, shells, shell)
        frozen = np.average(energies[both_j], weights=np.abs(KAPPA[both_j]))
        relaxed = energies[both_j] + (after - before - frozen)
        # A neutral atom's f shell can come out unbound. The eigenvalue is then the better estimate.
        energies[both_j] = relaxed if np.all(relaxed < 0) else states.energies[both_j]
    return energies


def vacancies(Z: int, charge: int, shells: Configuration) -> Vacancies:
    """The vacancies of an ion of positive charge, whose shells hold whole numbers of electrons."""
    lowest, edge = _lowest_vacancy(Z, charge, shells), natural_radius(Z) * EDGE_BOHR_PER_FM
    recombined = _solved(Z, _with_one_more(shells, lowest)) if shells else None
    screening = np.zeros_like if recombined is None else _screening_charge(recombined)

    def effective_charge(r: Vector) -> Vector:
        return Z * (1 - charge_deficit(r / edge)) - screening(r)

    grid = LogGrid(_FIRST_RADIUS, _LAST_RADIUS / charge, STEP)
    rV = -effective_charge(grid.r)
    added = _orbitals(grid, rV, N, KAPPA)
    energies = added.energies
    if recombined is not None:
        of_size = Z * charge_deficit(grid.r / edge) / grid.r
        energies = _energies_with_electrons(grid, rV, added, shells, recombined, lowest)
        energies += grid.integral((added.large**2 + added.small**2) * of_size[None])
    binding = -energies - lamb_shifts(Z, grid, added)
    return Vacancies(grid.r, effective_charge, added, binding, vacant_fractions(shells))
