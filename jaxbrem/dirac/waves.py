"""Continuum solutions of the radial Dirac equation, with their norms and phase shifts.

    dP/dr = -kappa P / r + (E + 1 - V) Q        dQ/dr = kappa Q / r - (E - 1 - V) P

At large r, P tends to sqrt((E + 1) / 2E) sin(p r - l pi / 2 + eta ln 2pr + delta).
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics import magnus
from .._numerics.fusion import stored
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..atoms.orbitals import orbital_momentum
from ..theory.kinematics import momentum
from .potential import Potential

_FIRST_RADIUS = 1e-5
_NODES_PER_E_FOLD = 4.0
_SUBSTEPS = 6
_INTERVALS, _WAVES = 64, 128  # in one compiled block
_BARRIER = 22.0  # e-folds by which a solution grows between its start and its turning point
_TAIL_NODES, _TAIL_E_FOLDS = 96, 14.0


class RadialGrid(NamedTuple):
    """Radii evenly spaced in a smooth variable, with the weights of the trapezoidal rule."""

    r: Vector
    weights: Vector


def _density_terms(zeta: float, p: float) -> Vector:
    """The coefficients a, b and c of the node density a / r + b / sqrt(r) + c.

    They give about two nodes per shortest local wavelength.
    """
    per_e_fold = _NODES_PER_E_FOLD + p / 4  # a fast electron resolves the edge of the nucleus
    return np.array([per_e_fold, 1.1 * np.sqrt(2 * zeta) / np.pi, 1.1 * p / np.pi])


def node_count(zeta: float, p: float, r: Vector | float) -> Any:
    """The number of nodes up to r."""
    a, b, c = _density_terms(zeta, p)
    return a * np.log(r / _FIRST_RADIUS) + 2 * b * np.sqrt(r) + c * r


def radial_grid(zeta: float, p: float, last: float, first: float = _FIRST_RADIUS) -> RadialGrid:
    """A grid that resolves the product of two waves of momentum up to p."""
    a, b, c = _density_terms(zeta, p)
    t = np.arange(node_count(zeta, p, first), node_count(zeta, p, last) + 1)
    rough = np.geomspace(first, 3 * last, 2000)
    r = np.exp(np.interp(t, node_count(zeta, p, rough), np.log(rough)))
    for _ in range(3):
        r -= (node_count(zeta, p, r) - t) / (a / r + b / np.sqrt(r) + c)
    return RadialGrid(r, 1 / (a / r + b / np.sqrt(r) + c))


@jax.jit
def _advance(
    state: Array, kappa: Array, step: Array, upper: Array, lower: Array, started: Array
) -> Array:
    """Propagate (P, Q) by Magnus steps, and return it at the end of each interval.

    `upper` and `lower` are r times the off-diagonal coefficients of the radial equation.
    """
    generators = [
        (-step[:, None] * kappa[None], (step * b)[:, None], (step * c)[:, None])
        for b, c in zip(upper, lower, strict=True)
    ]
    moving = jnp.repeat(started, _SUBSTEPS, axis=0)
    exponent = stored(tuple(jnp.where(moving, x, 0.0) for x in magnus.exponent(*generators)))
    m00, m01, m10, m11 = stored(magnus.exponential(exponent))

    def substep(y: Array, columns: tuple[Array, Array]) -> tuple[Array, Array]:
        y = columns[0] * y[:1] + columns[1] * y[1:]
        return y, y

    path = jax.lax.scan(substep, state, (jnp.stack([m00, m10], 1), jnp.stack([m01, m11], 1)))[1]
    return path[_SUBSTEPS - 1 :: _SUBSTEPS]


def _integrate(potential: Potential, kinetic: float, kappa: Vector, r: Vector) -> Vector:
    """The unnormalised regular solutions, with the axes (radius, P or Q, kappa)."""
    padding = -(len(r) - 1) % _INTERVALS
    log_r = np.log(np.pad(r, (0, padding), "edge"))
    positions = np.arange((len(log_r) - 1) * _SUBSTEPS + 1) / _SUBSTEPS
    edges = np.interp(positions, np.arange(len(log_r)), log_r)
    step = np.diff(edges)
    nodes = np.exp(edges[:-1] + np.outer(magnus.NODES, step))
    lower = -(kinetic * nodes + potential.strength(nodes))
    upper = 2 * nodes - lower

    # Each solution starts deep under its centrifugal barrier, so the initial error decays away.
    reach = (r * potential.momentum(kinetic, r))[:-1, None]
    growth = np.sqrt(np.maximum(kappa**2 - reach**2, 0)) * np.diff(np.log(r))[:, None]
    started = np.cumsum(growth[::-1], axis=0)[::-1] - growth < _BARRIER
    started = np.pad(started, ((0, padding), (0, 0)), "edge")
    zeta = potential.strength(r[:1])  # nearly 0 inside a finite nucleus
    gamma = np.sqrt(kappa**2 - zeta**2)
    path = np.zeros((len(log_r), 2, len(kappa)))
    zeta = np.broadcast_to(zeta, kappa.shape)
    path[0] = np.where(kappa < 0, [gamma - kappa, -zeta], [zeta, gamma + kappa])
    for i in range(0, len(log_r) - 1, _INTERVALS):
        rows, fine = slice(i, i + _INTERVALS), slice(i * _SUBSTEPS, (i + _INTERVALS) * _SUBSTEPS)
        path[1:][rows] = path[i]
        if started[rows].any():
            path[1:][rows] = _advance(
                path[i], kappa, step[fine], upper[:, fine], lower[:, fine], started[rows]
            )
    # A solution is 0 until the end of the interval in which it starts, unless that is the first.
    has_begun = np.concatenate([started[:1], started[:-1] | started[:1]])
    path[:-1] *= has_begun[:, None]
    return path[: len(r)]


@cache
def _tail_rule() -> tuple[np.ndarray, ...]:
    """Nodes and weights in ln(r / R), and matrices for the derivative and for the two ends."""
    legendre = np.polynomial.legendre
    nodes, weights = gauss_legendre(_TAIL_NODES)
    to_series = np.linalg.inv(legendre.legvander(2 * nodes - 1, _TAIL_NODES - 1))
    derivative = legendre.legval(2 * nodes - 1, legendre.legder(to_series)).T * 2 / _TAIL_E_FOLDS
    ends = legendre.legvander([-1.0, 1.0], _TAIL_NODES - 1) @ to_series
    return _TAIL_E_FOLDS * nodes, _TAIL_E_FOLDS * weights, derivative, ends


def _asymptote(
    potential: Potential, kinetic: float, kappa: Vector, R: float, P: Vector, Q: Vector
) -> tuple[Vector, Vector]:
    """The amplitude of P at infinity and the phase shift, from P and Q at R.

    For a travelling wave the ratio z = Q / P does not oscillate, and iterating its Riccati equation
    gives the WKB series. This accounts for both a Coulomb tail and the bound electrons beyond R.
    """
    u, weights, derivative, ends = _tail_rule()
    r, E, p = R * np.exp(u)[:, None], 1 + kinetic, momentum(kinetic)
    depth, barrier = potential.strength(r) / r, kappa / r
    upper = E + 1 + depth
    dz_dr = np.zeros((1, len(kappa)), complex)
    for _ in range(4):
        # The squared wave number minus p^2, written so that it does not cancel at large r.
        excess = depth * (2 * E + depth) + upper * dz_dr - barrier**2
        wave_number = np.sqrt(p * p + excess)
        z = (barrier + 1j * wave_number) / upper
        dz_dr = derivative @ z / r
    eta = potential.at_infinity * E / p
    lag = r * (excess / (wave_number + p)).real - eta  # beyond the last node it falls as 1 / r
    z = ends[0] @ z
    wave = P + 1j * (P * z.real - Q) / z.imag
    ell = orbital_momentum(kappa)
    phase = np.angle(wave) + weights @ lag + ends[1] @ lag - p * R - eta * np.log(2 * p * R)
    return np.abs(wave) * np.sqrt(z.imag * (E + 1) / p), phase + (ell + 1) * np.pi / 2


class Waves(NamedTuple):
    """Partial waves for n = |kappa| = 1, 2, ... Side 0 has l = n - 1, and side 1 has l = n."""

    radial: Vector  # (P or Q, the side of that component, n, radius)
    shifts: Vector  # (the side of P, n)


def continuum(potential: Potential, kinetic: float, count: int, r: Vector) -> Waves:
    """The partial waves with |kappa| up to `count`, at radii r that come from `radial_grid`."""
    potential, p = potential.seen_at(kinetic), momentum(kinetic)
    radial, shifts = np.empty((2, 2, count, len(r))), np.empty((2, count))
    for first in range(1, count + 1, _WAVES // 2):
        n = np.arange(first, first + _WAVES // 2, dtype=float)
        kappa, far = np.append(-n, n), (50 + 1.6 * n[-1]) / p
        beyond = radial_grid(potential.at_origin, p, far, r[-1]).r[1:] if far > r[-1] else r[:0]
        radii = np.append(r, beyond)
        path = _integrate(potential, kinetic, kappa, radii)
        amplitude, shift = _asymptote(potential, kinetic, kappa, radii[-1], *path[-1])
        scale = np.sqrt((kinetic + 2) / (2 * kinetic + 2)) / amplitude
        P, Q = (path[: len(r)] * scale).transpose(1, 2, 0).reshape(2, 2, len(n), len(r))
        block, wanted = slice(first - 1, first - 1 + len(n)), slice(count - first + 1)
        radial[0, :, block], radial[1, :, block] = P[:, wanted], Q[::-1, wanted]
        shifts[:, block] = shift.reshape(2, -1)[:, wanted]
    return Waves(radial, shifts)
