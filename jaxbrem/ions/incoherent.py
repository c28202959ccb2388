"""The incoherent scattering function S(q) as a spline, and the package's table of it.

Its variable, ln((q^2 + a^2) / (q^2 + b^2)), maps all q onto an interval. The spline runs through
ln(S / N) less the logarithm of `_rise`, which goes from 0 to 1 as S / N does.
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
HEAVIEST = 100
_LOW, _HIGH = 0.1**2, 300.0**2  # a^2 and b^2, in 1/bohr^2: beyond the largest and smallest orbital
_LENGTH = float(np.log(_HIGH / _LOW))
_END = 1e-6  # the first and last nodes stand this far inside, since they are at q = 0 and infinity


def _rise(q2: Any) -> Any:
    return q2 / (q2 + _LOW)


def variable(q2: Any) -> Any:
    """From 0 to 1, for q^2 in 1/bohr^2."""
    log1p = jnp.log1p if isinstance(q2, Array) else np.log1p
    return 1 - log1p((_HIGH - _LOW) / (q2 + _LOW)) / _LENGTH


def nodes_q2() -> Vector:
    places = np.clip(np.linspace(0, 1, NODES), _END, 1 - _END)
    return (_HIGH - _LOW) / np.expm1(_LENGTH * (1 - places)) - _LOW


def logarithms(shares: Vector) -> Vector:
    """What the spline runs through, from S / N at the nodes."""
    return np.log(shares / _rise(nodes_q2()))


def shares_at_nodes(logs: Array) -> Array:
    return jnp.exp(logs) * jnp.broadcast_to(_rise(nodes_q2()), logs.shape)


def share(logs: Array, q2: Array) -> Array:
    """S / N of one ion."""
    coefficients = jnp.matmul(splines.from_values(NODES), logs)
    place = (NODES - 1) * variable(q2)
    return _rise(q2) * jnp.exp(splines.evaluate(coefficients, jnp.zeros(q2.shape, int), place))


@cache
def table() -> Array:
    """The `logarithms` of each ion, by Z and then charge, which fits/build_incoherent.py makes."""
    saved = package_data.load("incoherent", FORMAT_VERSION, "S(q)")
    return on_device(saved["logarithms"].astype(float))


def from_table(rows: Array, Z: Array, charge: Array) -> Array:
    """For any one ion: linear between its neighbours, of which the heaviest serves beyond it."""

    def between(x: Array, lowest: Any, highest: Any, row_of: Any) -> Array:
        below = jnp.clip(jnp.floor(x), lowest, jnp.maximum(highest - 1, lowest)).astype(int)
        step = jnp.where(x < lowest, 0.0, jnp.where(x > highest, 1.0, x - below))
        return (1 - step) * row_of(below) + step * row_of(jnp.minimum(below + 1, highest))

    def of_element(whole: Array) -> Array:
        first = whole * (whole - 1) // 2
        return between(charge * whole / Z, 0, whole - 1, lambda own: rows[first + own])

    return between(Z, 1, HEAVIEST, of_element)
