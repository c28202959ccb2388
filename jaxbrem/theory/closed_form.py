"""The closed form of the Born cross section with multi-Yukawa screening.

The integrals I1 and I2 are those of Guinchard, Savoye-Peysson and Decker, arXiv:2511.02098, with
the misprints in docs/physics.md corrected. Each Yukawa term has s = (alpha lambda)^2, and the
unscreened charge is one more term with s = 0:

    ddcs = sum_ij w_i w_j G(s_i, s_j)        G(s, s') = -(I2(s) - I2(s')) / (s - s')

G(s, s) is I1(s) = -dI2/ds, and G(0, 0) is the formula of Sauter, Ann. Phys. 20, 404 (1934). As in
`born`, cross sections are in units of alpha r_e^2 Z^2 and divided by p. Each is returned with an
estimate of its rounding error.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.quadrature import gauss_legendre
from .kinematics import Collision

_ROUNDING = 4 * np.finfo(float).eps
# The difference quotient G loses digits when s - s' is small. Below this fraction of the distance
# to the singularity of I1, it is computed as the mean of I1 between s and s'.
CLOSE = 0.02


def _i2_terms(c: Collision, s: Array) -> Array:
    """The terms of -I2(s) / p, along a new first axis."""
    k, E0, E, p0, p, D0, Q = c.k, c.E0, c.E, c.p0, c.p, c.D0, c.Q
    # These are the paper's W, L1 and L2, rearranged to avoid cancellation.
    E0E_minus_1 = (p0**2 + p**2 - k**2) / 2
    shifted = s + 2 * (E0 * c.Delta0 - 1)
    W2 = shifted**2 + (2 * p0 * c.sin) ** 2
    W = jnp.sqrt(W2)
    low, high = c.q_min**2 + s, (Q + p) ** 2 + s
    L1 = jnp.log1p(2 * p * W * (2 * E0E_minus_1 * c.Delta0 + E * s + p * W) / (low * high))
    L2 = jnp.log1p(4 * p * Q / low)

    mixed = D0 * (D0 + 2 * E0E_minus_1) + s * (D0 - 2 * E * k)
    terms = [
        2 * p * (4 * E0**2 + s) * shifted / W2,
        L1 / W * k * (D0 + 2 * s),
        L1 / W * 2 * k / D0 * s * (s + 2 * (E0**2 + p**2)),
        -L1 / W * 16 * k / D0 * E0 * E,
        L1 / W * (4 * E0**2 + s) * mixed / (k * W2),
        2 * k**2 * L2 / (D0**2 * Q) * (4 * E**2 + s * (1 - D0)),
        k**2 * L2 / (2 * D0 * Q**3) * mixed,
        -4 * k / D0 * s * jnp.arcsinh(p),
    ]
    return jnp.stack([term / (2 * jnp.pi * k * p0 * p) for term in terms])


def _i1_terms(c: Collision, s: Array) -> Array:
    return jax.jvp(lambda s: _i2_terms(c, s), (s,), (jnp.ones_like(s),))[1]


def sauter(c: Collision) -> tuple[Array, Array]:
    """Sauter's cross section divided by p, and its rounding error."""
    terms = _i1_terms(c, jnp.zeros_like(c.k))
    return terms.sum(0), _ROUNDING * jnp.abs(terms).sum(0)


def multi_yukawa(c: Collision, weights: Array, s: Array) -> tuple[Array, Array]:
    """The screened cross section divided by p, and its rounding error.

    `weights` and `s` are vectors with one entry for each term.
    """
    i, j = np.triu_indices(len(s))
    pair_weights = (np.where(i == j, 1.0, 2.0) * weights[i] * weights[j])[:, None]
    c, s = c.expand(), s[:, None]
    gap = s[i] - s[j]
    close = jnp.abs(gap) < CLOSE * (jnp.minimum(s[i], s[j]) + c.q_min**2)
    safe_gap = jnp.where(close, 1.0, gap)

    i2 = _i2_terms(c, s)
    total, magnitude = i2.sum(0), jnp.abs(i2).sum(0)
    nodes, node_weights = gauss_legendre(3, 2)
    i1 = _i1_terms(c.expand(), s[j][None] + gap[None] * nodes) * node_weights[None]
    G = jnp.where(close, i1.sum((0, 1)), (total[i] - total[j]) / safe_gap)
    magnitude = jnp.where(
        close, jnp.abs(i1).sum((0, 1)), (magnitude[i] + magnitude[j]) / jnp.abs(safe_gap)
    )
    return jnp.sum(pair_weights * G, 0), _ROUNDING * jnp.sum(jnp.abs(pair_weights) * magnitude, 0)
