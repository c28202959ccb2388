"""The few directions of the transport in a slab: how electrons pass between them, and radiate."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import eval_legendre, roots_jacobi

from ..._numerics.quadrature import chebyshev_nodes
from ..._numerics.types import Vector
from .angles import DEFLECTIONS
from .scattering import Scattering

COUNT = 24
_HARD = 0.03  # sin^2 of half the deflection from which the directions resolve it
_DOUBLINGS = 6
_BLUR, _BLURRED_DEGREES = 0.08, 112  # radians, which close the gaps between the directions


class DirectionGrid(NamedTuple):
    """Lobatto's nodes, from the beam's on, and the modes of diffusion between them."""

    mu: Vector
    weights: Vector  # they sum to 1
    rates: Vector  # about l (l + 1) / 2
    modes: Vector
    amplitudes: Vector  # their inverse


@cache
def grid() -> DirectionGrid:
    mu = np.array([1, *roots_jacobi(COUNT - 2, 1, 1)[0][::-1], -1])
    weights = eval_legendre(COUNT - 1, mu) ** -2 / (COUNT * (COUNT - 1))
    # Morel's conductances make the mean cosine decay exactly.
    conductances = np.cumsum(mu * weights)[:-1] / -np.diff(mu)
    gradient = np.diff(np.diag(weights**-0.5), axis=0)
    rates, vectors = np.linalg.eigh(gradient.T * conductances @ gradient)
    roots = np.sqrt(weights)
    rates[0] = 0.0  # and not its rounding, so that no electron is lost
    return DirectionGrid(mu, weights, rates, roots[:, None] * vectors, vectors.T / roots)


@cache
def _deflections() -> tuple[Vector, Vector]:
    """As `AngularMoments.scattering`: degree 1 of soft collisions, and the jumps of hard ones.

    The jumps have the axes (to, from, node).
    """
    mu, weights = grid()[:2]
    hard = DEFLECTIONS.x**2 / (DEFLECTIONS.x**2 + _HARD**2)
    sin, azimuths = np.sqrt(1 - mu * mu), chebyshev_nodes(COUNT)[:, None, None]
    x = ((1 - np.outer(mu, mu)[None] - azimuths * np.outer(sin, sin)[None]) / 2).clip(1e-6, 1)
    kernel = DEFLECTIONS.basis(x.ravel()).reshape(*x.shape, -1) / (x * x + _HARD**2)[..., None]
    return 1 - hard, 4 * np.pi * weights[:, None, None] * kernel.mean(axis=0)


def scatterings(scattering: Scattering, moments: Array, kev: Array, lengths: Array) -> Array:
    """A matrix for the path between the middles of each two steps.

    Soft collisions diffuse the directions, and hard ones jump between them.
    """
    soft, jumps = _deflections()
    rows = jnp.concatenate([moments[1:2] * soft[None], jumps.reshape(-1, len(soft))])
    e_folds = scattering.transport(kev, 1.0 * (np.arange(len(rows)) == 0), rows) * lengths[:, None]
    e_folds = (e_folds + jnp.pad(e_folds[:-1], ((1, 0), (0, 0)))) / 2
    rates, modes, amplitudes = grid()[2:]
    kept = jnp.exp(-e_folds[:, :1] * rates[None])
    diffused = jnp.einsum("im,sm,mj->sij", modes, kept, amplitudes)

    # A small part of the path allows one jump at most, and is then doubled until it is the whole.
    chances = e_folds[:, 1:].reshape(diffused.shape) / 2**_DOUBLINGS
    jumped = chances + np.eye(COUNT)[None]
    jumped /= jnp.sum(jumped, axis=1, keepdims=True)
    for _ in range(_DOUBLINGS):
        jumped = jumped @ jumped
    return diffused @ jumped


def views(polynomials: Array, moments: Array) -> Array:
    """From P_l at some angles and `AngularMoments.emission`, with each direction blurred."""
    ell = np.arange(_BLURRED_DEGREES)
    blur = (2 * ell + 1) * np.exp(-ell * (ell + 1) * _BLUR**2 / 2)
    of_directions = blur[:, None] * eval_legendre(ell[:, None], grid().mu[None])
    return jnp.einsum("la,ld,ln->adn", polynomials[: len(ell)], of_directions, moments[: len(ell)])
