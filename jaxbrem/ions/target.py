"""The base class of target atoms and ions, as the cross sections use them."""

from abc import ABC, abstractmethod
from math import prod
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._runtime.aliases import HasAliases
from .._runtime.device.tracing import first_along, is_traced
from . import configurations, incoherent


class Target(HasAliases, ABC):
    """A nucleus and its bound electrons. It is an immutable pytree with leading batch axes."""

    Z: Array
    charge: Array
    same_element_axes: int = 0  # Z does not vary along this many of the last batch axes
    _refinement: int = 1  # multiplies the number of quadrature nodes, to resolve the form factor

    _ALIASES: ClassVar[dict[str, str]] = {
        "repeats": "_repeated_axes",
        "nuclei": "_distinct_nuclei",
        "is_frozen": "_is_immutable",
        "bound_share": "_normalized_form_factor",
        "lost_share": "_form_factor_deficit",
        "unscreened_share": "_screening_factor",
        "is_possible": "_is_valid",
        "refinement": "_refinement",
        "incoherent_logarithms": "_incoherent_logarithms",
        "check": "_check",
        "flatten": "_flattened",
    }

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch, which is () for one ion."""
        return np.shape(self.Z)

    @property
    def _repeated_axes(self) -> tuple[int, ...]:
        """The batch axes along which Z does not vary."""
        ndim = len(self.shape)
        return tuple(range(max(ndim - self.same_element_axes, 0), ndim))

    @property
    def _distinct_nuclei(self) -> int:
        """The number of entries of Z that may differ from each other."""
        return prod(self.shape[: len(self.shape) - len(self._repeated_axes)])

    @property
    def _is_immutable(self) -> bool:
        """Whether all leaves are concrete JAX arrays, which unlike NumPy arrays cannot change."""
        leaves = jax.tree.leaves(self)
        return all(isinstance(leaf, Array) for leaf in leaves) and not is_traced(leaves)

    @abstractmethod
    def _normalized_form_factor(self, q2: Array) -> Array:
        """F / N of a single ion at q^2 in 1/bohr^2, where N is its number of electrons."""

    def _form_factor_deficit(self, q2: Array) -> Array:
        """1 - F / N. Override it where the difference would cancel."""
        return 1 - self._normalized_form_factor(q2)

    def _screening_factor(self, q2: Array) -> Array:
        """(Z - F) / Z."""
        ionized = self.charge / self.Z
        return ionized + (1 - ionized) * self._form_factor_deficit(q2)

    def _incoherent_logarithms(self, table: Array) -> Array:
        """The `incoherent.logarithms` of a single ion. By default they come from the table."""
        return incoherent.from_table(table, self.Z, self.charge)

    def _occupations(self) -> Any:
        """The `configurations.as_occupations` of each ion, along a new last axis."""
        return np.full((*self.shape, 1), configurations.GROUND)

    def _is_valid(self) -> Array:
        """For each ion of the batch, whether its parameters are valid."""
        charge_fits = (self.charge >= 0) & (self.charge <= self.Z)
        return checks.NUCLEAR_CHARGE.allows(self.Z) & charge_fits & self._is_one_element(self.Z)

    def _is_one_element(self, Z: Any) -> Array:
        return first_along(Z, self._repeated_axes) == Z

    def _check(self) -> None:
        """Raise ValueError if a concrete parameter is invalid."""
        checks.require_charge(checks.concrete(self.charge), checks.NUCLEAR_CHARGE.convert(self.Z))
        if not is_traced(self.Z) and not np.all(self._is_one_element(np.asarray(self.Z))):
            raise ValueError(
                "this batch was built for one element but Z varies: rebuild it with Ion"
            )

    def _flattened(self) -> Self:
        """Reshape the batch to one axis."""
        ndim = len(self.shape)
        return jax.tree.map(lambda x: x.reshape(jnp.size(self.Z), *x.shape[ndim:]), self)

    def as_target(self) -> "Target":
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one")
