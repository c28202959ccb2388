"""Radiative capture of a free electron in a central field, summed over the photon's multipoles.

In units of m c^2, with the free waves normalized per unit energy, a vacant subshell b gives

    p^2 sigma = 2 pi^2 alpha k sum over kappa and J of (2J + 1) (J + 1) / J |<b || t_J || kappa>|^2

The electric and magnetic multipoles t_J are in the velocity gauge, as in Johnson, Atomic Structure
Theory (Springer, 2007), chapter 6. p^2 sigma is finite at p = 0. A final state of zero energy, also
normalized per unit energy, gives p^2 dsigma/dk at the tip of bremsstrahlung.

Everything here runs in NumPy, so that it can also run while a compiled program waits.
"""

from collections.abc import Callable
from functools import cache
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from .._numerics import magnus
from .._numerics.bessel import spherical_bessels
from .._numerics.types import Vector
from ..atoms.orbitals import Integers, coupling, orbital_momentum, recurrence
from ..constants import ALPHA
from ..theory.kinematics import momentum
from .waves import radial_grid

Strength = Callable[[Vector], Vector]  # -r V as a function of r, in reduced Compton wavelengths

FIRST_RADIUS = 1e-3
_SUBSTEPS = 2
_START = 1e-120  # the first amplitude of a wave, which leaves room to grow as r^kappa
_NEGLIGIBLE = 1e-70  # smaller factors are set to 0, since subnormal products are slow
# A window ends the radial integrals. Its centre, width and end are phases of their slowest wave.
_WINDOW_CENTRE, _WINDOW_WIDTH, _WINDOW_END = 30.0, 6.0, 66.0
_MULTIPOLE_E_FOLDS = 16.0


class FinalStates(NamedTuple):
    """States into which an electron can fall. `waves(r)` has the axes (P or Q, state, radius)."""

    kappa: Integers
    binding: Vector
    waves: Callable[[Vector], Vector]
    last_radius: float


def _amplitudes(strength: Strength, kinetic: float, kappa: Integers, R: float, y: Vector) -> Vector:
    """The square root of pi times the flux of each wave, from its P and Q at the radius R.

    For a travelling wave z = Q / P does not oscillate. Iterating its Riccati equation gives the WKB
    series, which holds down to zero energy in a Coulomb tail.
    """
    r = R * (1 + 0.02 * np.arange(-3, 4))[:, None]
    local, barrier = kinetic + strength(r) / r, kappa[None] / r
    dz_dr: np.ndarray = np.zeros(barrier.shape, complex)
    for _ in range(4):
        z = (barrier + 1j * np.sqrt((local + 2) * (local + dz_dr) - barrier**2)) / (local + 2)
        dz_dr = np.gradient(z, r[:, 0], axis=0)
    (P, Q), at_R = y.T, z[3]
    return np.hypot(P, (P * at_R.real - Q) / at_R.imag) * np.sqrt(np.pi * at_R.imag)


def free_waves(strength: Strength, kinetic: float, kappa: Integers, r: Vector) -> Vector:
    """Waves normalized per unit energy, with the axes (P or Q, kappa, radius).

    The last radius must lie well outside the centrifugal barrier.
    """
    positions = np.arange((len(r) - 1) * _SUBSTEPS + 1) / _SUBSTEPS
    edges = np.interp(positions, np.arange(len(r)), np.log(r))
    step = np.diff(edges)
    nodes = np.exp(edges[:-1] + np.outer(magnus.NODES, step))
    local = step * (kinetic * nodes + strength(nodes))
    diagonal = -np.outer(kappa, step)
    generators = [(diagonal, x + 2 * step * at, -x) for x, at in zip(local, nodes, strict=True)]
    zeta = np.full(len(kappa), strength(r[:1])[0])
    gamma = np.sqrt(kappa**2 - zeta**2)
    start = np.zeros((len(kappa), len(edges), 2))
    start[:, 0] = _START * np.where(kappa < 0, [gamma - kappa, -zeta], [zeta, gamma + kappa]).T
    path = recurrence(list(magnus.exponential(magnus.exponent(*generators))), start)
    amplitudes = _amplitudes(strength, kinetic, kappa, r[-1], path[:, -1])
    return _flushed(np.moveaxis(path[:, ::_SUBSTEPS], 2, 0) / amplitudes[None, :, None])


