"""Users' kinematics made harmless for the kernels, and the masks for their results."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._inputs import checks
from ..constants import ELECTRON_KEV

ARGUMENTS = (checks.ELECTRON, checks.PHOTON, checks.THETA, checks.THETA_E, checks.PHI)


class Problem(NamedTuple):
    """Harmless kinematics in units of m c^2, and what to make of the results there."""

    kinematics: tuple[Array, ...]  # k, T - k and the angles
    emits: Array
    possible: Array

    @classmethod
    def of(cls, *point: Array) -> "Problem":
        """From T and k in keV and any angles, all of one shape."""
        pairs = list(zip(ARGUMENTS, point, strict=False))
        possible = jnp.all(jnp.stack([quantity.allows(x) for quantity, x in pairs]), axis=0)
        emits = possible & (point[1] <= point[0])
        T, k, *angles = (jnp.where(emits, x, quantity.harmless) for quantity, x in pairs)
        return cls((k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, *angles), emits, possible)

    def masked(self, result: Array) -> Array:
        """0 above the tip, and NaN where the point is impossible. The point is the last axis."""
        factor = jnp.where(self.emits, 1.0, jnp.where(self.possible, 0.0, jnp.nan))
        return result * jnp.broadcast_to(factor, result.shape)
