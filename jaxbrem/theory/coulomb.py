"""Triply differential cross sections of a bare nucleus, with Sommerfeld-Maue wave functions.

The leading term is that of Elwert and Haug, Phys. Rev. 183, 90 (1969). The third-order and
fourth-order terms are those of Roche, Ducos and Proriol (1972), as given by Guinchard et al.,
arXiv:2511.02098, whose symbols are used here. Cross sections are in units of alpha r_e^2 Z^2.

In the published form, the terms with J1, J2 and J3 cancel by many orders of magnitude. Here the
Dirac equation is first used to reduce the operator between the free spinors to

    q^2 O = 2 e.G + (alpha.e) (b_up P_up + b_down P_down) + kappa (alpha.n_perp) (alpha.e)

The vector e is the photon's polarization, and n_perp is the part of the final electron's direction
that is perpendicular to the photon. P_up and P_down project on alpha_z = +1 and -1, with z along
the photon. Each coefficient stays finite at the tip (k = T).

Once the common phase of the hypergeometric functions V and W is removed, the real part of O is the
Born operator times U', and its imaginary part is proportional to U (see `hypergeometric`).
Elwert-Haug is the spin trace of |O|^2. Roche, Ducos and Proriol add a multiple of alpha.e to O. Its
interference with O is their third-order term, and its square is their fourth-order term.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._numerics import hypergeometric
from .._numerics.elementary import cos_sin, exprel, log, log1p
from .._numerics.fusion import stored, stored_in_derivatives
from .._numerics.hypergeometric import FULL, Truncation
from .born import bethe_heitler, over_q4
from .kinematics import Collision, Outgoing

# Above this a0 the hypergeometric series lose their precision. In the domain a0 is at most 11.7.
MAX_A0 = 13.0
INTERMEDIATES = 800  # values that `triply_differential` holds for one point, mostly coefficients


class CoulombField(NamedTuple):
    """The strength of the Coulomb field for one collision."""

    zeta: Array  # alpha Z
    a0: Array
    h: Array  # (a - a0) / 2
    norm: Array  # p times the normalization N of the wave functions

    def expand(self) -> "CoulombField":
        return CoulombField(*(field[None] for field in self))

    def ratio(self, x: Array, y: Array) -> Array:
        return self.h * x - self.a0 * y


def field(c: Collision, zeta: Array) -> CoulombField:
    a0 = zeta * c.E0 / c.p0
    h = zeta * c.k * (c.E0 + c.E) / (2 * c.p0 * c.p * (c.E * c.p0 + c.E0 * c.p))
    # With no rising exponential, the derivative cannot overflow in single precision.
    N = jnp.exp(-2 * jnp.pi * a0) / (exprel(-2 * jnp.pi * a0) * exprel(-2 * jnp.pi * (a0 + 2 * h)))
    return CoulombField(zeta, a0, h, c.p * N * jnp.where(a0 <= MAX_A0, 1.0, jnp.nan))


def elwert_factor(c: Collision, zeta: Array) -> Array:
    """The Coulomb correction factor of Elwert, Ann. Phys. 34, 178 (1939), for zeta = alpha Z."""
    return exprel(-2 * jnp.pi * zeta * c.E0 / c.p0) / exprel(-2 * jnp.pi * zeta * c.E / c.p)


class CoulombWaves(NamedTuple):
    """The hypergeometric functions without their common phase.

    The fields are defined by V + i (a x - a0) W = real + i ratio W.
    """

    real: Array
    W: Array
    ratio: Array
    phase: Array


def waves(f: CoulombField, x: Array, y: Array, truncation: Truncation = FULL) -> CoulombWaves:
    """Evaluate the hypergeometric functions. x and y = 1 - x have one more first axis than `f`."""
    real, W = hypergeometric.evaluate(f.a0, f.h, x, y, truncation)
    f = f.expand()
    # ln y = -ln(1 + x / y) is accurate for both small x and small y.
    return CoulombWaves(real, W, f.ratio(x, y), f.h * log1p(x / y))


class _Operator(NamedTuple):
    """The coefficients of O. G_y is gy n_y."""

    Gx: Array
    gy: Array
    b_up: Array
    b_down: Array
    kappa: Array
    b_gap: Array  # Delta b_up - Delta0 b_down, without its cancelling part


def _operator(
    c: Collision, f: CoulombField, e: Outgoing, born: Array, W: Array | float
) -> _Operator:
    """The operator O: `born` times the Born operator, plus W times the Coulomb distortion."""
    coupling = f.zeta * c.k / (c.mu * c.p0)
    drift = W * (2 * f.h * c.p)
    p_sum, n_perp2 = c.p0 + c.p, e.nx**2 + e.ny2
    down = coupling * (p_sum * e.nz + c.k) * c.Delta0
    gap = coupling * (c.p0 * (c.cos - e.nz) * (p_sum * e.nz + c.k) - p_sum**2 * n_perp2)
    inverse_D = e.inverse_Delta * (0.5 / c.k)
    return _Operator(
        Gx=(born * (e.qx + e.qz * (c.p0 * c.sin / c.Delta0)) + drift * e.nx) * inverse_D,
        gy=(drift - born * c.p) * inverse_D,
        b_up=(W * (down + gap) - born) * e.inverse_Delta,
        b_down=(W * down - born) * (1 / c.Delta0),
        kappa=W * (coupling * p_sum),
        b_gap=W * gap,
    )


def distortion(c: Collision, f: CoulombField, ratio: Array, e: Outgoing) -> Array:
    """The Coulomb distortion term of Elwert-Haug, which is proportional to Z^2.

    The cross section is norm (real^2 Bethe-Heitler + W^2 distortion).
    """
    Gx, gy, b_up, b_down, kappa, b_gap = _operator(c, f, e, ratio, 1.0)
    p0x, p0z, pz = c.p0 * c.sin, c.p0 * c.cos, c.p * e.nz
    energy_term, n_perp2 = c.E0 * c.E + 1 + p0z * pz, e.nx**2 + e.ny2
    G_n, G_p0 = Gx * e.nx + gy * e.ny2, Gx * p0x
    # E + pz and E0 + p0z, in forms that do not cancel for an electron opposite to the photon.
    plus, plus0 = (1 + c.p**2 * n_perp2) * e.inverse_Delta, (1 + p0x**2) / c.Delta0

    trace = 2 * (Gx**2 + gy**2 * e.ny2) * (energy_term + p0x * c.p * e.nx)
    trace += (b_gap**2 * e.inverse_Delta + (b_up * p0x) ** 2 * e.Delta) * (0.5 / c.Delta0)
    trace += (b_down * c.p) ** 2 * n_perp2 * (0.5 * c.Delta0) * e.inverse_Delta
    trace += b_up * (G_p0 * e.Delta + G_n * c.p * plus0)
    trace += b_down * (G_p0 * plus + G_n * c.p * c.Delta0)
    trace += kappa * energy_term * (kappa * n_perp2 + 2 * G_n)
    trace += kappa * c.p * n_perp2 * (2 * G_p0 + b_up * plus0 + b_down * c.Delta0)
    return c.k / (jnp.pi**2 * c.p0) * over_q4(trace, e.inverse_q2)


def distortion_q(c: Collision, f: CoulombField, ratio: Array, e: Outgoing) -> Array:
    """Stokes Q of `distortion`: the term for polarization along x minus the term along y."""
    Gx, gy, b_up, b_down, kappa, _ = _operator(c, f, e, ratio, 1.0)
    p0x, p0z, pz = c.p0 * c.sin, c.p0 * c.cos, c.p * e.nz
    energy_term, n_perp2, aligned = c.E0 * c.E + 1 + p0z * pz, e.nx**2 + e.ny2, p0x * c.p * e.nx
    G_n, G_p0 = Gx * e.nx - gy * e.ny2, Gx * p0x
    plus, plus0 = (1 + c.p**2 * n_perp2) * e.inverse_Delta, (1 + p0x**2) / c.Delta0

    trace = 2 * (Gx**2 - gy**2 * e.ny2) * (energy_term + aligned)
    trace += (b_up * b_down + kappa**2 * n_perp2) * aligned
    trace += (b_up * e.Delta + b_down * plus) * (G_p0 + kappa * p0x * e.nx)
    trace += (b_up * plus0 + b_down * c.Delta0) * G_n * c.p
    trace += 2 * kappa * (energy_term * G_n + c.p * n_perp2 * G_p0)
    return c.k / (jnp.pi**2 * c.p0) * over_q4(trace, e.inverse_q2)


def phase(c: Collision, f: CoulombField, w: CoulombWaves, e: Outgoing) -> Array:
    """The paper's phase Phi plus the phase of V and W, in a form that is finite for infinite a."""
    beyond = (c.p / c.k) * (c.p0 + c.p + c.k * e.nz) * e.inverse_Delta  # mu / D - 1
    return f.a0 * log(e.q2 * (1 / c.mu)) - 2 * f.h * log1p(beyond) + w.phase


