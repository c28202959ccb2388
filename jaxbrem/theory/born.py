"""The first Born approximation: Bethe-Heitler, and its integral for any form factor.

The formula is from Bethe and Heitler, Proc. R. Soc. Lond. A 146, 83 (1934). For a bare nucleus, its
integral over the final electron's direction is that of Sauter, Ann. Phys. 20, 404 (1934).

Cross sections are in units of alpha r_e^2 Z^2 and are *divided by p*, the final momentum. They then
stay nonzero at the tip (k = T), where other models need their ratios.

Stokes Q is the cross section for an electric vector in the plane of the beam and the photon, minus
the cross section for an electric vector perpendicular to that plane.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._numerics.fusion import stored
from .._numerics.quadrature import Rule, joined, peak_panels
from .kinematics import Collision, Outgoing


def _transverse_terms(c: Collision, e: Outgoing, signed_qy2: Array) -> Array:
    """The polarization-dependent terms. `signed_qy2` is +q_y^2 for I, and -q_y^2 for Q.

    The four terms of the usual form nearly cancel. Here they are regrouped into squares of vectors
    that are perpendicular to the photon:
    u = p0 / Delta0, v = p / Delta and w = Delta (u - v).
    """
    u = c.p0 * c.sin / c.Delta0
    wx = e.qx + e.qz * u
    mixed = (c.E0 * wx - c.k * u * e.Delta) ** 2 + c.E0**2 * signed_qy2  # Delta^2 |E0 v - E u|^2
    return (4 * mixed - e.q2 * (wx**2 + signed_qy2)) * e.inverse_Delta**2


def over_q4(terms: Array, inverse_q2: Array) -> Array:
    """terms / q^4, in two steps. In float32 q^4, or q^8 in a derivative, would underflow."""
    return terms * inverse_q2 * inverse_q2


def _normalized(c: Collision, e: Outgoing, terms: Array) -> Array:
    return over_q4(terms, e.inverse_q2) * (1 / (4 * jnp.pi**2 * c.k * c.p0))


def bethe_heitler(c: Collision, e: Outgoing) -> Array:
    """The triply differential cross section of a bare nucleus, divided by p."""
    qy2 = c.p**2 * e.ny2
    unpolarized = (2 * c.k**2 / c.Delta0) * (e.qx**2 + qy2) * e.inverse_Delta
    return _normalized(c, e, _transverse_terms(c, e, qy2) + unpolarized)


def bethe_heitler_q(c: Collision, e: Outgoing) -> Array:
    """Stokes Q of `bethe_heitler`."""
    return _normalized(c, e, _transverse_terms(c, e, -(c.p**2 * e.ny2)))


class RecoilSpectrum(NamedTuple):
    """The contribution to Sauter's cross section (divided by p) of each node in the recoil q^2."""

    q2: Array
    contributions: Array


class _Factors(NamedTuple):
    """The factors that are common to all quadrature nodes of one point."""

    sin_g: Array
    cos_g: Array
    Delta_along: Array  # Delta for a final electron along p0 - k, minus its least value E - p
    Delta_against: Array  # the same in the opposite direction
    least_Delta: Array
    even: Array  # divided by the component of the recoil along p0 - k
    odd: Array
    ku: Array
    odd_mixed: Array
    flip: Array
    norm: Array


