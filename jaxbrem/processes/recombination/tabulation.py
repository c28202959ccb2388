"""The recombination lines of one ion, computed from Dirac waves and tabulated in the energy.

The first lines are the subshells up to n = 10. The higher shells lie close together, and continue
the spectrum of bremsstrahlung beyond its tip. They are spread over `BANDS` bands of equal width.
Energies are in m c^2, except in the result.
"""

from itertools import pairwise
from math import ceil

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from ..._numerics import splines
from ..._numerics.types import Vector
from ...atoms.orbitals import orbital_momentum
from ...atoms.vacancies import KAPPA, MAX_N, N, Vacancies, vacancies
from ...constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from ...dirac.capture import FIRST_RADIUS, FinalStates, Strength, capture, free_waves, kappas
from ...ions.configurations import Configuration
from ..lines import Lines
from .layout import BANDS, NODES

_BARN = CROSS_SECTION_BARN / ALPHA**3  # the squared reduced Compton wavelength
_TIP_KAPPA = kappas(14)
# The distance of the computed energies in the variable of the splines. A strongly screened ion has
# shape resonances and Cooper minima, so it is halved below each of these values of charge / Z.
_STEP, _SCREENED = 0.5, (0.25, 0.1)
_HIGHEST = np.array([250.0, 500.0, 1000.0, 3000.0]) / ELECTRON_KEV  # the last computed energies
# Below this times the binding energy at n = 10, k p^2 dsigma/dk at the tip is held constant.
_SOFTEST_TIP = 0.6
# An orbital momentum is no longer computed once its fraction of the tip has fallen below this.
_NEGLIGIBLE = 1e-7
_SLOWEST_FALL = -1.5  # of ln(k p^2 sigma) for the orbital momenta that are extrapolated


def _variable(kinetic: Vector, offset: float) -> Vector:
    return np.log((kinetic + offset) / (kinetic + 1))


def _kinetic(variable: Vector, offset: float) -> Vector:
    return np.maximum(np.exp(variable) - offset, 0) / -np.expm1(variable)


def _high_energy_factor(kinetic: Vector) -> Vector:
    """The part of k p^2 sigma that is not a power law, by Sauter, Ann. Phys. 11, 454 (1931)."""
    gamma = 1 + np.maximum(kinetic, 1e-9)
    p = np.sqrt(gamma**2 - 1)
    bracket = 4 / 3 + gamma * (gamma - 2) / (gamma + 1) * (1 - np.arcsinh(p) / (gamma * p))
    return (1 + 1 / gamma) ** 1.5 * gamma * bracket


def _final_states(ion: Vacancies, strength: Strength) -> FinalStates:
    """The bound subshells, followed by the states of zero energy."""
    r = ion.r / ALPHA
    is_used = r > FIRST_RADIUS / 2
    bound = np.sqrt(ALPHA) * np.stack([ion.orbitals.large, ion.orbitals.small])
    finer = np.geomspace(FIRST_RADIUS / 2, r[-1], 2 * np.count_nonzero(is_used))
    tables = (r[is_used], bound[..., is_used]), (finer, free_waves(strength, 0, _TIP_KAPPA, finer))
    parts = [make_interp_spline(np.log(radii), values, k=7, axis=2) for radii, values in tables]

    def waves(radii: Vector) -> Vector:
        return np.concatenate([spline(np.log(radii)) for spline in parts], axis=1)

    binding = np.append(-ion.orbitals.energies * ALPHA**2, np.zeros(len(_TIP_KAPPA)))
    return FinalStates(np.append(KAPPA, _TIP_KAPPA), binding, waves, r[-1])


class _Curves:
    """Functions of the electron's energy, interpolated in their logarithms and constant below."""

    def __init__(self, offset: float, energies: Vector, logarithms: Vector) -> None:
        self._offset, self._lowest = offset, energies[0]
        self._spline = CubicSpline(_variable(energies, offset), logarithms, axis=1)

    def __call__(self, kinetic: Vector) -> Vector:
        """The values with the axes (function, energy)."""
        inside = np.maximum(kinetic, self._lowest)
        logarithms = self._spline(_variable(inside, self._offset))
        return np.exp(logarithms) * _high_energy_factor(inside)[None]


def _computed_energies(offset: float, step: float) -> Vector:
    first, last = _variable(np.array([_SOFTEST_TIP * offset, _HIGHEST[0]]), offset)
    lower = np.linspace(first, last, ceil((last - first) / step), endpoint=False)
    return np.concatenate([[0.0], _kinetic(lower, offset), _HIGHEST])


