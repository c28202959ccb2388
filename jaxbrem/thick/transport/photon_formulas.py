"""Total cross sections of a photon on one ion, in barn, for a vector of k in units of m c^2."""

from typing import Any

import numpy as np
from scipy.special import digamma

from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ...constants import ALPHA, CROSS_SECTION_BARN
from ...ions.lookup import ion
from ...ions.scattering_functions import form_factor, incoherent_function

_RADIUS2_BARN = CROSS_SECTION_BARN / ALPHA
_NODES = 64
_RADIATIVE_CORRECTION = 1.0093  # of pair production, after Mork and Olsen
# Baro et al. (1994): the Coulomb correction at low energy, by powers of sqrt(2 / k) and alpha Z.
_LOW_ENERGY = [
    [0.0, 0.0, 0.0],
    [-1.774, -12.10, 11.18],
    [8.523, 73.26, -44.41],
    [-13.52, -121.1, 96.41],
    [8.946, 62.05, -63.41],
]


def _versines(k: Vector) -> tuple[Vector, Vector]:
    """1 - cos(theta) and solid angles, even in the log of the recoil beyond the outer shells'."""
    nodes, weights = gauss_legendre(_NODES, 1)
    least = (0.1 * ALPHA / k) ** 2
    length = np.log1p(2 / least)
    versine = least * np.expm1(length * nodes)
    return versine, 2 * np.pi * (versine + least) * length * weights


def rayleigh(Z: int, charge: float, k: Vector) -> Vector:
    versine, solid_angles = _versines(k)
    F = np.asarray(form_factor(ion(Z, charge), k * np.sqrt(2 * versine) / ALPHA))
    return _RADIUS2_BARN * np.sum((1 + (1 - versine) ** 2) / 2 * F * F * solid_angles, axis=0)


def compton(Z: int, charge: float, k: Vector) -> Vector:
    """Klein and Nishina's, on the free electrons and on S(q) of the bound ones."""
    versine, solid_angles = _versines(k)
    kept = 1 / (1 + k * versine)
    on_one = kept**2 * (kept + 1 / kept - versine * (2 - versine)) / 2
    bound = np.asarray(incoherent_function(ion(Z, charge), k * np.sqrt(2 * versine) / ALPHA))
    return _RADIUS2_BARN * np.sum(on_one * (charge + bound) * solid_angles, axis=0)


def sauter(k: Vector) -> Vector:
    """How the photoelectric effect falls far above the K edge, up to a factor."""
    E, p = 1 + k, np.sqrt(k * (k + 2))
    return p**3 / k**5 * (4 / 3 + E * (E - 2) / (E + 1) * (1 - np.arcsinh(p) / (E * p)))


def _screening_radius(Z: int) -> float:
    """Of the one Yukawa term that screens pair production as the atom does at high energy."""
    nodes, weights = gauss_legendre(_NODES)
    seen = 1 - np.asarray(form_factor(ion(Z), np.exp(-12 * nodes) / ALPHA)) / Z
    return float(np.exp(0.5 + 12 * weights @ seen**2))


def _bethe_heitler(k: Vector, shift: Any, seen2: Any) -> Vector:
    """Pair production in units of alpha r_e^2, on a charge whose square is `seen2(q)`.

    `shift` is added to both of the screening functions.
    """
    nodes, weights = gauss_legendre(_NODES, 1)
    share = 1 / k + (0.5 - 1 / k) * nodes  # of the energy, for the slower of the pair
    least = 1 / (2 * k * share * (1 - share))
    t, steps = least ** nodes[..., None], -np.log(least) * weights[..., None]  # t = least / q
    screened = 4 * (seen2(least / t) - 1) * steps
    bare = shift - 4 * np.log(least) - 2
    phi1 = bare + np.sum((1 - t) ** 2 * screened, axis=0)
    phi2 = bare + np.sum((1 + t * t * (6 * np.log(t) + 3 - 4 * t)) * screened, axis=0)
    spectrum = (share**2 + (1 - share) ** 2) * phi1 + 2 / 3 * share * (1 - share) * phi2
    # The formula is one for high energy, and dips below 0 at the ends of the spectrum.
    return (1 - 2 / k) * np.sum(weights * np.maximum(spectrum, 0), axis=0)


def _on_nucleus(Z: int, charge: float, k: Vector) -> Vector:
    a, radius = ALPHA * Z, _screening_radius(Z)
    coulomb = digamma(1 + 1j * a).real + np.euler_gamma
    low_energy = np.polynomial.polynomial.polyval2d(np.sqrt(2 / k), a + 0 * k, _LOW_ENERGY)

    def seen2(q: Vector) -> Vector:
        return (1 - (1 - charge / Z) / (1 + (q * radius) ** 2)) ** 2

    return Z * Z * _bethe_heitler(k, low_energy - 4 * coulomb, seen2)


def _on_electrons(Z: int, charge: float, k: Vector) -> Vector:
    """Borsellino and Ghizzetti's series, faded out towards its threshold, and then screened."""
    L = np.log(2 * k)
    free = 28 / 9 * L - 218 / 27 - (4 / 3 * L**3 - 3 * L**2 + 6.84 * L - 21.51) / k

    def seen2(q: Vector) -> Vector:
        return (charge + np.asarray(incoherent_function(ion(Z, charge), q / ALPHA))) / Z

    screening = _bethe_heitler(k, 0.0, seen2) - _bethe_heitler(k, 0.0, np.ones_like)
    return Z * (free + screening) * np.maximum(1 - (4 / k) ** 2, 0) ** 2


def pairs(Z: int, charge: float, k: Vector) -> Vector:
    above = np.maximum(k, 2.0)
    total = _on_nucleus(Z, charge, above) + _on_electrons(Z, charge, above)
    return _RADIATIVE_CORRECTION * CROSS_SECTION_BARN * total
