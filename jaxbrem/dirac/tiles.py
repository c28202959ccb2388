"""The matrix elements of a tile: a block of final partial waves by a block of initial ones.

Most of the run time is spent here. The photon travels along z and lowers m by one, so both spinors
contain Y(l, mu) with the same mu. For each pair of partial waves, the radial integrals with the
multipoles j_L(k r) that can couple them form one matrix product. The multipoles are summed to
exp(-i k r x) at Gauss nodes in the polar cosine x. Gauss quadrature over x then gives every mu,
without 3j symbols. Only x > 0 is needed, since the parity of l + l0 selects the cosine or the sine.

The axis "side" is the sign of kappa: for n = |kappa|, side 0 has l = n - 1 and side 1 has l = n.
The axis "product" has P Q0 and Q P0. The suffix 0 marks the initial electron.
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

    Their squares integrate to one over x. A sign that depends only on mu cancels, and is omitted.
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

    SciPy's weights have errors of up to 1e-7 at these orders. That is too much for the backward
    emission of a fast electron, where the sums cancel strongly, so the weights are recomputed from
    the Legendre recurrence.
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
    """The coefficients of j_L(k r) in cos or sin(k r x), times the Gauss weights. Axes: (L, x).

    Only L < 2 * nodes is included. Higher multipoles cannot couple partial waves with l + l0 below
    that limit, and the quadrature would alias them.
    """
    (x, weights), L = half_rule(nodes), np.arange(2 * nodes)
    legendre = np.polynomial.legendre.legvander(x, L[-1]).T
    return ((2 * L + 1) * (-1.0) ** (L // 2))[:, None] * legendre * weights


def _by_parity(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The side and the index in the tile of the partial waves with even l (row 0) and odd l."""
    side, index = np.divmod(np.arange(2 * count), count)
    order = np.argsort((side + index) % 2, kind="stable").reshape(2, count)
    return side[order], index[order]


def _radial_integrals(final: Array, initial: Array, bessels: Array) -> Array:
    final, initial = (x[:, *_by_parity(x.shape[2])].swapaxes(0, 1) for x in (final, initial[::-1]))
    integrals = []
    for kind, partners in enumerate((initial, initial[::-1])):
        products = stored(final[:, :, :, None] * partners[:, :, None])
        integrals.append(jnp.einsum("acfgr,lr->alcfg", products, bessels[kind::2]))
    return jnp.stack(integrals)


