"""Emissivity of an analytic distribution, for processes whose cross section is smooth.

Each integrator returns the rows of `results`, for each pair of an `Observation`.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tuning import map_items, tuned_jit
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


@jax.jit
def _nodes(electrons: Distribution, k: Array) -> tuple[Array, Array, tuple[Array, ...]]:
    """T and the weights of p^2 dp with the axes (photon, node), and where the rates are needed."""
    T, weights = energy_rule(electrons.support(k), k, gauss_legendre(ENERGIES))
    theta = geometry.photon_angles(momentum(T / ELECTRON_KEV))[0]
    return T, weights, (T[..., None], k[:, None, None], theta)


def _over_energies(integrand: Array, T: Array, k: Array) -> Array:
    """Sum over the last axis of (Stokes parameter, photon or pair, node)."""
    outside = jnp.sum(integrand[0] * outside_domain(T, k[:, None]), axis=-1)
    return stacked(jnp.sum(integrand, axis=-1), outside)


@jax.jit
def _total(electrons: Separable, k: Array, T: Array, weights: Array, rates: Array) -> Array:
    """Integrated over all directions, for each photon."""
    p = momentum(T / ELECTRON_KEV)
    total_rates = geometry.over_directions(p, rates[0])
    if electrons.isotropic:
        f_over_directions = 4 * jnp.pi * electrons.f(p, jnp.zeros_like(p))
    else:
        pitch, dxi = geometry.pitch_rule(jnp.zeros(1), jnp.pi / 2)
        f = electrons.f(p[..., None], jnp.cos(pitch)[None])
        f_over_directions = 2 * jnp.pi * jnp.sum(f * dxi[None], axis=-1)
    return _over_energies((f_over_directions * total_rates * weights)[None], T, k)


@tuned_jit
def _towards_observer(
    electrons: Separable, k: Array, T: Array, weights: Array, rates: Array, pairs: tuple[Array, ...]
) -> Array:
    """`pairs` has the photon's index and the viewing angle."""
    p = momentum(T / ELECTRON_KEV)
    coefficients = geometry.series(p, rates)

    def of_pair(pair: tuple[Array, Array]) -> Array:
        photon, view = pair
        momenta, series = p[photon][:, None], coefficients[:, photon]
        pitch, dxi = jax.lax.stop_gradient(geometry.pitch_rule(momenta[:, 0], view))
        electrons_at_pitch = 2 * jnp.pi * dxi * electrons.f(momenta, jnp.cos(pitch))
        seen = geometry.mean_over_gyration(series, momenta, pitch, view)
        return jnp.sum(electrons_at_pitch[None] * seen, axis=-1) * weights[photon][None]

    values = len(rates) * p.shape[1] * geometry.PITCHES * geometry.VALUES_PER_PITCH
    integrand = jnp.moveaxis(map_items(jax.checkpoint(of_pair), pairs, values), 1, 0)
    return _over_energies(integrand, T[pairs[0]], k[pairs[0]])


def of_separable(electrons: Separable, rates: EmissionRates, seen: Observation) -> Array:
    T, weights, point = _nodes(electrons, seen.k)
    arguments = electrons, seen.k, T, weights, rates(*point)
    if seen.views is None:
        return _total(*arguments)
    if electrons.isotropic:
        return _total(*arguments)[:, seen.photon_index] / (4 * np.pi)
    return _towards_observer(*arguments, (seen.photon_index, seen.pair_views))


def of_sampled(electrons: Distribution, rates: EmissionRates, seen: Observation) -> Array:
    T, _, point = _nodes(electrons, seen.k)
    by_photon = np.argsort(seen.photon_index, kind="stable")
    views = None if seen.views is None else seen.pair_views[by_photon].reshape(len(seen.k), -1)
    rows = sampled_emission(electrons, seen.k, T, rates(*point), views)
    return rows.reshape(len(rows), -1)[:, np.argsort(by_photon)]


@partial(jax.jit, static_argnums=(2,))
def _beam_angles(beam: Beam, views: Array | None, stokes_count: int) -> tuple[Array, Array]:
    """The photon's angles (node, pair), and their weights (Stokes parameter, node, pair).

    No spread in the pitch smooths the cross section, and a series in the angle would miss its
    finest structure, backwards at tens of MeV. So it is evaluated at each gyrophase.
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
    """Sum over axis 1 of the rates and their weights. k has the shape of a row of the result."""
    stokes = beam.density * jnp.sum(rates * weights, axis=1)
    return stacked(stokes, stokes[0] * outside_domain(beam.energy_kev, k))


def of_beam(beam: Beam, rates: EmissionRates, seen: Observation) -> Array:
    theta, weights = _beam_angles(beam, seen.pair_views, rates.observable.size)
    k: Any = seen.k[seen.photon_index]
    at_angles = rates(jnp.reshape(beam.energy_kev, (1, 1)), k[None], theta)
    return beam_emission(beam, k, at_angles, weights)
