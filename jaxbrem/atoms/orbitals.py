"""Bound states of the radial Dirac equation, for all orbitals of an atom at once.

    dP/dr = -kappa P / r + (E - V + 2 c^2) Q / c        dQ/dr = kappa Q / r - (E - V) P / c

Arrays have the axes (orbital, radius). The potential is passed as r V.
"""

from functools import cache
from math import comb, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from .._numerics import magnus
from .._numerics.types import Vector
from .functional import LIGHT_SPEED
from .grid import LogGrid

Integers = NDArray[np.int_]
_DECAY = 30.0  # e-folds from the turning point to where an orbital counts as 0
_WEAKEST = -1e-4  # hartree; an orbital above this is taken as unbound
_ATTEMPTS = 120


class States(NamedTuple):
    energies: Vector
    large: Vector
    small: Vector
    bound: NDArray[np.bool_]


def squared_3j(a: int, b: int, c: int) -> float:
    """The square of the Wigner 3j symbol (a b c; 0 0 0), for a triangle with an even sum."""
    half = (a + b + c) // 2
    binomials = prod(comb(2 * n, n) for n in (half - a, half - b, half - c))
    return binomials / comb(2 * half, half) / (2 * half + 1)


@cache
def coupling(a: int, b: int, L: int) -> float:
    """(2L + 1) times the squared 3j symbol (j_a L j_b; 1/2 0 -1/2), for a = j_a + 1/2 and so on."""
    if not abs(a - b) <= L < a + b:
        return 0.0
    # It equals a symbol of integer l with zero projections, for either l of the right parity.
    ell, kappa = (b - 1, -b) if (a + b + L) % 2 else (b, b)
    spins = (a + kappa - L) * (a + kappa + L + 1) / (4 * a * kappa)
    return (2 * L + 1) * squared_3j(a, L, ell) * spins


def orbital_momentum(kappa: np.ndarray) -> np.ndarray:
    return np.where(kappa > 0, kappa, -kappa - 1)


def recurrence(steps: list[Vector], sources: Vector) -> Vector:
    """y[i + 1] = steps[i] y[i] + sources[i + 1], which LAPACK solves as one banded system."""
    band = np.zeros((*sources.shape, 4))
    band[:, :-1, 0, 2], band[:, :-1, 1, 1], band[:, :-1, 0, 3], band[:, :-1, 1, 2] = steps
    solution, _ = dtbtrs(-band.reshape(-1, 4).T, sources.reshape(-1, 1), uplo="L", diag="U")
    return solution.reshape(sources.shape)


def _shoot(
    grid: LogGrid, rV: Vector, kappa: Integers, E: Vector
) -> tuple[Vector, Vector, Integers, Vector]:
    """Integrate outward and inward to a matching point.

    Returns P, Q, the number of nodes of P, and the correction to E that would make Q continuous.
    """
    r, h, c, rows = grid.r, grid.step, LIGHT_SPEED, np.arange(len(E))
    ell, index = orbital_momentum(kappa), np.arange(len(r))
    barrier = ((ell + 0.5) ** 2)[:, None] + 2 * r * (rV - E[:, None] * r)  # (r times decay rate)^2
    # Match at the outermost turning point, or at the bottom of the well if E lies below that.
    matching = np.where(barrier <= np.maximum(barrier.min(1), 0)[:, None], index, 0).max(1)
    matching = np.clip(matching, 1, len(r) - 3)
    outside = index >= matching[:, None]
    decay = h * np.cumsum(np.sqrt(np.abs(barrier)) * outside, axis=1)
    end = np.clip(np.sum(decay < _DECAY, axis=1), matching + 1, len(r) - 1)

    def generator(r: Vector, rV: Vector) -> magnus.Generator:
        kinetic = h / c * (E[:, None] * r - rV)
        return -h * kappa[:, None], kinetic + 2 * c * h * r, -kinetic

    generators = map(generator, grid.nodes, grid.at_nodes(rV))
    m00, m01, m10, m11 = magnus.exponential(magnus.exponent(*generators))
    sources = np.zeros((2, len(E), len(r), 2))
    zeta = -rV[0] / c
    sources[0, :, 0] = np.transpose([np.full(len(E), zeta), np.sqrt(kappa**2 - zeta**2) + kappa])
    sources[1, rows, len(r) - 1 - end, 0] = 1.0
    inner, outer = ~outside[:, :-1], outside[:, :-1] & (index[:-1] < end[:, None])
    outward = recurrence([m * inner for m in (m00, m01, m10, m11)], sources[0])
    inverse_steps = [(m * outer)[:, ::-1] for m in (m11, -m01, -m10, m00)]
    inward = recurrence(inverse_steps, sources[1])[:, ::-1]

    outward, inward = (y / y[rows, matching, 0][:, None, None] for y in (outward, inward))
    P, Q = (np.where(outside, inward[..., i], outward[..., i]) for i in range(2))
    norm = grid.integral(P * P + Q * Q)
    correction = c * (outward[rows, matching, 1] - inward[rows, matching, 1]) / norm
    scale = (np.sign(P[:, 0]) / np.sqrt(norm))[:, None]
    return P * scale, Q * scale, np.sum(P[:, 1:] * P[:, :-1] < 0, axis=1), correction


def bound_states(
    grid: LogGrid, rV: Vector, n: Integers, kappa: Integers, guesses: Vector, tolerance: float
) -> States:
    """Find each energy by Newton's method, within a bracket that node counting narrows."""
    wanted = n - orbital_momentum(kappa) - 1
    low, high = -1.5 * (rV.min() / n) ** 2 - 1, np.full(len(n), _WEAKEST)
    E = np.clip(guesses, low, 2 * high)
    large, small = np.zeros((2, len(n), len(grid.r)))
    bound, i = np.zeros(len(n), bool), np.arange(len(n))
    for _ in range(_ATTEMPTS):
        large[i], small[i], nodes, correction = _shoot(grid, rV, kappa[i], E[i])
        has_right_nodes = nodes == wanted[i]
        too_low = np.where(has_right_nodes, correction > 0, nodes < wanted[i])
        low[i], high[i] = np.where(too_low, E[i], low[i]), np.where(too_low, high[i], E[i])
        bound[i] = has_right_nodes & (np.abs(correction) < tolerance * np.abs(E[i]))
        newton = E[i] + correction
        # Limit the bisection step, since the initial guess is usually good.
        bisected = np.clip(-np.sqrt(low[i] * high[i]), 1.5 * E[i], E[i] / 1.5)
        is_bracketed = has_right_nodes & (newton > low[i]) & (newton < high[i])
        E[i] = np.where(bound[i] | is_bracketed, newton, bisected)
        i = i[~bound[i] & (high[i] - low[i] > 1e-3 * tolerance * np.abs(E[i]))]
        if not i.size:
            break
    return States(E, large, small, bound)
