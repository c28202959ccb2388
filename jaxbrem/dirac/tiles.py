"""The matrix elements between a few final and a few initial waves. This is the heavy work.

The photon runs along z and lowers m by one, so that both spinors have Y(l, mu) with one mu. For
each pair of waves, the radial integrals against the multipoles j_L(k r) that can couple them are
one matrix product. They add up to exp(-i k r x) at Gauss nodes in the polar cosine x, and a Gauss
sum over x then gives every mu, with no 3j symbols. Only x > 0 is needed: the parity of l + l0 picks
the cosine or the sine.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import roots_legendre

from .._numerics.fusion import stored
from .._numerics.types import Vector

FINAL, INITIAL = 8, 16  # values of n = |kappa| in a tile
_RADII_IN_CACHE = 200


def harmonics(count: int, orders: int, x: Vector) -> Vector:
    """The polar parts of Y(l, mu) for l < count and mu < orders, with the axes (l, x, mu).

    Their squares integrate to one over x. Their signs depend on mu alone, and drop out.
    """
    mu = np.arange(orders)
    norms = np.sqrt(np.cumprod(np.append(0.5, 1 + 0.5 / mu[1:])))
    diagonal = norms * np.sqrt(1 - x * x)[:, None] ** mu
    y = np.zeros((count + 1, len(x), orders))  # the last row serves as l = -1
    for ell in range(count):
        m = mu[:ell]
        up, back = (np.sqrt(np.abs((n * n - m * m) / (4 * n * n - 1))) for n in (ell, ell - 1))
        y[ell, :, :ell] = (x[:, None] * y[ell - 1, :, :ell] - back * y[ell - 2, :, :ell]) / up
        y[ell, :, ell : ell + 1] = diagonal[:, ell : ell + 1]
    return y[:-1]


@cache
def half_rule(nodes: int) -> tuple[Vector, Vector]:
    """The positive half of the Gauss rule with twice as many nodes, with doubled weights.

    SciPy's weights are off by up to 1e-7 at these orders. Straight back from a fast electron, the
    sums cancel too far for that, so the weights come from the recurrence.
    """
    order = 2 * nodes
    x = roots_legendre(order)[0][nodes:]
    previous, value = np.ones(nodes), x
    for n in range(1, order):
        previous, value = value, ((2 * n + 1) * x * value - n * previous) / (n + 1)
    sin2 = (1 - x) * (1 + x)
    derivative = order * (previous - x * value) / sin2
    # 2 / ((1 - x^2) P'^2) at the true root, from which x differs by its rounding.
    return x, 4 / (derivative * (sin2 * derivative - 2 * x * value))


def plane_wave(nodes: int) -> Vector:
    """What j_L(k r) adds to cos or sin of k r x, times the Gauss weights, with the axes (L, x).

    It ends below L = 2 nodes. Higher multipoles cannot couple waves with l + l0 below that, and the
    rule would alias them.
    """
    (x, weights), L = half_rule(nodes), np.arange(2 * nodes)
    legendre = np.polynomial.legendre.legvander(x, L[-1]).T
    return ((2 * L + 1) * (-1.0) ** (L // 2))[:, None] * legendre * weights


def _by_parity(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The side and the place in the tile of the waves with even l (first row) and with odd l."""
    side, place = np.divmod(np.arange(2 * count), count)
    order = np.argsort((side + place) % 2, kind="stable").reshape(2, count)
    return side[order], place[order]


def _radial_integrals(final: Array, initial: Array, bessels: Array) -> Array:
    final, initial = (x[:, *_by_parity(x.shape[2])].swapaxes(0, 1) for x in (final, initial[::-1]))
    integrals = []
    for kind, partners in enumerate((initial, initial[::-1])):
        products = stored(final[:, :, :, None] * partners[:, :, None])
        integrals.append(jnp.einsum("acfgr,lr->alcfg", products, bessels[kind::2]))
    return jnp.stack(integrals)


@jax.jit
def radial_integrals(final: Array, initial: Array, bessels: Array) -> Array:
    """P Q0 and Q P0 against pairs of even and odd multipoles.

    The result has the axes (parity of L, parity, pair, product, wave, wave0).
    """
    radii = bessels.shape[-1]
    run = radii
    while run > _RADII_IN_CACHE and run % 2 == 0:
        run //= 2

    def of_run(start: Array) -> Array:
        parts = (jax.lax.dynamic_slice_in_dim(x, start, run, -1) for x in (final, initial, bessels))
        return _radial_integrals(*parts)

    def add(i: Array, total: Array) -> Array:
        return total + of_run(i * run)

    start = jnp.zeros((2, 2, len(bessels) // 2, 2, FINAL, INITIAL))
    return jax.lax.fori_loop(0, radii // run, add, start)


def at_nodes(integrals: Vector, photon: Vector) -> Vector:
    """From `radial_integrals` to the axes (x, parity, parity0, product, wave, wave0).

    `photon` has the rows of `plane_wave` from the same multipole on.
    """
    pairs = min(len(photon) // 2, integrals.shape[2])
    even, odd = (
        np.tensordot(photon[kind : 2 * pairs : 2], integrals[kind, :, :pairs], (0, 1))
        for kind in (0, 1)
    )
    return np.stack([even[:, 0], odd[:, 0], odd[:, 1], even[:, 1]], 1).reshape(
        len(even), 2, *even.shape[1:]
    )


@jax.jit
def polar_sums(integrals: Array, y: Array, y0: Array) -> Array:
    """The Gauss sum of `at_nodes` with the `harmonics` of both waves, for every mu."""

    def add(total: Array, node: tuple[Array, Array, Array]) -> tuple[Array, None]:
        integral, a, b = node
        with_final = integral[..., None] * a[:, None, None, :, None]
        return total + with_final * b[None, :, None, None], None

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
    """What the tile's initial waves add to each final state, for each way to weight them.

    The axes are (weighting, +-, |mu|, real or imaginary, side, n, initial spin, angle).

    Args:
        sums: From `polar_sums`.
        up: The spin-up `spinors` of the final waves.
        spinors0: Both `spinors` of the initial waves.
        phases: cos and sin of their phase shifts times their weights, with the axes
            (weighting, cos or sin, side, n).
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
    matrix = stored(jnp.einsum("uftgdm,wztg->dmwzuftg", matrix, phases))
    result = jnp.einsum("dmwzuftg,dmtgsa->dmwzufsa", matrix, incident)
    return jnp.moveaxis(result, 2, 0)


def intensity(amplitudes: Vector) -> Vector:
    """The sum of squares over the states of one weighting, at each angle."""
    states = amplitudes.reshape(-1, amplitudes.shape[-1])
    return np.einsum("sa,sa->a", states, states)


def polarized(amplitudes: Vector) -> Vector:
    """The part of the `intensity` with the field in the plane of emission, less that across it.

    It is the interference of the two helicities. A mirror in that plane turns one into the other,
    reverses the initial spin, and takes mu to -mu - 1.
    """
    up, down = amplitudes[0, :-1], amplitudes[1, 1:, ..., ::-1, :]
    by_spin = np.ones((len(up), 2))
    by_spin[0, 0] = -1.0  # its beam has the order -1, whose sign `harmonics` leaves out
    return 2 * np.einsum("mzufsa,mzufsa,u,ms->a", up, down, [-1.0, 1.0], by_spin)
