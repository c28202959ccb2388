"""The models. Each is one record in `BY_NAME`, which says what it computes and what it supports.

Energies are in m c^2, and cross sections in alpha r_e^2 Z^2 per m c^2. `left` is T - k. The
kinematics are vectors of one length, and the target's batch axes go in front of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import checks
from .constants import ALPHA
from .device.pointwise import pointwise
from .device.tuning import Load
from .ions.target import Target
from .kinematics import TIP_FLOOR_RESOLVED, Collision, collision, momentum, outgoing
from .numerics.elementary import horner, safe_sqrt
from .theory import born, correction, coulomb, coulomb_integral, screening


class Terms(NamedTuple):
    """What a model makes its cross section from. XLA drops those that it does not use."""

    sauter: Array  # over p
    screened: Array  # the same with the ion's form factor
    p: Array  # the final momentum. Unlike `Collision.p`, it reaches 0 at the tip
    elwert: Array  # Sauter times the Elwert factor
    bare: Array  # the model's own cross section for the bare nucleus
    log_ratio: list[Array]  # the polynomial of the partial-wave correction, if the model has it


def _screened_born(terms: Terms) -> Array:
    return terms.screened * terms.p


def _added(terms: Terms) -> Array:
    """The additivity rule."""
    return terms.bare + (terms.screened - terms.sauter) * terms.p


def _multiplied_and_corrected(terms: Terms) -> Array:
    share = correction.coulomb_share(terms.bare, terms.elwert)
    return terms.bare * (terms.screened / terms.sauter) * jnp.exp(horner(terms.log_ratio, share))


@dataclass(frozen=True)
class Model:
    """A way to compute the cross sections.

    Attributes:
        combine: Makes `ddcs` from the `Terms`. Without it, the model is solved by partial waves:
            slowly, within a tolerance, and with no `tdcs`, tracing or derivatives.
        coulomb_order: The highest power of alpha Z in the bare term, where Elwert-Haug counts as 2.
            With 1 it is Born's times the Elwert factor, and with 0 Born's.
        is_corrected: It has the correction from partial waves, and stays finite outside the domain.
        angles: The number of photon angles in `sdcs`, over `order`.
        takes_radius: The user may give its nucleus a size.
        may_be_negative: Where it breaks down.
        has_four_curves: The paper's figure of the parts of the model stands for it.
    """

    name: str
    combine: Callable[[Terms], Array] | None = field(repr=False)
    coulomb_order: int = 0
    is_corrected: bool = False
    angles: float = 1.5
    takes_radius: bool = False
    may_be_negative: bool = False
    has_four_curves: bool = False

    @property
    def is_fast(self) -> bool:
        return self.combine is not None


BY_NAME = {
    model.name: model
    for model in (
        # The correction has finer structure in the angle than the other models.
        Model(
            "auto", _multiplied_and_corrected, 2, is_corrected=True, angles=3, has_four_curves=True
        ),
        Model("born", _screened_born, takes_radius=True),
        Model("elwert", _added, 1, may_be_negative=True),
        Model("elwert-haug", _added, 2, may_be_negative=True),
        Model("rdp", _added, 3, may_be_negative=True, has_four_curves=True),
        Model("rdp-1972", _added, 4, may_be_negative=True),
        Model("dirac", None, takes_radius=True),
    )
}
MODELS = tuple(name for name, model in BY_NAME.items() if model.is_fast)


def named(name: str, fast_only: bool = False) -> Model:
    checks.require_choice("model", name, MODELS if fast_only else tuple(BY_NAME))
    return BY_NAME[name]


@dataclass(frozen=True)
class _Coulomb:
    highest: int
    order: int

    def __call__(self, _: None, *point: Array) -> Array:
        Z, *kinematics = point
        return coulomb_integral.doubly_differential(ALPHA * Z, kinematics, self.highest, self.order)

    def load(self, _: None = None) -> Load:
        return Load(coulomb_integral.intermediates(self.highest, self.order))


@dataclass(frozen=True)
class _ResolvedCoulomb:
    highest: int

    def __call__(self, _: None, *point: Array) -> Array:
        Z, k, left, theta, theta_e, phi = point
        c = collision(k, left, theta, TIP_FLOOR_RESOLVED)
        terms = coulomb.triply_differential(c, ALPHA * Z, outgoing(c, theta, theta_e, phi))
        return sum(terms[1 : self.highest - 1], terms[0])

    def load(self, _: None = None) -> Load:
        return Load(coulomb.INTERMEDIATES)


def _outer(target: Target, *kinematics: Array) -> list[Array]:
    """Z and the kinematic vectors, with each other's axes added."""
    return [target.Z[..., None], *(x[(None,) * len(target.shape)] for x in kinematics)]


