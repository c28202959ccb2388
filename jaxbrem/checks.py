"""Conversion and validation of user input: errors for concrete values, masks under a trace."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .numerics.chunks import is_traced

Numbers = ArrayLike | Sequence[Any]


class DomainWarning(UserWarning):
    """A result lies where its model is not to be trusted."""


def warn(message: str, stacklevel: int = 2) -> None:
    warnings.warn(message, DomainWarning, stacklevel=stacklevel + 1)


def as_float64(name: str, value: Numbers) -> Any:
    """A float64 array: NumPy's for concrete input, so that checking it compiles nothing."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "jaxbrem needs float64, which has been turned off: "
            'call jax.config.update("jax_enable_x64", True)'
        )
    if is_traced(value):
        return jnp.asarray(value, dtype=jnp.float64)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be real numbers, got {value!r:.60}")
    return array.astype(np.float64, copy=False)


def require(ok: Any, name: str, value: Any, unit: str, wanted: str) -> None:
    """Raise for the first element of `value` that is not `ok`. Traced values pass."""
    if is_traced((ok, value)) or np.all(ok):
        return
    ok, value = np.broadcast_arrays(ok, value)
    raise ValueError(f"{name} = {f'{value[~ok][0]:.10g} {unit}'.strip()}: it must be {wanted}")


def concrete(value: Any) -> Any:
    """NumPy's view of an array, unless it is traced."""
    return value if is_traced(value) else np.asarray(value)


@dataclass(frozen=True)
class Quantity:
    """An argument and the closed interval in which it makes sense."""

    name: str
    unit: str
    low: float
    high: float
    wanted: str
    harmless: float  # stands in for impossible values under a trace

    def allows(self, value: Any) -> Array:
        return (value >= self.low) & (value <= self.high)

    def convert(self, value: Numbers) -> Any:
        array = as_float64(self.name, value)
        require(self.allows(array), self.name, array, self.unit, self.wanted)
        return array


_HUGE, _TINY = float(np.finfo(float).max), float(np.finfo(float).tiny)
_PI = np.pi * (1 + 1e-7)  # pi in float32 is a little larger
_DEGREES = "; angles are radians, so convert degrees with numpy.radians"
ELECTRON = Quantity("electron_kev", "keV", 0.0, _HUGE, "finite and not negative", 1000.0)
PHOTON = Quantity("photon_kev", "keV", _TINY, _HUGE, "finite and positive", 500.0)
THETA = Quantity("theta", "rad", 0.0, _PI, "between 0 and pi" + _DEGREES, 1.0)
THETA_E = Quantity("theta_e", "rad", 0.0, _PI, THETA.wanted, 1.0)
PHI = Quantity("phi", "rad", -2 * _PI, 2 * _PI, "between -2 pi and 2 pi" + _DEGREES, 1.0)
RECOIL = Quantity("q", "1/bohr", 0.0, _HUGE, "finite and not negative", 1.0)
NUCLEAR_CHARGE = Quantity("Z", "e", _TINY, 137.0, "positive and at most 137", 1.0)


def require_charge(charge: Any, Z: Any) -> None:
    limit = f"Z = {float(Z):g}" if np.ndim(Z) == 0 and not is_traced(Z) else "Z"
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


def require_count(name: str, value: object, low: int, high: int) -> None:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value not in range(low, high + 1):
        raise ValueError(f"{name} = {value!r}: it must be a whole number from {low} to {high}")
