"""The emission of a user-defined distribution, which may have narrow features anywhere.

The cross section is expensive and smooth, whereas f is cheap and arbitrary. So f is sampled on a
fine grid, and the cross section is interpolated to that grid from a few coarse nodes. Equivalently,
each coarse node is weighted by the electrons around it. The even and the odd samples form two
quadratures of half the resolution, and their difference estimates the error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.interpolation import interpolation_matrix
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tuning import map_items, tuned_jit
from ..constants import ELECTRON_KEV
from ..distributions.base import Distribution
from ..distributions.quadrature import (
    ENERGIES,
    FINE_ENERGIES,
    FINE_PITCHES,
    energy_rule,
    fine_pitch_rule,
    fine_rule,
)
from ..distributions.resolution import UNDERFLOW, warn_if_unresolved
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain
from .results import stacked

_BLOCK = 96  # energies of the fine grid that are evaluated at a time
_PITCHES = 48  # coarse pitch angles on each side of the line of sight
_ISOTROPIC_RULE = np.full(2, np.pi / 2), np.full(2, 2 * np.pi)  # an even and an odd node
_VALUES_PER_PHOTON = (8 * _BLOCK + 6 * ENERGIES) * FINE_PITCHES
_VALUES_PER_VIEW = ENERGIES * (2 * _PITCHES * geometry.VALUES_PER_PITCH + 8 * FINE_PITCHES)


class _Weights(NamedTuple):
    """The electron density that each coarse energy node represents."""

    by_pitch: Array  # (node, fine pitch)
    odd_excess: Array  # `by_pitch` from the odd fine energies minus `by_pitch` from the even ones
    outside: Array  # for each node, the fraction of its electrons outside the domain


def _weights(electrons: Distribution, k: Array, interpolation: Array) -> _Weights:
    (T,), (energy_weights,) = energy_rule(electrons.cutoffs(), k[None], fine_rule(FINE_ENERGIES))
    pitch, solid_angles = _ISOTROPIC_RULE if electrons.isotropic else fine_pitch_rule()
    xi = np.cos(pitch)

    def add_block(total: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        p, node_weights = block
        f = electrons._on_mesh(p, jnp.asarray(xi))
        return total + node_weights.T @ f, jnp.abs(f) @ solid_angles

    def half(parity: int) -> tuple[Array, Array]:
        p = momentum(T[parity::2] / ELECTRON_KEV).reshape(-1, _BLOCK)
        node_weights = (interpolation * energy_weights[:, None])[parity::2].reshape(
            -1, _BLOCK, ENERGIES
        )
        return jax.lax.scan(
            jax.checkpoint(add_block), jnp.zeros((ENERGIES, len(xi))), (p, node_weights)
        )

    totals, marginals = zip(half(0), half(1), strict=True)
    even, odd = (total * solid_angles[None] for total in totals)
    counts = jax.lax.stop_gradient(jnp.stack(marginals, axis=-1).ravel() * energy_weights)
    all_counts, outside_counts = (
        x @ jnp.abs(interpolation) for x in (counts, counts * outside_domain(T, k))
    )
    return _Weights(even + odd, odd - even, outside_counts / (all_counts + UNDERFLOW))


def rates_towards_observer(p: Array, series: Array, view: Array) -> Array:
    """The rates towards the observer, with the axes (Stokes parameter, energy node, fine pitch)."""
    nodes, fine = gauss_legendre(_PITCHES)[0], np.pi * fine_rule(FINE_PITCHES)[0]
    centre, cone = jax.lax.stop_gradient((view, 1 / jnp.sqrt(1 + p[-1] ** 2)))
    lengths = jnp.arcsinh(jnp.stack([-centre, np.pi - centre]) / cone)
    pitch = jnp.clip(centre + cone * jnp.sinh(lengths[:, None] * nodes[None]), 0, np.pi)
    values = geometry.mean_over_gyration(series, p[:, None], pitch.reshape(1, -1), view)
    is_above = fine > centre
    positions = jnp.arcsinh((fine - centre) / cone) / jnp.where(is_above, lengths[1], lengths[0])
    interpolation = interpolation_matrix(nodes, positions).T
    below, above = (side @ interpolation for side in jnp.split(values, 2, axis=-1))
    return jnp.where(is_above[None, None], above, below)


def _integrate(weights: _Weights, observed_rates: Array) -> tuple[Array, Array]:
    """The rows described in `results`, and an estimate of the error of Stokes I."""
    terms = weights.by_pitch[None] * observed_rates
    by_energy = terms.sum(axis=-1)
    alternating = terms[0].reshape(ENERGIES, -1, 2) @ np.array([1.0, -1.0])
    in_pitch = jnp.sum(jnp.abs(alternating.sum(axis=1)))
    in_energy = jnp.sum(jnp.abs(jnp.sum(weights.odd_excess * observed_rates[0], axis=1)))
    return stacked(by_energy.sum(axis=-1), by_energy[0] @ weights.outside), in_pitch + in_energy


@tuned_jit
def _integrals(
    electrons: Distribution, k: Array, T: Array, rates: Array, views: Array | None
) -> tuple[Array, Array]:
    nodes = gauss_legendre(ENERGIES)[0]
    interpolation = interpolation_matrix(nodes, jnp.asarray(fine_rule(FINE_ENERGIES)[0]))

    def of_photon(photon: tuple[Array, Array, Array, Array | None]) -> tuple[Array, Array]:
        k, p, rates, views = photon
        weights = _weights(electrons, k, interpolation)
        if views is None:
            rows, error = _integrate(weights, geometry.over_directions(p, rates[0])[None, :, None])
            return rows[None], error[None]
        series = geometry.series(p, rates)

        def of_view(view: Array) -> tuple[Array, Array]:
            return _integrate(weights, rates_towards_observer(p, series, view))

        return map_items(jax.checkpoint(of_view), views, len(rates) * _VALUES_PER_VIEW)

    count = 0 if views is None else views.shape[1]
    values = _VALUES_PER_PHOTON + count * len(rates) * _VALUES_PER_VIEW
    photons = k, momentum(T / ELECTRON_KEV), jnp.moveaxis(rates, 1, 0), views
    rows, errors = map_items(jax.checkpoint(of_photon), photons, values)
    return jnp.moveaxis(rows, -1, 0), errors


def sampled_emission(
    electrons: Distribution, k: Array, T: Array, rates: Array, views: Array | None
) -> Array:
    """The rows described in `results`, with the axes (row, photon, view).

    T and the rates are given at the nodes of the `energy_rule` of each photon energy. `views` has
    one row for each photon energy. It must be None for isotropic electrons.
    """
    rows, errors = _integrals(electrons, k, T, rates, views)
    warn_if_unresolved(electrons, k, rows[0], errors)
    return rows
