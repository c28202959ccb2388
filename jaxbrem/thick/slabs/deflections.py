"""Scattering operators on the discrete ordinates. They do not depend on the material.

Elastic scattering is a sum of fixed matrices, one for each node of its cross section. Any other
change of direction is a mixture of a few `Operators.turns`, each by about one angle.
"""

from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import j0, j1

from ..._numerics.interpolation import linear_matrix
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import on_device
from ..transport.angles import DEFLECTIONS, LEAST_DEFLECTION
from .directions import Directions, directions, rings

_HARD = 0.04  # sin^2(theta / 2) above which the rings resolve a deflection
# Small turns are diffusion by these root-mean-square angles. Large ones are cones with a width.
_SMALL_TURNS = np.array([0.0, 0.015, 0.04, 0.09, 0.17, 0.28])
_LARGE_TURNS, _TURN_WIDTH = np.array([0.4, 0.6, 0.85, 1.15, 1.5, 1.9, 2.3, 2.7, np.pi]), 0.13
_AZIMUTHS = np.pi * (np.arange(32) + 0.5) / 32


def _laplacian(grid: Directions) -> Vector:
    """Minus the Laplacian on the sphere, whose lowest eigenvalues are about l (l + 1).

    With the differencing of Morel, Nucl. Sci. Eng. 89, 131 (1985), those of l = 1 are exact.
    """
    theta, weights = rings()
    cos_steps = 2 * np.sin((theta[1:] + theta[:-1]) / 2) * np.sin(np.diff(theta) / 2)
    conductances = 2 * np.cumsum(np.cos(theta) * weights)[:-1] / cos_steps
    gradient = np.diff(np.diag(weights**-0.5), axis=0)
    polar = gradient.T * conductances @ gradient
    sine, inverse_sin2 = np.sin(theta) * np.sqrt(weights), np.zeros(len(theta))
    inverse_sin2[1:-1] = 2 - (polar @ sine)[1:-1] / sine[1:-1]
    orders = np.arange(len(grid.modes))[:, None, None]
    return grid.from_fourier(polar + orders**2 * np.diag(inverse_sin2))


@cache
def _between_rings() -> Vector:
    """sin^2 of half the angle between points of two rings: (azimuth, ring, ring)."""
    theta = rings()[0]
    across = np.outer(np.sin(theta), np.sin(theta)) * np.sin(_AZIMUTHS[:, None, None] / 2) ** 2
    return np.minimum(np.sin((theta[:, None] - theta) / 2) ** 2 + across, 1)


def _convolution(grid: Directions, kernels: Vector) -> Vector:
    """The matrices of kernels per steradian, which have the axes (kernel, *_between_rings)."""
    harmonics = np.cos(np.outer(np.arange(len(grid.modes)), _AZIMUTHS)) / len(_AZIMUTHS)
    roots = np.sqrt(rings()[1])
    blocks = np.einsum("mq,kqij->kmij", harmonics, kernels, optimize=True)
    return grid.from_fourier(blocks * np.outer(roots, roots))


def _hard_collisions(grid: Directions) -> Vector:
    x = _between_rings().clip(1e-6)
    kernels = DEFLECTIONS.basis(x.ravel()).T.reshape(-1, *x.shape)
    kernels *= -np.expm1(-((x / _HARD) ** 2)) / x**2
    gains, roots = _convolution(grid, kernels), np.sqrt(grid.solid_angles)
    return (gains @ roots / roots)[..., None] * np.eye(len(roots)) - gains


def _soft_rates(eigenvalues: Vector) -> Vector:
    """The integral of 1 - P_l over soft collisions, for l (l + 1) = `eigenvalues`: (node, mode)."""
    edges = np.geomspace(LEAST_DEFLECTION, np.pi, 120)
    nodes, weights = gauss_legendre(6, 1)
    theta = (edges[:-1] + np.diff(edges) * nodes).ravel()
    solid_angles = 2 * np.pi * np.sin(theta) * (np.diff(edges) * weights).ravel()
    x = np.sin(theta[:, None] / 2) ** 2
    # One smooth approximation of P_l for all modes keeps the operator local in angle.
    z = 2 * np.sqrt(x * eigenvalues)
    deficits = np.where(z < 1e-3, z * z / 4, 1 - j0(z)) + x * z * j1(z) / 4
    soft = solid_angles[:, None] * np.exp(-((x / _HARD) ** 2)) / x**2
    return (DEFLECTIONS.basis(x[:, 0]) * soft).T @ deficits


def _large_turns(grid: Directions) -> Vector:
    angles = 2 * np.arcsin(np.sqrt(_between_rings()))
    kernels = np.exp(-(((angles - _LARGE_TURNS[:, None, None, None]) / _TURN_WIDTH) ** 2) / 2)
    matrices, roots = _convolution(grid, kernels), np.sqrt(grid.solid_angles)
    # Sinkhorn's scaling makes each conserve particles, and leaves it symmetric.
    scales = np.ones(matrices.shape[:2])
    for _ in range(200):
        scales = np.sqrt(scales * roots / np.einsum("kde,ke->kd", matrices, scales * roots))
    return scales[:, :, None] * matrices * scales[:, None]


class Operators(NamedTuple):
    """Matrices between the directions, along the last two axes."""

    # The net loss by elastic scattering, for each entry of `Scattering.node_weights`.
    elastic: Array
    turns: Array  # each conserves particles, and the first is the identity
    turn_x: Array  # the mean of sin^2(angle / 2) in each turn

    def turn_weights(self, x: Any) -> Array:
        """The mixture of turns, on a new last axis, that has the mean sin^2(angle / 2) = x."""
        return linear_matrix(self.turn_x, jnp.ravel(x)).reshape(*jnp.shape(x), -1)


@cache
def operators(is_oblique: bool) -> Operators:
    grid = directions(is_oblique)
    laplacian = _laplacian(grid)
    eigenvalues, vectors = np.linalg.eigh(laplacian)
    eigenvalues[0] = 0.0  # exactly, so that rounding loses no particles

    def of_laplacian(values: Vector) -> Vector:
        return (vectors * values[:, None]) @ vectors.T

    by_node = of_laplacian(_soft_rates(eigenvalues)) + _hard_collisions(grid)
    small_turns = of_laplacian(np.exp(-np.outer(_SMALL_TURNS**2 / 4, eigenvalues)))
    small_turns[0] = np.eye(len(laplacian))
    turns = np.concatenate([small_turns, _large_turns(grid)])
    current = np.sqrt(grid.solid_angles) * np.cos(grid.theta)
    mean_cosines = turns @ current @ current / (current @ current)
    elastic = np.concatenate([by_node, laplacian[None]])
    return Operators(*on_device((elastic, turns, (1 - mean_cosines) / 2)))
