"""The collision stopping power of Bethe and Moller, from a material's dielectric function.

At the imaginary frequency y, oscillators of energy w and share f give chi = sum f / (w^2 + y^2),
and eps = 1 + W^2 chi with W the plasma energy. Free electrons have w = 0. Then, after Fermi,

    ln I^2 = integral of 1 / (1 + y^2) - chi / eps    over y^2
    delta  = integral of max(chi / eps - 1 / (gamma W)^2, 0)

so a solid has a larger I than its atoms, and a plasma needs no formula of its own. Energies are in
eV.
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
_LOG_ENERGIES = np.arange(-2.0, 15.0, 0.25)  # of the oscillators that stand for all others
_STEP, _COARSE = 0.01, 40  # in ln y. Only delta has a kink, and I does with every so many nodes
_Y2 = np.exp(2 * np.arange(-35, 25, _STEP))
_SHARPNESS = 2.5  # with which an oscillator drops out for an electron too slow to excite it
_ROUNDS = 200
_LEAST_LOGARITHM = 1e-6


def oscillator_strengths(species: Species) -> Vector:
    """At the `_LOG_ENERGIES`. Each is shared between two neighbours, which keeps the mean log."""
    from ...fitting.reference import reference_atom  # it brings the optimisers along

    below, share = divmod(species.charge, 1)
    total = np.zeros(len(_LOG_ENERGIES))
    for charge, weight in ((below, 1 - share), (below + 1, share)):
        if weight and charge < species.Z:
            energies, strengths = oscillators(reference_atom(species.Z, charge))
            hats = linear_matrix(_LOG_ENERGIES, np.log(energies)).T
            total += weight * (species.Z - charge) * (hats @ strengths) / strengths.sum()
    return total


class MaterialElectrons(NamedTuple):
    """Those in a gram of a material."""

    bound: Any  # for each of the `_LOG_ENERGIES`
    free: Any
    density: Any  # g / cm^3
    excitation: Any  # the I that the bound ones must have, or None


def plasma_energy2(per_cm3: Any) -> Any:
    return 4 * np.pi * per_cm3 * _RADIUS_CM**3 * (_ELECTRON_EV / ALPHA) ** 2


def fermi_kev(per_cm3: Any) -> Any:
    """The Fermi energy of free electrons, (hbar^2 / 2 m) (3 pi^2 n)^(2/3)."""
    return ELECTRON_KEV / 2 * (_RADIUS_CM / ALPHA) ** 2 * (3 * np.pi**2 * per_cm3) ** (2 / 3)


def _loss(shares: Array, logs: Array, free: Any, plasma2: Array, y2: Vector) -> Array:
    """chi / eps."""
    chi = shares @ (1 / (jnp.exp(2 * logs)[:, None] + y2[None])) + free / y2
    return chi / (1 + plasma2 * chi)


def _log_excitation(shares: Array, logs: Array, free: Any, plasma2: Array) -> Array:
    y2 = _Y2[::_COARSE]
    return _COARSE * _STEP * (1 / (1 + y2) - _loss(shares, logs, free, plasma2, y2)) @ y2


class _Bound(NamedTuple):
    """The bound electrons alone."""

    shares: Array
    logs: Array  # of their oscillators' energies
    log_excitation: Array

    @classmethod
    def of(cls, electrons: MaterialElectrons) -> "_Bound":
        count = jnp.sum(electrons.bound)
        shares = jnp.where(count > 0, electrons.bound, 1.0)
        shares, plasma2 = shares / jnp.sum(shares), plasma_energy2(count * electrons.density)

        def log_excitation(logs: Array) -> Array:
            return _log_excitation(shares, logs, 0.0, plasma2)

        logs = jnp.asarray(_LOG_ENERGIES)
        if electrons.excitation is not None:
            wanted = jnp.log(electrons.excitation)
            logs = jax.lax.fori_loop(0, _ROUNDS, lambda _, x: x + wanted - log_excitation(x), logs)
            logs += jnp.where(jnp.abs(wanted - log_excitation(logs)) < 1e-6, 0.0, jnp.nan)
        return cls(shares, logs, log_excitation(logs))


@dataclass(frozen=True)
class MeanExcitation:
    def __call__(self, electrons: MaterialElectrons) -> Array:
        mean = jnp.exp(_Bound.of(electrons).log_excitation)
        return jnp.where(jnp.sum(electrons.bound) > 0, mean, jnp.nan)


def stopping_power(electrons: MaterialElectrons, kev: Vector) -> Array:
    """In keV cm^2 / g, for a vector of kinetic energies."""
    bound, count = _Bound.of(electrons), jnp.sum(electrons.bound) + electrons.free
    free, plasma2 = electrons.free / count, plasma_energy2(count * electrons.density)
    medium = (1 - free) * bound.shares, bound.logs, free, plasma2

    T = kev / ELECTRON_KEV
    gamma2 = (1 + T) ** 2
    moller = (1 + T * T / 8 - (2 * T + 1) * np.log(2)) / gamma2
    reach = np.log(T * T * (T + 2) / 2 * _ELECTRON_EV**2) + moller  # ln I^2 that stops nothing
    excess = _loss(*medium, _Y2)[None] - 1 / (gamma2[:, None] * plasma2)
    delta = 2 * _STEP * jnp.maximum(excess, 0) @ _Y2

    # Bethe's logarithm of a deep shell would turn negative. It fades to 0 instead.
    in_medium = bound.logs + bound.log_excitation - bound.shares @ bound.logs
    too_deep = jax.nn.softplus(_SHARPNESS * (2 * in_medium[None] - reach[:, None])) / _SHARPNESS
    logarithm = reach - 2 * _log_excitation(*medium) - delta + too_deep @ medium[0]
    # Below the plasma energy so would that of the free electrons. It levels off at 1.
    least = free + _LEAST_LOGARITHM
    logarithm = least * (1 + jax.nn.softplus(_SHARPNESS * (logarithm / least - 1)) / _SHARPNESS)
    return 2 * np.pi * _RADIUS_CM**2 * ELECTRON_KEV * count * logarithm / (1 - 1 / gamma2)
