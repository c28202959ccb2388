"""The linear polarization of each fast model, in the units and shapes of `assembly`.

P = Q / I, where I is the cross section and Q is Stokes's: the cross section for an electric vector
in the plane of the beam and the photon, less that for one across it.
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


def both(
    model: Model, target: Target, point: tuple[Array, ...], order: int
) -> tuple[Uncorrected, Terms]:
    """The terms of I, and those of Q. Both stay above 0 at the tip, where P is their limit."""
    c = collision(point[0], point[1], point[2])
    spectra = born.stokes_spectra(c, order * target._refinement)
    whole, polarized = (assembly.born_terms(model, target, c, x, c.p) for x in spectra)
    if model.coulomb_order < 2:
        return whole, polarized.terms
    bare, bare_polarized = assembly.coulomb_term(model, _Coulomb(order), target, point)
    return whole.with_bare(bare), polarized.with_bare(bare_polarized).terms


class PolarizationFeatures(NamedTuple):
    """A collision as the networks take it. P = tanh(guess + weight times their result)."""

    inputs: correction_inputs.Inputs
    of_screening: Array
    guess: Array
    weight: Array


def described(
    plain: Uncorrected, polarized: Terms, Z: Array, radius_fm: Array
) -> PolarizationFeatures:
    """Z and the radius are as for `assembly.described`."""
    terms, inputs, of_screening, _ = assembly.described(plain, Z, radius_fm)
    bare, screened = polarized.bare / terms.bare, polarized.screened / terms.screened
    guess = correction_inputs.polarization_guess(bare, screened, polarized.sauter / terms.sauter)
    features = jnp.concatenate([inputs.collision, 2 * bare[(None, *map(slice, Z.shape))]])
    weight = correction_inputs.off_axis_share(plain.c, Z[..., None])
    return PolarizationFeatures(inputs._replace(collision=features), of_screening, guess, weight)


def polarization(
    model: Model,
    target: Target,
    fitted: BatchCorrection | None,
    point: tuple[Array, ...],
    order: int,
) -> Array:
    """`fitted` has the networks of the polarization, if the model is corrected."""
    assert model.combine is not None
    plain, polarized = both(model, target, point, order)
    if fitted is None:
        return model.combine(polarized) / model.combine(plain.terms)
    inputs, of_screening, guess, weight = described(
        plain, polarized, fitted.Z, natural_radius(fitted.Z)
    )
    rest = correction.log_ratio(
        fitted.collision, fitted.size, fitted.coefficients, inputs, of_screening
    )
    return jnp.tanh(guess + weight * rest)
