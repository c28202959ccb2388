"""The incoherent scattering function of an atom's orbitals, after Waller and Hartree.

    S = N - sum over occupied pairs of |<i| exp(i q r) |j>|^2

It is averaged over the states of the configuration, so that S(0) = 0 for open shells too.
The module `correlation` adds the effect of electron correlation.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import prod
from typing import Any

import numpy as np
from scipy.special import spherical_jn

from .._numerics.types import Vector
from .correlation import MULTIPOLES, correlation
from .orbitals import coupling

# The grid resolves a plane wave up to this phase per step. Faster oscillations average to zero.
_FASTEST_PHASE = 2.0
_SMALL_PHASE = 0.02  # below this q r, two terms of the Taylor series suffice


def _pairs(first: Any, second: Any, orbitals: Sequence[Any]) -> float:
    """The mean number of ordered pairs of electrons with one electron in each subshell.

    Within one shell it is the probability that two states are both occupied, times the product of
    the subshells' numbers of states.
    """
    if (first.n, first.l) != (second.n, second.l):
        return first.occupation * second.occupation
    count = sum(x.occupation for x in orbitals if (x.n, x.l) == (first.n, first.l))
    states = 4 * first.l + 2
    both_occupied = count * max(count - 1, 0) / (states * (states - 1))
    return 4 * abs(first.kappa * second.kappa) * both_occupied


def _partial_waves(count: int, phase: Vector, step: float) -> Vector:
    """j_L(q r) along a new first axis."""
    waves, is_resolved = np.zeros((count, *phase.shape)), step * phase < 2 * _FASTEST_PHASE
    x = phase[is_resolved]
    window = np.exp(-((step * x / _FASTEST_PHASE) ** 8))
    for L, wave in enumerate(waves):
        values = x**L / prod(range(3, 2 * L + 2, 2)) * (1 - x * x / (4 * L + 6))
        values[x > _SMALL_PHASE] = spherical_jn(L, x[x > _SMALL_PHASE])
        wave[is_resolved] = values * window
    return waves


def incoherent_function(orbitals: Sequence[Any], r: Vector, field: Vector, q: Vector) -> Vector:
    """S(q) in electrons, for q in 1/bohr and an atom's `Orbital`s and potential on the grid r."""
    step, phase = np.log(r[1] / r[0]), np.outer(q, r)
    waves = _partial_waves(max(MULTIPOLES, *(2 * x.l + 2 for x in orbitals)), phase, step)
    # Orbitals are orthonormal, so exp(i q r) - 1 gives the same S and does not cancel at small q.
    waves[0] = np.where(phase < _SMALL_PHASE, phase**2 * (phase**2 / 120 - 1 / 6), waves[0] - 1)
    total = correlation(orbitals, r, field, waves)
    for a, b in combinations_with_replacement(orbitals, 2):
        overlap = (a.large * b.large + a.small * b.small) * r * step
        pairs = _pairs(a, b, orbitals) * (1 if a is b else 2)
        for L in range((a.l + b.l) % 2, a.l + b.l + 2, 2):
            element = waves[L] @ overlap
            if a is b and not L:
                total -= a.occupation * element * (2 + element)
            else:
                total -= pairs * coupling(abs(a.kappa), abs(b.kappa), L) * element**2
    return total
