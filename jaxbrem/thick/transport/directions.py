"""Discrete ordinates for the transport in a slab: scattering between them, and emission."""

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
_HARD = 0.03  # sin^2(theta / 2) above which a collision is hard, and the grid resolves it
_DOUBLINGS = 6
# Each direction is smoothed over this angle in radians, to fill the gaps between directions.
_BLUR, _BLURRED_DEGREES = 0.08, 112


class DirectionGrid(NamedTuple):
    """Gauss-Lobatto nodes in mu = cos(theta), and the eigenmodes of angular diffusion on them.

    The first node, mu = 1, is the direction of the beam.
    """

    mu: Vector
    weights: Vector  # they sum to 1
    rates: Vector  # about l (l + 1) / 2
    modes: Vector
    amplitudes: Vector  # the inverse of the matrix `modes`


@cache
def grid() -> DirectionGrid:
    mu = np.array([1, *roots_jacobi(COUNT - 2, 1, 1)[0][::-1], -1])
    weights = eval_legendre(COUNT - 1, mu) ** -2 / (COUNT * (COUNT - 1))
    # With Morel's (1985) differencing of the Fokker-Planck operator, the mean cosine decays at the
    # exact rate.
    conductances = np.cumsum(mu * weights)[:-1] / -np.diff(mu)
    gradient = np.diff(np.diag(weights**-0.5), axis=0)
    rates, vectors = np.linalg.eigh(gradient.T * conductances @ gradient)
    roots = np.sqrt(weights)
    rates[0] = 0.0  # exactly 0, so that rounding loses no electrons
    return DirectionGrid(mu, weights, rates, roots[:, None] * vectors, vectors.T / roots)


@cache
def _deflections() -> tuple[Vector, Vector]:
    """Weights on the nodes of `DEFLECTIONS`, for soft and for hard collisions.

    The first array is the soft fraction of the cross section. The second gives the transitions
    between directions by hard collisions, normalized like `AngularMoments.scattering`, with the
    axes (to, from, node).
    """
    mu, weights = grid()[:2]
    hard = DEFLECTIONS.x**2 / (DEFLECTIONS.x**2 + _HARD**2)
    sin, azimuths = np.sqrt(1 - mu * mu), chebyshev_nodes(COUNT)[:, None, None]
    x = ((1 - np.outer(mu, mu)[None] - azimuths * np.outer(sin, sin)[None]) / 2).clip(1e-6, 1)
    kernel = DEFLECTIONS.basis(x.ravel()).reshape(*x.shape, -1) / (x * x + _HARD**2)[..., None]
    return 1 - hard, 4 * np.pi * weights[:, None, None] * kernel.mean(axis=0)


def transition_matrices(
    scattering: Scattering, moments: Array, kev: Array, lengths: Array
) -> Array:
    """The transition matrices between directions, from the middle of each step to the next.

    Soft collisions are treated as angular diffusion, and hard collisions as discrete jumps.
    """
    soft, jumps = _deflections()
    rows = jnp.concatenate([moments[1:2] * soft[None], jumps.reshape(-1, len(soft))])
    transport_depths = (
        scattering.transport(kev, 1.0 * (np.arange(len(rows)) == 0), rows) * lengths[:, None]
    )
    transport_depths = (transport_depths + jnp.pad(transport_depths[:-1], ((1, 0), (0, 0)))) / 2
    rates, modes, amplitudes = grid()[2:]
    decay = jnp.exp(-transport_depths[:, :1] * rates[None])
    diffused = jnp.einsum("im,sm,mj->sij", modes, decay, amplitudes)

    # Scaling and squaring: allow at most one jump on a short part of the path, and then double that
    # part until it covers the path.
    probabilities = transport_depths[:, 1:].reshape(diffused.shape) / 2**_DOUBLINGS
    jumped = probabilities + np.eye(COUNT)[None]
    jumped /= jnp.sum(jumped, axis=1, keepdims=True)
    for _ in range(_DOUBLINGS):
        jumped = jumped @ jumped
    return diffused @ jumped


def view_weights(polynomials: Array, moments: Array) -> Array:
    """Weights that turn `ddcs` at its nodes into the emission from each smoothed direction.

    `polynomials` are P_l at the viewing angles, and `moments` is `AngularMoments.emission`. The
    result has the axes (viewing angle, direction, node).
    """
    ell = np.arange(_BLURRED_DEGREES)
    blur = (2 * ell + 1) * np.exp(-ell * (ell + 1) * _BLUR**2 / 2)
    of_directions = blur[:, None] * eval_legendre(ell[:, None], grid().mu[None])
    return jnp.einsum("la,ld,ln->adn", polynomials[: len(ell)], of_directions, moments[: len(ell)])
