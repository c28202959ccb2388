"""What all electron distributions share: parameters with units, pytrees and sums."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Quantity
from .._inputs.units import Unit
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import pytree
from ..constants import ELECTRON_KEV

_POSITIVE = (1e-300, 1e12, "finite and positive")
PARAMETERS = {
    quantity.name: quantity
    for quantity in (
        Quantity("density", units.PER_M3, 0.0, 1e300, "finite and not negative", 0.0),
        Quantity("index", units.NUMBER, -100.0, 100.0, "between -100 and 100", 0.0),
        Quantity("pitch_width", units.RADIAN, 1e-4, 1e3, "at least 1e-4; for less use a Beam", 1.0),
        Quantity("pitch_angle", units.RADIAN, 0.0, checks.THETA.high, checks.THETA.wanted, 0.0),
        Quantity("min_kev", units.KEV, 0.0, 1e12, "finite and not negative", 10.0),
        Quantity("max_kev", units.KEV, *_POSITIVE, 100.0),
        Quantity("energy_kev", units.KEV, *_POSITIVE, 100.0),
        Quantity("temperature_kev", units.TEMPERATURE, *_POSITIVE, 10.0),
    )
}
_MAY_BE_ZERO = {"density", "index", "pitch_angle"}  # and still leave the distribution a shape


def kinetic_kev(p: Any) -> Any:
    return ELECTRON_KEV * p * p / (1 + (1 + p * p) ** 0.5)


def as_leaf(name: str, value: Any, unit: Unit) -> Any:
    """A value that JAX accepts. None and small integers stay: `vmap` takes them for axes."""
    is_small_integer = isinstance(value, int) and abs(value) < 2**31
    if value is None or is_small_integer or isinstance(value, float | jax.Array):
        return value
    return as_float64(name, value, unit)[()]


class Distribution:
    """Electrons f(p, xi), in m^-3 per (m c)^3, with xi the cosine of the pitch angle.

    Each is an immutable pytree, so gradients reach its parameters. Add them with +.
    """

    def __post_init__(self) -> None:
        for name, value in self._parameters().items():
            vars(self)[name] = as_leaf(name, value, PARAMETERS[name].unit)

    def __add__(self, other: "Distribution") -> "Sum":
        if not isinstance(other, Distribution):
            return NotImplemented
        return Sum(self.parts() + other.parts())

    def _parameters(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in PARAMETERS}

    def parts(self) -> tuple["Distribution", ...]:
        return (self,)

    def cutoffs(self) -> tuple[Any, ...]:
        """Photon energies in keV, rising, at which the spectrum has a kink or a step."""
        return ()

    def decay(self, photon_kev: Array) -> Array:
        """Roughly by how many e-folds the spectrum has fallen. Only its smoothness matters."""
        return jnp.zeros_like(photon_kev)

    def validity(self) -> Any:
        """1. An impossible parameter raises ValueError, or under a trace makes this NaN."""
        possible: Any = True
        for name, value in self._parameters().items():
            possible &= PARAMETERS[name].allows(PARAMETERS[name].convert(value))
        if len(ends := self.cutoffs()) == 2:
            checks.require(ends[0] < ends[1], "min_kev", ends[0], "keV", "below max_kev")
            possible &= ends[0] < ends[1]
        return jnp.where(possible, 1.0, jnp.nan)

    def prepared(self) -> tuple[Self, Any]:
        """The same in float64, and a factor for its emission: its `validity`, or 0 if it is empty.

        At the edge of a profile the energies vanish along with the density. Such a cell has no
        shape, so it gets a harmless one.
        """
        values = {
            name: as_float64(name, value, PARAMETERS[name].unit)
            for name, value in self._parameters().items()
        }
        for name, value in values.items():
            if value.ndim:
                raise ValueError(
                    f"{name} must be one number; for many use jax.vmap or an EmissionKernel"
                )
        where = jnp.where if is_traced(values) else np.where
        has_no_shape = sum(values[name] == 0 for name in values.keys() - _MAY_BE_ZERO) > 0
        is_empty = has_no_shape & (values.get("density", 1.0) == 0)
        safe = object.__new__(type(self))
        vars(safe).update(vars(self))
        for name, value in values.items():
            vars(safe)[name] = where(is_empty, PARAMETERS[name].harmless, value)
        return safe, jnp.where(is_empty, 0.0, safe.validity())


@pytree
@dataclass(frozen=True)
class Sum(Distribution):
    """Several populations together.

    Args:
        terms: A tuple of distributions. `a + b` makes one.
    """

    terms: tuple[Distribution, ...]

    def parts(self) -> tuple[Distribution, ...]:
        return tuple(part for term in self.terms for part in term.parts())
