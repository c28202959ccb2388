"""`ProcessSum`: several processes as one. All sums over processes are made here."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from .._runtime.pytree import pytree
from ..ions.target import Target
from .base import Estimate, MaterialCrossSection, PairRate, Process
from .stokes import Stokes, added

Key = TypeVar("Key", bound=Hashable)


@pytree
@dataclass(frozen=True)
class ProcessSum(Process):
    """The sum of at least one process. Its terms may differ in their support: see `grouped`."""

    terms: tuple[Process, ...]

    def __iter__(self) -> Iterator[Process]:
        return iter(self.terms)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self)

    def grouped(self, key: Callable[[Process], Key]) -> dict[Key, "ProcessSum"]:
        """The partial sums of the terms that have the same key."""
        keys = dict.fromkeys(map(key, self))
        return {
            value: ProcessSum(tuple(term for term in self if key(term) == value)) for value in keys
        }

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        return added([term.stokes(ions, T, k, theta) for term in self])

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        return added([term.ddcs(ions, T, k, theta) for term in self])

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        return added([term.sdcs(ions, T, k) for term in self])

    def polarization(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        if len(self.terms) == 1:  # it may have a cheaper way than through I and Q
            return self.terms[0].polarization(ions, T, k, theta)
        return super().polarization(ions, T, k, theta)

    def estimate(self, ions: Target, *point: Any) -> Estimate:
        return added([term.estimate(ions, *point) for term in self])

    def weighted_model_error(self, values: Sequence[Array], ions: Target, *point: Any) -> Array:
        """The `model_error` of the sum, given the cross section of each term."""
        pairs = zip(self, values, strict=True)
        error, total = added([(x * term.model_error(ions, *point), x) for term, x in pairs])
        return error / jnp.where(total == 0, 1.0, total)

    def model_error(self, ions: Target, *point: Any) -> Array:
        values = [term.cross_section(ions, *point) for term in self]
        return self.weighted_model_error(values, ions, *point)

    def energy_loss(self, ions: Target, T: Any) -> Array:
        return added([term.energy_loss(ions, T) for term in self])

    def with_free_electrons(self) -> "ProcessSum":
        return ProcessSum(tuple(term.with_free_electrons() for term in self))

    def pair_rates(self) -> list[PairRate]:
        return [rate for term in self for rate in term.pair_rates()]

    def in_material(self, batches: Sequence[Target], numbers: Array) -> MaterialCrossSection:
        return _MaterialSum([term.in_material(batches, numbers) for term in self])


@pytree
@dataclass(frozen=True)
class _MaterialSum:
    terms: list[MaterialCrossSection]

    def ddcs(self, T: Array, k: Array, versine: Array) -> Array:
        return added([term.ddcs(T, k, versine) for term in self.terms])
