"""The lines of many thermal plasmas, from one set of cross sections."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.types import Vector
from ..._runtime.device.tuning import map_items, tuned_jit
from ...distributions.analytic import MaxwellJuttner
from ...processes.lines import Lines
from .plasma_lines import PlasmaLines
from .sums import SLOWEST_KEV

_CASES_AT_A_TIME = 16


@tuned_jit
def _emission(lines: Lines, ion: Array, k: Array, cases: tuple[Array, ...]) -> Array:
    def of_photon(k: Array) -> Array:
        emits = k - lines.binding_kev >= SLOWEST_KEV
        T = jnp.where(emits, k - lines.binding_kev, 1.0)
        strength = emits * lines.strength(T[:, None])[:, 0]

        def of_case(case: tuple[Array, Array]) -> Array:
            temperature, ion_densities = case
            return jnp.sum(ion_densities[ion] * strength * jnp.exp(-T / temperature))

        return jax.lax.map(of_case, cases[1:], batch_size=_CASES_AT_A_TIME)

    at_rest = jax.vmap(lambda *x: MaxwellJuttner(*x).f(jnp.zeros(()), jnp.zeros(())))(*cases[:2])
    values = 2 * _CASES_AT_A_TIME * len(ion)
    emission = 4 * np.pi * at_rest[:, None] * map_items(of_photon, k, values).T
    return jnp.stack([emission, jnp.zeros_like(emission)])


class ThermalLines(NamedTuple):
    """A term of a `ThermalKernel`."""

    plasma: PlasmaLines
    k: Vector

    def __call__(self, *cases: Vector) -> Array:
        return _emission(self.plasma.lines, self.plasma.ion, self.k, cases)
