"""The one gate through which users' numbers come in, whatever holds them.

Units packages, xarray, pandas and SciPy are recognised by what their objects offer, and are never
imported.
"""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._runtime.device.tracing import is_traced, unshared
from .._runtime.notices import UnitWarning, warn_caller
from . import units
from .units import Unit

_PLAIN = (float, int, np.float64, np.float32, np.int64)


def _is_nddata(value: Any) -> bool:
    """astropy's NDData and its relatives, which keep their unit and mask beside the numbers."""
    return hasattr(type(value), "uncertainty") and hasattr(type(value), "mask")


def _outer_mask(value: Any) -> Any:
    """The mask that `_holder` leaves behind."""
    has_one = isinstance(value, np.ma.MaskedArray) or _is_nddata(value)
    return np.array(value.mask, bool) if has_one and value.mask is not None else False


def _holder(value: Any) -> Any:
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


def _widened(quantity: Any) -> Any:
    """In float64, since a conversion keeps the type and may overflow it."""
    magnitude = quantity.magnitude if hasattr(quantity, "m_as") else quantity
    dtype = getattr(magnitude, "dtype", np.dtype(float))
    if not jnp.issubdtype(dtype, jnp.floating) or dtype.itemsize >= 8:
        return quantity
    wide = magnitude.astype(np.float64)
    return wide if magnitude is quantity else type(quantity)(wide, quantity.units)


def _has_other_angles(quantity: Any, form: str) -> bool:
    """To pint, radians and steradians are pure numbers, which any conversion may add or drop."""
    if not hasattr(quantity, "m_as"):
        return False
    one = type(quantity)(1.0, quantity.units)
    own, wanted = (x.to_root_units() for x in (one, one.to(form)))
    is_plain_angle = own.unitless and form in ("rad", "deg")  # such as an arc over a radius
    return "rad" in str((own / wanted).units) and not is_plain_angle


def _from_quantity(name: str, quantity: Any, unit: Unit) -> tuple[Any, float]:
    """The magnitude, and the factor that brings it to `unit`."""
    quantity = _widened(quantity)
    own = quantity.units if hasattr(quantity, "units") else quantity.unit
    magnitude_in = quantity.m_as if hasattr(quantity, "m_as") else quantity.to_value
    # A percentage of electrons would be relative to something that is not known here.
    is_relative = unit is units.ELECTRONS and str(own) in ("%", "percent")
    for form, size in () if is_relative else unit.forms:
        with suppress(Exception):  # each package has its own error for a wrong dimension
            if not _has_other_angles(quantity, form):
                return magnitude_in(form), size
    wanted = unit.symbol or "a plain number"
    raise ValueError(f"{name} is in {str(own) or 'no unit'}, which cannot be turned into {wanted}")


def _names(label: str, unit: Unit) -> bool:
    try:
        return abs(units.factor(label, unit) - 1) < 1e-9
    except ValueError:
        return label.lower() in ("none", "-", "n/a", "unitless")


def _check_own_unit(name: str, value: Any, unit: Unit) -> None:
    """Refuse a container that has a `unit` of its own, and offers no conversion that we know."""
    is_labelled = hasattr(value, "attrs")  # there, `.unit` is an attribute or a column
    own = None if is_labelled else getattr(value, "unit", None)
    if own is not None and not _names(str(own), unit):
        raise ValueError(
            f"{name} is a {type(value).__name__} in {own}, which cannot be converted here: "
            f"pass its numbers in {unit.symbol or 'no unit'}"
        )


def _check_label(name: str, value: Any, unit: Unit) -> None:
    """Arithmetic carries a label along unchanged, so it may be stale and is never applied."""
    attributes = getattr(value, "attrs", None)
    if isinstance(attributes, Mapping):
        label = attributes.get("units", attributes.get("unit"))
    else:
        label = getattr(value, "units", None)
    if label is None:
        return
    label = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    if not _names(label, unit):
        warn_caller(
            f"{name} is labelled {label!r}, but its numbers are taken as they are, in "
            f"{unit.symbol or 'no unit'}: convert them, and correct or drop the label",
            UnitWarning,
        )


