"""The interpolation variables of a table's electron-electron part.

This emission ends at a kinematic limit that depends on the angle. Here `to_limit` is the distance
of k from the limit in the forward direction. Photons above `_backward_limit` cannot be emitted at
the largest angles. That puts a kink in the spectrum, so the nodes are denser there too.
"""

from dataclasses import dataclass
from math import ceil, log
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.types import Vector
from ..constants import ELECTRON_KEV
from ..theory import electrons
from ..theory.kinematics import momentum
from .grid import ANGLE_STEP, PHOTON_STEP, Grid, bisect, ln

_KINK_WIDTH = 3e-3  # relative to the photon energy of the kink
# The table ends below the limit by about `tip_kev` or this fraction of it, whichever is smaller.
_END_FRACTION = 0.01


def _e_minus_p(T: Any) -> Any:
    """E - p, in units of m c^2."""
    return 1 / (1 + T / ELECTRON_KEV + momentum(T / ELECTRON_KEV))


def _backward_limit(T: Any) -> Any:
    """The highest photon energy at 180 degrees, in keV."""
    return T / (1 + 1 / _e_minus_p(T))


def _asinh(x: Any) -> Any:
    xp: Any = jnp if isinstance(x, Array) else np
    sign = xp.where(x < 0, -1, 1)
    return sign * ln(sign * x + xp.sqrt(1 + x * x))


@jax.jit
def limit_factor(T: Array, rest: Array) -> Array:
    """The factor that is divided out of the spline of ddcs: sqrt(rest) times the Coulomb factor.

    `rest` is 1 - k / k_max, where k_max is the kinematic limit at the photon's angle.
    """
    safe = jnp.where(rest > 0, rest, 1.0)
    factor = jnp.sqrt(safe) * electrons.coulomb_factor(T / ELECTRON_KEV, safe)
    return jnp.where(rest > 0, factor, 0.0)


@dataclass(frozen=True)
class ElectronGrid(Grid):
    @classmethod
    def beside(cls, nuclear: Grid, resolution: float) -> "ElectronGrid":
        """The electron-electron grid that has the same nodes in T as `nuclear`."""
        # The table can end 4 eV below the limit, where the Coulomb factor has fallen to 2e-4.
        constants: dict[str, Any] = {
            "tip_kev": 4e-3,
            "tip_power": 0.0,
            "forward": 0.02,
            "backward": 1e-5,
            "middle": 12.0,
        }
        grid = cls(**vars(nuclear) | constants)
        low, high = grid._ends(np.array(grid.max_kev))
        angles = 2 * grid.middle - log(grid.forward * grid.backward)
        counts = {"photons": (high - low) / PHOTON_STEP, "angles": angles / ANGLE_STEP}
        return cls(**vars(grid) | {name: ceil(resolution * x) + 1 for name, x in counts.items()})

    def limit(self, T: Any) -> Any:
        """The highest photon energy in keV, which is reached in the forward direction."""
        return T / (1 + _e_minus_p(T))

    def _min_to_limit(self, T: Any) -> Any:
        return 1 / (1 / self.tip_kev + 1 / (_END_FRACTION * self.limit(T)))

    def _variable(self, T: Any, k: Any, to_limit: Any) -> Any:
        return ln(k / to_limit) + _asinh((k / _backward_limit(T) - 1) / _KINK_WIDTH)

    def _ends(self, T: Any) -> tuple[Any, Any]:
        limit, min_to_limit, softest = self.limit(T), self._min_to_limit(T), self.softest * T
        low = self._variable(T, softest, limit - softest)
        return low, self._variable(T, limit - min_to_limit, min_to_limit)

    def photon_position(self, T: Any, k: Any, to_limit: Any) -> Any:
        low, high = self._ends(T)
        return (self._variable(T, k, to_limit) - low) * ((self.photons - 1) / (high - low))

    def photon_nodes(self) -> tuple[Vector, Vector]:
        T = self.energy_nodes()[:, None]

        def energies(logit: Vector) -> tuple[Vector, Vector]:
            return self.limit(T) / (1 + np.exp(-logit)), self.limit(T) / (1 + np.exp(logit))

        wanted = np.arange(self.photons) + 0.0 * T
        return energies(bisect(lambda x: self.photon_position(T, *energies(x)), wanted, -40, 40))

    def locate(self, T: Array, k: Array, final_kinetic: Array) -> tuple[Array, Array, Array, Any]:
        to_limit = final_kinetic - self.limit(T) * _e_minus_p(T)
        is_allowed = to_limit > self._min_to_limit(T)
        k, to_limit = (jnp.where(is_allowed, x, self.limit(T) / 2) for x in (k, to_limit))
        return k, to_limit, self.photon_position(T, k, to_limit), is_allowed.astype(k.dtype)

    def max_sin2(self, T: Any, k: Any, to_limit: Any) -> Any:
        xp: Any = jnp if isinstance(T, Array) else np
        return xp.minimum(to_limit * (1 + _e_minus_p(T)) / (2 * momentum(T / ELECTRON_KEV) * k), 1)

    def rest(self, T: Any, k: Any, to_limit: Any, sin2: Any) -> Any:
        """1 - k / k_max, where k_max is the limit at the angle with sin2 = sin^2(theta / 2)."""
        return (to_limit * (1 + _e_minus_p(T)) - 2 * momentum(T / ELECTRON_KEV) * k * sin2) / T

    def angle_factor(self, T: Any, k: Any, to_limit: Any, sin2: Any) -> Any:
        return limit_factor(T, self.rest(T, k, to_limit, sin2))

    def sin2_to_max(self, T: Array, k: Array, to_limit: Array, sin2: Array, cos2: Array) -> Array:
        max_sin2 = self.max_sin2(T, k, to_limit)
        return jnp.where(max_sin2 < 1, jnp.maximum(max_sin2 - sin2, 0), cos2)
