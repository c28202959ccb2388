"""Validation of the numbers that describe a geometry. JAX cannot trace them."""

import numpy as np

from ..._inputs import checks, units
from ..._inputs.arrays import as_float64
from ..._inputs.checks import Numbers
from ..._inputs.units import Unit
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_traced


def finite(name: str, values: Numbers, unit: Unit) -> Vector:
    array = as_float64(name, values, unit)
    if is_traced(array):
        raise TypeError(f"{name} cannot be traced: the geometry is constant under jit and grad")
    checks.require(np.isfinite(array), name, array, unit, "finite")
    return array


def lengths(name: str, values: Numbers) -> Vector:
    return finite(name, values, units.METRE)


def number(name: str, value: Numbers, unit: Unit) -> float:
    array = finite(name, value, unit)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not an array of the shape {array.shape}")
    return array.item()


def points(name: str, values: Numbers) -> Vector:
    array = lengths(name, values)
    if array.shape[-1:] != (3,) or not array.size:
        raise ValueError(
            f"{name} needs x, y and z along its last axis, not the shape {array.shape}"
        )
    return array


def unit_vectors(name: str, values: Numbers) -> Vector:
    """A direction may have any length, and may be the difference of two points with a unit."""
    vectors = points(name, getattr(values, "magnitude", getattr(values, "value", values)))
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    checks.require(norms > 0, f"the length of {name}", norms, "", "positive")
    return vectors / norms
