"""Emissivity of an analytic distribution, for processes with a kinematic edge.

Each angle of the `angle_grid` has a separate integral over the electron energy, which starts at the
threshold for that angle. Each integrator returns the rows described in `results`, for each (photon
energy, viewing angle) pair of an `Observation`.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.interpolation import interpolation_matrix, uniform_stencil
from .._numerics.quadrature import azimuth_rule
from .._runtime.device.tuning import map_items, tuned_jit
from ..constants import ELECTRON_KEV
from ..distributions.analytic import Beam
from ..distributions.base import Distribution
from ..distributions.quadrature import FINE_ENERGIES, energy_rule, fine_pitch_rule, fine_rule
from ..distributions.separable import Separable
from ..theory import electrons as theory
from ..theory.kinematics import angle_of_versine, momentum
from . import angle_grid, geometry
from .domain import outside_domain
from .observation import Observation
from .rates import EmissionRates
from .results import stacked
from .smooth_integrals import beam_emission

_ENERGIES, _FINE_ENERGIES_PER_ANGLE, _GYROPHASES = 32, 768, 48
_PITCHES = 120  # in each panel: the edge may lie at any pitch


def _energy_rule(electrons: Distribution, k: Array, order: int) -> tuple[Array, Array]:
    """T and the weights of p^2 dp for one photon energy, with the axes (angle, node)."""
    threshold = ELECTRON_KEV * theory.threshold(k / ELECTRON_KEV, angle_grid.versines())
    return energy_rule(electrons.support(threshold), threshold, fine_rule(order))


@jax.jit
def _nodes(electrons: Distribution, k: Array) -> tuple[Array, Array]:
    return jax.vmap(lambda photon: _energy_rule(electrons, photon, _ENERGIES))(k)


def _rates_at_nodes(electrons: Distribution, rates: EmissionRates, k: Any) -> Array:
    """The emission rates, with the axes (Stokes parameter, photon, angle, node)."""
    return rates(_nodes(electrons, k)[0], k[:, None, None], angle_grid.angles()[None, :, None])


def _rows_of_weights(weights: Array) -> Array:
    """Expand the weights of the Stokes parameters to the rows described in `results`."""
    return stacked(weights, weights[0])


@tuned_jit
def _separable(electrons: Separable, k: Array, rates: Array, views: Array | None) -> Array:
    T, weights = _nodes(electrons, k)
    p = momentum(T / ELECTRON_KEV)
    integrand = rates * (weights * electrons.f(p, jnp.ones_like(p)))[None]
    outside = integrand[0] * outside_domain(T, k[:, None, None])
    by_angle = stacked(integrand.sum(axis=-1), outside.sum(axis=-1))
    if electrons.isotropic:
        solid_angle = np.array([4 * np.pi]) if views is None else np.ones(len(views))
        return jnp.tensordot(by_angle @ angle_grid.solid_angles(), solid_angle, 0)

    def pitch_rule(view: Any) -> tuple[Array, Array]:
        rule = geometry.pitch_rule(jnp.array([angle_grid.MAX_MOMENTUM]), view, _PITCHES)
        (pitch,), (dxi,) = jax.lax.stop_gradient(rule)
        return pitch, 2 * np.pi * dxi * electrons.over_pitch(jnp.cos(pitch))

    def angle_weights(view: Array) -> Array:
        pitch, pitch_weights = pitch_rule(view)
        return _rows_of_weights(
            pitch_weights @ angle_grid.gyro_averaged_weights(pitch, view, len(rates))
        )

    if views is None:
        return (by_angle @ angle_grid.solid_angles() * pitch_rule(np.pi / 2)[1].sum())[..., None]
    return jnp.einsum("rka,vra->rkv", by_angle, map_items(angle_weights, views))


def integrate_separable(
    electrons: Separable, rates: EmissionRates, observation: Observation
) -> Array:
    at_nodes = _rates_at_nodes(electrons, rates, observation.k)
    return observation.at_pairs(_separable(electrons, observation.k, at_nodes, observation.views))


@tuned_jit
def _sampled(electrons: Distribution, k: Array, rates: Array, views: Array | None) -> Array:
    """Sample f once on a fine grid, sum it for each grid angle, and interpolate it in ln T."""
    min_kev, max_kev = electrons.cutoffs()
    low = jnp.maximum(min_kev, jax.lax.stop_gradient(jnp.min(k)))
    length = jnp.maximum(jnp.log(max_kev / low), 1e-9)
    samples_kev = low * jnp.exp(length * (np.arange(FINE_ENERGIES) + 0.5) / FINE_ENERGIES)
    pitch, solid_angles = fine_pitch_rule()
    f = electrons._on_mesh(momentum(samples_kev / ELECTRON_KEV), jnp.cos(pitch))
    f *= solid_angles[None]
    # f_by_angle has the axes (view, Stokes parameter, sample, angle).
    if views is None:
        f_by_angle = jnp.outer(f.sum(axis=1), jnp.asarray(angle_grid.solid_angles()))[None, None]
    else:
        f_by_angle = map_items(
            lambda v: f @ angle_grid.gyro_averaged_weights(pitch, v, len(rates)), views
        )
    coarse_nodes, fine_nodes = fine_rule(_ENERGIES)[0], fine_rule(_FINE_ENERGIES_PER_ANGLE)[0]
    to_fine = interpolation_matrix(coarse_nodes, jnp.asarray(fine_nodes))
    angles = np.arange(angle_grid.ANGLES)[:, None]

    def of_photon(photon: tuple[Array, Array]) -> Array:
        k, coarse_rates = photon
        T, weights = _energy_rule(electrons, k, _FINE_ENERGIES_PER_ANGLE)
        weighted_rates = weights[None] * (coarse_rates @ to_fine.T)
        outside_rates = weighted_rates[0] * outside_domain(T, k)
        position = jnp.clip(jnp.log(T / low) / length, 0, 1) * FINE_ENERGIES - 0.5
        stencil = list(zip(*uniform_stencil(position, FINE_ENERGIES), strict=True))

        def of_view(samples: Array) -> Array:
            f: Any = sum(weight[None] * samples[:, sample, angles] for sample, weight in stencil)
            return stacked(
                jnp.einsum("san,san->s", weighted_rates, f), jnp.vdot(outside_rates, f[0])
            )

        return jax.lax.map(of_view, f_by_angle).T

    values = 20 * len(rates) * angle_grid.ANGLES * _FINE_ENERGIES_PER_ANGLE
    by_photon = map_items(jax.checkpoint(of_photon), (k, jnp.moveaxis(rates, 1, 0)), values)
    return jnp.moveaxis(by_photon, 0, 1)


def integrate_sampled(
    electrons: Distribution, rates: EmissionRates, observation: Observation
) -> Array:
    at_nodes = _rates_at_nodes(electrons, rates, observation.k)
    return observation.at_pairs(_sampled(electrons, observation.k, at_nodes, observation.views))


@partial(jax.jit, static_argnums=(3,))
def _beam_angles(
    beam: Beam, k: Array, views: Array | None, stokes_count: int
) -> tuple[Array, Array]:
    """The photon angles up to the kinematic edge, and their weights for each Stokes parameter.

    The angles have the axes (node, photon, view).
    """
    T, k = beam.energy_kev / ELECTRON_KEV, k[:, None] / ELECTRON_KEV
    p, forward = momentum(T), theory.delta(T, 0.0)
    if views is None:
        Delta, weights = theory.angle_rule(jnp.broadcast_to(T, k.shape), k, _GYROPHASES)
        return angle_of_versine((Delta - forward) / p), weights[None]

    # During a gyration, Delta = E - p cos(theta) runs from `min_Delta` to `min_Delta + span`.
    # The kinematic edge may cut this range short.
    min_Delta = theory.delta(T, 2 * jnp.sin((beam.pitch_angle - views) / 2) ** 2)[None]
    span = 2 * p * jnp.sin(beam.pitch_angle) * jnp.sin(views)[None]
    to_edge = T / k - 1 - min_Delta
    is_cut = (to_edge > 0) & (to_edge < span)
    fraction = jnp.where(is_cut, to_edge / jnp.where(is_cut, span, 1.0), 1.0)
    rule = azimuth_rule(min_Delta + 0 * fraction, span * fraction, _GYROPHASES)
    s = fraction[None] * rule.s
    weights = rule.weights * jnp.sqrt(fraction[None] * (1 - rule.s) / (1 - s))
    theta = angle_of_versine((min_Delta[None] - forward + span[None] * fraction[None] * rule.s) / p)
    pitch = jnp.reshape(beam.pitch_angle, (1, 1))
    return theta, geometry.stokes_weights(weights, pitch, views[None], s, stokes_count)


def integrate_beam(beam: Beam, rates: EmissionRates, observation: Observation) -> Array:
    theta, weights = _beam_angles(beam, observation.k, observation.views, rates.observable.size)
    at_angles = rates(jnp.reshape(beam.energy_kev, (1, 1, 1)), observation.k[None, :, None], theta)
    return observation.at_pairs(beam_emission(beam, observation.k[:, None], at_angles, weights))