def _flushed(values: Vector) -> Vector:
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def _radial_rule(strength: Strength, kinetic: float, last_radius: float) -> tuple[Vector, Vector]:
    """Radii and weights, which a window takes to 0 where the integrands only oscillate."""
    rough = np.geomspace(FIRST_RADIUS, last_radius, 400)

    def slowest_phase(r: Vector) -> Vector:
        depth = strength(r) / r
        per_e_fold = r * (momentum(kinetic + depth) - momentum(depth) - kinetic)
        return np.cumsum(per_e_fold * np.gradient(np.log(r)))

    end = np.interp(_WINDOW_END, slowest_phase(rough), rough) if kinetic else last_radius
    zeta = strength(rough).max()
    r, weights = (x[:-1] for x in radial_grid(zeta, momentum(kinetic), end, FIRST_RADIUS))
    depth = strength(r) / r
    advance = weights * (momentum(kinetic + depth) - momentum(depth) - kinetic)
    phase = np.cumsum(advance) - advance / 2
    return r, weights * erfc((phase - _WINDOW_CENTRE) / (np.sqrt(2) * _WINDOW_WIDTH)) / 2


def multipole_count(energy: float) -> int:
    """The highest J that matters, for an electron with this kinetic plus binding energy."""
    return ceil(2 + _MULTIPOLE_E_FOLDS / log(1 + 2 / energy))


def kappas(max_size: int) -> Integers:
    """-1, 1, -2, 2, and so on."""
    return np.outer(np.arange(1, max_size + 1), [-1, 1]).ravel()


@cache
def _angular_weights(final: int, max_size: int, multipoles: int) -> Vector:
    """(2J + 1) (J + 1) / J |<final || C_J || kappa>|^2, with the axes (J, kappa)."""
    sizes, orders = range(1, max_size + 1), range(1, multipoles + 1)
    rows = [[4 * final * a * coupling(final, a, J) * (J + 1) / J for a in sizes] for J in orders]
    return np.repeat(rows, 2, axis=1)


def _bessels(count: int, x: Vector) -> Vector:
    order = np.argsort(x, axis=None)
    values = np.empty((count, x.size))
    values[:, order] = spherical_bessels(count, x.ravel()[order])
    return _flushed(values).reshape(count, *x.shape)


def _multipole_sum(final: Integers, initial: Integers, PQ: Vector, QP: Vector) -> Vector:
    """The sum over J and kappa, from the radial integrals with j_L. Axes: (L, final, initial)."""
    J = np.arange(1, len(PQ) - 1)[:, None, None]
    a, b, plus, minus = final[None, :, None], initial[None, None], PQ + QP, PQ - QP
    magnetic = (a + b) / (J + 1) * plus[1:-1]
    with_derivative = (a - b) * (J / (J + 1) * plus[2:] - plus[:-2])
    electric = (with_derivative + J * (minus[:-2] + minus[2:])) / (2 * J + 1)
    is_electric = (orbital_momentum(a) + orbital_momentum(b) + J) % 2 == 0
    weights = [_angular_weights(abs(x), len(initial) // 2, len(J)) for x in final.tolist()]
    return np.sum(np.stack(weights, 1) * np.where(is_electric, electric, magnetic) ** 2, (0, 2))


def capture(strength: Strength, finals: FinalStates, kinetic: float, chosen: np.ndarray) -> Vector:
    """p^2 sigma for the `chosen` final states, in squared reduced Compton wavelengths."""
    kappa, k = finals.kappa[chosen], kinetic + finals.binding[chosen]
    multipoles = multipole_count(k.max())
    initial = kappas(np.abs(kappa).max() + multipoles)
    r, weights = _radial_rule(strength, kinetic, finals.last_radius)
    P0, Q0 = free_waves(strength, kinetic, initial, r) * weights
    P, Q = _flushed(finals.waves(r)[:, chosen])
    bessels = _bessels(multipoles + 2, np.outer(k, r))

    def integrals(final: Vector, free: Vector) -> Vector:
        products = (bessels * final[None]).reshape(-1, len(r))
        return (products @ free.T).reshape(len(bessels), len(k), len(initial))

    total = _multipole_sum(kappa, initial, integrals(P, Q0), integrals(Q, P0))
    return 2 * np.pi**2 * ALPHA * k * total
