"""The cross section of a fast model, assembled from the kernels that its `Model` selects.

Energies are in m c^2, and cross sections in alpha r_e^2 Z^2 per m c^2. `final_kinetic` is T - k.
The kinematic arguments are vectors of equal length. Results have the target's batch axes first.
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
    Z: Array  # with the batch's axes, of length 1 where Z repeats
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
class _TriplyDifferentialCoulomb:
    highest: int

    def __call__(self, _: None, *point: Array) -> Array:
        Z, k, final_kinetic, theta, theta_e, phi = point
        c = collision(k, final_kinetic, theta, TIP_FLOOR_RESOLVED)
        terms = coulomb.triply_differential(c, ALPHA * Z, outgoing(c, theta, theta_e, phi))
        return sum(terms[1 : self.highest - 1], terms[0])

    def load(self, _: None = None) -> Load:
        return Load(coulomb.INTERMEDIATES)


def _outer(target: Target, *kinematics: Array) -> list[Array]:
    """Z and the kinematic vectors, reshaped to broadcast to (ions..., points)."""
    return [target.Z[..., None], *(x[(None,) * len(target.shape)] for x in kinematics)]


def _limited_z(Z: Array, k: Array, final_kinetic: Array) -> Array:
    """Limit Z so that the hypergeometric series stay accurate.

    This acts only far below the domain in T, where both the true and the lighter nucleus are in the
    classical limit.
    """
    T = jax.lax.stop_gradient(k + final_kinetic)
    return jnp.minimum(Z, 0.999 * coulomb.MAX_A0 / ALPHA * momentum(T) / (1 + T))


def _final_momentum(final_kinetic: Array) -> Array:
    return safe_sqrt(final_kinetic * (final_kinetic + 2))


def _elwert_momentum(c: Collision, Z: Array) -> Array:
    """p times the Elwert factor, which stays finite at the tip."""
    return c.p * coulomb.elwert_factor(c, ALPHA * Z)


class Uncorrected(NamedTuple):
    """The terms of a collision before any correction. `c` has the target's axes, of length 1."""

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
    """Evaluate a kernel of alpha Z and the point, once for all charge states of an element."""
    Z, k, final_kinetic, theta = _outer(target, *point)
    nucleus = _limited_z(Z, k, final_kinetic) if model.is_corrected else Z
    return pointwise(kernel, target._repeated_axes, ALPHA * nucleus, k, final_kinetic, theta)


def uncorrected(
    model: Model,
    target: Target,
    point: tuple[Array, ...],
    order: int,
    born_method: str = "quadrature",
) -> Uncorrected:
    c = collision(point[0], point[1], point[2])
    spectrum = born.recoil_spectrum(c, order * target._refinement)
    baseline = born_terms(model, target, c, spectrum, _final_momentum(point[1]), born_method)
    if model.coulomb_order < 2:
        return baseline
    return baseline.with_bare(
        coulomb_term(model, _Coulomb(model.coulomb_order, order), target, point)
    )


class CorrectionFeatures(NamedTuple):
    """The terms of a collision, with the inputs and factors that the correction needs."""

    terms: Terms
    inputs: correction_inputs.Inputs
    screening_strength: Array
    guess: Array  # the analytic estimate of the correction


def correction_features(baseline: Uncorrected, Z: Array, radius_fm: Array) -> CorrectionFeatures:
    """Compute the inputs of the correction.

    `Z` and `radius_fm` have the target's axes, which may have length 1 where the values repeat.
    """
    c, spectrum, terms = baseline
    size_factor_at = jax.checkpoint(partial(correction_inputs.size_factor, spectrum))
    size_factor = map_items(size_factor_at, radius_fm.ravel()).reshape(*Z.shape, c.k.size)
    ratio_to_elwert = (terms.bare / terms.elwert)[tuple(map(slice, Z.shape))]
    inputs = correction_inputs.collision_inputs(
        c, Z[..., None], radius_fm[..., None], ratio_to_elwert, size_factor
    )
    screening_strength = correction_inputs.screening_strength(terms.screened / terms.sauter)
    guess = size_factor * correction_inputs.backward_factor(c, ratio_to_elwert)
    return CorrectionFeatures(terms, inputs, screening_strength, guess)


def doubly_differential(
    model: Model,
    target: Target,
    fitted: BatchCorrection | None,
    point: tuple[Array, ...],
    order: int,
    born_method: str,
) -> Array:
    """The doubly differential cross section at `point` = (k, T - k, theta).

    `fitted` is the correction for this target, or None if the model has no correction.
    """
    assert model.combine is not None
    baseline = uncorrected(model, target, point, order, born_method)
    if fitted is None:
        return model.combine(baseline.terms)
    terms, inputs, screening_strength, guess = correction_features(
        baseline, fitted.Z, natural_radius(fitted.Z)
    )
    log_ratio = correction.log_ratio(
        fitted.collision, fitted.size, fitted.coefficients, inputs, screening_strength
    )
    return model.combine(terms._replace(correction=guess * jnp.exp(log_ratio)))


def relative_error(target: Target, network: Layers, point: tuple[Array, ...], order: int) -> Array:
    """The relative standard deviation of "auto" against partial waves, within the domain."""
    baseline = uncorrected(BY_NAME["auto"], target, point, order)
    _, inputs, screening_strength, _ = correction_features(
        baseline, target.Z, natural_radius(target.Z)
    )
    error_inputs = correction.error_inputs(
        inputs, correction_inputs.ion_inputs(target), screening_strength
    )
    return jnp.exp(correction.log_error(network, error_inputs))


def intermediates(model: Model, target: Target, fitted: BatchCorrection | None, order: int) -> int:
    """The number of intermediate values in `doubly_differential` for one point, without fusion."""
    count = screening.intermediates(target, order)
    if fitted is not None:
        count += fitted.Z.size * correction.intermediates(fitted.collision, fitted.size)
    if model.coulomb_order >= 2:
        count += target._distinct_nuclei * _Coulomb(model.coulomb_order, order).load().values
    return count


def triply_differential(model: Model, target: Target, point: tuple[Array, ...]) -> Array:
    """The triply differential cross section at `point` = (k, T - k, theta, theta_e, phi)."""
    Z, k, final_kinetic, theta, theta_e, phi = _outer(target, *point)
    c = collision(k, final_kinetic, theta, TIP_FLOOR_RESOLVED)
    e = outgoing(c, theta, theta_e, phi)
    if model.coulomb_order < 2:
        p = _elwert_momentum(c, Z) if model.coulomb_order else _final_momentum(final_kinetic)
        bare = born.bethe_heitler(c, e) * p
    else:
        kernel = _TriplyDifferentialCoulomb(model.coulomb_order)
        bare = pointwise(kernel, target._repeated_axes, Z, k, final_kinetic, theta, theta_e, phi)
    screening_factor = jax.vmap(lambda ion: ion._screening_factor(e.q2 / ALPHA**2))(
        target._flattened()
    )
    return bare * screening_factor.reshape(*target.shape, len(point[0])) ** 2
