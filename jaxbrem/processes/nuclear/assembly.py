"""The cross section of a fast model, put together from the kernels that its record asks for.

Energies are in m c^2, and cross sections in alpha r_e^2 Z^2 per m c^2. `left` is T - k. The
kinematics are vectors of one length, and the target's batch axes go in front of them.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.elementary import safe_sqrt
from ..._numerics.network import Layers
from ..._runtime.device.loops import Kernel
from ..._runtime.device.pointwise import pointwise
from ..._runtime.device.tuning import Load, map_items
from ...constants import ALPHA
from ...ions.nucleus import natural_radius
from ...ions.target import Target
from ...theory import born, correction, correction_inputs, coulomb, coulomb_integral, screening
from ...theory.kinematics import TIP_FLOOR_RESOLVED, Collision, collision, momentum, outgoing
from .models import BY_NAME, Model, Terms


class BatchCorrection(NamedTuple):
    """The correction for a batch of ions."""

    collision: Layers
    size: Layers
    Z: Array  # with the batch's axes, 1 long where the ions share the collision's functions
    coefficients: correction.Coefficients


@dataclass(frozen=True)
class _Coulomb:
    highest: int
    order: int

    def __call__(self, _: None, *point: Array) -> Array:
        zeta, *kinematics = point
        return coulomb_integral.doubly_differential(zeta, kinematics, self.highest, self.order)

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


class Uncorrected(NamedTuple):
    """A collision before any correction. `c` has the target's axes, each 1 long."""

    c: Collision
    spectrum: born.RecoilSpectrum
    terms: Terms

    def with_bare(self, bare: Array) -> "Uncorrected":
        return self._replace(terms=self.terms._replace(bare=bare))


def born_terms(
    model: Model,
    target: Target,
    c: Collision,
    spectrum: born.RecoilSpectrum,
    final_momentum: Array,
    born_method: str = "quadrature",
) -> Uncorrected:
    """The terms that follow from a Born recoil spectrum, with at most the Elwert factor."""
    shape = (*target.shape, len(c.k))
    sauter, screened = screening.BORN_METHODS[born_method](c, spectrum, target._flattened())
    Z, p, sauter = _outer(target, final_momentum, sauter)
    c = Collision(*_outer(target, *c)[1:])
    elwert = sauter * _elwert_momentum(c, Z)
    bare = elwert if model.coulomb_order else sauter * p
    return Uncorrected(c, spectrum, Terms(sauter, screened.reshape(shape), p, elwert, bare, 1.0))


def coulomb_term(model: Model, kernel: Kernel, target: Target, point: tuple[Array, ...]) -> Array:
    """A kernel of alpha Z and the point, which charge states share."""
    Z, k, left, theta = _outer(target, *point)
    nucleus = _within_reach(Z, k, left) if model.is_corrected else Z
    return pointwise(kernel, target._repeated_axes, ALPHA * nucleus, k, left, theta)


def uncorrected(
    model: Model,
    target: Target,
    point: tuple[Array, ...],
    order: int,
    born_method: str = "quadrature",
) -> Uncorrected:
    c = collision(point[0], point[1], point[2])
    spectrum = born.recoil_spectrum(c, order * target._refinement)
    plain = born_terms(model, target, c, spectrum, _final_momentum(point[1]), born_method)
    if model.coulomb_order < 2:
        return plain
    return plain.with_bare(coulomb_term(model, _Coulomb(model.coulomb_order, order), target, point))


class CorrectionFeatures(NamedTuple):
    """A collision as the correction takes it."""

    terms: Terms
    inputs: correction_inputs.Inputs
    of_screening: Array
    guess: Array  # of the correction


def described(plain: Uncorrected, Z: Array, radius_fm: Array) -> CorrectionFeatures:
    """Z and the radius are the target's, but may be 1 long on axes along which they repeat."""
    c, spectrum, terms = plain
    of_radius = jax.checkpoint(partial(correction_inputs.size_factor, spectrum))
    size_factor = map_items(of_radius, radius_fm.ravel()).reshape(*Z.shape, c.k.size)
    over_elwert = (terms.bare / terms.elwert)[tuple(map(slice, Z.shape))]
    inputs = correction_inputs.of_collision(
        c, Z[..., None], radius_fm[..., None], over_elwert, size_factor
    )
    of_screening = correction_inputs.of_screening(terms.screened / terms.sauter)
    guess = size_factor * correction_inputs.backward_factor(c, over_elwert)
    return CorrectionFeatures(terms, inputs, of_screening, guess)


def doubly_differential(
    model: Model,
    target: Target,
    fitted: BatchCorrection | None,
    point: tuple[Array, ...],
    order: int,
    born_method: str,
) -> Array:
    """`point` is k, left and theta. `fitted` is the target's correction, if the model has one."""
    assert model.combine is not None
    plain = uncorrected(model, target, point, order, born_method)
    if fitted is None:
        return model.combine(plain.terms)
    terms, inputs, of_screening, guess = described(plain, fitted.Z, natural_radius(fitted.Z))
    log_ratio = correction.log_ratio(
        fitted.collision, fitted.size, fitted.coefficients, inputs, of_screening
    )
    return model.combine(terms._replace(correction=guess * jnp.exp(log_ratio)))


def relative_error(target: Target, network: Layers, point: tuple[Array, ...], order: int) -> Array:
    """One standard deviation of "auto" against exact waves, within the domain."""
    plain = uncorrected(BY_NAME["auto"], target, point, order)
    _, inputs, of_screening, _ = described(plain, target.Z, natural_radius(target.Z))
    error_inputs = correction.error_inputs(inputs, correction_inputs.of_ions(target), of_screening)
    return jnp.exp(correction.log_error(network, error_inputs))


def intermediates(model: Model, target: Target, fitted: BatchCorrection | None, order: int) -> int:
    """How many numbers `doubly_differential` holds for one point, if none is fused away."""
    count = screening.intermediates(target, order)
    if fitted is not None:
        count += fitted.Z.size * correction.intermediates(fitted.collision, fitted.size)
    if model.coulomb_order >= 2:
        count += target._distinct_nuclei * _Coulomb(model.coulomb_order, order).load().values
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
        bare = pointwise(kernel, target._repeated_axes, Z, k, left, theta, theta_e, phi)
    share = jax.vmap(lambda ion: ion._screening_factor(e.q2 / ALPHA**2))(target._flattened())
    return bare * share.reshape(*target.shape, len(point[0])) ** 2
