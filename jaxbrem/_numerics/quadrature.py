"""Gauss rules on the unit interval, and changes of variable that adapt them to the integrands.

Nodes run along a new first axis, in front of the axes of the parameters.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from .elementary import arcsinh, exprel, log1p
from .fusion import stored
from .precision import like
from .types import Vector


class Rule(NamedTuple):
    """A quadrature rule: nodes x in (0, 1), 1 - x without cancellation, and weights."""

    x: Array
    one_minus_x: Array
    weights: Array


@cache
def gauss_legendre(order: int, ndim: int = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Gauss-Legendre nodes and weights on (0, 1), with `ndim` trailing axes of length 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    shape = (order,) + (1,) * ndim
    return (0.5 * (nodes + 1)).reshape(shape), (0.5 * weights).reshape(shape)


def chebyshev_nodes(count: int) -> Vector:
    """Chebyshev nodes of the first kind, in increasing order between -1 and 1."""
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


def chebyshev_lobatto_nodes(count: int) -> Vector:
    """Chebyshev-Lobatto nodes, in increasing order from 0 to 1 inclusive."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def logarithmic_rule(pole: Array, order: int) -> Rule:
    """A rule that is Gauss-Legendre in ln(x + pole)."""
    nodes, weights = like(pole, gauss_legendre(order, pole.ndim))
    pole = pole[None]
    length = jnp.log1p(1 / pole)
    x = pole * jnp.expm1(length * nodes)
    return Rule(x, 1 - x, (x + pole) * length * weights)


def _sinh_cosh(u: Array) -> tuple[Array, Array]:
    rising = stored(0.5 * jnp.exp(u))  # otherwise XLA computes 1 / exp(u) as a second exponential
    falling = 0.25 / rising
    return rising - falling, rising + falling


def peak_panels(
    pole: Array, centre: Array, width2: Array, orders: tuple[int, int], focus: float | None = None
) -> tuple[Rule, Rule]:
    """A rule for a function that is singular at x = -pole and at x = centre +- i sqrt(width2).

    Two Gauss-Legendre panels meet at the peak. Their nodes are spaced logarithmically in the
    distance from the peak, and in the lower panel from the pole as well. If the function has no
    structure far above both, `focus` concentrates the upper panel's nodes within that many e-folds
    of the pole.
    """
    # The integral does not depend on the change of variable, so its derivatives can ignore it.
    pole, centre, width2 = jax.lax.stop_gradient((pole[None], centre[None], width2[None]))
    # Splitting in the ratio of the peak's distances to 0 and 1 gives two panels for any peak.
    left, right = jnp.sqrt(centre**2 + width2), jnp.sqrt((1 - centre) ** 2 + width2)
    split, above = left / (left + right), right / (left + right)
    reach = split + pole
    gap = 1 / jnp.sqrt(1 / ((centre - split) ** 2 + width2) + 1 / reach**2 + 1)

    nodes, weights = like(pole, gauss_legendre(orders[0], pole.ndim - 1))
    length = stored(arcsinh(split * reach / (pole * gap)))
    pole_term, gap_ratio = stored((pole * gap / reach, gap / reach))
    falling = jnp.exp(-length * nodes)
    sinh = 0.5 * (1 - falling) * (1 + falling)  # both times `falling`, so that they cannot overflow
    cosh = 1 - sinh
    shrink = 1 / (falling + gap_ratio * sinh)
    lower = Rule(
        (split * falling - pole_term * sinh) * shrink,
        above + gap * sinh * shrink,
        gap * length * cosh * falling * shrink**2 * weights,
    )

    nodes, weights = like(pole, gauss_legendre(orders[1], pole.ndim - 1))
    length = stored(arcsinh(above / gap))
    u, du = length * nodes, length * weights
    if focus is not None:
        middle = stored(arcsinh(reach * above / ((reach + above) * gap)))
        first, last = stored(arcsinh(jnp.stack([-middle, length - middle]) / focus))
        sinh, cosh = _sinh_cosh(first + (last - first) * nodes)
        u, du = middle + focus * sinh, focus * cosh * (last - first) * weights
    sinh, cosh = _sinh_cosh(u)
    return lower, Rule(split + gap * sinh, above - gap * sinh, gap * cosh * du)


def joined(panels: tuple[Rule, Rule]) -> Rule:
    return stored(jax.tree.map(lambda *parts: jnp.concatenate(parts), *panels))


class AzimuthRule(NamedTuple):
    s: Array  # sin^2(phi / 2)
    log_ratio: Array  # ln(t / least)
    weights: Array


def azimuth_halves(least: Array, span: Array, count: int) -> tuple[AzimuthRule, AzimuthRule]:
    """A rule for the mean over phi of a function of t = least + span sin^2(phi/2), in two halves.

    It is Gauss-Chebyshev quadrature in ln t. Each half has `count` nodes. The upper half is the
    mirror image of the lower one in ln t, so the two share their exponentials.
    """
    ratio = span / least
    length = stored(log1p(ratio))[None]
    nodes = np.sin(np.pi * (np.arange(count) + 0.5) / (4 * count)) ** 2
    nodes = like(length, nodes.reshape((count,) + (1,) * ratio.ndim))
    whole_rise, rise = stored((exprel(length), exprel(length * nodes)))
    s, growth = nodes * rise * stored(1 / whole_rise), 1 + length * nodes * rise
    weights = jnp.sqrt((1 - nodes) / (rise * (whole_rise - nodes * rise))) / (2 * count)
    return (
        AzimuthRule(s, length * nodes, weights * growth),
        AzimuthRule((1 - s) / growth, length * (1 - nodes), weights * jnp.sqrt(1 + ratio)[None]),
    )


def azimuth_rule(least: Array, span: Array, order: int) -> AzimuthRule:
    """Both `azimuth_halves`, for an even `order`."""
    halves = azimuth_halves(least, span, order // 2)
    return stored(jax.tree.map(lambda *parts: jnp.concatenate(parts), *halves))
