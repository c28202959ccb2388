"""Conversion of numbers in any container to float64 arrays in jaxbrem's units.

Objects of astropy, pint, xarray, pandas and SciPy are recognised by their attributes, so those
packages are never imported.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Decimal
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._runtime.device.tracing import array_module, defensive_copy, is_traced
from .._runtime.notices import UnitWarning, warn_caller
from . import units
from .units import Unit

_SCALAR_TYPES = (float, int, np.float64, np.float32, np.int64)
_is_float64_required = ContextVar("is_float64_required", default=True)


@contextmanager
def float64_not_required() -> Iterator[None]:
    """A context, or a decorator, for code that also works where JAX's float64 is turned off."""
    token = _is_float64_required.set(False)
    try:
        yield
    finally:
        _is_float64_required.reset(token)


def require_float64(subject: str = "this call") -> None:
    if not jax.enable_x64.value:
        raise RuntimeError(
            f"{subject} needs float64, which has been turned off: call "
            'jax.config.update("jax_enable_x64", True). Without it only ddcs, sdcs, polarization '
            'and sweep work, with precision="single"'
        )


def _is_nddata(value: Any) -> bool:
    """Whether this is like astropy's NDData, which has a separate unit and mask."""
    return hasattr(type(value), "uncertainty") and hasattr(type(value), "mask")


def _outer_mask(value: Any) -> Any:
    """The container's mask, which `_unwrapped` discards, or False."""
    has_mask = isinstance(value, np.ma.MaskedArray) or _is_nddata(value)
    return np.array(value.mask, bool) if has_mask and value.mask is not None else False


def _unwrapped(value: Any) -> Any:
    """The quantity inside a table's column or a labelled array, or else the value itself."""
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray
        return value.data
    if hasattr(getattr(value, "dtype", None), "units"):  # pandas with pint
        return getattr(value, "array", value).quantity
    if getattr(value, "unit", None) is None:
        return value
    if hasattr(value, "quantity"):  # astropy's tables
        return value.quantity
    if _is_nddata(value):
        return np.asarray(value.data) * value.unit
    return value


def _in_float64(quantity: Any) -> Any:
    """Promote a quantity to float64. A unit conversion keeps the dtype, and could overflow."""
    magnitude = quantity.magnitude if hasattr(quantity, "m_as") else quantity
    dtype = getattr(magnitude, "dtype", np.dtype(float))
    if not jnp.issubdtype(dtype, jnp.floating) or dtype.itemsize >= 8:
        return quantity
    wide = magnitude.astype(np.float64)
    return wide if magnitude is quantity else type(quantity)(wide, quantity.units)


def _changes_angle_units(quantity: Any, form: str) -> bool:
    """Whether converting to `form` adds or drops a radian or steradian, which pint allows."""
    if not hasattr(quantity, "m_as"):
        return False
    one = type(quantity)(1.0, quantity.units)
    given, wanted = (x.to_root_units() for x in (one, one.to(form)))
    is_plain_angle = given.unitless and form in ("rad", "deg")  # such as an arc over a radius
    return "rad" in str((given / wanted).units) and not is_plain_angle


def _from_quantity(name: str, quantity: Any, unit: Unit) -> tuple[Any, float]:
    """The quantity's magnitude, and the factor that converts it to `unit`."""
    quantity = _in_float64(quantity)
    given_unit = quantity.units if hasattr(quantity, "units") else quantity.unit
    magnitude_in = quantity.m_as if hasattr(quantity, "m_as") else quantity.to_value
    # A percentage cannot be converted to electrons, because the reference value is unknown here.
    is_relative = unit is units.ELECTRONS and str(given_unit) in ("%", "percent")
    for form, size in () if is_relative else unit.forms:
        with suppress(Exception):  # each package has its own error for a wrong dimension
            if not _changes_angle_units(quantity, form):
                return magnitude_in(form), size
    wanted = unit.symbol or "a dimensionless number"
    raise ValueError(
        f"{name} is in {str(given_unit) or 'no unit'}, which cannot be turned into {wanted}"
    )


def _is_same_unit(label: str, unit: Unit) -> bool:
    try:
        return abs(units.factor(label, unit) - 1) < 1e-9
    except ValueError:
        return label.lower() in ("none", "-", "n/a", "unitless")


def _check_unit_attribute(name: str, value: Any, unit: Unit) -> None:
    """Reject a container of unknown type whose attribute `unit` is not the expected unit."""
    is_labelled = hasattr(value, "attrs")  # in xarray and pandas, `.unit` is metadata or a column
    given_unit = None if is_labelled else getattr(value, "unit", None)
    if given_unit is not None and not _is_same_unit(str(given_unit), unit):
        raise ValueError(
            f"{name} is a {type(value).__name__} in {given_unit}, which jaxbrem cannot convert: "
            f"pass its numbers in {unit.symbol or 'no unit'}"
        )