def _within_reach(Z: Array, k: Array, left: Array) -> Array:
    """Far below the domain, a lighter nucleus stands in. Both are in the classical limit there."""
    T = jax.lax.stop_gradient(k + left)
    return jnp.minimum(Z, 0.999 * coulomb.STRONGEST / ALPHA * momentum(T) / (1 + T))


def _final_momentum(left: Array) -> Array:
    return safe_sqrt(left * (left + 2))


def _elwert_momentum(c: Collision, Z: Array) -> Array:
    """p times the Elwert factor, which stays finite at the tip."""
    return c.p * coulomb.elwert_factor(c, ALPHA * Z)


def doubly_differential(
    model: Model,
    target: Target,
    series: list[correction.Part],
    point: tuple[Array, ...],
    order: int,
    born_method: str,
) -> Array:
    """`point` is k, left and theta. `series` is the target's correction, if the model has one."""
    assert model.combine is not None
    c, shape = collision(point[0], point[1], point[2]), (*target.shape, len(point[0]))
    sauter, screened = screening.BORN_METHODS[born_method](c, target.flatten(), order)
    Z, k, left, theta, sauter = _outer(target, *point, sauter)
    elwert = sauter * _elwert_momentum(Collision(*_outer(target, *c)[1:]), Z)
    p = _final_momentum(left)
    if model.coulomb_order < 2:
        bare = elwert if model.coulomb_order else sauter * p
    else:
        nucleus = _within_reach(Z, k, left) if model.is_corrected else Z
        kernel = _Coulomb(model.coulomb_order, order)
        bare = pointwise(kernel, target.repeats, nucleus, k, left, theta)
    log_ratio = []
    if model.is_corrected:
        log_ratio = [x.reshape(shape) for x in correction.log_ratio_coefficients(c, series)]
    return model.combine(Terms(sauter, screened.reshape(shape), p, elwert, bare, log_ratio))


def intermediates(model: Model, target: Target, series: list[correction.Part], order: int) -> int:
    """How many numbers `doubly_differential` holds for one point, if none is fused away."""
    count = screening.intermediates(target, order) + correction.intermediates(series)
    if model.coulomb_order >= 2:
        count += target.nuclei * _Coulomb(model.coulomb_order, order).load().values
    return count


def triply_differential(model: Model, target: Target, point: tuple[Array, ...]) -> Array:
    """`point` is k, left, theta, theta_e and phi."""
    Z, k, left, theta, theta_e, phi = _outer(target, *point)
    c = collision(k, left, theta, TIP_FLOOR_RESOLVED)
    e = outgoing(c, theta, theta_e, phi)
    if model.coulomb_order < 2:
        p = _elwert_momentum(c, Z) if model.coulomb_order else _final_momentum(left)
        bare = born.bethe_heitler(c, e) * p
    else:
        kernel = _ResolvedCoulomb(model.coulomb_order)
        bare = pointwise(kernel, target.repeats, Z, k, left, theta, theta_e, phi)
    share = jax.vmap(lambda ion: ion.unscreened_share(e.q2 / ALPHA**2))(target.flatten())
    return bare * share.reshape(*target.shape, len(point[0])) ** 2
