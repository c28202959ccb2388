"""The matrix elements between a few final and a few initial waves. This is the heavy work.

The photon runs along z and lowers m by one, so that both spinors have Y(l, mu) with one mu. For
each pair of waves, the radial integral against exp(-i k r x) is taken at Gauss nodes in the polar
cosine x, as one matrix product. A Gauss sum over x then gives every mu, with no 3j symbols. Only
x > 0 is needed: the parity of l + l0 picks the cosine or the sine.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import roots_legendre

from ..numerics.fusion import stored
from ..numerics.types import Vector

FINAL, INITIAL = 8, 16  # values of n = |kappa| in a tile
_BELL = np.kaiser(INITIAL + 1, 7.0)
_FADES = np.array([np.ones(INITIAL), 1 - np.cumsum(_BELL)[:-1] / _BELL.sum()])


def harmonics(count: int, orders: int, x: Vector) -> Vector:
    """The polar parts of Y(l, mu) for l < count and mu < orders, with the axes (l, x, mu).

    Their squares integrate to one over x. Their signs depend on mu alone, and drop out.
    """
    mu = np.arange(orders)
    diagonal = (
        np.sqrt(np.cumprod(np.append(0.5, 1 + 0.5 / mu[1:]))) * np.sqrt(1 - x * x)[:, None] ** mu
    )
    y = np.zeros((count + 1, len(x), orders))  # the last row serves as l = -1
    for ell in range(count):
        m = mu[:ell]
        up, back = (np.sqrt(np.abs((n * n - m * m) / (4 * n * n - 1))) for n in (ell, ell - 1))
        y[ell, :, :ell] = (x[:, None] * y[ell - 1, :, :ell] - back * y[ell - 2, :, :ell]) / up
        y[ell, :, ell : ell + 1] = diagonal[:, ell : ell + 1]
    return y[:-1]


@cache
def half_rule(nodes: int) -> tuple[Vector, Vector]:
    """The positive half of the Gauss rule with twice as many nodes, with doubled weights."""
    x, weights = roots_legendre(2 * nodes)
    return x[nodes:], 2 * weights[nodes:]


def plane_wave(kr: Vector, nodes: int) -> Vector:
    """cos and sin of k r x, times the Gauss weights, with the axes (cos or sin, radius, x).

    Multipoles from L = 2 nodes up are taken out. They cannot couple waves with l + l0 below that,
    and the rule would alias them.
    """
    x, weights = half_rule(nodes)
    finer = int(nodes / 2 + kr.max() / 4 + 2 * np.cbrt(kr.max())) + 8
    fine_x, fine_weights = half_rule(-(-finer // 32) * 32)
    fine, coarse = (np.polynomial.legendre.legvander(at, 2 * nodes - 1) for at in (fine_x, x))
    fine = fine * fine_weights[:, None] * (np.arange(2 * nodes) + 0.5)
    angles, coarse = np.outer(kr, fine_x), coarse * weights[:, None]
    return np.stack(
        [
            f(angles) @ (fine[:, odd::2] @ coarse[:, odd::2].T)
            for odd, f in enumerate((np.cos, np.sin))
        ]
    )


def _by_parity(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The side and the place in the tile of the waves with even l (first row) and with odd l."""
    side, place = np.divmod(np.arange(2 * count), count)
    order = np.argsort((side + place) % 2, kind="stable").reshape(2, count)
    return side[order], place[order]


@jax.jit
def radial_integrals(final: Array, initial: Array, photon: Array) -> Array:
    """P Q0 and Q P0 against `plane_wave`: (x, parity, parity0, product, wave, wave0)."""
    final, initial = (x[:, *_by_parity(x.shape[2])].swapaxes(0, 1) for x in (final, initial[::-1]))
    integrals = []
    for kind, partners in enumerate((initial, initial[::-1])):
        products = stored(final[:, :, :, None] * partners[:, :, None])
        integrals.append(jnp.einsum("acfgr,rx->xacfg", products, photon[kind]))
    even, odd = integrals
    return jnp.stack(
        [jnp.stack([even[:, 0], odd[:, 0]], 1), jnp.stack([odd[:, 1], even[:, 1]], 1)], 1
    )


