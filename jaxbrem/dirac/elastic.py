"""The elastic cross section from phase shifts, at any energy.

Millions of waves can matter, so only the first are integrated. The others have WKB phase shifts,
which are smooth in n = |kappa|. At each angle the sum is faded out after some twenty oscillations
of its Legendre functions, which is what Abel summation would do to a Coulomb tail.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import erfc, j0, j1

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..theory.kinematics import momentum
from .potential import Potential
from .waves import continuum, radial_grid

_EXACT, _SUMMED = 192, 4000
_FADE = 9.0  # the width of the fade in radians of n times the angle


def _wkb_shifts(potential: Potential, T: float, n: Vector) -> Vector:
    """The mean phase shift of kappa = +-n, with the turning point at r0 and r = r0 cosh u."""
    E, p = 1 + T, momentum(T)
    eta = potential.at_infinity * E / p
    low, high = np.zeros_like(n), 2 * n / p
    for _ in range(60):
        r0 = (low + high) / 2
        beyond = r0 * potential.momentum(T, r0) > n
        low, high = np.where(beyond, low, r0), np.where(beyond, r0, high)
    z0 = potential.strength(r0)
    pull = -z0 * (2 * E * r0 + z0) / (p * r0 + n)  # p r0 - n
    nodes, weights = gauss_legendre(128, 1)
    u = 20 * nodes
    r = r0 * np.cosh(u)
    z, free = potential.strength(r), n * np.sinh(u) + pull * np.cosh(u)
    excess = 2 * n * pull * np.cosh(u) * np.exp(-u) + z * (2 * E * r + z)
    root = np.sqrt(np.maximum(free**2 + excess, 0))
    gain = np.where(free > 0, excess / np.where(free > 0, root + free, 1.0), root - free)
    integral = np.sum(20 * weights * np.tanh(u) * (gain - eta), axis=0)
    return integral - pull - eta * np.log(2 * p * r0)


def _fade(x: Vector) -> Vector:
    """1 at x = 0 and 0 at x = 9, to rounding."""
    return erfc(x - 4.5) / 2


def _fade_before(last: int, n: Vector) -> Vector:
    """1 up to half of the last wave, and 0 from the last."""
    return _fade(18 * n / last - 9)


def cross_section(potential: Potential, T: float, angles: Vector) -> Vector:
    """d sigma / d Omega at scattering angles strictly between 0 and pi."""
    potential, E, p = potential.seen_at(T), 1 + T, momentum(T)
    # The fade starts beyond the waves that are deflected by this angle.
    deflected = 3 * potential.at_origin * E / p
    last = max((deflected + 9 * _FADE) / angles.min(), 2 * _SUMMED)
    log_n = np.linspace(np.log(_EXACT / 4), np.log(last), 400)
    smooth = CubicSpline(log_n, _wkb_shifts(potential, T, np.exp(log_n)))

    def wkb(n: Vector) -> Vector:
        """exp(2 i delta) for kappa = -n and n. The spin lags the deflection by the factor 1 / E."""
        turn = smooth(np.log(n), 1) / (E * n)
        return np.exp(2j * smooth(np.log(n)) + 1j * np.array([-turn, turn]))

    n = np.arange(1.0, _SUMMED + 1)
    S = wkb(np.maximum(n, _EXACT / 4))
    exact = continuum(potential, T, _EXACT, radial_grid(potential.at_origin, p, 1 / p).r).shifts
    S[:, :_EXACT] += _fade_before(_EXACT, n[:_EXACT]) * (np.exp(2j * exact) - S[:, :_EXACT])

    def weighted(n: Vector, S: Vector, keep: Vector, flip: Vector) -> Vector:
        share = n * _fade((n * angles[:, None] - deflected) / _FADE)
        return np.array(
            [np.sum(share * (S[0] + S[1] - 2) * keep, 1), np.sum(share * (S[0] - S[1]) * flip, 1)]
        )

    # The helicity amplitudes: a sum for the first waves, and an integral for the rest.
    P, half = np.polynomial.legendre.legvander(np.cos(angles), _SUMMED), angles[:, None] / 2
    summed = _fade_before(_SUMMED, n)
    keep = (P[:, :-1] + P[:, 1:]) / (2 * np.cos(half))
    flip = (P[:, :-1] - P[:, 1:]) / (2 * np.sin(half))
    amplitudes = weighted(n, S, summed * keep, summed * flip)
    nodes, weights = gauss_legendre(600)
    length = np.log(np.maximum((deflected + 9 * _FADE) / angles[:, None] / (_SUMMED / 2), 1.0))
    n = _SUMMED / 2 * np.exp(length * nodes)
    dn, not_summed = n * length * weights, 1 - _fade_before(_SUMMED, n)
    measure = dn * not_summed * np.sqrt(2 * half / np.sin(2 * half))
    amplitudes += weighted(n, wkb(n), measure * j0(2 * half * n), measure * j1(2 * half * n))
    return np.sum(np.abs(amplitudes) ** 2, axis=0) / (4 * p * p)
