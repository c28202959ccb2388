"""The soft-photon limit: the elastic cross section times the classical radiation factor.

This is Low's theorem: Low, Phys. Rev. 110, 974 (1958).
"""

import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import ALPHA
from ..ions.target import Target
from ..theory.kinematics import momentum
from .elastic import cross_section
from .potential import Potential

_ANGLES = 400


def excess_over_born(potential: Potential, target: Target, T: float, theta: Vector) -> Vector:
    """The limit of k times (exact - Born) as k -> 0 at fixed recoil, in units of alpha r_e^2 Z^2.

    The first axis has Stokes I and Q. The difference is finite even for an ion, for which k times
    the cross section grows as ln(1 / k).
    """
    E, p = 1 + T, momentum(T)
    # The elastic cross section is needed down to recoils far below the inverse screening length.
    min_angle = min(0.02 * np.clip(potential.decay, 2e-3, 0.05) / p, 2e-3)
    u = np.linspace(np.log(np.tan(min_angle / 4)), 0, _ANGLES + 1)  # ln tan(angle / 4)
    angles = 4 * np.arctan(np.exp(u[:-1] + np.diff(u) / 2))
    x = np.sin(angles / 2) ** 2
    rutherford = (potential.at_origin * E / (2 * p * p * x)) ** 2
    unscreened = np.asarray(target._screening_factor(jnp.asarray(x * (2 * p / ALPHA) ** 2)))
    born = unscreened**2 * (1 - (p / E) ** 2 * x)
    excess = CubicSpline(np.log(x), cross_section(potential, T, angles) / rutherford - born)

    # x = sin^2(angle / 2), in panels refined where the final electron is parallel to the photon.
    nodes, weights = gauss_legendre(10, 1)
    result = np.empty((2, len(theta)))
    for i, (cos, sin) in enumerate(zip(np.cos(theta), np.sin(theta), strict=True)):
        near = (p - E * cos) / (2 * p) + np.outer([1, -1], np.geomspace(1e-3 / (E * E), 1, 40))
        edges = np.unique(np.clip(np.append(np.geomspace(x[0], 1, 120), near), x[0], 1))
        x_nodes = edges[:-1] + np.diff(edges) * nodes
        Delta0, mean = E - p * cos, E - p * cos * (1 - 2 * x_nodes)
        R = np.hypot(E * cos - p * (1 - 2 * x_nodes), sin)
        spread = 4 * x_nodes * (1 - x_nodes) * (p * sin) ** 2 / (mean + R)  # mean - R
        radiated = 4 * p * p * x_nodes / (R * Delta0) - (1 / R - 1 / Delta0) ** 2 - spread / R**3
        across = 4 * p * p * x_nodes * (1 - x_nodes) / (R * (mean + R))
        collisions = np.diff(edges) * weights * excess(np.log(x_nodes)) / x_nodes**2
        result[:, i] = np.tensordot([radiated, radiated - 2 * across], collisions)
    return result * E**2 / (4 * np.pi * p**4)
