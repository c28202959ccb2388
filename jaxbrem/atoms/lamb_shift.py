"""The Lamb shift of orbitals, to first order: self-energy and vacuum polarization.

The self-energy is from the radiative potential of Flambaum and Ginges, Phys. Rev. A 72, 052115
(2005). The vacuum polarization is from Uehling's potential, Phys. Rev. 48, 55 (1935). Radii are in
reduced Compton wavelengths and energies in m c^2, except in `lamb_shifts`.
"""

import numpy as np

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import ALPHA
from .grid import LogGrid
from .orbitals import States


def _spectral_rule(r: Vector) -> tuple[Vector, Vector]:
    """Nodes t above 1, and the weights of exp(-2 t r) dt / sqrt(t^2 - 1) at each radius."""
    nodes, weights = gauss_legendre(64)
    length = np.log(20 / r[0])
    t = np.cosh(length * nodes**2)
    return t, np.exp(-2 * np.outer(r, t)) * (2 * length * nodes * weights)


def _electric_self_energy(Z: int, r: Vector) -> Vector:
    (t, weights), zeta, x = _spectral_rule(r), ALPHA * Z, ALPHA * (Z - 80)
    logarithm = np.log(t * t - 1) + 4 * np.log(1 / zeta + 0.5)
    spectrum = (1 - 0.5 / t**2) * logarithm - 1.5 + 1 / t**2
    strength = (1.071 - 1.976 * x**2 - 2.128 * x**3 + 0.169 * x**4) * r / (r + 0.07 * zeta**2)
    high_frequency = strength * ALPHA / np.pi * zeta / r * (weights @ spectrum)
    low_frequency = (0.074 + 0.35 * zeta) * ALPHA * zeta**4 * np.exp(-zeta * r)
    return high_frequency + low_frequency


def _magnetic_self_energy(Z: int, r: Vector) -> Vector:
    """The coefficient of the product of the large and the small component."""
    t, weights = _spectral_rule(r)
    form_factor, derivative = weights @ t**-2 - 1, -2 * weights @ (1 / t)
    return -(ALPHA**2) * Z / (2 * np.pi) * (derivative / r - form_factor / r**2)


def _vacuum_polarization(Z: int, r: Vector) -> Vector:
    t, weights = _spectral_rule(r)
    return -2 * ALPHA**2 * Z / (3 * np.pi * r) * (weights @ ((1 - t**-2) * (1 + 0.5 / t**2)))


def lamb_shifts(Z: int, grid: LogGrid, states: States) -> Vector:
    """The rise of each orbital's energy, in hartree."""
    r, P, Q = grid.r / ALPHA, states.large, states.small
    local = _electric_self_energy(Z, r) + _vacuum_polarization(Z, r)
    integrand = (P * P + Q * Q) * local[None] + P * Q * _magnetic_self_energy(Z, r)[None]
    return grid.integral(integrand) / ALPHA**2
