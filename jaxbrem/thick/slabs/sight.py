"""`Sight`: the weights that turn a flux on the discrete ordinates into emission towards a view.

The emission is a convolution of the flux with a cross section, which is given at the nodes of
`PHOTONS`. Far from the view the rings themselves are the quadrature. Near it the emission cone can
be narrower than their spacing, so there the flux is interpolated to nodes around the view.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import chebyshev
from ..._numerics.interpolation import interpolation_matrix
from ..._runtime.device.programs import LinearAlgebra
from ..transport.angles import PHOTONS
from .directions import FINEST, Directions, directions, ring_spacing, rings

_AROUND_BEAM = 2 * np.pi * (np.arange(64) + 0.5) / 64
_AROUND_VIEW = 2 * np.pi * (np.arange(8) + 0.5) / 8
_NEAR = 1.8  # the radius of the near zone, in ring spacings
_RESOLVED = 6 * FINEST  # within this angle of the beam, the rings resolve any cone


class Views(NamedTuple):
    """Directions in which the stack is seen. Each is the mean over one or more azimuths."""

    theta: Any  # from the inward normal
    azimuths: Any  # (view, azimuth)
    shares: Any  # the weight of each azimuth


class Sight(NamedTuple):
    """The first axis is the view."""

    cosines: Array  # of the angle from the inward normal
    weights: Array  # (view, node of `PHOTONS`, direction)
    # The beam's own direction may be left out of the weights. It then uses the cross section at its
    # exact angle from the view, which makes a thin foil exact.
    beam_x: Array  # sin^2 of half that angle
    beam_weights: Array  # (view, direction)


def _frame(theta: Array, azimuth: Array, incidence: Array) -> Array:
    """The view and two unit vectors across it, as rows. The third component is along the beam."""
    (cos, cos_a, cos_i), (sin, sin_a, sin_i) = (
        f(jnp.stack([theta, azimuth, incidence])) for f in (jnp.cos, jnp.sin)
    )
    by_surface = [
        [sin * cos_a, sin * sin_a, cos],
        [cos * cos_a, cos * sin_a, -sin],
        [-sin_a, cos_a, 0],
    ]
    return jnp.array(by_surface) @ jnp.array([[-cos_i, 0, sin_i], [0, 1, 0], [sin_i, 0, cos_i]])


def _x_from(axis: Any, vectors: Array) -> Array:
    """sin^2 of half the angle between unit vectors, without cancellation."""
    return jnp.sum((vectors - axis[(None,) * (vectors.ndim - 1)]) ** 2, axis=-1) / 4


def _cardinal(grid: Directions, cos_azimuth: Array) -> Array:
    """The weight of each direction in its ring's Fourier series, on a new last axis."""
    counts, orders = np.bincount(grid.ring)[grid.ring], np.arange(len(grid.modes))[:, None]
    harmonics = chebyshev(cos_azimuth, len(orders))
    return jnp.tensordot(harmonics, grid.modes * np.sqrt((1 + (orders > 0)) / counts), (0, 0))


def _weights(grid: Directions, frame: Array) -> tuple[Array, Array]:
    """`Sight.weights` and `Sight.beam_x` for one view."""
    theta, beam = rings()[0], np.array([0.0, 0.0, 1.0])
    beam_x, counts = _x_from(beam, frame[0]), np.bincount(grid.ring)[grid.ring]
    near_x = (_NEAR * ring_spacing(beam_x) / 2) ** 2

    def nearness(x: Any) -> Array:
        return -jnp.expm1(-((4 * beam_x / _RESOLVED**2) ** 2)) * jnp.exp(-((x / near_x) ** 2))

    across = np.sin(theta)[:, None, None] * np.stack(
        [np.cos(_AROUND_BEAM), np.sin(_AROUND_BEAM)], 1
    )
    on_rings = np.dstack([across, np.broadcast_to(np.cos(theta)[:, None], across.shape[:2])])
    x = _x_from(frame[0], jnp.asarray(on_rings))
    by_ring = PHOTONS.basis(x.ravel()).reshape(*x.shape, -1) * (1 - nearness(x))[..., None]
    series = _cardinal(grid, jnp.cos(_AROUND_BEAM)) * (counts / len(_AROUND_BEAM))[None]
    far = jnp.einsum("dqn,qd->nd", by_ring[grid.ring], series)

    sin, cos = np.sin(PHOTONS.theta)[:, None], np.cos(PHOTONS.theta)[:, None]
    offsets = np.broadcast_arrays(cos, sin * np.cos(_AROUND_VIEW), sin * np.sin(_AROUND_VIEW))
    points = jnp.matmul(np.dstack(offsets), frame)
    nodes, polar = (jnp.log(x + FINEST**2) for x in (np.sin(theta / 2) ** 2, _x_from(beam, points)))
    in_theta = interpolation_matrix(nodes, polar.ravel(), 4).reshape(*polar.shape, -1)
    cos_azimuth = points[..., 0] / jnp.sqrt(jnp.sum(points[..., :2] ** 2, axis=-1) + 1e-20)
    means = jnp.mean(in_theta[..., grid.ring] * _cardinal(grid, cos_azimuth), axis=1)
    near = means * (PHOTONS.solid_angles() * nearness(PHOTONS.x))[:, None] / grid.solid_angles[None]
    return (far + near) * np.sqrt(grid.solid_angles)[None], beam_x


@dataclass(frozen=True)
class Look(LinearAlgebra):
    """Compute the `Sight` of some `Views`."""

    is_oblique: bool

    def __call__(self, views: Views, incidence: Array) -> Sight:
        grid, (theta, azimuths, shares) = directions(self.is_oblique), views

        def of_view(view: tuple[Array, Array]) -> tuple[Array, Array]:
            frames = jax.vmap(_frame, (None, 0, None))(*view, incidence)
            weights, beam_x = jax.vmap(lambda frame: _weights(grid, frame))(frames)
            return jnp.tensordot(shares, weights, 1), beam_x[0]

        weights, beam_x = jax.lax.map(of_view, (theta, azimuths))
        is_exact = (np.arange(len(grid.ring)) == 0) & (len(shares) == 1)
        beam_weights = np.tile(is_exact * np.sqrt(grid.solid_angles), (len(theta), 1))
        return Sight(
            jnp.cos(theta), weights * ~is_exact[None, None], beam_x, jnp.asarray(beam_weights)
        )
