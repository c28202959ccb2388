"""The discrete kinetic energies, or levels, through which the particles descend.

A particle that is created between two levels is shared between them, so that both the number and
the energy are conserved. The flux at a level is an integral over the energy around it.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.tracing import array_module

LOWEST_LEVEL_KEV = 0.5
# The number of levels, and the power of the index to which ln(highest / level) is proportional.
_INCIDENT, _CASCADE = (72, 3.5), (48, 1.5)


class Levels(NamedTuple):
    """Falling energies in keV."""

    kev: Any
    edges: Any  # of the cell around each level. The first and the last cell end at their level

    @classmethod
    def of(cls, by_half_steps: Any) -> "Levels":
        parts = by_half_steps[:1], by_half_steps[1::2], by_half_steps[-1:]
        return cls(by_half_steps[::2], array_module(by_half_steps).concatenate(parts))

    @property
    def next_kev(self) -> Array:
        """The energy of the next lower level, which is 0 for the last."""
        return jnp.append(self.kev[1:], 0.0)

    def shares(self, kev: Any) -> Array:
        """The weight of each level, on a new last axis, for particles of these energies.

        Above the first level the weights fall to 0 within one step.
        """
        kev, padding = jnp.asarray(kev)[..., None], (None,) * jnp.ndim(kev)
        previous = jnp.append(2 * self.kev[0] - self.kev[1], self.kev[:-1])
        above, at, below = (x[padding] for x in (previous, self.kev, self.next_kev))
        hats = jnp.where(kev > at, (above - kev) / (above - at), (kev - below) / (at - below))
        return jnp.where(hats > 0, hats, 0.0)


def _graded(highest_kev: Any, count: int, power: float) -> Levels:
    rising = (1 + np.arange(2 * count - 1) / 2) ** power - 1
    return Levels.of(highest_kev * (LOWEST_LEVEL_KEV / highest_kev) ** (rising / rising[-1]))


class Incident(NamedTuple):
    """The incident electrons, and the levels that suit them."""

    levels: Levels  # of the incident electrons themselves, which must resolve the spectrum's tip
    cascade_levels: Levels  # of all other particles
    numbers: Any  # of electrons that enter at each of the `levels`
    slowest_kev: Any  # the lowest incident energy that the depth cells must resolve

    @classmethod
    def beam(cls, kev: Any) -> "Incident":
        numbers = 1.0 * (np.arange(_INCIDENT[0]) == 0)
        return cls(_graded(kev, *_INCIDENT), _graded(kev, *_CASCADE), numbers, kev)
