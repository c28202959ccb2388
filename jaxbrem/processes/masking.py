"""Replace invalid inputs of a kernel with safe values, and mask its outputs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._inputs import checks
from .._numerics.precision import converted, is_single
from ..constants import ELECTRON_KEV

ARGUMENTS = (checks.ELECTRON, checks.PHOTON, checks.THETA, checks.THETA_E, checks.PHI)
# Below this (T - k) / T, rounding in single precision overwhelms the derivatives in the energies.
_SINGLE_TIP = 5e-5


@jax.custom_jvp
def _with_nan_derivative(x: Array, where: Array) -> Array:
    return x


_with_nan_derivative.defjvps(lambda dx, _, x, where: dx * jnp.where(where, jnp.nan, 1.0), None)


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

    def in_precision(self, dtype: Any) -> "MaskedPoint":
        """Round the kinematics. T - k is formed first, so it keeps its precision near the tip."""
        k, final_kinetic, *angles = converted(self.kinematics, dtype)
        if is_single(k):
            is_near_tip = final_kinetic < _SINGLE_TIP * (k + final_kinetic)
            final_kinetic = _with_nan_derivative(final_kinetic, is_near_tip)
        return self._replace(kinematics=(k, final_kinetic, *angles))

    def masked(self, result: Array) -> Array:
        """Set a result to 0 for k > T, and to NaN for invalid input. Points are its last axis."""
        factor = jnp.where(self.emits, 1.0, jnp.where(self.is_valid, 0.0, jnp.nan))
        return result * jnp.broadcast_to(factor, result.shape)
