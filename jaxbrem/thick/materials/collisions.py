"""The Bethe-Moller collision stopping power, from a material's dielectric function.

The formula for electrons is from Rohrlich and Carlson, Phys. Rev. 93, 38 (1954).

At the imaginary frequency y, oscillators of energy w and strength f give chi = sum f / (w^2 + y^2).
The dielectric function is eps = 1 + W^2 chi, where W is the plasma energy. Free electrons have
w = 0. Following Fermi, Phys. Rev. 57, 485 (1940), the mean excitation energy I and the
density-effect correction delta are integrals over y^2:

    ln I^2 = integral of 1 / (1 + y^2) - chi / eps
    delta  = integral of max(chi / eps - 1 / (gamma W)^2, 0)

A solid therefore has a larger I than its free atoms, and a plasma needs no separate formula.
Energies are in eV.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import linear_matrix
from ..._numerics.types import Vector
from ...atoms.oscillators import oscillators
from ...constants import ALPHA, ELECTRON_KEV, ELECTRON_RADIUS_M
from .species import Species

_ELECTRON_EV, _RADIUS_CM = 1e3 * ELECTRON_KEV, 100 * ELECTRON_RADIUS_M
LOG_ENERGIES = np.arange(-2.0, 15.0, 0.25)  # ln(w / eV): the grid for all oscillators
# The step in ln y resolves the kink in the integrand of delta. The integrand of I is smooth, and
# uses only one node in `_COARSE`.
_STEP, _COARSE = 0.01, 40
_Y2 = np.exp(2 * np.arange(-35, 25, _STEP))
_SHARPNESS = 2.5  # of the cutoff for oscillators that the electron is too slow to excite
_ITERATIONS = 200
_MIN_LOGARITHM = 1e-6


def oscillator_strengths(species: Species) -> Vector:
    """The oscillator strengths of the bound electrons, on the grid `LOG_ENERGIES`.

    Each oscillator is split between two neighbouring nodes, which preserves the mean of ln w.
    """
    from ...fitting.reference import reference_atom  # deferred, as it imports the optimisers

    below, fraction = divmod(species.charge, 1)
    total = np.zeros(len(LOG_ENERGIES))
    for charge, weight in ((below, 1 - fraction), (below + 1, fraction)):
        if weight and charge < species.Z:
            energies, strengths = oscillators(reference_atom(species.Z, charge))
            hats = linear_matrix(LOG_ENERGIES, np.log(energies)).T
            total += weight * (species.Z - charge) * (hats @ strengths) / strengths.sum()
    return total


class MaterialElectrons(NamedTuple):
    """The numbers of electrons in a gram of a material."""

    bound: Any  # for each of the `LOG_ENERGIES`
    free: Any
    density: Any  # g / cm^3
    excitation: Any  # the user's mean excitation energy of the bound electrons, or None


def plasma_energy2(per_cm3: Any) -> Any:
    """The squared plasma energy in eV^2, for an electron density in cm^-3."""
    return 4 * np.pi * per_cm3 * _RADIUS_CM**3 * (_ELECTRON_EV / ALPHA) ** 2


def fermi_kev(per_cm3: Any) -> Any:
    """The Fermi energy of free electrons, (hbar^2 / 2 m) (3 pi^2 n)^(2/3)."""
    return ELECTRON_KEV / 2 * (_RADIUS_CM / ALPHA) ** 2 * (3 * np.pi**2 * per_cm3) ** (2 / 3)


def _loss(strengths: Array, logs: Array, free: Any, plasma2: Array, y2: Vector) -> Array:
    """The energy-loss function chi / eps, at the squared imaginary frequencies `y2`."""
    chi = strengths @ (1 / (jnp.exp(2 * logs)[:, None] + y2[None])) + free / y2
    return chi / (1 + plasma2 * chi)


def _log_excitation(strengths: Array, logs: Array, free: Any, plasma2: Array) -> Array:
    y2 = _Y2[::_COARSE]
    return _COARSE * _STEP * (1 / (1 + y2) - _loss(strengths, logs, free, plasma2, y2)) @ y2


class _Bound(NamedTuple):
    """The oscillators of the bound electrons, with strengths that sum to 1."""

    strengths: Array
    logs: Array  # the logarithms of the oscillator energies
    log_excitation: Array

    @classmethod
    def of(cls, electrons: MaterialElectrons) -> "_Bound":
        count = jnp.sum(electrons.bound)
        strengths = jnp.where(count > 0, electrons.bound, 1.0)
        strengths = strengths / jnp.sum(strengths)
        plasma2 = plasma_energy2(count * electrons.density)

        def log_excitation(logs: Array) -> Array:
            return _log_excitation(strengths, logs, 0.0, plasma2)

        logs = jnp.asarray(LOG_ENERGIES)
        if electrons.excitation is not None:
            wanted = jnp.log(electrons.excitation)
            logs = jax.lax.fori_loop(
                0, _ITERATIONS, lambda _, x: x + wanted - log_excitation(x), logs
            )
            logs += jnp.where(jnp.abs(wanted - log_excitation(logs)) < 1e-6, 0.0, jnp.nan)
        return cls(strengths, logs, log_excitation(logs))


@dataclass(frozen=True)
class MeanExcitation:
    def __call__(self, electrons: MaterialElectrons) -> Array:
        mean = jnp.exp(_Bound.of(electrons).log_excitation)
        return jnp.where(jnp.sum(electrons.bound) > 0, mean, jnp.nan)


def stopping_power(electrons: MaterialElectrons, kev: Vector) -> Array:
    """The collision stopping power in keV cm^2 / g, for a vector of kinetic energies."""
    bound, count = _Bound.of(electrons), jnp.sum(electrons.bound) + electrons.free
    free, plasma2 = electrons.free / count, plasma_energy2(count * electrons.density)
    medium = (1 - free) * bound.strengths, bound.logs, free, plasma2

    T = kev / ELECTRON_KEV
    gamma2 = (1 + T) ** 2
    moller = (1 + T * T / 8 - (2 * T + 1) * np.log(2)) / gamma2
    # The Bethe logarithm without its terms -ln I^2 and -delta.
    kinematic_log = np.log(T * T * (T + 2) / 2 * _ELECTRON_EV**2) + moller
    excess = _loss(*medium, _Y2)[None] - 1 / (gamma2[:, None] * plasma2)
    delta = 2 * _STEP * jnp.maximum(excess, 0) @ _Y2

    # The Bethe logarithm of a tightly bound shell would be negative. It is tapered to 0 instead.
    in_medium = bound.logs + bound.log_excitation - bound.strengths @ bound.logs
    too_deep = (
        jax.nn.softplus(_SHARPNESS * (2 * in_medium[None] - kinematic_log[:, None])) / _SHARPNESS
    )
    logarithm = kinematic_log - 2 * _log_excitation(*medium) - delta + too_deep @ medium[0]
    # The free electrons' logarithm would be negative below the plasma energy. It levels off at 1.
    floor = free + _MIN_LOGARITHM
    logarithm = floor * (1 + jax.nn.softplus(_SHARPNESS * (logarithm / floor - 1)) / _SHARPNESS)
    return 2 * np.pi * _RADIUS_CM**2 * ELECTRON_KEV * count * logarithm / (1 - 1 / gamma2)