def _check_label(name: str, value: Any, unit: Unit) -> None:
    """Warn if a `units` label names another unit.

    The label is never applied: arithmetic leaves it unchanged, so it may be out of date.
    """
    attributes = getattr(value, "attrs", None)
    if isinstance(attributes, Mapping):
        label = attributes.get("units", attributes.get("unit"))
    else:
        label = getattr(value, "units", None)
    if label is None:
        return
    label = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    if not _is_same_unit(label, unit):
        warn_caller(
            f"{name} is labelled {label!r}, but labels are ignored and its numbers are read in "
            f"{unit.symbol or 'no unit'}: convert the numbers, and correct or remove the label",
            UnitWarning,
        )


def _from_objects(name: str, array: np.ndarray) -> np.ndarray:
    """Convert an object array: large integers, fractions, or an untyped column of pandas."""
    for item in array.flat:
        if isinstance(item, bool) or not isinstance(item, Real | Decimal):
            raise ValueError(f"{name} must be real numbers, got {item!r:.60}")
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def _from_items(name: str, items: list[Any] | tuple[Any, ...], unit: Unit) -> tuple[Any, Any]:
    arrays, masks = zip(*(with_mask(name, item, unit) for item in items), strict=True)
    if len({array.shape for array in arrays}) > 1:
        raise ValueError(f"{name} must be a rectangular array of numbers")
    stacked = array_module(arrays).stack(arrays)
    if not any(map(np.any, masks)):
        return stacked, False
    return stacked, np.stack([np.broadcast_to(mask, arrays[0].shape) for mask in masks])


def with_mask(name: str, value: Any, unit: Unit) -> tuple[Any, Any]:
    """Convert `value` to a float64 array in `unit`, and return it with its mask (or False).

    Concrete input gives a NumPy array, so that validating it compiles nothing. The array shares no
    memory that the caller can modify.
    """
    if _is_float64_required.get():
        require_float64()
    if isinstance(value, jax.core.Tracer):
        # Even a conversion that changes nothing costs a millisecond in an eager gradient.
        is_ready = value.dtype == jnp.result_type(float) and not jax.typeof(value).weak_type
        return value if is_ready else jnp.asarray(value, dtype=float), False
    if isinstance(value, list | tuple) and not all(type(item) in _SCALAR_TYPES for item in value):
        return _from_items(name, value, unit)

    contents = _unwrapped(value)
    if hasattr(contents, "m_as") or hasattr(contents, "to_value"):
        magnitude, size = _from_quantity(name, contents, unit)
        array, mask = with_mask(name, magnitude, unit)
        scaled = array * size if is_traced(array) else np.asarray(array * size)
        return scaled, mask | _outer_mask(value)
    if type(value) not in (*_SCALAR_TYPES, np.ndarray):
        _check_unit_attribute(name, contents, unit)
        _check_label(name, value, unit)

    array = np.asanyarray(contents.toarray() if hasattr(contents, "toarray") else contents)
    mask = np.array(array.mask) if hasattr(array, "mask") else False
    array = np.asarray(getattr(array, "unmasked", array))
    if array.dtype == object and array.size and hasattr(array.flat[0], "shape"):
        if array.ndim:
            return _from_items(name, array.tolist(), unit)
        return with_mask(name, array.item(), unit)
    if array.dtype == object:
        return _from_objects(name, np.where(mask, 0, array)), mask
    kinds = "fiub" if unit is units.RESPONSE else "fiu"  # a boolean response selects bins
    if array.dtype.kind not in kinds and array.dtype != jnp.bfloat16:
        raise ValueError(f"{name} must be real numbers, got {value!r:.60}")
    if array.dtype != np.float64:
        return array.astype(np.float64), mask
    # JAX may read an array long after the call: in the backward pass, or when a trace is compiled.
    return array if isinstance(contents, jax.Array) else defensive_copy(array), mask


def as_float64(name: str, value: Any, unit: Unit = units.NUMBER) -> Any:
    """Convert `value` to a float64 array in `unit`. Masked entries raise ValueError."""
    array, mask = with_mask(name, value, unit)
    if np.any(mask):
        raise ValueError(
            f"{name} has {np.count_nonzero(mask)} masked entries: "
            "remove them, or give them a value with .filled()"
        )
    return array


def as_scalar(name: str, value: Any, unit: Unit = units.NUMBER) -> float:
    """Convert a single untraced number, such as a tolerance, to a float in `unit`."""
    array = as_float64(name, value, unit)
    if array.ndim or is_traced(array):
        raise ValueError(f"{name} must be a single number that is not traced by JAX")
    return float(array)


def unmasked_points(**columns: tuple[Any, Unit]) -> list[Any]:
    """Convert vectors of equal length, and drop the points at which any of them is masked."""
    arrays, masks = zip(*(with_mask(name, *given) for name, given in columns.items()), strict=True)
    if arrays[0].ndim != 1 or len({array.shape for array in arrays}) > 1:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{' and '.join(columns)} must be vectors of one length, got {shapes}")
    is_unmasked = ~np.any([np.broadcast_to(mask, arrays[0].shape) for mask in masks], axis=0)
    return [array[is_unmasked] for array in arrays]
