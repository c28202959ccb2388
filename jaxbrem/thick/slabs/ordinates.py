"""The transport equation at one energy, mu d(flux)/dz + C flux = source, in a stack of layers.

The symmetric matrix C holds the removal and the scattering. In each layer the equation separates
into eigenmodes, which decay exponentially towards one face, as in DISORT: Stamnes et al., Appl.
Opt. 27, 2502 (1988). They are integrated exactly over the depth cells, and joined at the faces.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve, solve_triangular

from .depths import CellIntegrals, to_faces

_SHORTEST = 1e-60  # added to a decay length, which is 0 for a direction parallel to the faces


class _Modes(NamedTuple):
    """The eigenmodes of one layer."""

    vectors: Array  # (direction, mode)
    rates: Array  # of decay, per g/cm^2
    is_forward: Array

    @classmethod
    def of(cls, collisions: Array, mu: Array) -> "_Modes":
        root = solve_triangular(jnp.linalg.cholesky(collisions), jnp.eye(len(mu)), lower=True)
        lengths, vectors = jnp.linalg.eigh(root * mu[None] @ root.T)
        # As many modes as directions go forward. Rounding could spoil the sign of a length near 0.
        is_forward = jnp.arange(len(mu)) >= jnp.sum(mu <= 0)
        return cls(root.T @ vectors, 1 / (jnp.abs(lengths) + _SHORTEST), is_forward)


class _Faces(NamedTuple):
    """A layer's flux at its faces, as linear functions of the amplitudes where the modes enter.

    Each direction enters the layer at one face, and leaves it at the other.
    """

    entering: Array  # (direction, mode)
    leaving: Array
    entering_from_source: Array  # (direction,)
    leaving_from_source: Array


class _Interior(NamedTuple):
    """The amplitudes of a layer's modes, with the axes (mode, 2, cell)."""

    vectors: Array
    from_source: Array
    per_entering: Array

    def flux(self, amplitudes: Array) -> Array:
        total = self.from_source + amplitudes[:, None, None] * self.per_entering
        return jnp.tensordot(self.vectors, total, 1)


def _layer(mu: Array, collisions: Array, widths: Array, source: Array) -> tuple[_Faces, _Interior]:
    vectors, rates, is_forward = _Modes.of(collisions, mu)
    tau = rates[:, None] * widths[None]
    cell, sign = CellIntegrals.of(tau), jnp.where(is_forward, 1.0, -1.0)[:, None]
    mean, slope = jnp.unstack(jnp.tensordot(vectors.T, source, 1), axis=1)
    slope *= sign  # along the mode's own direction
    emitted = tau * (cell.mean * mean - cell.slope * slope / 3)

    index = np.arange(len(widths))
    is_after = index[:, None] > index
    is_between = is_after[:, None] & is_after.T[None] | is_after.T[:, None] & is_after[None]
    gaps = jnp.matmul(1.0 * is_between, widths)
    is_upstream = jnp.where(is_forward[:, None, None], is_after[None], is_after.T[None])
    decay = jnp.where(is_upstream, jnp.exp(-rates[:, None, None] * gaps[None]), 0.0)
    arriving = jnp.sum(decay * emitted[:, None], axis=2)
    to_front, to_back = (jnp.exp(-rates[:, None] * x[None]) for x in to_faces(widths))
    from_entry = jnp.where(sign > 0, to_front, to_back)
    at_exit = jnp.sum(emitted * jnp.where(sign > 0, to_back, to_front), axis=1)

    profile = jnp.stack([cell.mean, sign * cell.slope], axis=1)
    local_mean = cell.absorbed * mean + cell.slope * slope / 3
    local = jnp.stack([local_mean, sign * (cell.response * slope - cell.slope * mean)], axis=1)
    interior = _Interior(
        vectors, local + profile * arriving[:, None], profile * from_entry[:, None]
    )

    along = jnp.where((mu > 0)[:, None] == is_forward[None], vectors, 0.0)
    against, across = vectors - along, jnp.exp(-rates * jnp.sum(widths))[None]
    by_mode = along + against * across, along * across + against
    return _Faces(*by_mode, against @ at_exit, along @ at_exit), interior


def _joined(faces: _Faces, is_forward: Array, incident: Array) -> tuple[Array, Array]:
    """The modes' amplitudes in each layer, and the flux that leaves: the adding method."""

    def add_layer(front: tuple[Array, Array], layer: _Faces) -> tuple[tuple[Array, Array], Array]:
        reflection, arriving = front  # of the layers in front, seen from behind
        known = arriving + reflection @ layer.leaving_from_source - layer.entering_from_source
        # The columns are the responses to the flux from the next layer, and then to all else.
        columns = jnp.column_stack([jnp.diag(1.0 * ~is_forward), known])
        amplitudes = lu_solve(lu_factor(layer.entering - reflection @ layer.leaving), columns)
        passed = is_forward[:, None] * (layer.leaving @ amplitudes)
        return (passed[:, :-1], passed[:, -1] + is_forward * layer.leaving_from_source), amplitudes

    def substitute(returning: Array, layer: tuple[_Faces, Array]) -> tuple[Array, Array]:
        amplitudes = layer[1] @ jnp.append(returning, 1.0)
        return layer[0].leaving @ amplitudes + layer[0].leaving_from_source, amplitudes

    if len(faces.entering) == 1:  # one layer needs no reflection matrix
        entering, leaving, entering_from_source, leaving_from_source = (x[0] for x in faces)
        amplitudes = lu_solve(lu_factor(entering), incident - entering_from_source)
        return amplitudes[None], leaving @ amplitudes + leaving_from_source
    vacuum = jnp.zeros(faces.entering.shape[1:])
    (_, transmitted), responses = jax.lax.scan(add_layer, (vacuum, incident), faces)
    reflected, amplitudes = jax.lax.scan(substitute, vacuum[0], (faces, responses), reverse=True)
    return amplitudes, jnp.where(is_forward, transmitted, reflected)


def solve(
    collisions: Array, mu: Array, widths: Array, source: Array, incident: Array
) -> tuple[Array, Array]:
    """The flux in the layers, with the shape of the source, and the flux that leaves the stack.

    Args:
        collisions: The matrix C in cm^2/g: (layer, direction, direction).
        mu: The cosine of each direction's angle from the inward normal.
        widths: Those of the depth cells: (layer, cell).
        source: Particles per g/cm^2: (layer, direction, 2, cell).
        incident: The flux that enters at the front, in each direction.
    """
    faces, interior = jax.lax.map(lambda x: _layer(mu, *x), (collisions, widths, source))
    amplitudes, leaving = _joined(faces, mu > 0, incident)
    return jax.vmap(_Interior.flux)(interior, amplitudes), leaving
