"""The discrete ordinates: directions on rings around the incident beam.

The rings are dense near the beam, so that they resolve its forward peak at any incidence. The flux
is even in the azimuth about the beam, and each ring covers only half a turn. A flux is stored as
its integral over each direction's solid angle, divided by the square root of that solid angle. All
scattering operators are then symmetric matrices.
"""

from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.integrate import cumulative_trapezoid

from ..._numerics.types import Vector

# The spacing of the rings in radians: at the beam, per radian of polar angle, and its upper limit.
FINEST, _GROWTH, _COARSEST = 1.5e-3, 0.2, 0.16
# For an oblique beam, the rings beyond each polar angle have this many azimuths. The counts are
# even: otherwise a grazing beam would have a direction almost parallel to the faces on every ring.
_AZIMUTHS = {0.008: 2, 0.02: 4, 0.04: 8, 2.6: 4, 3.1: 1}


def ring_spacing(x: Any) -> Any:
    """The approximate spacing of the rings in radians, at x = sin^2(polar angle / 2)."""
    return (1 / (FINEST**2 + 4 * _GROWTH**2 * x) + _COARSEST**-2) ** -0.5


@cache
def rings() -> tuple[Vector, Vector]:
    """The polar angles from the beam, from 0 to pi, and the solid angle of each ring."""
    trial = np.append(0.0, np.geomspace(1e-6, np.pi, 20_000))
    index = cumulative_trapezoid(1 / ring_spacing(np.sin(trial / 2) ** 2), trial, initial=0)
    theta = np.interp(np.linspace(0, index[-1], round(index[-1]) + 1), index, trial)
    steps = ring_spacing(np.sin(theta / 2) ** 2)
    # The trapezoidal rule in the ring's index, with the Euler-Maclaurin terms at both poles.
    weights = np.sin(theta) * steps
    weights[[0, -1]] = steps[[0, -1]] ** 2 / 12
    cos = np.cos(theta)
    weights *= 1 - cos * (weights @ cos) / (weights @ cos**2)  # an isotropic flux has no current
    return theta, 4 * np.pi * weights / weights.sum()


class Directions(NamedTuple):
    """The first direction is that of the beam. The azimuth 0 points away from the front face."""

    ring: np.ndarray  # the index of each direction's ring
    azimuth: Vector
    solid_angles: Vector
    modes: Vector  # (order m, direction): orthonormal multiples of cos(m azimuth) on each ring

    @property
    def theta(self) -> Vector:
        return rings()[0][self.ring]

    @property
    def isotropic(self) -> Vector:
        """The stored form of an isotropic flux whose integral is 1."""
        return np.sqrt(self.solid_angles) / (4 * np.pi)

    def cosines(self, incidence: Any) -> Array:
        """The cosine of each direction's angle from the inward normal."""
        tilt = np.sin(self.theta) * np.cos(self.azimuth)
        return np.cos(self.theta) * jnp.cos(incidence) + tilt * jnp.sin(incidence)

    def from_fourier(self, blocks: Vector) -> Vector:
        """The matrix between directions, from one between rings for each order: (m, ring, ring)."""
        by_direction = blocks[..., self.ring[:, None], self.ring[None]]
        return np.einsum("md,me,...mde->...de", self.modes, self.modes, by_direction)


@cache
def directions(is_oblique: bool) -> Directions:
    """At normal incidence each ring is one direction."""
    theta, solid_angles = rings()
    counts = np.ones(len(theta), int)
    for beyond, count in _AZIMUTHS.items() if is_oblique else ():
        counts[theta > beyond] = count
    ring = np.repeat(np.arange(len(theta)), counts)
    azimuth = np.concatenate([np.pi * (np.arange(n) + 0.5) / n for n in counts])
    m, on_ring = np.arange(counts.max())[:, None], counts[ring]
    modes = (m < on_ring) * np.sqrt((1 + (m > 0)) / on_ring) * np.cos(m * azimuth)
    return Directions(ring, azimuth, solid_angles[ring] / on_ring, modes)
