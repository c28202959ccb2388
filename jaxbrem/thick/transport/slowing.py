"""Stopping powers, range and yield as splines in ln T. Energies are in keV, and paths in g/cm^2."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from ..._numerics import splines
from ..._numerics.types import Vector
from ..._runtime.device.calls import call
from ...constants import BARN_CM2
from ...processes.selection import BREMSSTRAHLUNG, with_fast_model
from ..material import Material
from ..materials import collisions
from ..materials.collisions import MaterialElectrons
from ..materials.species import Species, tables

# The grid extends beyond the models' domain at both ends, where electrons contribute little.
SLOWEST_KEV, FASTEST_KEV = 0.1, 1e6
ROUGH_KEV = 10.0  # below it the stopping power is only approximate
ENERGIES = np.geomspace(SLOWEST_KEV, FASTEST_KEV, 141)
_STEP = float(np.log(ENERGIES[1] / ENERGIES[0]))
_RADIATIVE_ENERGIES = ENERGIES[::5]


def fractional_index(T: Any) -> Array:
    """The position of T on the grid `ENERGIES`, as a fractional index."""
    return jnp.log(T / SLOWEST_KEV) / _STEP


def radiative_losses(species: Species) -> Vector:
    """The integral of k dsigma/dk in keV barn, at the `ENERGIES`.

    It includes emission on the nucleus and on all Z electrons, bound or free.
    """
    T, processes = _RADIATIVE_ENERGIES, with_fast_model(BREMSSTRAHLUNG, "auto")
    losses = np.asarray(processes.with_free_electrons().energy_loss(species.ion, T))[0]
    return np.exp(CubicSpline(np.log(T), np.log(losses))(np.log(ENERGIES)))


class Slowing(NamedTuple):
    """Spline coefficients for the logarithm of each quantity. `interpolate` evaluates them."""

    collision: Array  # keV cm^2 / g
    radiative: Array
    csda_range: Array
    radiation_yield: Array

    def total(self, T: Array) -> Array:
        return interpolate(self.collision, T) + interpolate(self.radiative, T)


def interpolate(coefficients: Array, T: Any) -> Array:
    return jnp.exp(splines.evaluate(coefficients, jnp.zeros(T.shape, int), fractional_index(T)))


def _running_integral(values: Array) -> Array:
    """The cumulative integral over T. Below the first node the integrand is proportional to T."""
    c = jnp.matmul(splines.from_values(len(ENERGIES)), values * ENERGIES)
    cells = _STEP * (c[:-3] + 11 * c[1:-2] + 11 * c[2:-1] + c[3:]) / 24
    return jnp.cumsum(jnp.append(values[0] * SLOWEST_KEV / 2, cells))


@dataclass(frozen=True)
class _Splines:
    def __call__(self, electrons: MaterialElectrons, radiative: Array) -> Slowing:
        collision = collisions.stopping_power(electrons, ENERGIES)
        path = _running_integral(1 / (collision + radiative))
        radiated = _running_integral(radiative / (collision + radiative))
        to_spline = splines.from_values(len(ENERGIES))
        values = collision, radiative, path, radiated / ENERGIES
        return Slowing(*(jnp.matmul(to_spline, jnp.log(x)) for x in values))


def slowing(material: Material) -> Slowing:
    radiative = BARN_CM2 * material.per_gram @ tables(radiative_losses, material.species)
    return call(_Splines(), material._electrons, radiative)
