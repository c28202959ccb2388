"""The grid in k / T on which cross sections and spectra are tabulated."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit

from ..._numerics.types import Vector

_SCALE = 2.5


def stretched(logit: Any, xp: Any = np) -> Any:
    """The variable in which the nodes are uniform, from the logit ln(k / (T - k))."""
    return xp.arcsinh(logit / _SCALE)


class FractionGrid(NamedTuple):
    """Values of k / T, which are dense for soft photons and at the tip."""

    first_logit: float
    last_logit: float
    size: int

    @property
    def _ends(self) -> Vector:
        return stretched(np.array([self.first_logit, self.last_logit]))

    @property
    def nodes(self) -> Vector:
        low, high = self._ends
        return expit(_SCALE * np.sinh(np.linspace(low, high, self.size)))

    def position(self, logit: Any) -> Array:
        """The position of a logit among the `nodes`, as a fractional index."""
        low, high = self._ends
        return (self.size - 1) * (stretched(logit, jnp) - low) / (high - low)
