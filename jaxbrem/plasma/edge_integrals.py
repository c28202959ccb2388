"""The emission of a formula's electrons on electrons at rest, bound and free.

Each angle to the line of sight has its own integral over the energy, which starts at the kinematic
limit of that angle.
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
from ..distributions.analytic import Beam, FromFunction, MaxwellJuttner, Separable, Smooth
from ..distributions.quadrature import energy_rule
from ..theory import electrons as theory
from ..theory.kinematics import momentum
from . import angle_grid, geometry
from .domain import outside_domain
from .mixture import Mixture
from .sampling import FINE_ENERGIES, FINE_PITCHES, fine_rule

_ENERGIES, _OWN_FINE_ENERGIES, _GYROPHASES = 32, 768, 48


def _angles(versines: Any) -> Array:
    return 2 * jnp.arcsin(jnp.sqrt(jnp.clip(versines / 2, 1e-30, 1 - 1e-15)))


def _rule(electrons: Smooth, k: Array, order: int) -> tuple[Array, Array]:
    """T and the weights of p^2 dp for one photon, with the axes (angle, node)."""
    threshold = ELECTRON_KEV * theory.threshold(k / ELECTRON_KEV, angle_grid.versines())
    return energy_rule(electrons.support(threshold), threshold, fine_rule(order))


@jax.jit
def _energies(electrons: Smooth, k: Array) -> tuple[Array, Array]:
    return jax.vmap(lambda photon: _rule(electrons, photon, _ENERGIES))(k)


def _with_outside(parts: Array, T: Array, k: Array) -> Array:
    return jnp.stack([parts, parts * outside_domain(T, k[:, None, None])])


@partial(tuned_jit, static_argnums=(4,))
def _separable(
    electrons: Separable, k: Array, rates: Array, views: Array | None, polarized: bool
) -> Array:
    T, weights = _energies(electrons, k)
    p = momentum(T / ELECTRON_KEV)
    by_angle = _with_outside(rates * weights * electrons.f(p, jnp.ones_like(p)), T, k).sum(axis=-1)
    if electrons.isotropic:
        solid_angle = np.array([4 * np.pi]) if views is None else np.ones(len(views))
        return jnp.tensordot(by_angle @ angle_grid.solid_angles(), solid_angle, 0)

    def pitches(view: Any) -> tuple[Array, Array]:
        rule = geometry.pitch_rule(jnp.array([angle_grid.FASTEST]), view)
        (pitch,), (dxi,) = jax.lax.stop_gradient(rule)
        return pitch, 2 * np.pi * dxi * electrons.over_pitch(jnp.cos(pitch))

    def seen(view: Array) -> Array:
        pitch, shares = pitches(view)
        return shares @ angle_grid.of_pitches(pitch, view, polarized)

    if views is None:
        return (by_angle @ angle_grid.solid_angles() * pitches(np.pi / 2)[1].sum())[..., None]
    return by_angle @ map_items(seen, views).T


@partial(tuned_jit, static_argnums=(4,))
def _sampled(
    electrons: FromFunction, k: Array, rates: Array, views: Array | None, polarized: bool
) -> Array:
    """f is sampled once on a fine grid, and each angle's share of it interpolated in ln T."""
    low = jnp.maximum(electrons.min_kev, jax.lax.stop_gradient(jnp.min(k)))
    length = jnp.maximum(jnp.log(electrons.max_kev / low), 1e-9)
    shells = low * jnp.exp(length * (np.arange(FINE_ENERGIES) + 0.5) / FINE_ENERGIES)
    nodes, weights = fine_rule(FINE_PITCHES)
    pitch, dOmega = np.pi * nodes, 2 * np.pi**2 * np.sin(np.pi * nodes) * weights
    f = electrons.f(momentum(shells / ELECTRON_KEV)[:, None], jnp.cos(pitch)[None])
    f = jnp.broadcast_to(f, (len(shells), len(pitch))) * dOmega[None]
    if views is None:
        by_ring = jnp.outer(f.sum(axis=1), jnp.asarray(angle_grid.solid_angles()))[None]
    else:
        by_ring = map_items(lambda view: f @ angle_grid.of_pitches(pitch, view, polarized), views)
    coarse_nodes, fine_nodes = fine_rule(_ENERGIES)[0], fine_rule(_OWN_FINE_ENERGIES)[0]
    to_fine = interpolation_matrix(coarse_nodes, jnp.asarray(fine_nodes))

    def of_photon(photon: tuple[Array, Array]) -> Array:
        T, weights = _rule(electrons, photon[0], _OWN_FINE_ENERGIES)
        parts = _with_outside((weights * (photon[1] @ to_fine.T))[None], T[None], photon[0][None])
        place = jnp.clip(jnp.log(T / low) / length, 0, 1) * FINE_ENERGIES - 0.5
        shell, cubic = uniform_stencil(place, FINE_ENERGIES)
        angles = np.arange(angle_grid.ANGLES)[:, None]

        def of_view(own: Array) -> Array:
            fine = sum(weight * own[i, angles] for i, weight in zip(shell, cubic, strict=True))
            return jnp.tensordot(parts[:, 0], fine, 2)

        return jax.lax.map(of_view, by_ring).T

    values = 20 * angle_grid.ANGLES * _OWN_FINE_ENERGIES
    return jnp.moveaxis(map_items(jax.checkpoint(of_photon), (k, rates), values), 0, 1)


