"""The elastic cross section from phase shifts, at any energy.

Millions of partial waves can contribute, so the Dirac equation is integrated only for the lowest.
The others have WKB phase shifts, which are smooth in n = |kappa|. At each angle the sum is tapered
to zero after about twenty oscillations of the Legendre functions. For a Coulomb tail this is
equivalent to Abel summation.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import erfc, j0, j1

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..theory.kinematics import momentum
from .potential import Potential
from .waves import continuum, radial_grid

_EXACT, _SUMMED = 192, 4000  # partial waves that are integrated, and that are summed term by term
_TAPER_WIDTH = 9.0  # in n times the scattering angle, in radians


def _wkb_shifts(potential: Potential, T: float, n: Vector) -> Vector:
    """The mean WKB phase shift of kappa = +-n. The turning point is r0, and r = r0 cosh u."""
    E, p = 1 + T, momentum(T)
    eta = potential.at_infinity * E / p
    low, high = np.zeros_like(n), 2 * n / p
    for _ in range(60):
        r0 = (low + high) / 2
        beyond = r0 * potential.momentum(T, r0) > n
        low, high = np.where(beyond, low, r0), np.where(beyond, r0, high)
    z0 = potential.strength(r0)
    deficit = -z0 * (2 * E * r0 + z0) / (p * r0 + n)  # p r0 - n
    nodes, weights = gauss_legendre(128, 1)
    u = 20 * nodes
    r = r0 * np.cosh(u)
    z, free = potential.strength(r), n * np.sinh(u) + deficit * np.cosh(u)
    excess = 2 * n * deficit * np.cosh(u) * np.exp(-u) + z * (2 * E * r + z)
    root = np.sqrt(np.maximum(free**2 + excess, 0))
    difference = np.where(free > 0, excess / np.where(free > 0, root + free, 1.0), root - free)
    integral = np.sum(20 * weights * np.tanh(u) * (difference - eta), axis=0)
    return integral - deficit - eta * np.log(2 * p * r0)


def _taper(x: Vector) -> Vector:
    """A smooth step from 1 at x = 0 to 0 at x = 9, to within rounding."""
    return erfc(x - 4.5) / 2


def _taper_before(last: int, n: Vector) -> Vector:
    """A smooth step from 1 at n = last / 2 to 0 at n = last."""
    return _taper(18 * n / last - 9)


def cross_section(potential: Potential, T: float, angles: Vector) -> Vector:
    """d sigma / d Omega at scattering angles strictly between 0 and pi."""
    potential, E, p = potential.seen_at(T), 1 + T, momentum(T)
    # The taper starts beyond the partial waves whose classical deflection reaches the angle.
    deflected = 3 * potential.at_origin * E / p
    last = max((deflected + 9 * _TAPER_WIDTH) / angles.min(), 2 * _SUMMED)
    log_n = np.linspace(np.log(_EXACT / 4), np.log(last), 400)
    smooth = CubicSpline(log_n, _wkb_shifts(potential, T, np.exp(log_n)))

    def wkb(n: Vector) -> Vector:
        """exp(2 i delta) for kappa = -n and n. The spin lags by 1 / E of the deflection angle."""
        spin_phase = smooth(np.log(n), 1) / (E * n)
        return np.exp(2j * smooth(np.log(n)) + 1j * np.array([-spin_phase, spin_phase]))

    n = np.arange(1.0, _SUMMED + 1)
    S = wkb(np.maximum(n, _EXACT / 4))
    exact = continuum(potential, T, _EXACT, radial_grid(potential.at_origin, p, 1 / p).r).shifts
    S[:, :_EXACT] += _taper_before(_EXACT, n[:_EXACT]) * (np.exp(2j * exact) - S[:, :_EXACT])

    def weighted(n: Vector, S: Vector, non_flip: Vector, flip: Vector) -> Vector:
        factor = n * _taper((n * angles[:, None] - deflected) / _TAPER_WIDTH)
        return np.array(
            [
                np.sum(factor * (S[0] + S[1] - 2) * non_flip, 1),
                np.sum(factor * (S[0] - S[1]) * flip, 1),
            ]
        )

    # The helicity amplitudes: a sum over the lower partial waves, and an integral over the rest.
    P, half = np.polynomial.legendre.legvander(np.cos(angles), _SUMMED), angles[:, None] / 2
    summed = _taper_before(_SUMMED, n)
    non_flip = (P[:, :-1] + P[:, 1:]) / (2 * np.cos(half))
    flip = (P[:, :-1] - P[:, 1:]) / (2 * np.sin(half))
    amplitudes = weighted(n, S, summed * non_flip, summed * flip)
    nodes, weights = gauss_legendre(600)
    length = np.log(
        np.maximum((deflected + 9 * _TAPER_WIDTH) / angles[:, None] / (_SUMMED / 2), 1.0)
    )
    n = _SUMMED / 2 * np.exp(length * nodes)
    dn, not_summed = n * length * weights, 1 - _taper_before(_SUMMED, n)
    measure = dn * not_summed * np.sqrt(2 * half / np.sin(2 * half))
    amplitudes += weighted(n, wkb(n), measure * j0(2 * half * n), measure * j1(2 * half * n))
    return np.sum(np.abs(amplitudes) ** 2, axis=0) / (4 * p * p)
