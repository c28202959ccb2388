"""What a cross section needs to know of the atom or ion that the electron hits."""

from abc import ABC, abstractmethod
from math import prod
from typing import Any, ClassVar, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.arrays import as_float64
from .._runtime.aliases import HasAliases
from .._runtime.device.tracing import first_along, is_traced
from .._runtime.device.tuning import current
from . import incoherent


class Target(HasAliases, ABC):
    """A nucleus and its bound electrons: an immutable pytree whose leaves lead with batch axes."""

    Z: Array
    charge: Array
    same_element_axes: int = 0  # Z does not vary along this many of the last batch axes
    _refinement: int = 1  # its form factor needs this many times the usual nodes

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
        """How many entries of Z may differ."""
        return prod(self.shape[: len(self.shape) - len(self._repeated_axes)])

    @property
    def _is_immutable(self) -> bool:
        """Whether its numbers are known and cannot change, as those in NumPy's arrays could."""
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
        """S(q) of a single ion. Unless it knows better, that of its Z and charge in the table."""
        return incoherent.from_table(table, self.Z, self.charge)

    def _is_valid(self) -> Array:
        """For each ion of the batch, whether its parameters make sense."""
        charge_fits = (self.charge >= 0) & (self.charge <= self.Z)
        return checks.NUCLEAR_CHARGE.allows(self.Z) & charge_fits & self._is_one_element(self.Z)

    def _is_one_element(self, Z: Any) -> Array:
        return first_along(Z, self._repeated_axes) == Z

    def _check(self) -> None:
        """Raise ValueError if a concrete parameter makes no sense."""
        checks.require_charge(checks.concrete(self.charge), checks.NUCLEAR_CHARGE.convert(self.Z))
        if not is_traced(self.Z) and not np.all(self._is_one_element(np.asarray(self.Z))):
            raise ValueError(
                "this batch was built for one element but Z varies: rebuild it with Ion"
            )

    def _flattened(self) -> Self:
        """The same ions along one batch axis."""
        ndim = len(self.shape)
        return jax.tree.map(lambda x: x.reshape(jnp.size(self.Z), *x.shape[ndim:]), self)

    def as_target(self) -> "Target":
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one")


class TargetLike(Protocol):
    """An `Ion`, a `TabulatedIon`, or anything else that can stand for one."""

    def as_target(self) -> Target: ...


def checked_target(ion: TargetLike) -> Target:
    if not hasattr(ion, "as_target"):
        raise TypeError(f"expected an ion, such as jaxbrem.ion('W', 20), but got {ion!r:.60}")
    target = ion.as_target()
    if not vars(target).get("_is_checked"):
        is_known_on_device = not current().is_cpu and target._is_immutable
        if not (is_known_on_device and _all_possible(target)):
            target._check()
        vars(target)["_is_checked"] = target._is_immutable
    if all(isinstance(leaf, Array) for leaf in jax.tree.leaves(target)):
        return target
    return jax.tree.map(_as_leaf, target)


def _as_leaf(leaf: Any) -> Any:
    return leaf if isinstance(leaf, Array) else as_float64("a leaf of the ion", leaf)


def _all_possible(target: Target) -> bool:
    with jax.ensure_compile_time_eval():
        return bool(jnp.all(target._is_valid()))


@jax.jit
def _form_factor(target: Target, q: Array) -> Array:
    def of_one(ion: Target) -> Array:
        f = (ion.Z - ion.charge) * ion._normalized_form_factor(q * q)
        return f * jnp.where(ion._is_valid() & checks.RECOIL.allows(q), 1.0, jnp.nan)

    return jax.vmap(of_one)(target._flattened()).reshape(target.shape + q.shape)


def form_factor(ion: TargetLike, q: checks.Numbers) -> Array:
    """The form factor F in electrons, which falls from Z - charge to 0.

    Args:
        ion: An ion, a batch of ions or a solved atom.
        q: Momentum transfers in 1/bohr.

    Returns:
        An array of the shape `ion.shape + q.shape`.

    Example:
        >>> jb.form_factor(jb.ion("Ar", [0, 8]), [0.0, 5.0]).round(1).tolist()
        [[18.0, 5.9], [10.0, 5.9]]
    """
    return _form_factor(checked_target(ion), checks.RECOIL.convert(q))


@jax.jit
def _incoherent_function(table: Array, target: Target, q: Array) -> Array:
    is_recoil = checks.RECOIL.allows(q)
    q2 = jnp.where(is_recoil, jnp.minimum(q, 1e50), 1.0) ** 2

    def of_one(ion: Target) -> Array:
        S = (ion.Z - ion.charge) * incoherent.share(ion._incoherent_logarithms(table), q2)
        return S * jnp.where(ion._is_valid() & is_recoil, 1.0, jnp.nan)

    return jax.vmap(of_one)(target._flattened()).reshape(target.shape + q.shape)


def incoherent_function(ion: TargetLike, q: checks.Numbers) -> Array:
    """The incoherent scattering function S in electrons, which rises from 0 to Z - charge.

    Args:
        ion: A solved atom has its own S. Any other ion has that of the ground state with its Z and
            charge, whatever its screening.
        q: Momentum transfers in 1/bohr.

    Returns:
        An array of the shape `ion.shape + q.shape`.
    """
    target = checked_target(ion)
    if not is_traced(target.Z) and np.any(np.asarray(target.Z) > incoherent.HEAVIEST):
        checks.warn(
            f"the table of S(q) ends at Z = {incoherent.HEAVIEST}, which stands in above it"
        )
    return _incoherent_function(incoherent.table(), target, checks.RECOIL.convert(q))
