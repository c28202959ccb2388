"""The Stokes parameters I and Q of a cross section."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Stokes(NamedTuple):
    """A cross section and its linear polarization. By symmetry U and V vanish.

    Attributes:
        intensity: I, the cross section summed over the photon's polarizations.
        q: Q, the cross section for an electric vector in the plane of the incident electron and
            the photon, minus the cross section for an electric vector perpendicular to that plane.
            None if it was not computed.
        limit: The limit of Q / I, for points where both vanish.
    """

    intensity: Array
    q: Array | None = None
    limit: Any = 0.0

    @property
    def parameters(self) -> tuple[Array, ...]:
        """I, and Q if it was computed."""
        return (self.intensity,) if self.q is None else (self.intensity, self.q)

    @jax.jit
    def polarization(self) -> Array:
        """The degree of linear polarization, Q / I."""
        excess = self.q - self.limit * self.intensity
        return self.limit + excess / jnp.where(self.intensity == 0, 1.0, self.intensity)


@jax.jit
def _sum_of_trees(terms: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: reduce(add, leaves), *terms)


def added(terms: Sequence[Any]) -> Any:
    """The sum of arrays, or of pytrees of one structure such as `Stokes`."""
    return terms[0] if len(terms) == 1 else _sum_of_trees(terms)
