"""Emissivity of an analytic distribution, for processes whose cross section is smooth.

Each integrator returns the rows described in `results`, for each (photon energy, viewing angle)
pair of an `Observation`.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.cached_jit import CachedJit, HeavyCachedJit
from .._runtime.device.tuning import map_items
from ..constants import ELECTRON_KEV
from ..distributions.analytic import Beam
from ..distributions.base import Distribution
from ..distributions.quadrature import ENERGIES, energy_rule
from ..distributions.separable import Separable
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain
from .observation import Observation
from .rates import EmissionRates
from .results import stacked
from .sampling import sampled_emission

_OFF_AXIS = 1e-20  # keeps the derivative of the photon's angle finite along the beam


@CachedJit
def _nodes(electrons: Distribution, k: Array) -> tuple[Array, Array, tuple[Array, ...]]:
    """T and the weights of p^2 dp with the axes (photon, node), and the arguments of the rates."""
    T, weights = energy_rule(electrons.support(k), k, gauss_legendre(ENERGIES))
    theta = geometry.photon_angles(momentum(T / ELECTRON_KEV))[0]
    return T, weights, (T[..., None], k[:, None, None], theta)


def _over_energies(integrand: Array, T: Array, k: Array) -> Array:
    """Sum an integrand with the axes (Stokes parameter, photon or pair, node) over the nodes."""
    outside = jnp.sum(integrand[0] * outside_domain(T, k[:, None]), axis=-1)
    return stacked(jnp.sum(integrand, axis=-1), outside)


@CachedJit
def _total(electrons: Separable, k: Array, T: Array, weights: Array, rates: Array) -> Array:
    """The emission integrated over all directions, for each photon energy."""
    p = momentum(T / ELECTRON_KEV)
    total_rates = geometry.over_directions(p, rates[0])
    if electrons.isotropic:
        f_over_directions = 4 * jnp.pi * electrons.f(p, jnp.zeros_like(p))
    else:
        pitch, dxi = geometry.pitch_rule(jnp.zeros(1), jnp.pi / 2)
        f = electrons.f(p[..., None], jnp.cos(pitch)[None])
        f_over_directions = 2 * jnp.pi * jnp.sum(f * dxi[None], axis=-1)
    return _over_energies((f_over_directions * total_rates * weights)[None], T, k)


@HeavyCachedJit
def _towards_observer(
    electrons: Separable, k: Array, T: Array, weights: Array, rates: Array, pairs: tuple[Array, ...]
) -> Array:
    """The emission for each of the `pairs`, which hold photon indices and viewing angles."""
    p = momentum(T / ELECTRON_KEV)
    coefficients = geometry.series(p, rates)

    def of_pair(pair: tuple[Array, Array]) -> Array:
        photon, view = pair
        momenta, series = p[photon][:, None], coefficients[:, photon]
        pitch, dxi = jax.lax.stop_gradient(geometry.pitch_rule(momenta[:, 0], view))
        electrons_at_pitch = 2 * jnp.pi * dxi * electrons.f(momenta, jnp.cos(pitch))
        observed_rates = geometry.mean_over_gyration(series, momenta, pitch, view)
        return jnp.sum(electrons_at_pitch[None] * observed_rates, axis=-1) * weights[photon][None]

    values = len(rates) * p.shape[1] * geometry.PITCHES * geometry.VALUES_PER_PITCH
    integrand = jnp.moveaxis(map_items(jax.checkpoint(of_pair), pairs, values), 1, 0)
    return _over_energies(integrand, T[pairs[0]], k[pairs[0]])


def integrate_separable(
    electrons: Separable, rates: EmissionRates, observation: Observation
) -> Array:
    T, weights, point = _nodes(electrons, observation.k)
    at_nodes = electrons, observation.k, T, weights
    if observation.views is None:
        return _total(*at_nodes, rates(*point))
    if electrons.isotropic:
        total = checks.concrete(_total(*at_nodes, rates(*point)))
        return total[:, observation.photon_index] / (4 * np.pi)
    pairs = observation.photon_index, observation.pair_views
    if not rates.is_traced:
        future_rates = jax.ShapeDtypeStruct((rates.observable.size, *point[-1].shape), T.dtype)
        _towards_observer.compile_ahead(*at_nodes, future_rates, pairs)
    return _towards_observer(*at_nodes, rates(*point), pairs)


def integrate_sampled(
    electrons: Distribution, rates: EmissionRates, observation: Observation
) -> Array:
    T, _, point = _nodes(electrons, observation.k)
    if electrons.isotropic:
        total = sampled_emission(electrons, observation.k, T, rates(*point), None)
        return total[:, observation.photon_index, 0] / (
            1 if observation.views is None else 4 * np.pi
        )
    by_photon = np.argsort(observation.photon_index, kind="stable")
    views = observation.pair_views
    if views is not None:
        views = views[by_photon].reshape(len(observation.k), -1)
    rows = sampled_emission(electrons, observation.k, T, rates(*point), views)
    return rows.reshape(len(rows), -1)[:, np.argsort(by_photon)]


def check_sampling(electrons: Distribution, k: Any) -> None:
    """Give the warnings of `integrate_sampled` about an unresolved f, for a constant rate."""
    electrons, k = jax.lax.stop_gradient((electrons, k))
    T, _, (*_, theta) = _nodes(electrons, k)
    sampled_emission(electrons, k, T, jnp.ones((1, *theta.shape)), None)


@partial(jax.jit, static_argnums=(2,))
def beam_angles(beam: Beam, views: Array | None, stokes_count: int) -> tuple[Array, Array]:
    """The photon's angles (node, pair), and their weights (Stokes parameter, node, pair).

    A beam has no spread in pitch to smooth the cross section. A series in the angle would miss the
    finest structure, which is in the backward direction at tens of MeV. The cross section is
    therefore evaluated at each gyrophase.
    """
    p = momentum(jnp.asarray(beam.energy_kev) / ELECTRON_KEV)
    if views is None:
        theta, solid_angles = geometry.photon_angles(p)
        return theta[:, None], solid_angles[None, :, None]
    pitch = jnp.reshape(beam.pitch_angle, 1)
    rule = geometry.gyrophases(p, pitch, views)[1]
    sin2, cos2 = geometry.half_angle(pitch, views, rule.s)
    theta = 2 * jnp.arctan2(jnp.sqrt(sin2 + _OFF_AXIS), jnp.sqrt(cos2 + _OFF_AXIS))
    return theta, geometry.stokes_weights(rule.weights, pitch, views, rule.s, stokes_count)


@jax.jit
def beam_emission(beam: Beam, k: Array, rates: Array, weights: Array) -> Array:
    """Sum the weighted rates over the angles, on axis 1. k has the shape of a row of the result."""
    stokes = beam.density * jnp.sum(rates * weights, axis=1)
    return stacked(stokes, stokes[0] * outside_domain(beam.energy_kev, k))


def integrate_beam(beam: Beam, rates: EmissionRates, observation: Observation) -> Array:
    theta, weights = beam_angles(beam, observation.pair_views, rates.observable.size)
    k: Any = observation.k[observation.photon_index]
    at_angles = rates(jnp.reshape(beam.energy_kev, (1, 1)), k[None], theta)
    return beam_emission(beam, k, at_angles, weights)
