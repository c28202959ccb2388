"""The energy losses of electrons, as rates of transfer between levels in cm^2/g.

A collision or a photon that takes more than one step of the levels is a jump, which gives the
straggling. All smaller losses are transfers to the next three levels. Their rates, of which one is
negative, reproduce the first three moments of the loss. The mean loss is the stopping power.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.quadrature import gauss_legendre
from ...constants import ELECTRON_KEV, ELECTRON_RADIUS_M
from ..materials.collisions import LOG_ENERGIES
from ..transport.slowing import interpolate
from .levels import LOWEST_LEVEL_KEV, Levels
from .media import Medium
from .products import MIDPOINTS, Products
from .radiation import loss_spectrum

_STOPPED = np.array([2 / 3, 1 / 3, 0.0])  # three more levels, over the last, in which nothing moves
_NODES = 4
_THIRD_ORDER_STEP = 0.2  # in ln T. With longer steps, only two moments can be matched stably


def _collisions(medium: Medium, T: Array, W: Array) -> Array:
    """The rate of collisions per keV of the loss W: Moller, Ann. Phys. 406, 531 (1932).

    An electron of the material takes part if W exceeds its oscillator energy. The first axis of W
    is that of the vector T.
    """
    T = T.reshape(-1, *(1,) * (W.ndim - 1))
    bound = jnp.interp(jnp.log(1e3 * W), LOG_ENERGIES, jnp.cumsum(medium.electrons.bound))
    gamma, loss = 1 + T / ELECTRON_KEV, W / T
    exchange = (2 * gamma - 1) / (gamma**2 * loss * (1 - loss))
    shape = loss**-2 + (1 - loss) ** -2 + (1 - 1 / gamma) ** 2 - exchange
    per_electron = 2 * np.pi * (100 * ELECTRON_RADIUS_M) ** 2 * ELECTRON_KEV / (1 - gamma**-2)
    return (bound + medium.electrons.free) * per_electron * shape / T**2


def _bremsstrahlung(medium: Medium, T: Array, W: Array) -> Array:
    """The rate of emission per keV of the photon energy W."""
    shape = -1, *(1,) * (W.ndim - 1)
    spectrum = loss_spectrum(medium.nuclear_spectrum, T, W / T.reshape(shape))
    return (interpolate(medium.slowing.radiative, T) / T).reshape(shape) * spectrum / W


def _jumps(
    rate: Callable[[Array], Array], largest: Array, losses: Array
) -> tuple[Array, Array, Array]:
    """The rates of jumps (from, to), and the second and third moments of the smaller losses.

    `losses` are the energy differences (from, to), and `largest` is the highest possible loss.
    """
    count = len(losses)
    offsets = np.arange(losses.shape[1] - 1)[None] - np.arange(count)[:, None]
    # The interval that begins at the level itself holds the small losses.
    low = jnp.where(offsets > 0, losses[:, :-1], largest[:, None] * 1e-7)
    high = jnp.where(offsets >= 0, losses[:, 1:], largest[:, None])
    start, end = (jnp.minimum(x, largest[:, None])[..., None] for x in (low, high))
    nodes, weights = (x[None, None] for x in gauss_legendre(_NODES))
    is_jump, length = (offsets > 0)[..., None], jnp.log(end / start)
    W = jnp.where(is_jump, start * jnp.exp(length * nodes), end * nodes)
    numbers = rate(W) * weights * jnp.where(is_jump, length * W, end)
    to_lower = (W - low[..., None]) / jnp.where(is_jump, (high - low)[..., None], 1.0)
    upper, lower = (jnp.sum(is_jump * numbers * x, axis=2) for x in (1 - to_lower, to_lower))
    jumps = jnp.pad(upper, ((0, 0), (0, 1))) + jnp.pad(lower, ((0, 0), (1, 0)))
    small = (offsets == 0)[..., None] * numbers
    return jumps, jnp.sum(small * W**2, axis=(1, 2)), jnp.sum(small * W**3, axis=(1, 2))


def _small_losses(moments: list[Array], steps: list[Array], third_order: Array) -> list[Array]:
    """Rates to three levels at the losses `steps`, from Lagrange's polynomials through them."""
    (first, second, third), (a, b, c) = moments, steps

    def cubic(own: Array, p: Array, q: Array) -> Array:
        return (third - (p + q) * second + p * q * first) / (own * (own - p) * (own - q))

    def quadratic(own: Array, other: Array) -> Array:
        return (second - other * first) / (own * (own - other))

    cubics = [cubic(a, b, c), cubic(b, a, c), cubic(c, a, b)]
    quadratics = [quadratic(a, b), quadratic(b, a), jnp.zeros_like(c)]
    pairs = zip(cubics, quadratics, strict=True)
    return [third_order * x + (1 - third_order) * y for x, y in pairs]


def slowing_rates(medium: Medium, levels: Levels) -> tuple[Array, Array]:
    """The rates of transfer (from, to), and the rate at which electrons stop from each level."""
    T, count = levels.kev, len(levels.kev)
    losses = T[:, None] - jnp.append(T, T[-1] * _STOPPED)[None]
    by_process = (
        _jumps(partial(_collisions, medium, T), T / 2, losses),
        _jumps(partial(_bremsstrahlung, medium, T), T, losses),
    )
    jumps, second, third = jax.tree.map(jnp.add, *by_process)
    first = medium.slowing.total(T) - jnp.sum(jumps * losses, axis=1)
    diagonals = [np.eye(count, losses.shape[1], offset) for offset in (1, 2, 3)]
    steps = [jnp.sum(losses * x, axis=1) for x in diagonals]
    third_order = jnp.exp(-((steps[0] / (_THIRD_ORDER_STEP * T)) ** 2))
    small = _small_losses([first, second, third], steps, third_order)
    rates = jumps + sum(x[:, None] * y for x, y in zip(small, diagonals, strict=True))
    return rates[:, :count], jnp.sum(rates[:, count:], axis=1)


def knock_on_electrons(medium: Medium, T: Array) -> Products:
    """The slower electron of each collision. Below half the lowest level it stays where it is."""
    length = jnp.log(T / LOWEST_LEVEL_KEV)[:, None]
    W, incident = LOWEST_LEVEL_KEV / 2 * jnp.exp(length * MIDPOINTS), T[:, None]
    rates = _collisions(medium, T, W) * W * length / MIDPOINTS.size
    cos = jnp.sqrt(W * (incident + 2 * ELECTRON_KEV) / (incident * (W + 2 * ELECTRON_KEV)))
    return Products(rates, W, (1 - cos) / 2)
