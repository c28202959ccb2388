"""The linear polarization of each fast model, in the units and shapes of `assembly`.

The degree of polarization is P = Q / I. See `Stokes` for the definitions of I and Q.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._runtime.device.tuning import Load
from ...ions.nucleus import natural_radius
from ...ions.target import Target
from ...theory import born, correction, correction_inputs, coulomb_integral
from ...theory.kinematics import collision
from . import assembly
from .assembly import BatchCorrection, Uncorrected
from .models import Model, Terms


@dataclass(frozen=True)
class _Coulomb:
    order: int

    def __call__(self, _: None, *point: Array) -> Array:
        zeta, *kinematics = point
        return coulomb_integral.stokes(zeta, kinematics, self.order)

    def load(self, _: None = None) -> Load:
        return Load(coulomb_integral.intermediates(2, self.order))


def stokes_terms(
    model: Model, target: Target, point: tuple[Array, ...], order: int
) -> tuple[Uncorrected, Terms]:
    """The terms of Stokes I and of Stokes Q.

    They use a final momentum that stays above 0, so P at the tip (k = T) is its limit from below.
    """
    c = collision(point[0], point[1], point[2])
    spectra = born.stokes_spectra(c, order * target._refinement)
    intensity, polarized = (assembly.born_terms(model, target, c, x, c.p) for x in spectra)
    if model.coulomb_order < 2:
        return intensity, polarized.terms
    bare, bare_polarized = assembly.coulomb_term(model, _Coulomb(order), target, point)
    return intensity.with_bare(bare), polarized.with_bare(bare_polarized).terms


class PolarizationFeatures(NamedTuple):
    """The inputs of the polarization networks. P = tanh(guess + weight * network output)."""

    inputs: correction_inputs.Inputs
    screening_strength: Array
    guess: Array
    weight: Array


def polarization_features(
    baseline: Uncorrected, polarized: Terms, Z: Array, radius_fm: Array
) -> PolarizationFeatures:
    """Compute the inputs of the networks. See `assembly.correction_features` for the shapes."""
    terms, inputs, screening_strength, _ = assembly.correction_features(baseline, Z, radius_fm)
    bare, screened = polarized.bare / terms.bare, polarized.screened / terms.screened
    guess = correction_inputs.polarization_guess(bare, screened, polarized.sauter / terms.sauter)
    features = jnp.concatenate([inputs.collision, 2 * bare[(None, *map(slice, Z.shape))]])
    weight = correction_inputs.off_axis_weight(baseline.c, Z[..., None])
    return PolarizationFeatures(
        inputs._replace(collision=features), screening_strength, guess, weight
    )


def polarization(
    model: Model,
    target: Target,
    fitted: BatchCorrection | None,
    point: tuple[Array, ...],
    order: int,
) -> Array:
    """The degree of linear polarization. `fitted` holds its networks, if the model has any."""
    assert model.combine is not None
    baseline, polarized = stokes_terms(model, target, point, order)
    if fitted is None:
        return model.combine(polarized) / model.combine(baseline.terms)
    inputs, screening_strength, guess, weight = polarization_features(
        baseline, polarized, fitted.Z, natural_radius(fitted.Z)
    )
    residual = correction.log_ratio(
        fitted.collision, fitted.size, fitted.coefficients, inputs, screening_strength
    )
    return jnp.tanh(guess + weight * residual)