def _curves(ion: Vacancies, offset: float, step: float) -> tuple[_Curves, _Curves]:
    """k p^2 sigma of each subshell, and k p^2 dsigma/dk of the tip for each final kappa."""

    def strength(r: Vector) -> Vector:
        return ALPHA * ion.effective_charge(ALPHA * r)

    finals, energies = _final_states(ion, strength), _computed_energies(offset, step)
    variable, ell = _variable(energies, offset), orbital_momentum(finals.kappa)
    is_tip = finals.binding == 0
    binding = np.append(ion.binding * ALPHA**2, finals.binding[is_tip])
    is_needed = np.append((ion.fractions > 0) | (N == MAX_N), np.ones(len(_TIP_KAPPA), bool))
    logarithms, max_ell = np.zeros((len(ell), len(energies))), ell.max()
    for i, kinetic in enumerate(energies):
        chosen = is_needed & (ell <= max_ell) & (kinetic + binding > 0)
        k, k_of_eigenvalue = kinetic + binding[chosen], kinetic + finals.binding[chosen]
        # By Milne's relation the cross section is k^2 times that of photoionization, which is kept.
        values = k * (k / k_of_eigenvalue) ** 2 * capture(strength, finals, kinetic, chosen)
        logarithms[chosen, i] = np.log(values / _high_energy_factor(kinetic))
        if i > 1:
            slopes = np.diff(logarithms[~chosen, i - 2 : i]) / np.diff(variable[i - 2 : i])
            fall = np.minimum(slopes[:, 0], _SLOWEST_FALL) * (variable[i] - variable[i - 1])
            logarithms[~chosen, i] = logarithms[~chosen, i - 1] + fall
            tip = np.exp(logarithms[is_tip, i])
            max_ell = min(max_ell, ell[is_tip][tip > _NEGLIGIBLE * tip.sum()].max())
    subshells = _Curves(offset, energies, logarithms[~is_tip])
    return subshells, _Curves(offset, energies[1:], logarithms[is_tip, 1:])


def _bands(
    ion: Vacancies, charge: int, subshells: _Curves, tip: _Curves, kinetic: Vector
) -> tuple[Vector, Vector]:
    """The edges of the bands in the binding energy, and k p^2 sigma with the axes (band, energy).

    At a fixed k, p^2 sigma per unit binding energy is interpolated linearly from n = 10 to the tip.
    Each series of one kappa begins half a shell above n = 10, with its quantum defect there.
    """
    last = {kappa: i for i, kappa in enumerate(KAPPA) if N[i] == MAX_N}
    rows = np.array([last.get(kappa, -1) for kappa in _TIP_KAPPA])
    has_shell, rydberg = rows >= 0, (ALPHA * charge) ** 2 / 2
    last_binding = np.where(has_shell, ion.binding[rows] * ALPHA**2, rydberg / MAX_N**2)
    effective_n = np.sqrt(rydberg / last_binding)
    tops = rydberg / (effective_n + 0.5) ** 2
    per_binding = (has_shell * effective_n / (2 * last_binding))[:, None]
    edges = np.linspace(0, tops.max(), BANDS + 1)

    # The ratio of n = 10 to the tip is smooth in k, and is held constant below that shell's edge.
    tips = [tip(kinetic + shift)[i] for i, shift in enumerate(last_binding)]
    ratios = per_binding * subshells(kinetic)[rows] / np.array(tips)
    values = []
    for low, high in pairwise(edges):
        binding = (low + high) / 2
        k = kinetic + binding
        pairs = zip(last_binding, ratios, strict=True)
        at_k = np.array([np.interp(k, kinetic + shift, ratio) for shift, ratio in pairs])
        factors = 1 + (at_k - 1) * np.minimum(binding / last_binding, 1)[:, None]
        values.append(np.clip(tops - low, 0, high - low) @ (tip(k) * factors))
    return edges, np.array(values)


def tabulated(Z: int, charge: int, shells: Configuration) -> Lines:
    """The lines of an ion of positive charge, whose shells hold whole numbers of electrons."""
    ion = vacancies(Z, charge, shells)
    offset = (ALPHA * charge / MAX_N) ** 2 / 2
    step = _STEP / 2 ** sum(charge < fraction * Z for fraction in _SCREENED)
    subshells, tip = _curves(ion, offset, step)
    # The last node is at infinity, for which a very high energy stands.
    kinetic = _kinetic(np.minimum(np.linspace(np.log(offset), 0, NODES), -1e-9), offset)
    edges, of_bands = _bands(ion, charge, subshells, tip, kinetic)
    values = np.concatenate([subshells(kinetic), of_bands])
    logarithms = np.log(_BARN * ELECTRON_KEV * values / (1 + kinetic[None]) ** 2)
    return Lines(
        ELECTRON_KEV * np.append(ALPHA**2 * ion.binding, (edges[1:] + edges[:-1]) / 2),
        ELECTRON_KEV * np.append(np.zeros(len(N)), np.diff(edges)),
        np.append(ion.fractions, np.ones(BANDS)),
        np.full(len(values), ELECTRON_KEV * offset),
        logarithms @ splines.from_values(NODES).T,
    )
