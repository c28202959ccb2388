"""Quadrature rules over the energy and the pitch angle of the electrons."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import safe_sqrt
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV
from ..theory.kinematics import momentum

ENERGIES = 48  # nodes for a smooth f
FINE_ENERGIES = 1536  # nodes for an arbitrary f
FINE_PITCHES = 3072  # enough to resolve the emission cone 1 / gamma up to 100 MeV
NODES_PER_INTERVAL = 3
_WIDEST_INTERVAL = 1.5  # as a ratio of momenta


def volume_per_kev(p: Any) -> Any:
    """The volume of momentum space per keV of kinetic energy, in (m c)^3. dn/dT is f times this."""
    return 4 * np.pi * p * (1 + p * p) ** 0.5 / ELECTRON_KEV


@cache
def fine_rule(order: int) -> tuple[Vector, Vector]:
    """Gauss-Legendre nodes and weights on (0, 1), for thousands of nodes."""
    from scipy.special import roots_legendre  # NumPy's takes seconds at this order

    nodes, weights = roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


def fine_pitch_rule() -> tuple[Vector, Vector]:
    """Pitch angles from 0 to pi, and their solid angles."""
    nodes, weights = fine_rule(FINE_PITCHES)
    return np.pi * nodes, 2 * np.pi**2 * np.sin(np.pi * nodes) * weights


def energy_rule(
    limits: tuple[Any, Any], k: Array, rule: tuple[Vector, Vector], clustering: float = 0.2
) -> tuple[Array, Array]:
    """Kinetic energies in keV and the weights of p^2 dp, with the axes (photon, node).

    The integrand has a step at T = k, and above it varies with the final momentum and its
    logarithm. So the nodes of `rule` are uniform in sqrt(T - start) up to `clustering` times
    sqrt(start), and logarithmic beyond.
    """
    low, high = limits
    nodes, weights = (x[None] for x in rule)
    start = jnp.maximum(k, low)[:, None]
    largest_root = safe_sqrt(jnp.broadcast_to(high, k.shape)[:, None] - start)
    scale = jax.lax.stop_gradient(clustering * jnp.sqrt(start))
    length = jnp.arcsinh(largest_root / scale)
    root = scale * jnp.sinh(length * nodes)
    T = start + root**2
    dT = 2 * root * scale * jnp.cosh(length * nodes) * length * weights
    return T, momentum(T / ELECTRON_KEV) * (1 + T / ELECTRON_KEV) * dT / ELECTRON_KEV


def subdivided(
    edges: Vector, max_ratio: float = _WIDEST_INTERVAL, first_fraction: float = 0.1
) -> tuple[Vector, np.ndarray]:
    """Edges that split wide cells into intervals, and the cell of each interval.

    A cell from 0 is split as if it started at `first_fraction` of its upper edge.
    """
    first = np.maximum(edges[:-1], first_fraction * edges[1:] * (edges[:-1] == 0))
    counts = np.ceil(np.log(edges[1:] / first) / np.log(max_ratio)).astype(int)
    upper_edges = [
        np.geomspace(a, b, n + 1)[1:] for a, b, n in zip(first, edges[1:], counts, strict=True)
    ]
    return np.concatenate([edges[:1], *upper_edges]), np.repeat(np.arange(len(counts)), counts)


def momentum_rule(edges: Array, threshold: Array) -> tuple[Array, Array]:
    """Momenta above a threshold and the weights of p^2 dp, with the axes (interval, node)."""
    low, high = (jnp.maximum(x, threshold)[:, None] for x in (edges[:-1], edges[1:]))
    nodes, weights = (x[None] for x in gauss_legendre(NODES_PER_INTERVAL))
    p = low + (high - low) * nodes
    return p, p * p * (high - low) * weights
