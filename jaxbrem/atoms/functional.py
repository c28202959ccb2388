"""The relativistic local-density approximation of NIST's atomic reference data.

It is for an unpolarised electron gas. Exchange is Slater's, with the relativistic factors of
MacDonald and Vosko, J. Phys. C 12, 2977 (1979). Correlation is that of Vosko, Wilk and Nusair,
Can. J. Phys. 58, 1200 (1980).
"""

import numpy as np

from .._numerics.types import Vector

# The value in NIST's data. The current one would change uranium's total energy by 4e-4 hartree.
LIGHT_SPEED = 137.0359895
_A, _Y0, _B, _C = 0.0621814 / 2, -0.10498, 3.72744, 12.9352


def _exchange(density: Vector) -> tuple[Vector, Vector]:
    fermi = np.cbrt(3 * np.pi**2 * density)
    beta = fermi / LIGHT_SPEED
    mu, rapidity = np.sqrt(1 + beta**2), np.arcsinh(beta)
    excess = np.where(beta < 1e-4, 2 * beta / 3, (beta * mu - rapidity) / beta**2)
    energy = -0.75 / np.pi * fermi * (1 - 1.5 * excess**2)
    return energy, -fermi / np.pi * (1.5 * rapidity / (beta * mu) - 0.5)


def correlation(density: Vector) -> tuple[Vector, Vector]:
    """The correlation energy per electron and potential, in hartree, for a positive density."""
    y = (3 / (4 * np.pi * density)) ** (1 / 6)
    Y, Y0, Q = y * y + _B * y + _C, _Y0**2 + _B * _Y0 + _C, np.sqrt(4 * _C - _B**2)
    angle = 2 / Q * np.arctan(Q / (2 * y + _B))
    shifted = np.log((y - _Y0) ** 2 / Y) + (_B + 2 * _Y0) * angle
    energy = _A * (np.log(y * y / Y) + _B * angle - _B * _Y0 / Y0 * shifted)
    return energy, energy - _A / 3 * (_C * (y - _Y0) - _B * _Y0 * y) / ((y - _Y0) * Y)


def exchange_correlation(density: Vector) -> tuple[Vector, Vector]:
    """The exchange-correlation energy per electron and potential, in hartree."""
    of_exchange, of_correlation = (part(density + 1e-100) for part in (_exchange, correlation))
    return of_exchange[0] + of_correlation[0], of_exchange[1] + of_correlation[1]
