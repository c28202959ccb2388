"""Which electrons are still in a slab, and how deep: their transport on a coarse grid.

Steps along the path alternate between scattering among a few directions and streaming in depth.
Both keep every number positive, and the part of the beam that has not left its first direction is
followed exactly, so that a thin slab is too. Depths are in units of the reach: the thickness, or
the range if that is less.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import eval_legendre, roots_jacobi

from ..numerics.elementary import exprel
from ..numerics.quadrature import chebyshev_nodes
from ..numerics.types import Vector
from .angles import DEFLECTIONS
from .scattering import Scattering

BINS, _CELLS_IN_BIN, _DIRECTIONS = 32, 8, 24
_EDGES = np.sin(np.linspace(0, np.pi / 2, BINS * _CELLS_IN_BIN + 1)) ** 2  # fine at both faces
_WIDTHS = np.diff(_EDGES)
_HARD = 0.03  # sin^2 of half the deflection from which the directions resolve it
_DOUBLINGS = 6
_BLUR, _BLURRED_DEGREES = 0.08, 112  # radians, which close the gaps between the directions


class _Directions(NamedTuple):
    """Lobatto's nodes, from the beam's on, and the modes of diffusion between them."""

    mu: Vector
    weights: Vector  # they sum to 1
    rates: Vector  # about l (l + 1) / 2
    modes: Vector
    amplitudes: Vector  # their inverse


@cache
def _directions() -> _Directions:
    mu = np.array([1, *roots_jacobi(_DIRECTIONS - 2, 1, 1)[0][::-1], -1])
    weights = eval_legendre(_DIRECTIONS - 1, mu) ** -2 / (_DIRECTIONS * (_DIRECTIONS - 1))
    # Morel's conductances make the mean cosine decay exactly.
    conductances = np.cumsum(mu * weights)[:-1] / -np.diff(mu)
    gradient = np.diff(np.diag(weights**-0.5), axis=0)
    rates, vectors = np.linalg.eigh(gradient.T * conductances @ gradient)
    roots = np.sqrt(weights)
    return _Directions(
        mu, weights, np.append(0.0, rates[1:]), roots[:, None] * vectors, vectors.T / roots
    )


@cache
def _deflections() -> tuple[Vector, Vector]:
    """As `angles.Moments.scattering`: degree 1 of the soft ones, and the jumps that hard ones make.

    The jumps have the axes (to, from, node).
    """
    mu, weights = _directions()[:2]
    hard = DEFLECTIONS.x**2 / (DEFLECTIONS.x**2 + _HARD**2)
    sin, azimuths = np.sqrt(1 - mu * mu), chebyshev_nodes(_DIRECTIONS)[:, None, None]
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
    rates, modes, amplitudes = _directions()[2:]
    diffused = jnp.einsum(
        "im,sm,mj->sij", modes, jnp.exp(-e_folds[:, :1] * rates[None]), amplitudes
    )

    # A small part of the path allows one jump at most, and is then doubled until it is the whole.
    chances = e_folds[:, 1:].reshape(diffused.shape) / 2**_DOUBLINGS
    jumped = chances + np.eye(_DIRECTIONS)[None]
    jumped /= jnp.sum(jumped, axis=1, keepdims=True)
    for _ in range(_DOUBLINGS):
        jumped = jumped @ jumped
    return diffused @ jumped


def _overlaps(ends: Array) -> Array:
    """The length of each interval between `ends` that lies in each cell."""
    return jnp.diff(jnp.clip(ends[:, None], _EDGES[None, :-1], _EDGES[None, 1:]), axis=0)


def _stream(numbers: Array, length: Array) -> tuple[Array, Array]:
    """The numbers in each (direction, cell) after a straight path, and the paths in each."""
    mu = _directions().mu[:, None]
    start = _EDGES[None] - jnp.clip(mu * length, -1, 1)  # of those who end on each edge
    inside = jnp.clip(start, 0, 1)
    cell = jnp.arcsin(jnp.sqrt(jax.lax.stop_gradient(inside))) * (2 * len(_WIDTHS) / np.pi)
    cell = jnp.minimum(cell.astype(int), len(_WIDTHS) - 1)

    # The number in front of a depth, and its integral over the depth.
    front = jnp.pad(jnp.cumsum(numbers, axis=1), ((0, 0), (1, 0)))
    swept = jnp.cumsum((front[:, 1:] - numbers / 2) * _WIDTHS[None], axis=1)
    swept = jnp.pad(swept, ((0, 0), (1, 0)))
    tables = numbers / _WIDTHS[None], front, swept
    density, front_of_cell, swept_to_cell = (jnp.take_along_axis(x, cell, axis=1) for x in tables)
    into = inside - jnp.asarray(_EDGES)[cell]
    moved = front_of_cell + density * into
    swept_before = swept_to_cell + (front_of_cell + moved) / 2 * into + moved * (start - inside)
    return jnp.diff(moved, axis=1), jnp.diff(swept - swept_before, axis=1) / mu


class Electrons(NamedTuple):
    """The share of the beam in each step and direction."""

    inside: Array  # with a last axis for the bin
    endless: Array  # as the same grid has it in an endless medium
    views: Array  # (angle, direction, node): the weights of `ddcs` at the `angles.PHOTONS`

    def shares(self, ddcs: Array) -> Array:
        """How much of an endless medium's emission arises in each bin: (step, angle, bin).

        The grid is too coarse for the emission itself, but its errors cancel in this ratio.
        """
        seen = jnp.abs(jnp.einsum("sn,adn->sad", ddcs, self.views))
        return seen @ self.inside / (seen @ self.endless[..., None])


def views(polynomials: Array, moments: Array) -> Array:
    """From P_l at some angles and the `angles.Moments.emission`, with each direction blurred."""
    ell = np.arange(_BLURRED_DEGREES)
    blur = (2 * ell + 1) * np.exp(-ell * (ell + 1) * _BLUR**2 / 2)
    of_directions = blur[:, None] * eval_legendre(ell[:, None], _directions().mu[None])
    return jnp.einsum("la,ld,ln->adn", polynomials[: len(ell)], of_directions, moments[: len(ell)])


def transported(matrices: Array, lengths: Array) -> tuple[Array, Array]:
    """The electrons `inside` and `endless`, from the `scatterings` and lengths of the steps."""
    ends = jnp.append(0.0, jnp.cumsum(lengths))
    # Each scattering stands for the path between the middles of two steps.
    middles = jnp.append(0.0, ends[:-1] + lengths / 2)
    sources = _overlaps(middles) / jnp.diff(middles)[:, None]
    is_beam = np.arange(_DIRECTIONS) == 0

    def step(state: Any, given: Any) -> tuple[Any, Any]:
        (beam, numbers, endless), (matrix, source, crossed, length) = state, given
        numbers = matrix @ numbers + jnp.outer(beam * matrix[:, 0] * ~is_beam, source)
        beam, endless = beam * matrix[0, 0], matrix @ endless
        numbers, paths = _stream(numbers, length)
        paths += jnp.outer(beam * is_beam, crossed)
        binned = paths.reshape(_DIRECTIONS, BINS, _CELLS_IN_BIN).sum(axis=2)
        return (beam, numbers, endless), (binned / length, endless)

    start = jnp.ones(()), jnp.zeros((_DIRECTIONS, len(_WIDTHS))), jnp.asarray(1.0 * is_beam)
    steps = matrices, sources, _overlaps(ends), lengths
    inside, endless = jax.lax.scan(step, start, steps)[1]
    # Rounding leaves specks of either sign where there are no electrons.
    return jnp.maximum(inside, 0), jnp.maximum(endless, 0)


def escape(attenuation: Array, theta: Array, reach: Array, thickness: Array) -> Array:
    """The share of the photons from each bin that get out: (photon, angle, bin)."""
    edges, cos = reach * _EDGES[::_CELLS_IN_BIN], jnp.cos(theta)[:, None]
    to_face = jnp.where(cos > 0, (thickness - edges[1:])[None], edges[None, :-1])
    per_depth = attenuation[:, None, None] / jnp.abs(cos)[None]
    return jnp.exp(-per_depth * to_face[None]) * exprel(-per_depth * jnp.diff(edges)[None, None])
