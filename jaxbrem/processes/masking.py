"""Replace invalid inputs of a kernel with safe values, and mask its outputs."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._inputs import checks
from ..constants import ELECTRON_KEV

ARGUMENTS = (checks.ELECTRON, checks.PHOTON, checks.THETA, checks.THETA_E, checks.PHI)


class MaskedPoint(NamedTuple):
    """Kinematics in units of m c^2 that are safe to evaluate, with masks for the results."""

    kinematics: tuple[Array, ...]  # k, T - k and the angles
    emits: Array
    is_valid: Array

    @classmethod
    def of(cls, *point: Array) -> "MaskedPoint":
        """Convert T and k in keV, and any angles in radians. All have the same shape."""
        pairs = list(zip(ARGUMENTS, point, strict=False))
        is_valid = jnp.all(jnp.stack([quantity.allows(x) for quantity, x in pairs]), axis=0)
        emits = is_valid & (point[1] <= point[0])
        T, k, *angles = (jnp.where(emits, x, quantity.safe_value) for quantity, x in pairs)
        return cls((k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, *angles), emits, is_valid)

    def masked(self, result: Array) -> Array:
        """Set a result to 0 for k > T, and to NaN for invalid input. Points are its last axis."""
        factor = jnp.where(self.emits, 1.0, jnp.where(self.is_valid, 0.0, jnp.nan))
        return result * jnp.broadcast_to(factor, result.shape)
