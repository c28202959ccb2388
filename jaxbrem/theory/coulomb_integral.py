"""The cross sections of `coulomb`, integrated over the final electron's direction.

The recoil lies on the sphere |q - (p0 - k)| = p, which the inversion q -> D0 q / q^2 maps onto
itself. The integral runs over the image h = p0 - k - p m, with m at the polar angle psi and the
azimuth phi from the beam. With t = h^2 / D0,

    q = h / t        D = mu y / t        y = y0 + (1 - y0) sin^2(psi/2)        dOmega = dm / t^2

This change of variables flattens the peak at small q. It also makes the hypergeometric functions V
and W depend on psi alone.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.fusion import node_sum, stored
from .._numerics.quadrature import Rule, azimuth_rule, joined, peak_panels
from .._runtime.device.partials import with_partial_jvps
from .._runtime.device.tuning import current
from . import coulomb
from .born import bethe_heitler, bethe_heitler_q
from .kinematics import Collision, Outgoing, collision


class _Integrand(NamedTuple):
    """The two terms of Elwert-Haug for one Stokes parameter."""

    born: Callable[[Collision, Outgoing], Array]
    distortion: Callable[[Collision, coulomb.CoulombField, Array, Outgoing], Array]


_INTENSITY = _Integrand(bethe_heitler, coulomb.distortion)
_STOKES_Q = _Integrand(bethe_heitler_q, coulomb.distortion_q)


class _Circle(NamedTuple):
    """A circle of constant psi, on which t = t_min + t_span sin^2(phi/2)."""

    sin: Array
    cos: Array
    y: Array
    h_beam: Array
    h_across: Array  # at phi = 0
    t_min: Array
    t_span: Array


def _orders(order: int) -> tuple[int, int]:
    return order, 2 * order


def _polar_rule(c: Collision, order: int) -> Rule:
    """A quadrature rule in sin^2(psi/2), graded towards the singularities y = 0 and t_min = 0."""
    sin_b, cos_b = c.k * c.sin / c.Q, (c.p0 - c.k * c.cos) / c.Q
    panels = peak_panels(
        pole=c.k**2 / (c.mu * c.p0 * c.p),
        centre=sin_b**2 / (2 + 2 * cos_b) - cos_b * c.q_min**2 / (4 * c.p * c.Q),
        width2=(sin_b * c.D0 / (4 * c.p * c.Q)) ** 2,
        orders=_orders(order),
        focus=6.0,
    )
    return joined(panels)


def _circle(c: Collision, rule: Rule) -> _Circle:
    sin = 2 * jnp.sqrt(rule.x * rule.one_minus_x)
    h_beam, h_across = c.q_beam + 2 * c.p * rule.x, c.k * c.sin - c.p * sin
    return _Circle(
        sin=sin,
        cos=rule.one_minus_x - rule.x,
        y=(2 * c.k / c.mu) ** 2 + 4 * c.p0 * c.p / c.mu * rule.x,
        h_beam=h_beam,
        h_across=h_across,
        t_min=(h_beam**2 + h_across**2) / c.D0,
        t_span=2 * c.p * c.sin / c.Delta0 * sin,
    )


def _outgoing(c: Collision, circle: _Circle, s: Array) -> tuple[Outgoing, Array]:
    """The final electron's kinematics, and 1 / t, at s = sin^2(phi/2)."""
    inverse_t = 1 / (circle.t_min + circle.t_span * s)
    m_across, my2 = circle.sin * (1 - 2 * s), 4 * circle.sin**2 * s * (1 - s)
    h_across = circle.h_across + 2 * c.p * circle.sin * s
    qx = (circle.h_beam * c.sin + h_across * c.cos) * inverse_t
    qz = (circle.h_beam * c.cos - h_across * c.sin) * inverse_t
    # n is m reflected in the plane normal to q; (p0 - k - q) / p would cancel at the tip.
    reflection = (circle.cos * circle.h_beam + m_across * h_across - c.p * my2) * (2 / c.D0)
    e = Outgoing(
        nx=circle.cos * c.sin + m_across * c.cos - reflection * qx,
        ny2=my2 * inverse_t**2,
        nz=circle.cos * c.cos - m_across * c.sin - reflection * qz,
        qx=qx,
        qz=qz,
        q2=c.D0 * inverse_t,
        Delta=c.mu / (2 * c.k) * circle.y * inverse_t,
    )
    return e, inverse_t


