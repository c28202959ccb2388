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

from .._numerics.elementary import cos_sin
from .._numerics.fusion import node_sum, stored, stored_in_derivatives
from .._numerics.hypergeometric import FULL, Truncation
from .._numerics.quadrature import AzimuthRule, Rule, azimuth_halves, joined, peak_panels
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
    inverse_y: Array
    h_beam: Array
    h_across: Array  # at phi = 0
    t_min: Array
    t_span: Array


def _orders(order: int) -> tuple[int, int]:
    return order, 2 * order


def _truncation(order: int) -> Truncation:
    """Series whose error is well below that of the quadrature."""
    return Truncation(12, 10) if order <= 8 else Truncation(16, 12) if order <= 16 else FULL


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
    y = (2 * c.k / c.mu) ** 2 + 4 * c.p0 * c.p / c.mu * rule.x
    return _Circle(
        sin=sin,
        cos=rule.one_minus_x - rule.x,
        y=y,
        inverse_y=1 / y,
        h_beam=h_beam,
        h_across=h_across,
        t_min=(h_beam**2 + h_across**2) * (1 / c.D0),
        t_span=2 * c.p * c.sin / c.Delta0 * sin,
    )


def _outgoing(c: Collision, circle: _Circle, s: Array) -> tuple[Outgoing, Array]:
    """The final electron's kinematics, and 1 / t, at s = sin^2(phi/2)."""
    t = circle.t_min + circle.t_span * s
    inverse_t = 1 / t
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
        inverse_q2=t * (1 / c.D0),
        inverse_Delta=2 * c.k / c.mu * circle.inverse_y * t,
    )
    return e, inverse_t


def _exact_pair(circle: _Circle) -> list[tuple[Array, Array]]:
    """The nodes sin^2(phi/2) and the weights of the two-point Gauss rule for the mean of 1 / t.

    With r = sqrt(t_min t_max) and rho = t_span / (t_min + t_max + 2 r), the nodes are at
    cos(phi) = (rho +- root) / 4, and the weights are (1 +- 3 rho / root) / (2 r).
    """
    t_min, t_span = circle.t_min, circle.t_span
    r = stored(jnp.sqrt(t_min * (t_min + t_span)))
    scale = stored(1 / (2 * (t_min + r) + t_span))
    rho = t_span * scale
    root = stored(jnp.sqrt(rho**2 + 8))
    # The differences that would cancel for rho near 1 are written as quotients.
    near = 2 * (t_min + r) * scale / (4 - rho + root), (root + 3 * rho) / (2 * root * r)
    far = (4 - rho + root) / 8, 16 * scale / (root * (root + 3 * rho))
    return stored([near, far])


def _mean_elwert_haug(
    c: Collision, f: coulomb.CoulombField, x: Array, circle: _Circle, integrand: _Integrand
) -> tuple[Array, Array]:
    """The means over phi of Bethe-Heitler / t^2 and of the distortion term / t^2.

    Each is a cubic in t divided by t, so the two-point Gauss rule for the weight 1 / t is exact.
    """
    near, far = _exact_pair(circle)

    def add_node(sums: tuple[Array, Array], is_near: Array) -> tuple[tuple[Array, Array], None]:
        s, weight = (jnp.where(is_near, *pair) for pair in zip(near, far, strict=True))
        e, inverse_t = _outgoing(c, circle, s)
        born, distortion = integrand.born(c, e), integrand.distortion(c, f, f.ratio(x, circle.y), e)
        factor = inverse_t * weight
        return stored((sums[0] + born * factor, sums[1] + distortion * factor)), None

    start, sides = (jnp.zeros_like(x),) * 2, jnp.array([True, False])
    return jax.lax.scan(add_node, start, sides, unroll=current().unrolls(x.shape[-1]))[0]


def _mean_higher_orders(
    c: Collision, f: coulomb.CoulombField, w: coulomb.CoulombWaves, circle: _Circle, pairs: int
) -> list[Array]:
    """The means over phi of the third-order and fourth-order terms, each divided by t^2."""
    lower, upper = stored_in_derivatives(azimuth_halves(circle.t_min, circle.t_span, pairs))
    # The phase falls by a ln t, so mirrored nodes turn it by opposite angles from their middle.
    start = stored(coulomb.phase(c, f, w, _outgoing(c, circle, jnp.zeros_like(circle.y))[0]))
    half_a = f.a0 / 2 + f.h
    middle = start - half_a * (upper.log_ratio[0] + lower.log_ratio[0])
    cos_turn, sin_turn = stored(cos_sin(half_a[None] * (upper.log_ratio - lower.log_ratio)))
    shared = stored_in_derivatives((c, f, w, circle, stored(cos_sin(middle))))
    c, f, w, circle, (cos, sin) = jax.tree.map(lambda x: x[None], shared)

    def terms(half: AzimuthRule, sin_turn: Array) -> list[Array]:
        e, inverse_t = _outgoing(c, circle, half.s)
        phase = cos * cos_turn - sin * sin_turn, sin * cos_turn + cos * sin_turn
        weights = half.weights * inverse_t**2
        orders = coulomb.higher_orders(c, f, w, e, *phase)
        return [stored_in_derivatives(term * weights) for term in orders]

    both = zip(terms(lower, sin_turn), terms(upper, -sin_turn), strict=True)
    return [node_sum(below + above) for below, above in both]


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
    return jnp.stack(_elwert_haug(g, f, coulomb.waves(f, g.x, g.circle.y, _truncation(order))))


def doubly_differential(zeta: Array, point: Sequence[Array], highest: int, order: int) -> Array:
    """The sum of the terms up to (alpha Z)^highest, where Elwert-Haug counts as 2.

    `point` is k, T - k and the photon's angle.
    """
    g = with_partial_jvps(partial(_geometry, order, (_INTENSITY,)), *point)
    f = stored(coulomb.field(g.c, zeta))
    w = coulomb.waves(f, g.x, g.circle.y, _truncation(order))
    (total,) = _elwert_haug(g, f, w)
    if highest > 2:
        orders = _mean_higher_orders(g.c.expand(), f.expand(), w, g.circle, (order + 3) // 4)
        total += node_sum(sum(orders[: highest - 2]) * g.weights)
    return total