def higher_orders(
    c: Collision, f: CoulombField, w: CoulombWaves, e: Outgoing, cos: Array, sin: Array
) -> tuple[Array, Array]:
    """The third-order and the fourth-order term, for the cosine and the sine of the `phase`."""
    W = -w.W * sin  # the operator is now Re(O e^(i Phi))
    Gx, gy, b_up, b_down, kappa, b_gap = _operator(c, f, e, w.real * cos + w.ratio * W, W)
    p0x, n_perp2 = c.p0 * c.sin, e.nx**2 + e.ny2
    inverse_Delta, inverse_Delta0, inverse_q2 = e.inverse_Delta, 1 / c.Delta0, e.inverse_q2
    up = 0.5 * e.Delta * p0x**2 * inverse_Delta0
    down = 0.5 * c.Delta0 * c.p**2 * n_perp2 * inverse_Delta
    apart = 0.5 * e.qz * inverse_Delta * inverse_Delta0
    interference = (
        Gx * (c.E * p0x + c.E0 * c.p * e.nx)
        + c.E0 * c.p * (gy * e.ny2 + kappa * n_perp2)
        + (b_up * up + b_down * down + b_gap * apart)
    )
    # Dividing by a square root would compile to rsqrt, which keeps XLA from vectorizing the loop.
    added = e.qz * inverse_Delta * jnp.sqrt(inverse_q2) * (jnp.pi * f.zeta / (2 * c.D0))
    norm = f.norm * c.k / (jnp.pi**2 * c.p0)
    third_order = 2 * norm * added * stored_in_derivatives(interference) * inverse_q2
    fourth_order = norm * added**2 * (up + down + e.qz * apart)
    return third_order, fourth_order


def triply_differential(c: Collision, zeta: Array, e: Outgoing) -> tuple[Array, Array, Array]:
    """Elwert-Haug and the two higher orders, for one direction of the electron."""
    f, e = stored((field(c, zeta), e))
    y = c.D0 * 2 * c.k * e.Delta / (c.mu * e.q2)
    # 1 - y cancels at the tip. It is also p0 p |beam + m|^2 / mu, with m the mirror image of n.
    mirror = 2 * (e.nx * e.qx + e.nz * e.qz - c.p * e.ny2) / e.q2
    x = (c.sin + e.nx - mirror * e.qx) ** 2 + (c.cos + e.nz - mirror * e.qz) ** 2
    x = (x + e.ny2 * (1 + mirror * c.p) ** 2) * c.p0 * c.p / c.mu
    w = CoulombWaves(*(part[0] for part in waves(f, x[None], y[None])))
    elwert_haug = f.norm * (w.real**2 * bethe_heitler(c, e) + w.W**2 * distortion(c, f, w.ratio, e))
    return elwert_haug, *higher_orders(c, f, w, e, *cos_sin(phase(c, f, w, e)))