def _from_objects(name: str, array: np.ndarray) -> np.ndarray:
    """Integers beyond 64 bits, fractions, and columns of pandas that have no numeric type."""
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
    stacked = (jnp if is_traced(arrays) else np).stack(arrays)
    if not any(map(np.any, masks)):
        return stacked, False
    return stacked, np.stack([np.broadcast_to(mask, arrays[0].shape) for mask in masks])


def with_mask(name: str, value: Any, unit: Unit) -> tuple[Any, Any]:
    """`value` in `unit` as a float64 array, and where it is masked (or just False).

    The array is NumPy's for concrete input, so that checking it compiles nothing. It shares no
    memory that the caller can change.
    """
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "jaxbrem needs float64, which has been turned off: "
            'call jax.config.update("jax_enable_x64", True)'
        )
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, dtype=jnp.float64), False
    if isinstance(value, list | tuple) and not all(type(item) in _PLAIN for item in value):
        return _from_items(name, value, unit)

    holder = _holder(value)
    if hasattr(holder, "m_as") or hasattr(holder, "to_value"):
        magnitude, size = _from_quantity(name, holder, unit)
        array, mask = with_mask(name, magnitude, unit)
        scaled = array * size if is_traced(array) else np.asarray(array * size)
        return scaled, mask | _outer_mask(value)
    if type(value) not in (*_PLAIN, np.ndarray):
        _check_own_unit(name, holder, unit)
        _check_label(name, value, unit)

    array = np.asanyarray(holder.toarray() if hasattr(holder, "toarray") else holder)
    mask = np.array(array.mask) if hasattr(array, "mask") else False
    array = np.asarray(getattr(array, "unmasked", array))
    if array.dtype == object and array.size and hasattr(array.flat[0], "shape"):
        if array.ndim:
            return _from_items(name, array.tolist(), unit)
        return with_mask(name, array.item(), unit)
    if array.dtype == object:
        return _from_objects(name, np.where(mask, 0, array)), mask
    kinds = "fiub" if unit is units.RESPONSE else "fiu"  # a response may just select bins
    if array.dtype.kind not in kinds and array.dtype != jnp.bfloat16:
        raise ValueError(f"{name} must be real numbers, got {value!r:.60}")
    if array.dtype != np.float64:
        return array.astype(np.float64), mask
    # JAX may read an array long after the call: in the backward pass, or when a trace is compiled.
    return array if isinstance(holder, jax.Array) else unshared(array), mask


def as_float64(name: str, value: Any, unit: Unit = units.NUMBER) -> Any:
    """`with_mask` for an argument in which a masked entry has no meaning."""
    array, mask = with_mask(name, value, unit)
    if np.any(mask):
        raise ValueError(
            f"{name} has {np.count_nonzero(mask)} masked entries: "
            "take them out, or give them a value with .filled()"
        )
    return array


def as_scalar(name: str, value: Any, unit: Unit = units.NUMBER) -> float:
    """One concrete number, such as a tolerance."""
    array = as_float64(name, value, unit)
    if array.ndim or is_traced(array):
        raise ValueError(f"{name} must be one concrete number")
    return float(array)


def unmasked_points(**columns: tuple[Any, Unit]) -> list[Any]:
    """Vectors of one length, without the points at which any of them is masked."""
    arrays, masks = zip(*(with_mask(name, *given) for name, given in columns.items()), strict=True)
    if arrays[0].ndim != 1 or len({array.shape for array in arrays}) > 1:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{' and '.join(columns)} must be vectors of one length, got {shapes}")
    kept = ~np.any([np.broadcast_to(mask, arrays[0].shape) for mask in masks], axis=0)
    return [array[kept] for array in arrays]
