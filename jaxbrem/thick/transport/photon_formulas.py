"""Total cross sections of a photon on one ion, in barn, for a vector of k in units of m c^2."""

from typing import Any

import numpy as np
from scipy.special import digamma

from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ...constants import ALPHA, CROSS_SECTION_BARN
from ...ions.lookup import ion
from ...ions.scattering_functions import form_factor, incoherent_function
from .recoils import on_any_grid

_RADIUS2_BARN = CROSS_SECTION_BARN / ALPHA
_NODES = 64
_RADIATIVE_CORRECTION = 1.0093  # to pair production, after Mork and Olsen
# The low-energy Coulomb correction, as coefficients of powers of sqrt(2 / k) and alpha Z: Baro et
# al., Radiat. Phys. Chem. 44, 531 (1994).
_LOW_ENERGY = [
    [0.0, 0.0, 0.0],
    [-1.774, -12.10, 11.18],
    [8.523, 73.26, -44.41],
    [-13.52, -121.1, 96.41],
    [8.946, 62.05, -63.41],
]


def _versines(k: Vector) -> tuple[Vector, Vector]:
    """Nodes in 1 - cos(theta), and their solid angles.

    They are uniform in the logarithm of the momentum transfer, above the outer shells' momenta.
    """
    nodes, weights = gauss_legendre(_NODES, 1)
    scale = (0.1 * ALPHA / k) ** 2
    length = np.log1p(2 / scale)
    versine = scale * np.expm1(length * nodes)
    return versine, 2 * np.pi * (versine + scale) * length * weights


def rayleigh(Z: int, charge: float, k: Vector) -> Vector:
    """Rayleigh (coherent) scattering, in the form-factor approximation."""
    versine, solid_angles = _versines(k)
    F = on_any_grid(form_factor, ion(Z, charge), k * np.sqrt(2 * versine) / ALPHA)
    return _RADIUS2_BARN * np.sum((1 + (1 - versine) ** 2) / 2 * F * F * solid_angles, axis=0)


def klein_nishina(k: Any, versine: Any) -> Any:
    """Scattering on a free electron per steradian, over the squared electron radius."""
    ratio = 1 / (1 + k * versine)
    return ratio**2 * (ratio + 1 / ratio - versine * (2 - versine)) / 2


def compton(Z: int, charge: float, k: Vector) -> Vector:
    """Compton scattering on the free electrons, and on the bound ones with the weight S(q).

    The cross section per electron is from Klein and Nishina, Z. Phys. 52, 853 (1929).
    """
    versine, solid_angles = _versines(k)
    per_electron = klein_nishina(k, versine)
    bound = on_any_grid(incoherent_function, ion(Z, charge), k * np.sqrt(2 * versine) / ALPHA)
    return _RADIUS2_BARN * np.sum(per_electron * (charge + bound) * solid_angles, axis=0)


def sauter(k: Vector) -> Vector:
    """The energy dependence of the photoelectric effect far above the K edge, up to a factor.

    The formula is from Sauter, Ann. Phys. 11, 454 (1931).
    """
    E, p = 1 + k, np.sqrt(k * (k + 2))
    return p**3 / k**5 * (4 / 3 + E * (E - 2) / (E + 1) * (1 - np.arcsinh(p) / (E * p)))


def _screening_radius(Z: int) -> float:
    """The radius of one Yukawa term that screens high-energy pair production like the atom."""
    nodes, weights = gauss_legendre(_NODES)
    screening_factor = 1 - on_any_grid(form_factor, ion(Z), np.exp(-12 * nodes) / ALPHA) / Z
    return float(np.exp(0.5 + 12 * weights @ screening_factor**2))


def _bethe_heitler(k: Vector, shift: Any, charge2: Any) -> Vector:
    """Pair production in units of alpha r_e^2, on the squared effective charge `charge2(q)`.

    The formula is from Bethe and Heitler, Proc. R. Soc. Lond. A 146, 83 (1934). `shift` is added to
    both screening functions.
    """
    nodes, weights = gauss_legendre(_NODES, 1)
    fraction = 1 / k + (0.5 - 1 / k) * nodes  # of k, for the slower particle of the pair
    q_min = 1 / (2 * k * fraction * (1 - fraction))
    t, steps = q_min ** nodes[..., None], -np.log(q_min) * weights[..., None]  # t = q_min / q
    screened = 4 * (charge2(q_min / t) - 1) * steps
    bare = shift - 4 * np.log(q_min) - 2
    phi1 = bare + np.sum((1 - t) ** 2 * screened, axis=0)
    phi2 = bare + np.sum((1 + t * t * (6 * np.log(t) + 3 - 4 * t)) * screened, axis=0)
    spectrum = (fraction**2 + (1 - fraction) ** 2) * phi1 + 2 / 3 * fraction * (1 - fraction) * phi2
    # This high-energy formula becomes negative at the ends of the spectrum.
    return (1 - 2 / k) * np.sum(weights * np.maximum(spectrum, 0), axis=0)


def _on_nucleus(Z: int, charge: float, k: Vector) -> Vector:
    a, radius = ALPHA * Z, _screening_radius(Z)
    coulomb = digamma(1 + 1j * a).real + np.euler_gamma
    low_energy = np.polynomial.polynomial.polyval2d(np.sqrt(2 / k), a + 0 * k, _LOW_ENERGY)

    def charge2(q: Vector) -> Vector:
        return (1 - (1 - charge / Z) / (1 + (q * radius) ** 2)) ** 2

    return Z * Z * _bethe_heitler(k, low_energy - 4 * coulomb, charge2)


def _on_electrons(Z: int, charge: float, k: Vector) -> Vector:
    """Triplet production, from the series of Borsellino and Ghizzetti.

    A screening correction is added, and the sum is tapered to 0 at the threshold.
    """
    L = np.log(2 * k)
    free = 28 / 9 * L - 218 / 27 - (4 / 3 * L**3 - 3 * L**2 + 6.84 * L - 21.51) / k

    def charge2(q: Vector) -> Vector:
        return (charge + on_any_grid(incoherent_function, ion(Z, charge), q / ALPHA)) / Z

    screening = _bethe_heitler(k, 0.0, charge2) - _bethe_heitler(k, 0.0, np.ones_like)
    return Z * (free + screening) * np.maximum(1 - (4 / k) ** 2, 0) ** 2


def pairs(Z: int, charge: float, k: Vector) -> Vector:
    """Pair production in the field of the nucleus and of the electrons."""
    above, rows = np.unique(np.maximum(k, 2.0), return_inverse=True)
    total = _on_nucleus(Z, charge, above) + _on_electrons(Z, charge, above)
    return _RADIATIVE_CORRECTION * CROSS_SECTION_BARN * total[rows]