@jax.jit
def polar_sums(integrals: Array, y: Array, y0: Array) -> Array:
    """The Gauss sum of `radial_integrals` with the `harmonics` of both waves, for every mu."""

    def add(total: Array, node: tuple[Array, Array, Array]) -> tuple[Array, None]:
        integral, a, b = node
        return total + integral[..., None] * a[:, None, None, :, None] * b[
            None, :, None, None
        ], None

    y, y0 = (jnp.moveaxis(x[sum(_by_parity(len(x) - 1))], 2, 0) for x in (y, y0))
    start = jnp.zeros((*integrals.shape[1:], y.shape[-1]))
    return jax.lax.scan(add, start, (integrals, y, y0), unroll=8)[0]


def _by_side(sums: Array) -> Array:
    """From the order by parity back to (product, side, n, side0, n0, mu)."""
    sums = sums.transpose(2, 0, 3, 1, 4, 5).reshape(2, 2 * FINAL, 2 * INITIAL, -1)
    back, back0 = (
        np.argsort(np.ravel_multi_index(_by_parity(n), (2, n)).ravel()) for n in (FINAL, INITIAL)
    )
    return sums[:, back][:, :, back0].reshape(2, 2, FINAL, 2, INITIAL, -1)


@cache
def spinors(first: int, count: int, orders: int, shift: float) -> Vector:
    """The two components of Omega(n, m = mu + shift): (spin, side, n, +-, |mu|)."""
    n = np.arange(first, first + count)[:, None, None]
    m = np.outer([1, -1], np.arange(orders)) + shift
    exists = np.abs(m) < n
    exists[:, 1, 0] = False  # mu = -0 is mu = 0 again
    plus, minus = ((n + sign * m) * exists for sign in (1, -1))
    low, high = (
        [np.sqrt(exists * (x + s / 2) / (2 * n + s)) for x in (plus, minus)] for s in (-1, 1)
    )
    return np.array([[low[0], -high[1]], [low[1], high[0]]])


@jax.jit
def amplitudes(sums: Array, up: Array, spinors0: Array, phases: Array, beam: Array) -> Array:
    """What the tile's initial waves add to each final state: (whole or faded, state, angle).

    Cut off sharply, the sum over initial waves rings at wide angles, where the cross section is
    small. So its last tile is faded out.

    Args:
        sums: From `polar_sums`.
        up: The spin-up `spinors` of the final waves.
        spinors0: Both `spinors` of the initial waves.
        phases: cos and sin of their phase shifts, with the axes (cos or sin, side, n).
        beam: `harmonics` at the angles between the beam and the photon, with one more mu.
    """
    sums = stored(_by_side(sums))[..., None, :]
    up, down = up[:, :, None, None], spinors0[1][None, None]
    # The side of Q is the opposite of its wave's.
    matrix = (up * down * sums[0])[:, :, ::-1] - (up * down * sums[1])[::-1]
    # i^l0 from the beam and the -i of the sine leave this sign, and a phase of l alone.
    ell, ell0 = (np.arange(2)[:, None] + np.arange(count) for count in (FINAL, INITIAL))
    matrix *= (-1.0) ** ((ell[:, :, None, None] + ell0 + 1) // 2)[..., None, None]

    mu = np.outer([1, -1], np.arange(sums.shape[-1]))
    incident = beam[ell0][..., np.abs([mu - 1, mu])]  # (side0, n0, angle, spin, +-, |mu|)
    incident = stored(jnp.einsum("tgasdm,stgdm->dmtgsa", incident, spinors0))
    matrix = stored(jnp.einsum("uftgdm,ztg,wg->dmwzuftg", matrix, phases, _FADES))
    result = jnp.einsum("dmwzuftg,dmtgsa->dmwzufsa", matrix, incident)
    return jnp.moveaxis(result, 2, 0).reshape(2, -1, beam.shape[1])
