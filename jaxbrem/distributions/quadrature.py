"""The integral over the electron's energy, for one photon energy at a time."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.elementary import safe_sqrt
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV
from ..theory.kinematics import momentum

ENERGIES = 48


def energy_rule(
    limits: tuple[Any, Any], k: Array, rule: tuple[Vector, Vector], crowding: float = 0.2
) -> tuple[Array, Array]:
    """Kinetic energies in keV and the weights of p^2 dp, with the axes (photon, node).

    The integrand starts with a step at T = k, and then goes with the final momentum and its
    logarithm. So the nodes of `rule` are spread evenly in sqrt(T - start) up to `crowding` times
    sqrt(start), and in its logarithm beyond.
    """
    low, high = limits
    nodes, weights = (x[None] for x in rule)
    start = jnp.maximum(k, low)[:, None]
    reach = safe_sqrt(jnp.broadcast_to(high, k.shape)[:, None] - start)
    scale = jax.lax.stop_gradient(crowding * jnp.sqrt(start))
    length = jnp.arcsinh(reach / scale)
    root = scale * jnp.sinh(length * nodes)
    T = start + root**2
    dT = 2 * root * scale * jnp.cosh(length * nodes) * length * weights
    return T, momentum(T / ELECTRON_KEV) * (1 + T / ELECTRON_KEV) * dT / ELECTRON_KEV
