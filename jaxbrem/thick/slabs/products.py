"""`Products`: the particles that an interaction creates, and their transfer to the levels."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .deflections import Operators
from .levels import Levels

MIDPOINTS = (np.arange(160)[None] + 0.5) / 160  # the rule for a spectrum of products


class Products(NamedTuple):
    """A quadrature over the products of the particles at each level: (level, node)."""

    rates: Array  # in cm^2/g
    kev: Array
    x: Array  # sin^2 of half the angle from the parent's direction

    def joined(self, *others: "Products") -> "Products":
        columns = zip(self, *others, strict=True)
        return Products(*(jnp.concatenate(x, axis=1) for x in columns))

    def below(self, highest_kev: Array) -> "Products":
        """Replace products above an energy by more of them at that energy."""
        kev = jnp.minimum(self.kev, highest_kev[:, None])
        return Products(self.rates * self.kev / jnp.where(kev > 0, kev, 1.0), kev, self.x)

    def transfers(self, levels: Levels, operators: Operators) -> Array:
        """The rates with the axes (from level, to level, turn)."""
        by_turn = self.rates[..., None] * operators.turn_weights(self.x)
        return jnp.einsum("gqh,gqn->ghn", levels.shares(self.kev), by_turn)
