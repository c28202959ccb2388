"""The path of an electron that slows continuously, and how its direction spreads on the way.

In Lewis's theory the Legendre moment l of the direction decays at the transport cross section of
that degree. It holds in an endless medium, and `slab` says what share of that is in a slab.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import exprel
from . import directions, slab
from .angles import DEGREES, AngularMoments
from .scattering import Scattering
from .slowing import SLOWEST_KEV, Slowing, read

STEPS = 128
# The logits of the share of the energy that is lost by the first step and before the last. A cone
# spreads within the first 1e-4 of it, and wide angles get their soft photons from the last percent.
_FIRST, _LAST = -16.0, 7.0
_THINNEST = 1e-5  # of the range; a thinner slab has no use for finer steps
_DEGREES = np.arange(DEGREES)
_FILTER = np.exp(-36 * (_DEGREES / DEGREES) ** 8)  # so that the series errs only locally


class Path(NamedTuple):
    """The first axis is the step. Those of angles are the ones from which the path is seen."""

    incident_kev: Array
    lost: Array  # the share of the energy, at the ends of the steps
    lengths: Array  # g / cm^2
    theta: Array
    weights: Array  # of `ddcs` at the `angles.PHOTONS`: (step, angle, node)
    unspread: Array  # and of `ddcs` at theta itself, for what is narrower than the series resolves
    in_slab: slab.SlabElectrons | None
    reach: Array  # of the bins, in g / cm^2


def _legendre(theta: Array) -> Array:
    """With the axes (degree, angle)."""
    is_behind = theta > np.pi / 2  # the recurrence keeps its digits only in front
    versine = 2 * jnp.sin(jnp.where(is_behind, np.pi - theta, theta) / 2) ** 2

    def rise(state: tuple[Array, Array], ell: Array) -> tuple[tuple[Array, Array], Array]:
        value, step = state
        step = (ell * step - (2 * ell + 1) * versine * value) / (ell + 1)
        return (value + step, step), value

    start = jnp.ones_like(theta), jnp.zeros_like(theta)
    values = jax.lax.scan(rise, start, jnp.arange(float(DEGREES)))[1]
    return jnp.where(is_behind[None] & (_DEGREES[:, None] % 2 == 1), -values, values)


def _weights(e_folds: Array, emission: Array, polynomials: Array) -> tuple[Array, Array]:
    """From the e-folds that each (step, degree) loses."""
    before = jnp.cumsum(e_folds, axis=0) - e_folds
    means = jnp.exp(-before) * exprel(-e_folds)
    unspread = means[:, -1]
    series = (means - unspread[:, None]) * ((2 * _DEGREES + 1) / (4 * np.pi) * _FILTER)[None]
    seen = polynomials[:, :, None] * emission[:, None]
    return jnp.tensordot(series, seen, 1), unspread


def _lost(slowing: Slowing, incident_kev: Array, thickness: Any) -> Array:
    """The steps are shortest about where the beam leaves the slab."""
    share = 1.0 if thickness is None else thickness / read(slowing.csda_range, incident_kev)
    centre = jnp.log(1 - jnp.maximum(1 - share, 0) ** 2 + _THINNEST)
    first, last = (jnp.arcsinh((x - centre) / 2) for x in (_FIRST, _LAST))
    logits = centre + 2 * jnp.sinh(first + (last - first) * np.linspace(0, 1, STEPS - 1))
    return jnp.pad(jax.nn.sigmoid(logits), 1, constant_values=(0, 1))


class Medium(NamedTuple):
    slowing: Slowing
    scattering: Scattering | None  # None for the sum over all angles in an endless medium
    moments: AngularMoments


@dataclass(frozen=True)
class TrackElectron:
    def __call__(self, medium: Medium, incident_kev: Array, theta: Array, thickness: Any) -> Path:
        span, lost = incident_kev - SLOWEST_KEV, _lost(medium.slowing, incident_kev, thickness)
        middles = incident_kev - span * (lost[1:] + lost[:-1]) / 2
        lengths = span * jnp.diff(lost) / medium.slowing.total(middles)
        reach, emission, in_slab = jnp.sum(lengths), medium.moments.emission, None
        if medium.scattering is None:
            weights = jnp.broadcast_to(emission[0], (STEPS, len(theta), emission.shape[1]))
            return Path(incident_kev, lost, lengths, theta, weights, jnp.zeros(STEPS), None, reach)

        rates = medium.scattering.transport(middles, _DEGREES, medium.moments.scattering)
        e_folds, polynomials = rates * lengths[:, None], _legendre(theta)
        if thickness is not None:
            reach = jnp.minimum(reach, thickness)
            matrices = directions.scatterings(
                medium.scattering, medium.moments.scattering, middles, lengths
            )
            numbers = slab.transported(matrices, lengths / reach)
            in_slab = slab.SlabElectrons(*numbers, directions.views(polynomials, emission))
        spread = _weights(e_folds, emission, polynomials)
        return Path(incident_kev, lost, lengths, theta, *spread, in_slab, reach)