@jax.jit
def radial_integrals(final: Array, initial: Array, bessels: Array) -> Array:
    """The radial integrals of P Q0 and Q P0 with pairs of even and odd multipoles.

    The result has the axes (parity of L, parity, pair, product, wave, wave0).
    """
    radii = bessels.shape[-1]
    chunk = radii
    while chunk > _RADII_IN_CACHE and chunk % 2 == 0:
        chunk //= 2

    def of_chunk(start: Array) -> Array:
        parts = (
            jax.lax.dynamic_slice_in_dim(x, start, chunk, -1) for x in (final, initial, bessels)
        )
        return _radial_integrals(*parts)

    def add(i: Array, total: Array) -> Array:
        return total + of_chunk(i * chunk)

    start = jnp.zeros((2, 2, len(bessels) // 2, 2, FINAL, INITIAL))
    return jax.lax.fori_loop(0, radii // chunk, add, start)


def at_nodes(integrals: Vector, photon: Vector) -> Vector:
    """Sum the `radial_integrals` over the multipoles, at each Gauss node x.

    `photon` has the rows of `plane_wave`, starting at the same multipole as the integrals. The
    result has the axes (x, parity, parity0, product, wave, wave0).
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
    """Integrate `at_nodes` times the final and initial `harmonics` over x, for every mu."""

    def add(total: Array, node: tuple[Array, Array, Array]) -> tuple[Array, None]:
        integral, a, b = node
        with_final = integral[..., None] * a[:, None, None, :, None]
        return total + with_final * b[None, :, None, None], None

    y, y0 = (jnp.moveaxis(x[sum(_by_parity(len(x) - 1))], 2, 0) for x in (y, y0))
    start = jnp.zeros((*integrals.shape[1:], y.shape[-1]))
    return jax.lax.scan(add, start, (integrals, y, y0), unroll=8)[0]


def _by_side(sums: Array) -> Array:
    """Reorder the `polar_sums` from parity to the axes (product, side, n, side0, n0, mu)."""
    sums = sums.transpose(2, 0, 3, 1, 4, 5).reshape(2, 2 * FINAL, 2 * INITIAL, -1)
    inverse, inverse0 = (
        np.argsort(np.ravel_multi_index(_by_parity(n), (2, n)).ravel()) for n in (FINAL, INITIAL)
    )
    return sums[:, inverse][:, :, inverse0].reshape(2, 2, FINAL, 2, INITIAL, -1)


@cache
def spinors(first: int, count: int, orders: int, shift: float) -> Vector:
    """The coefficients of the spherical spinors Omega(n, m = mu + shift).

    The axes are (spin, side, n, +-, |mu|).
    """
    n = np.arange(first, first + count)[:, None, None]
    m = np.outer([1, -1], np.arange(orders)) + shift
    exists = np.abs(m) < n
    exists[:, 1, 0] = False  # mu = -0 would count mu = 0 twice
    plus, minus = ((n + sign * m) * exists for sign in (1, -1))
    low, high = (
        [np.sqrt(exists * (x + s / 2) / (2 * n + s)) for x in (plus, minus)] for s in (-1, 1)
    )
    return np.array([[low[0], -high[1]], [low[1], high[0]]])


@jax.jit
def amplitudes(sums: Array, up: Array, spinors0: Array, phases: Array, beam: Array) -> Array:
    """The tile's contribution to the amplitude of each final state, for each set of weights.

    The axes are (weighting, +-, |mu|, real or imaginary, side, n, initial spin, angle).

    Args:
        sums: The result of `polar_sums`.
        up: The spin-up `spinors` of the final waves.
        spinors0: Both `spinors` of the initial waves.
        phases: cos and sin of the initial phase shifts, times the weights, with the axes
            (weighting, cos or sin, side, n).
        beam: `harmonics` at the angles between the beam and the photon, with one more mu.
    """
    sums = stored(_by_side(sums))[..., None, :]
    up, down = up[:, :, None, None], spinors0[1][None, None]
    # The small component Q has the opposite sign of kappa, so its side is reversed.
    matrix = (up * down * sums[0])[:, :, ::-1] - (up * down * sums[1])[::-1]
    # The beam's i^l0 and the sine's -i give this sign, times a phase that depends only on l.
    ell, ell0 = (np.arange(2)[:, None] + np.arange(count) for count in (FINAL, INITIAL))
    matrix *= (-1.0) ** ((ell[:, :, None, None] + ell0 + 1) // 2)[..., None, None]

    mu = np.outer([1, -1], np.arange(sums.shape[-1]))
    incident = beam[ell0][..., np.abs([mu - 1, mu])]  # (side0, n0, angle, spin, +-, |mu|)
    incident = stored(jnp.einsum("tgasdm,stgdm->dmtgsa", incident, spinors0))
    matrix = stored(jnp.einsum("uftgdm,wztg->dmwzuftg", matrix, phases))
    result = jnp.einsum("dmwzuftg,dmtgsa->dmwzufsa", matrix, incident)
    return jnp.moveaxis(result, 2, 0)


def intensity(amplitudes: Vector) -> Vector:
    """The squared amplitudes of one set of weights, summed over the states, at each angle."""
    states = amplitudes.reshape(-1, amplitudes.shape[-1])
    return np.einsum("sa,sa->a", states, states)


def polarized(amplitudes: Vector) -> Vector:
    """Stokes Q: the `intensity` polarized in the plane of emission minus that normal to it.

    It is the interference term of the two photon helicities. Reflection in that plane exchanges the
    helicities, reverses the initial spin, and maps mu to -mu - 1.
    """
    up, down = amplitudes[0, :-1], amplitudes[1, 1:, ..., ::-1, :]
    by_spin = np.ones((len(up), 2))
    by_spin[0, 0] = -1.0  # here the beam has the order -1, whose sign `harmonics` omits
    return 2 * np.einsum("mzufsa,mzufsa,u,ms->a", up, down, [-1.0, 1.0], by_spin)
