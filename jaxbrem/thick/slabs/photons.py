"""The interactions of photons: their angular distributions, and the particles that they create."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...constants import ALPHA, ELECTRON_KEV, ELECTRON_RADIUS_M
from ..transport.absorption import RECOILS
from ..transport.photon_formulas import klein_nishina
from .levels import Levels
from .media import Attenuation, Medium, cell_integrals
from .products import MIDPOINTS, Products

_PAIR_KEV = 2 * ELECTRON_KEV


def _at_recoil(table: Array, k: Array, x: Array) -> Array:
    """Interpolate a function of the momentum transfer 2 k sin(theta / 2)."""
    squared = (2 * k / (ALPHA * ELECTRON_KEV)) ** 2 * x + RECOILS[0] ** 2
    index = jnp.log(squared / RECOILS[0] ** 2) / (2 * np.log(RECOILS[1] / RECOILS[0]))
    below = jnp.clip(index.astype(int), 0, len(RECOILS) - 2)
    return table[below] + jnp.minimum(index - below, 1) * (table[below + 1] - table[below])


def compton_ddcs(medium: Medium, k: Array, x: Array) -> Array:
    """Compton scattering in cm^2 / (g sr), for the incident energy k and x = sin^2(theta / 2).

    It is the cross section of Klein and Nishina times the incoherent scattering function.
    """
    per_electron = klein_nishina(k / ELECTRON_KEV, 2 * x)
    electrons = _at_recoil(medium.scattering_functions[1], k, x)
    return (100 * ELECTRON_RADIUS_M) ** 2 * per_electron * electrons


def rayleigh_shape(medium: Medium, k: Array, x: Array) -> Array:
    """The angular distribution of Rayleigh scattering, up to a factor."""
    # The 1 keeps it positive in a plasma without bound electrons.
    return (1 + (1 - 2 * x) ** 2) * (_at_recoil(medium.scattering_functions[0], k, x) + 1)


def _angles(k: Array, narrowest: Array) -> tuple[Array, Array]:
    """Nodes x, which are logarithmic above the value `narrowest`, and their relative weights."""
    length = jnp.log1p(1 / narrowest)
    # The cosine also puts nodes at wide angles.
    stretched, steps = np.sin(np.pi / 2 * MIDPOINTS), np.cos(np.pi / 2 * MIDPOINTS)
    x = narrowest * jnp.expm1(length * stretched)
    return x, (x + narrowest) * steps


def _normalized(weights: Array, totals: Array) -> Array:
    return weights * (totals / jnp.sum(weights, axis=1))[:, None]


class Interactions(NamedTuple):
    """What becomes of the photons at each level."""

    attenuation: Array  # cm^2/g
    photons: Products
    electrons: Products
    positrons: Products

    @classmethod
    def of(cls, medium: Medium, levels: Levels, thickness: Array) -> "Interactions":
        shape = medium.flux_shape(thickness)
        rows = jnp.stack([jnp.ones_like(shape), medium.k_binding, *medium.attenuation])
        integrals = cell_integrals(rows * shape[None], levels.edges)
        binding, *means = integrals[1:] / integrals[:1]
        mu, k = Attenuation(*means), levels.kev[:, None]

        x, weights = _angles(k, (ALPHA * ELECTRON_KEV / (4 * k)) ** 2)
        rates = _normalized(rayleigh_shape(medium, k, x) * weights, mu.rayleigh)
        rayleigh = Products(rates, jnp.broadcast_to(k, x.shape), x)

        reduced = k / ELECTRON_KEV
        x, weights = _angles(k, 0.1 / (1 + reduced) ** 2)
        rates = _normalized(compton_ddcs(medium, k, x) * weights, mu.compton)
        compton = Products(rates, k / (1 + 2 * x * reduced), x)
        tangent2 = (1 - x) / (x * (1 + reduced) ** 2)  # of the recoil electron's angle
        recoil = Products(rates, k - compton.kev, (1 - (1 + tangent2) ** -0.5) / 2)

        # A photoelectron's mean cosine is about its speed. A pair shares the energy uniformly.
        spent = binding / jnp.where(mu.photoelectric > 0, mu.photoelectric, 1.0)
        kev = jnp.maximum(k - spent[:, None], k / 100)
        speed = jnp.sqrt(1 - (1 + kev / ELECTRON_KEV) ** -2)
        photoelectrons = Products(mu.photoelectric[:, None], kev, (1 - speed) / 2)
        kev = jnp.maximum(k - _PAIR_KEV, k / 100) * MIDPOINTS
        rates = jnp.broadcast_to(mu.pairs[:, None] / MIDPOINTS.size, kev.shape)
        pair = Products(rates, kev, (2 + 2 * kev / ELECTRON_KEV) ** -2)
        return cls(mu.total, compton.joined(rayleigh), recoil.joined(photoelectrons, pair), pair)