@partial(jax.jit, static_argnums=(3,))
def _gyration(beam: Beam, k: Array, views: Array | None, polarized: bool) -> tuple[Array, Array]:
    """Angles up to the kinematic limit and their weights, with the axes (node, photon, view)."""
    T, k = beam.energy_kev / ELECTRON_KEV, k[:, None] / ELECTRON_KEV
    p, forward = momentum(T), theory.delta(T, 0.0)
    if views is None:
        Delta, weights = theory.angle_rule(jnp.broadcast_to(T, k.shape), k, _GYROPHASES)
        return _angles((Delta - forward) / p), weights
    nearest = theory.delta(T, 2 * jnp.sin((beam.pitch_angle - views) / 2) ** 2)[None]
    whole = 2 * p * jnp.sin(beam.pitch_angle) * jnp.sin(views)[None]
    room = T / k - 1 - nearest
    is_cut = (room > 0) & (room < whole)
    share = jnp.where(is_cut, room / jnp.where(is_cut, whole, 1.0), 1.0)
    rule = azimuth_rule(nearest + 0 * share, whole * share, _GYROPHASES)
    s, share = rule.s, share[None]
    weights = rule.weights * jnp.sqrt(share * (1 - s) / (1 - share * s))
    if polarized:
        pitch = jnp.reshape(beam.pitch_angle, (1, 1))
        weights *= geometry.turned(pitch, views[None], share * s)
    return _angles((nearest[None] - forward + whole[None] * share * s) / p), weights


def emission(
    electrons: Smooth | Beam, mixture: Mixture, densities: Array, k: Any, views: Any
) -> Array:
    """With its part from beyond the domain: (2, photon, view). Without views, in all directions."""
    if isinstance(electrons, Beam):
        theta, weights = _gyration(electrons, k, views, mixture.polarized)
        T = jnp.reshape(electrons.energy_kev, (1, 1, 1))
        rates = jnp.tensordot(densities, mixture.electron_rates(T, k[None, :, None], theta), 1)
        total = electrons.density * jnp.sum(rates * weights, axis=0)
        return jnp.stack([total, total * outside_domain(T[0], k[:, None])])
    # A thermal population meets the free electrons in motion.
    with_free = not isinstance(electrons, MaxwellJuttner)
    T, theta = _energies(electrons, k)[0], angle_grid.angles()[None, :, None]
    per_ion = mixture.electron_rates(T, k[:, None, None], theta, with_free)
    rates = jnp.tensordot(densities, per_ion, 1)
    fold = _sampled if isinstance(electrons, FromFunction) else _separable
    return fold(electrons, k, rates, views, mixture.polarized)
