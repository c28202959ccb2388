"""The first Born approximation: Bethe-Heitler, and its integral for any form factor.

Cross sections are in units of alpha r_e^2 Z^2 and are *divided by p*, the final momentum. That
keeps them finite at the tip, where other models need their ratios.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..kinematics import Collision, Outgoing
from ..numerics.quadrature import peak_rule


def bethe_heitler(c: Collision, e: Outgoing) -> Array:
    """The triply differential cross section of a bare nucleus, over p.

    The paper's four terms cancel. They are regrouped into squares of vectors across the photon:
    u = p0 / Delta0, v = p / Delta and w = Delta (u - v).
    """
    u = c.p0 * c.sin / c.Delta0
    wx, qy2 = e.qx + e.qz * u, c.p**2 * e.ny2
    mixed = (c.E0 * wx - c.k * u * e.Delta) ** 2 + c.E0**2 * qy2  # Delta^2 |E0 v - E u|^2
    A = (4 * mixed - e.q2 * (wx**2 + qy2)) / e.Delta**2
    A += 2 * c.k**2 * (e.qx**2 + qy2) / (e.Delta * c.Delta0)
    return A / (4 * jnp.pi**2 * c.k * c.p0 * e.q2**2)


class RecoilSpectrum(NamedTuple):
    """The share of Sauter's cross section (over p) at each node of squared recoil."""

    q2: Array
    shares: Array


def recoil_spectrum(c: Collision, order: int) -> RecoilSpectrum:
    """Bethe-Heitler on nodes in q^2, with the azimuth about p0 - k done in closed form.

    A screened cross section is the sum of the shares times (1 - F/Z)^2. Each is positive.
    """
    # g is the angle from the photon to p0 - k. The peak is where the electron follows the photon.
    sin_g, cos_g = c.p0 * c.sin / c.Q, (c.p0 * c.cos - c.k) / c.Q
    peak = c.p - c.E * cos_g
    rule = peak_rule(
        pole=c.q_min**2 / (4 * c.p * c.Q),
        centre=peak / (2 * c.p),
        width2=(sin_g / (2 * c.p)) ** 2,
        orders=(3 * order, order + order // 4),
    )
    c, sin_g, cos_g, peak = c.expand(), sin_g[None], cos_g[None], peak[None]

    # The electron's momentum is p - lag along p0 - k, and r across it.
    lag = 2 * c.p * rule.x
    r2 = 2 * c.p * lag * rule.rest
    q2 = c.q_min**2 + 2 * c.Q * lag
    q_along = c.q_min + lag

    # Delta = mean - r sin_g cos(phi), and R^2 is the product of its extremes.
    mean = c.E - (c.p - lag) * cos_g
    R2 = (lag - peak) ** 2 + sin_g**2
    R = jnp.sqrt(R2)
    inverse_R, inverse_sum, inverse_mean = 1 / R, 1 / (mean + R), 1 / mean

    def mean_square(even: Array, odd: Array, out_of_plane: Array | float) -> Array:
        """Mean of |vector / Delta|^2 for (even + odd r cos phi, out_of_plane r sin phi)."""
        centred = (even * mean + odd * r2 * sin_g) ** 2 * inverse_R**3
        spread = r2 * inverse_sum * (odd**2 * inverse_mean + out_of_plane**2 * inverse_R)
        return centred * inverse_mean + spread

    # The three squares of `bethe_heitler`.
    u = c.p0 * c.sin / c.Delta0
    w_even, w_odd = q_along * (sin_g + cos_g * u), cos_g - sin_g * u
    mixed = mean_square(c.E0 * w_even - c.k * u * mean, c.E0 * w_odd + c.k * u * sin_g, c.E0)
    recoil = (sin_g * (q_along + cos_g * r2 * inverse_sum)) ** 2 * inverse_R
    recoil += r2 * inverse_sum * (1 + cos_g**2)
    A = 4 * mixed - q2 * mean_square(w_even, w_odd, 1.0) + 2 * c.k**2 / c.Delta0 * recoil
    return RecoilSpectrum(q2, A * rule.weights / (jnp.pi * c.k * c.p0 * q2**2))