def _mean_elwert_haug(
    c: Collision, f: coulomb.CoulombField, x: Array, circle: _Circle, integrand: _Integrand
) -> tuple[Array, Array]:
    """The means over phi of Bethe-Heitler / t^2 and of the distortion term / t^2.

    Each is a cubic in t divided by t, so the two-point Gauss rule for the weight 1 / t is exact.
    """
    low, high = jnp.sqrt(circle.t_min), jnp.sqrt(circle.t_min + circle.t_span)
    rho = circle.t_span / (low + high) ** 2
    root = jnp.sqrt(rho**2 + 8)
    # The nodes are cos(phi) = (rho +- root) / 4, with weights (1 +- 3 rho / root) / 2.
    one_minus_rho = 2 * low / (low + high)
    near = one_minus_rho / (4 - rho + root), (root + 3 * rho) / (2 * root)
    far = (4 - rho + root) / 8, 4 * one_minus_rho * (1 + rho) / (root * (root + 3 * rho))

    near, far = stored([(s, weight / (low * high)) for s, weight in (near, far)])

    def add_node(sums: tuple[Array, Array], is_near: Array) -> tuple[tuple[Array, Array], None]:
        s, weight = (jnp.where(is_near, *pair) for pair in zip(near, far, strict=True))
        e, inverse_t = _outgoing(c, circle, s)
        born, distortion = integrand.born(c, e), integrand.distortion(c, f, f.ratio(x, circle.y), e)
        factor = inverse_t * weight
        return stored((sums[0] + born * factor, sums[1] + distortion * factor)), None

    start, sides = (jnp.zeros_like(x),) * 2, jnp.array([True, False])
    return jax.lax.scan(add_node, start, sides, unroll=current().unrolls(x.shape[-1]))[0]


def _mean_higher_orders(
    c: Collision, f: coulomb.CoulombField, w: coulomb.CoulombWaves, circle: _Circle, order: int
) -> tuple[Array, Array]:
    """The means over phi of the third-order and fourth-order terms, each divided by t^2."""
    rule = azimuth_rule(circle.t_min, circle.t_span, order)
    start = stored(coulomb.phase(c, f, w, _outgoing(c, circle, jnp.zeros_like(circle.y))[0]))
    c, f, w, circle, start = jax.tree.map(lambda x: x[None], (c, f, w, circle, start))
    e, inverse_t = _outgoing(c, circle, rule.s)
    third, fourth = coulomb.higher_orders(c, f, w, e, start - (f.a0 + 2 * f.h) * rule.log_ratio)
    weights = rule.weights * inverse_t**2
    return node_sum(third * weights), node_sum(fourth * weights)


def intermediates(highest: int, order: int) -> int:
    """The number of intermediate values that `doubly_differential` holds for one point."""
    per_node = 30 + (5 * order if highest > 2 else 0)
    return coulomb.INTERMEDIATES + sum(_orders(order)) * per_node


class _Geometry(NamedTuple):
    """The parts of the integral that do not depend on Z. `means` include the polar weights."""

    c: Collision
    circle: _Circle
    x: Array
    weights: Array
    means: list[tuple[Array, Array]]  # (Born, distortion for alpha Z = 1) for each Stokes parameter


def _geometry(
    order: int, integrands: tuple[_Integrand, ...], k: Array, final_kinetic: Array, theta: Array
) -> _Geometry:
    c = collision(k, final_kinetic, theta)
    unit_field, rule = stored(coulomb.field(c, jnp.ones_like(k))).expand(), _polar_rule(c, order)
    circle = stored(_circle(c.expand(), rule))
    x, weights = (4 * c.p0 * c.p / c.mu)[None] * rule.one_minus_x, 4 * jnp.pi * rule.weights
    means = [_mean_elwert_haug(c.expand(), unit_field, x, circle, each) for each in integrands]
    return _Geometry(c, circle, x, weights, jax.tree.map(lambda mean: mean * weights, means))


def _elwert_haug(g: _Geometry, f: coulomb.CoulombField, w: coulomb.CoulombWaves) -> list[Array]:
    born_factor, distortion_factor = w.real**2, (f.zeta[None] * w.W) ** 2
    return [
        f.norm * node_sum(born_factor * born + distortion_factor * distortion)
        for born, distortion in g.means
    ]


def stokes(zeta: Array, point: Sequence[Array], order: int) -> Array:
    """Elwert-Haug and its Stokes Q, along a new first axis."""
    g = with_partial_jvps(partial(_geometry, order, (_INTENSITY, _STOKES_Q)), *point)
    f = stored(coulomb.field(g.c, zeta))
    return jnp.stack(_elwert_haug(g, f, coulomb.waves(f, g.x, g.circle.y)))


def doubly_differential(zeta: Array, point: Sequence[Array], highest: int, order: int) -> Array:
    """The sum of the terms up to (alpha Z)^highest, where Elwert-Haug counts as 2.

    `point` is k, T - k and the photon's angle.
    """
    g = with_partial_jvps(partial(_geometry, order, (_INTENSITY,)), *point)
    f = stored(coulomb.field(g.c, zeta))
    w = coulomb.waves(f, g.x, g.circle.y)
    (total,) = _elwert_haug(g, f, w)
    if highest > 2:
        orders = _mean_higher_orders(g.c.expand(), f.expand(), w, g.circle, (order + 1) // 2)
        total += node_sum(sum(orders[: highest - 2]) * g.weights)
    return total
