"""The linear system of one layer: a collision matrix for each group, and transfers between them.

A group is one kind of particle at one level. The groups are ordered so that particles only move to
later ones: by falling energy, and at each level electrons, then positrons, then photons.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ...constants import ELECTRON_KEV
from ..transport.angles import PHOTONS
from ..transport.slowing import interpolate
from . import electrons, photons
from .deflections import Operators
from .levels import Levels
from .media import Medium
from .products import MIDPOINTS, Products
from .radiation import FRACTIONS, fraction_index

ELECTRON, POSITRON, PHOTON = range(3)
# A positron annihilates while it slows down from this energy to m c^2, so that its photons reach a
# later group. It leaves its remaining kinetic energy to an electron.
_ANNIHILATION_KEV = 800.0
_SOFTEST = 1e-6  # k / T of the softest bremsstrahlung


class Couplings(NamedTuple):
    """Rates in cm^2/g. The first axis is the group that the particles leave."""

    collisions: Array  # the matrix of `ordinates.solve`
    slowing: Array  # (from, to): the particles themselves, which keep their direction
    created: Array  # (from, to, turn): new or scattered particles
    deposited_kev: Array  # the energy that stays in the material, per g/cm^2 of path
    stopping: Array  # the rate at which electrons stop, or positrons annihilate


def _charged(medium: Medium, levels: Levels, operators: Operators) -> tuple[Array, Array, Array]:
    """The collision matrices, and both results of `electrons.slowing_rates`."""
    slowing, stopping = electrons.slowing_rates(medium, levels)
    removal = jnp.sum(slowing, axis=1) + stopping
    elastic = jnp.tensordot(medium.scattering.node_weights(levels.kev), operators.elastic, 1)
    return elastic + removal[:, None, None] * operators.turns[:1], slowing, stopping


def _collision_loss(medium: Medium, T: Array, slowing: Array, stopping: Array) -> Array:
    """The energy lost in collisions, including all that an electron has when it stops."""
    total = jnp.sum(slowing * (T[:, None] - T[None]), axis=1) + stopping * T
    return total - interpolate(medium.slowing.radiative, T)


def of_incident(medium: Medium, levels: Levels, operators: Operators) -> Couplings:
    """The incident electrons. What they create is part of the cascade."""
    collisions, slowing, stopping = _charged(medium, levels, operators)
    deposited = _collision_loss(medium, levels.kev, slowing, stopping)
    return Couplings(collisions, slowing, jnp.zeros((*slowing.shape, 0)), deposited, stopping)


def _bremsstrahlung(ddcs: Array, levels: Levels, operators: Operators) -> Array:
    """Transfers (from, to, turn), from `Radiation.ddcs` at each level and the `FRACTIONS`."""
    weights = PHOTONS.solid_angles()[:, None] * operators.turn_weights(PHOTONS.x)
    per_log = jnp.einsum("agf,an->gfn", ddcs[: len(weights)], weights)
    per_log *= jnp.outer(levels.kev, jnp.asarray(FRACTIONS))[..., None]
    # The nodes in ln(k / T) are dense at the tip, like the levels.
    fractions = _SOFTEST ** (MIDPOINTS[0] ** 2)
    steps = -2 * np.log(_SOFTEST) * MIDPOINTS[0] / MIDPOINTS.size
    table = interpolation_matrix(np.arange(len(FRACTIONS)), fraction_index(fractions), 4)
    rates = jnp.einsum("qf,gfn->gqn", steps[:, None] * table, per_log)
    return jnp.einsum("gqh,gqn->ghn", levels.shares(jnp.outer(levels.kev, fractions)), rates)


def _annihilation(levels: Levels, operators: Operators) -> Array:
    """Two photons of the energy m c^2, in random directions: (to level, turn)."""
    isotropic = jnp.mean(operators.turn_weights(MIDPOINTS[0]), axis=0)
    return 2 * jnp.outer(levels.shares(ELECTRON_KEV), isotropic)


def _by_group(blocks: dict[tuple[int, int], Array]) -> Array:
    """Interleave matrices between levels, which are given for pairs of kinds (from, to)."""
    empty = jnp.zeros_like(next(iter(blocks.values())))
    rows = [jnp.stack([blocks.get((i, j), empty) for j in range(3)], axis=2) for i in range(3)]
    return jnp.stack(rows, axis=1).reshape(3 * len(empty), 3 * len(empty), *empty.shape[2:])


def of_cascade(
    medium: Medium, thickness: Array, ddcs: Array, levels: Levels, operators: Operators
) -> Couplings:
    """All particles other than the incident electrons."""
    kev, count = levels.kev, len(levels.kev)

    def transfers(products: Products) -> Array:
        return products.transfers(levels, operators)

    charged, slowing, stopping = _charged(medium, levels, operators)
    knock_on = transfers(electrons.knock_on_electrons(medium, kev))
    emitted = _bremsstrahlung(ddcs, levels, operators)
    interactions = photons.Interactions.of(medium, levels, thickness)
    scattered, recoils, pairs = (
        transfers(interactions.photons),
        transfers(interactions.electrons.below(levels.next_kev)),
        transfers(interactions.positrons.below(levels.next_kev)),
    )

    ramp = jnp.clip((kev - ELECTRON_KEV) / (_ANNIHILATION_KEV - ELECTRON_KEV), 0, 1)
    survives = (ramp * ramp * (3 - 2 * ramp))[None]
    in_slowing = jnp.sum(slowing * (1 - survives), axis=1) + stopping
    surviving_pairs = pairs * survives[..., None]
    at_birth = jnp.sum(interactions.positrons.rates, axis=1) - jnp.sum(surviving_pairs, axis=(1, 2))
    annihilation = _annihilation(levels, operators)[None]

    is_same = np.eye(count)[..., None]
    within = jnp.tensordot(jnp.sum(is_same * scattered, axis=1), operators.turns, 1)
    neutral = interactions.attenuation[:, None, None] * operators.turns[:1] - within
    created: dict[tuple[int, int], Any] = {
        (ELECTRON, ELECTRON): knock_on,
        (ELECTRON, PHOTON): emitted,
        (POSITRON, ELECTRON): knock_on,
        (POSITRON, PHOTON): emitted + in_slowing[:, None, None] * annihilation,
        (PHOTON, ELECTRON): recoils + pairs - surviving_pairs,
        (PHOTON, POSITRON): surviving_pairs,
        (PHOTON, PHOTON): (1 - is_same) * scattered + at_birth[:, None, None] * annihilation,
    }
    slowed: dict[tuple[int, int], Any] = {
        (ELECTRON, ELECTRON): slowing,
        (POSITRON, ELECTRON): slowing * (1 - survives),
        (POSITRON, POSITRON): slowing * survives,
    }

    def carried_kev(transfer: Array) -> Array:
        return jnp.sum(transfer, axis=2) @ kev

    by_charged = _collision_loss(medium, kev, slowing, stopping) - carried_kev(knock_on)
    rest_kev = 2 * ELECTRON_KEV * jnp.sum(interactions.positrons.rates, axis=1)
    by_photons = (
        interactions.attenuation * kev - carried_kev(scattered + recoils + pairs) - rest_kev
    )

    def by_kind(*arrays: Array) -> Array:
        return jnp.stack(arrays, axis=1).reshape(-1, *arrays[0].shape[1:])

    return Couplings(
        by_kind(charged, charged, neutral),
        _by_group(slowed),
        _by_group(created),
        by_kind(by_charged, by_charged, by_photons),
        by_kind(stopping, in_slowing, at_birth),
    )
