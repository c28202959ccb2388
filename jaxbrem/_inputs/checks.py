"""Validation of user input. Invalid concrete values raise errors, and traced ones are masked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._runtime.device.tracing import is_traced
from .._runtime.notices import warn_caller
from . import units
from .arrays import as_float64, as_scalar
from .units import Unit

Numbers = ArrayLike | Sequence[Any]


class DomainWarning(UserWarning):
    """A result is outside the range where its model is reliable, or omits a contribution."""


def warn(message: str) -> None:
    warn_caller(message, DomainWarning)


def require(ok: Any, name: str, value: Any, unit: Unit | str, wanted: str) -> None:
    """Raise ValueError for the first element of `value` that is not `ok`, unless it is traced."""
    if is_traced((ok, value)) or np.all(ok):
        return
    ok, value = np.broadcast_arrays(ok, value)
    raise ValueError(f"{name} = {f'{value[~ok][0]:.10g} {unit}'.strip()}: it must be {wanted}")


def concrete(value: Any) -> Any:
    """Convert to a NumPy array, unless the value is traced."""
    return value if is_traced(value) else np.asarray(value)


@dataclass(frozen=True)
class Quantity:
    """A numeric argument, with its unit and the closed interval of its valid values."""

    name: str
    unit: Unit
    low: float
    high: float
    wanted: str
    safe_value: float  # replaces invalid values under a trace

    def allows(self, value: Any) -> Array:
        low, high = self.low, self.high
        if getattr(value, "dtype", None) == np.float32:  # the limits must not round to 0 or inf
            low, high = max(low, _SINGLE_TINY) if low > 0 else low, min(high, _SINGLE_HUGE)
        return (value >= low) & (value <= high)

    def converted(self, value: Numbers, stays_on_device: bool = False) -> Any:
        """Convert to float64 in this argument's unit, without checking the range."""
        is_real = isinstance(value, Array) and value.dtype.kind in "fiu"
        if stays_on_device and is_real and jax.enable_x64.value:
            return jnp.asarray(value, jnp.float64)
        return as_float64(self.name, value, self.unit)

    def check(self, array: Any) -> None:
        if not is_traced(array):
            require(self.allows(array), self.name, array, self.unit, self.wanted)

    def convert(self, value: Numbers) -> Any:
        array = self.converted(value)
        self.check(array)
        return array

    def vector(self, value: Numbers) -> Any:
        """Convert and validate a number or a list, for use as an axis of a dataset."""
        array = np.atleast_1d(self.convert(value))
        if array.ndim != 1 or not array.size:
            raise ValueError(
                f"{self.name} must be a number or a list of numbers, not shape {array.shape}"
            )
        return array

    def scalar(self, value: Numbers) -> float:
        return float(self.convert(as_scalar(self.name, value, self.unit)))


_HUGE, _TINY = float(np.finfo(float).max), float(np.finfo(float).tiny)
_SINGLE_HUGE, _SINGLE_TINY = float(np.finfo(np.float32).max), float(np.finfo(np.float32).tiny)
_PI = np.pi * (1 + 1e-7)  # pi in float32 is a little larger
_DEGREES = "; angles are radians, so convert degrees with numpy.radians"
ELECTRON = Quantity("electron_kev", units.KEV, 0.0, _HUGE, "finite and not negative", 1000.0)
PHOTON = Quantity("photon_kev", units.KEV, _TINY, _HUGE, "finite and positive", 500.0)
THETA = Quantity("theta", units.RADIAN, 0.0, _PI, "between 0 and pi" + _DEGREES, 1.0)
THETA_E = Quantity("theta_e", units.RADIAN, 0.0, _PI, THETA.wanted, 1.0)
PHI = Quantity("phi", units.RADIAN, -2 * _PI, 2 * _PI, "between -2 pi and 2 pi" + _DEGREES, 1.0)
RECOIL = Quantity("q", units.PER_BOHR, 0.0, _HUGE, "finite and not negative", 1.0)
NUCLEAR_CHARGE = Quantity("Z", units.CHARGE, _TINY, 137.0, "positive and at most 137", 1.0)


def one_nucleus(Z: Numbers, charge: Numbers) -> tuple[float, float]:
    """Validate and return Z and the charge of a single, untraced ion."""
    nucleus, net = NUCLEAR_CHARGE.scalar(Z), as_scalar("charge", charge, units.CHARGE)
    require_charge(net, nucleus)
    return nucleus, net


def require_charge(charge: Any, Z: Any) -> None:
    if is_traced((charge, Z)):
        return
    limit = f"Z = {float(Z):g}" if np.ndim(Z) == 0 else "Z"
    require((charge >= 0) & (charge <= Z), "charge", charge, "e", f"between 0 and {limit}")


def broadcast_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose one of {', '.join(choices)}")


def switch(name: str, value: Any) -> bool:
    """Validate a boolean option. Strings are rejected, since even "no" would count as true."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise ValueError(f"{name} = {value!r:.60}: it must be True or False, and static under jit")
    return bool(value)


def switches(**values: Any) -> None:
    """Validate several boolean options. None is allowed, and means off or the default."""
    for name, value in values.items():
        if value is not None:
            switch(name, value)


def count(name: str, value: Any, low: int, high: int) -> int:
    """Validate an integer from `low` to `high`, of any integer type."""
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iu" or not low <= number <= high:
        raise ValueError(f"{name} = {value!r}: it must be an integer from {low} to {high}")
    return int(number)
