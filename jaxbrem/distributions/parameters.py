"""The unit and the allowed range of each parameter of a distribution, by its name."""

from typing import Any

import jax

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Quantity
from .._inputs.units import Unit

_POSITIVE = (1e-300, 1e12, "finite and positive")
PARAMETERS = {
    quantity.name: quantity
    for quantity in (
        Quantity("density", units.PER_M3, 0.0, 1e300, "finite and not negative", 0.0),
        Quantity("index", units.NUMBER, -100.0, 100.0, "between -100 and 100", 0.0),
        Quantity("upper_index", units.NUMBER, -100.0, 100.0, "between -100 and 100", 0.0),
        Quantity("kappa", units.NUMBER, 1.5 + 1e-9, 1e12, "finite and above 1.5", 5.0),
        Quantity("pitch_width", units.RADIAN, 1e-4, 1e3, "at least 1e-4; for less use a Beam", 1.0),
        Quantity("pitch_angle", units.RADIAN, 0.0, checks.THETA.high, checks.THETA.wanted, 0.0),
        Quantity("min_kev", units.KEV, 0.0, 1e12, "finite and not negative", 10.0),
        Quantity("max_kev", units.KEV, *_POSITIVE, 100.0),
        Quantity("break_kev", units.KEV, *_POSITIVE, 50.0),
        Quantity("energy_kev", units.KEV, *_POSITIVE, 100.0),
        Quantity("temperature_kev", units.TEMPERATURE, *_POSITIVE, 10.0),
    )
}
# The shape of f stays defined when these are 0.
MAY_BE_ZERO = {"density", "index", "upper_index", "pitch_angle"}


def as_leaf(name: str, value: Any, unit: Unit) -> Any:
    """Convert a parameter to a pytree leaf.

    None and small integers pass unchanged, so that a distribution can serve as `in_axes` of `vmap`.
    """
    is_small_integer = isinstance(value, int) and abs(value) < 2**31
    if value is None or is_small_integer or isinstance(value, float | jax.Array):
        return value
    return as_float64(name, value, unit)[()]
