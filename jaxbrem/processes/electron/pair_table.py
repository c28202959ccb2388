"""`thermal_pairs.scaled_rate` as a spline, which is thousands of times faster.

The table holds ln(k rate) against the logarithm of the higher temperature, the ratio of the two
temperatures, and the logarithm of k over the higher temperature. fits/build_thermal_pairs.py
computes it.
"""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics import splines
from ..._numerics.types import Vector
from ..._runtime import package_data

FORMAT_VERSION = 1
HOTTEST_KEV = 3000.0
LOG_TEMPERATURES = np.linspace(np.log(0.02), np.log(HOTTEST_KEV), 25)
RATIOS = np.linspace(0, 1, 17)
LOG_PHOTONS = np.linspace(np.log(4e-5), np.log(500), 56)


@cache
def _coefficients() -> Vector:
    saved = package_data.load("thermal_pairs", FORMAT_VERSION, "thermal electron-electron emission")
    return splines.through(saved["logarithms"].astype(float))


def _position(axis: Vector, value: Any) -> Array:
    return (jnp.clip(value, axis[0], axis[-1]) - axis[0]) / (axis[1] - axis[0])


def scaled_rate(first_kev: Any, second_kev: Any, k: Array) -> Array:
    """The rate for two scalar temperatures. Beyond the table, k times the rate is held constant."""
    is_first_hotter = first_kev >= second_kev
    hotter = jnp.where(is_first_hotter, first_kev, second_kev)
    ratio = jnp.where(is_first_hotter, second_kev, first_kev) / hotter
    temperatures = _position(LOG_TEMPERATURES, jnp.log(hotter)), ratio * (len(RATIOS) - 1)
    along_k = splines.section(jnp.asarray(_coefficients()), jnp.zeros((), int), *temperatures)
    photons = _position(LOG_PHOTONS, jnp.log(k / hotter))
    return jnp.exp(splines.evaluate(along_k, jnp.zeros(k.shape, int), photons)) / k