def orders(order: int) -> tuple[int, int]:
    """The number of nodes on each panel. At low orders this cheap term would limit the accuracy."""
    return max(3 * order, min(4 * order, 32)), max(order, min(3 * order // 2, 12))


def recoil_spectrum(c: Collision, order: int) -> RecoilSpectrum:
    """Bethe-Heitler on two panels of nodes in q^2, with the azimuth about p0 - k in closed form.

    A screened cross section is the sum of these positive contributions times (1 - F/Z)^2.
    """
    return stored(_stokes_spectra(c, order)[0])


def stokes_spectra(c: Collision, order: int) -> tuple[RecoilSpectrum, RecoilSpectrum]:
    """The `recoil_spectrum` and its Stokes Q, on the same nodes."""
    return stored(_stokes_spectra(c, order))


def _stokes_spectra(c: Collision, order: int) -> tuple[RecoilSpectrum, RecoilSpectrum]:
    # g is the angle from the photon to p0 - k. The integrand peaks where the final electron is
    # parallel to the photon.
    sin_g, cos_g = c.p0 * c.sin / c.Q, (c.p0 * c.cos - c.k) / c.Q
    larger = 1 + jnp.where(cos_g > 0, cos_g, -cos_g)
    smaller = sin_g**2 / larger  # 1 - |cos g|, without cancellation
    Delta_along = c.p * jnp.where(cos_g > 0, smaller, larger)
    least_Delta = 1 / (c.E + c.p)
    panels = peak_panels(
        pole=c.q_min**2 / (4 * c.p * c.Q),
        centre=(Delta_along - least_Delta * cos_g) / (2 * c.p),
        width2=(sin_g / (2 * c.p)) ** 2,
        orders=orders(order),
    )
    # The vectors w and E0 w - k u Delta of `bethe_heitler` are (even + odd r cos phi, r sin phi)
    # and (even' + odd' r cos phi, E0 r sin phi).
    u = c.p0 * c.sin / c.Delta0
    factors = _Factors(
        sin_g=sin_g,
        cos_g=cos_g,
        Delta_along=Delta_along,
        Delta_against=c.p * jnp.where(cos_g > 0, larger, smaller),
        least_Delta=least_Delta,
        even=u * c.E / c.Q,
        odd=cos_g - sin_g * u,
        ku=c.k * u,
        odd_mixed=c.E0 * cos_g - c.E * u * sin_g,
        flip=2 * c.k**2 / c.Delta0,
        norm=1 / (jnp.pi * c.k * c.p0),
    )
    factors = _Factors(*(factor[None] for factor in stored(factors)))
    return _on_nodes(c.expand(), factors, joined(panels))


def _on_nodes(c: Collision, f: _Factors, rule: Rule) -> tuple[RecoilSpectrum, RecoilSpectrum]:
    # The electron's momentum is p - lag along p0 - k, and r perpendicular to it.
    lag = 2 * c.p * rule.x
    r2 = 2 * c.p * lag * rule.one_minus_x
    q2 = c.q_min**2 + 2 * c.Q * lag
    q_along = c.q_min + lag

    # Delta = mean - r sin_g cos(phi), and R^2 is the product of its extremes.
    along, against = f.Delta_along * rule.one_minus_x, f.Delta_against * rule.x
    mean = f.least_Delta + along + against
    R2 = (along - against - f.least_Delta * f.cos_g) ** 2 + f.sin_g**2
    R = jnp.sqrt(R2)

    # Each mean square over phi is a squared mean plus a variance, all over one denominator.
    even, tilt = q_along * f.even, r2 * f.sin_g
    w = even * mean + f.odd * tilt
    mixed = (c.E0 * even - f.ku * mean) * mean + f.odd_mixed * tilt
    in_plane, across = (4 * f.odd_mixed**2 - q2 * f.odd**2) * R, (4 * c.E0**2 - q2) * mean
    both = mean + R
    squared_means = (4 * mixed**2 - q2 * w**2) * both
    recoil = (q_along * f.sin_g * both + f.cos_g * tilt) ** 2 + r2 * R * both * (1 + f.cos_g**2)
    denominator = R2 * R * mean * both**2

    intensity = (squared_means + r2 * R2 * (in_plane + across)) * both + f.flip * recoil * R2 * mean
    stokes_q = (squared_means + r2 * R2 * (in_plane - across)) * both
    weights = over_q4(f.norm * rule.weights, 1 / q2) / denominator
    intensity, stokes_q = intensity * weights, stokes_q * weights
    return RecoilSpectrum(q2, intensity), RecoilSpectrum(q2, stokes_q)
