"""The variables of a table's electron-electron part, which ends at the kinematic limit.

Here `left` is the distance of k from that limit along the beam. Above `_corner` the limit also cuts
off the widest angles, which puts a kink in the spectrum, so nodes crowd there too.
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
from .grid import ANGLE_STEP, PHOTON_STEP, Grid, bisected, ln

_CORNER_WIDTH = 3e-3  # as a share of its energy
_LEAST_SHARE = 0.01  # the table ends at `tip_kev` below the limit, or at this share of it


def _forward(T: Any) -> Any:
    """E - p."""
    return 1 / (1 + T / ELECTRON_KEV + momentum(T / ELECTRON_KEV))


def _corner(T: Any) -> Any:
    """The limit of k at 180 degrees."""
    return T / (1 + 1 / _forward(T))


def _asinh(x: Any) -> Any:
    xp: Any = jnp if isinstance(x, Array) else np
    sign = xp.where(x < 0, -1, 1)
    return sign * ln(sign * x + xp.sqrt(1 + x * x))


@jax.jit
def limit_factor(T: Array, rest: Array) -> Array:
    """What the spline of ddcs leaves out. `rest` is 1 - k / (its limit at that angle)."""
    safe = jnp.where(rest > 0, rest, 1.0)
    factor = jnp.sqrt(safe) * electrons.coulomb_factor(T / ELECTRON_KEV, safe)
    return jnp.where(rest > 0, factor, 0.0)


@dataclass(frozen=True)
class ElectronGrid(Grid):
    @classmethod
    def beside(cls, nuclear: Grid, resolution: float) -> "ElectronGrid":
        # At 4 eV from the limit the Coulomb factor is 2e-4.
        own: dict[str, Any] = {
            "tip_kev": 4e-3,
            "tip_power": 0.0,
            "forward": 0.02,
            "backward": 1e-5,
            "middle": 12.0,
        }
        grid = cls(**vars(nuclear) | own)
        low, high = grid._ends(np.array(grid.max_kev))
        angles = 2 * grid.middle - log(grid.forward * grid.backward)
        counts = {"photons": (high - low) / PHOTON_STEP, "angles": angles / ANGLE_STEP}
        return cls(**vars(grid) | {name: ceil(resolution * x) + 1 for name, x in counts.items()})

    def limit(self, T: Any) -> Any:
        return T / (1 + _forward(T))

    def _least_left(self, T: Any) -> Any:
        return 1 / (1 / self.tip_kev + 1 / (_LEAST_SHARE * self.limit(T)))

    def _variable(self, T: Any, k: Any, left: Any) -> Any:
        return ln(k / left) + _asinh((k / _corner(T) - 1) / _CORNER_WIDTH)

    def _ends(self, T: Any) -> tuple[Any, Any]:
        limit, least, softest = self.limit(T), self._least_left(T), self.softest * T
        return self._variable(T, softest, limit - softest), self._variable(T, limit - least, least)

    def photon_place(self, T: Any, k: Any, left: Any) -> Any:
        low, high = self._ends(T)
        return (self._variable(T, k, left) - low) * ((self.photons - 1) / (high - low))

    def photon_nodes(self) -> tuple[Vector, Vector]:
        T = self.energy_nodes()[:, None]

        def energies(logit: Vector) -> tuple[Vector, Vector]:
            return self.limit(T) / (1 + np.exp(-logit)), self.limit(T) / (1 + np.exp(logit))

        wanted = np.arange(self.photons) + 0.0 * T
        return energies(bisected(lambda x: self.photon_place(T, *energies(x)), wanted, -40, 40))

    def locate(self, T: Array, k: Array, left: Array) -> tuple[Array, Array, Array, Any]:
        own = left - self.limit(T) * _forward(T)
        is_open = own > self._least_left(T)
        k, own = (jnp.where(is_open, x, self.limit(T) / 2) for x in (k, own))
        return k, own, self.photon_place(T, k, own), is_open.astype(k.dtype)

    def widest(self, T: Any, k: Any, left: Any) -> Any:
        xp: Any = jnp if isinstance(T, Array) else np
        return xp.minimum(left * (1 + _forward(T)) / (2 * momentum(T / ELECTRON_KEV) * k), 1)

    def rest(self, T: Any, k: Any, left: Any, sin2: Any) -> Any:
        return (left * (1 + _forward(T)) - 2 * momentum(T / ELECTRON_KEV) * k * sin2) / T

    def angle_factor(self, T: Any, k: Any, left: Any, sin2: Any) -> Any:
        return limit_factor(T, self.rest(T, k, left, sin2))

    def room(self, T: Array, k: Array, left: Array, sin2: Array, cos2: Array) -> Array:
        widest = self.widest(T, k, left)
        return jnp.where(widest < 1, jnp.maximum(widest - sin2, 0), cos2)
