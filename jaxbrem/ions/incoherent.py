"""The incoherent scattering function S(q) as a spline, and the built-in table of it.

The spline's variable, ln((q^2 + a^2) / (q^2 + b^2)), maps all q onto a finite interval. The spline
interpolates ln(S / N) minus the logarithm of `_rise`, which goes from 0 to 1 as S / N does. N is
the number of bound electrons.
"""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics import splines
from .._numerics.types import Vector
from .._runtime import package_data
from .._runtime.device.tracing import on_device

FORMAT_VERSION = 1
NODES = 59
HIGHEST_Z = 100
_LOW, _HIGH = 0.1**2, 300.0**2  # a^2 and b^2 in 1/bohr^2; they bracket the momenta of all orbitals
_LENGTH = float(np.log(_HIGH / _LOW))
_END = 1e-6  # moves the first and last nodes inward, away from q = 0 and infinity


def _rise(q2: Any) -> Any:
    return q2 / (q2 + _LOW)


def variable(q2: Any) -> Any:
    """The spline's variable, scaled to run from 0 to 1, for q^2 in 1/bohr^2."""
    log1p = jnp.log1p if isinstance(q2, Array) else np.log1p
    return 1 - log1p((_HIGH - _LOW) / (q2 + _LOW)) / _LENGTH


def nodes_q2() -> Vector:
    positions = np.clip(np.linspace(0, 1, NODES), _END, 1 - _END)
    return (_HIGH - _LOW) / np.expm1(_LENGTH * (1 - positions)) - _LOW


def logarithms(normalized: Vector) -> Vector:
    """Convert S / N at the nodes to the values that the spline interpolates."""
    return np.log(normalized / _rise(nodes_q2()))


def fractions_at_nodes(logs: Array) -> Array:
    """S / N at the nodes: the inverse of `logarithms`."""
    return jnp.exp(logs) * jnp.broadcast_to(_rise(nodes_q2()), logs.shape)


def normalized_function(logs: Array, q2: Array) -> Array:
    """S / N of one ion at q^2 in 1/bohr^2, from its `logarithms`."""
    coefficients = jnp.matmul(splines.from_values(NODES), logs)
    fractional_index = (NODES - 1) * variable(q2)
    return _rise(q2) * jnp.exp(
        splines.evaluate(coefficients, jnp.zeros(q2.shape, int), fractional_index)
    )


@cache
def table() -> Array:
    """The `logarithms` of each ion, ordered by Z and charge, from fits/build_incoherent.py."""
    saved = package_data.load("incoherent", FORMAT_VERSION, "S(q)")
    return on_device(saved["logarithms"].astype(float))


def from_table(rows: Array, Z: Array, charge: Array) -> Array:
    """The `logarithms` of one ion, interpolated linearly in Z and the charge.

    Above the end of the table the heaviest element is used.
    """

    def between(x: Array, lowest: Any, highest: Any, row_of: Any) -> Array:
        below = jnp.clip(jnp.floor(x), lowest, jnp.maximum(highest - 1, lowest)).astype(int)
        weight = jnp.where(x < lowest, 0.0, jnp.where(x > highest, 1.0, x - below))
        return (1 - weight) * row_of(below) + weight * row_of(jnp.minimum(below + 1, highest))

    def of_element(integer_Z: Array) -> Array:
        first = integer_Z * (integer_Z - 1) // 2
        return between(
            charge * integer_Z / Z,
            0,
            integer_Z - 1,
            lambda integer_charge: rows[first + integer_charge],
        )

    return between(Z, 1, HIGHEST_Z, of_element)
