"""Stopping power, range, radiation yield, elastic scattering and attenuation in a material."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.checks import Numbers, Quantity
from .._runtime.device.calls import map_points
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import as_jax, is_traced
from .._runtime.device.tuning import Load
from ..constants import BARN_CM2, HIGHEST_KEV, LOWEST_KEV
from .material import Material, as_absorber, as_material
from .materials.collisions import fermi_kev
from .transport import absorption, angles
from .transport.scattering import Scattering
from .transport.slowing import ROUGH_KEV, Slowing, interpolate, slowing

ELECTRON = Quantity(
    "electron_kev",
    units.KEV,
    LOWEST_KEV * (1 - 1e-7),
    HIGHEST_KEV * (1 + 1e-7),
    "from 1 keV to 100 MeV",
    1000.0,
)
# Pure slowing down needs an energy this many times the plasma's temperature or Fermi energy.
_MIN_ENERGY_RATIO = 10.0


def warn_if_slow(material: Material, kev: Any, what: str = "electron_kev") -> None:
    """Warn of energies that are too low for the stopping power. `what` names the argument."""
    if is_traced((kev, material)) or not np.size(kev):
        return
    if what == "electron_kev" and np.min(kev) < ROUGH_KEV * (1 - 1e-7):
        checks.warn(f"below {ROUGH_KEV:g} keV the stopping power is only a rough approximation")
    if material.charges.any() and np.min(kev) < _MIN_ENERGY_RATIO * material.temperature_kev:
        checks.warn(
            f"{what} is below {_MIN_ENERGY_RATIO:g} times the plasma's temperature, where "
            "electrons can also gain energy: the model neglects this, and treats the target as cold"
        )
    fermi = float(fermi_kev(material.per_gram @ material.charges * material.density_g_cm3))
    if np.min(kev) < _MIN_ENERGY_RATIO * fermi:
        checks.warn(
            f"{what} is below {_MIN_ENERGY_RATIO:g} times the plasma's Fermi energy, "
            f"{fermi:.3g} keV, where the stopping power is only a rough approximation: it assumes "
            "that the plasma's electrons are at rest"
        )


def safe_input(quantity: Quantity, value: Numbers) -> tuple[Any, Any]:
    """Convert and check an input. Return it, and a factor for the result: 1, or NaN if invalid.

    An invalid concrete value raises ValueError. An invalid traced one is replaced by a safe value.
    """
    array = quantity.convert(value)
    if not is_traced(array):
        return array, np.ones(array.shape)
    flag = jnp.where(quantity.allows(array), 1.0, jnp.nan)
    return jnp.where(quantity.allows(array), array * flag, quantity.safe_value), flag


@dataclass(frozen=True)
class _InterpolateSlowing:
    def __call__(self, splines: Slowing, T: Array) -> Array:
        T, flag = safe_input(ELECTRON, T)
        return jnp.stack([flag * interpolate(coefficients, T) for coefficients in splines])

    def load(self, splines: Slowing) -> Load:
        return Load(100)


def _slowing_at(material: Any, electron_kev: Numbers) -> Slowing:
    material, T = as_material(material), ELECTRON.convert(electron_kev)
    warn_if_slow(material, T)
    return Slowing(*map_points(_InterpolateSlowing(), slowing(material), T))


class StoppingPower(NamedTuple):
    """The mean energy loss per path length in MeV cm^2 / g, with the shape of the energies.

    Attributes:
        collision: The loss to excitation, ionization and collisions with free electrons.
        radiative: The loss to bremsstrahlung, on nuclei and on electrons.
        total: The sum of the two.
    """

    collision: Array
    radiative: Array
    total: Array


@follows_its_data
def stopping_power(material: Material | str, electron_kev: Numbers) -> StoppingPower:
    """The mass stopping power: an electron's mean energy loss per path length, in MeV cm^2 / g.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: Kinetic energies from 1 keV to 100 MeV.

    Returns:
        A `StoppingPower`, whose three arrays have the shape of the energies.

    Example:
        >>> print(f"{jb.thick.stopping_power('Al', 1000.0).total:.1f}")
        1.5
    """
    collision, radiative = (1e-3 * x for x in _slowing_at(material, electron_kev)[:2])
    return StoppingPower(collision, radiative, collision + radiative)


@follows_its_data
def csda_range(material: Material | str, electron_kev: Numbers) -> Array:
    """The range in the continuous-slowing-down approximation (CSDA), in g/cm^2.

    It is the length of the electron's path, which is longer than the penetration depth.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: Kinetic energies from 1 keV to 100 MeV. The result has their shape.
    """
    return _slowing_at(material, electron_kev).csda_range


@follows_its_data
def radiation_yield(material: Material | str, electron_kev: Numbers) -> Array:
    """The fraction of its kinetic energy that an electron radiates before it stops.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: Kinetic energies from 1 keV to 100 MeV. The result has their shape.
    """
    return _slowing_at(material, electron_kev).radiation_yield


@dataclass(frozen=True)
class _TransportCrossSection:
    def __call__(self, shared: tuple[Scattering, Array, Array, Array], T: Array) -> Array:
        (scattering, degrees, moments, atoms), (kev, flag) = shared, safe_input(ELECTRON, T)
        per_gram = scattering.transport(kev.ravel(), degrees, moments).reshape(T.shape)
        return flag * per_gram / (BARN_CM2 * atoms)

    def load(self, shared: Any) -> Load:
        return Load(8 * len(angles.DEFLECTIONS.x))


@follows_its_data
def transport_cross_section(
    material: Material | str, electron_kev: Numbers, degree: int = 1
) -> Array:
    """The transport cross section of elastic scattering, in barn per atom or ion.

    It is the integral of 1 - P_l(cos theta) over the cross section, averaged over the material's
    atoms and ions. It excludes scattering on individual electrons, which `spectrum` includes.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: Kinetic energies from 1 keV to 100 MeV. The result has their shape.
        degree: The degree l of the Legendre polynomial, from 1 to 4095.
    """
    material, T = as_material(material), ELECTRON.convert(electron_kev)
    degrees = np.array([checks.count("degree", degree, 1, angles.DEGREES - 1)])
    scattering = Scattering.of(material, on_electrons=False)
    shared = scattering, degrees, angles.moments().scattering[degrees], material.per_gram.sum()
    return map_points(_TransportCrossSection(), shared, T)


@follows_its_data
def attenuation(material: Material | str, photon_kev: Numbers) -> Array:
    """The mass attenuation coefficient in cm^2/g.

    It holds for a narrow beam: every scattered photon counts as lost.

    Args:
        material: A `Material`, or a name or formula for one, up to Z = 98.
        photon_kev: Photon energies from 0.5 keV to 1 GeV. The result has their shape.
    """
    k = absorption.PHOTON.convert(photon_kev)
    return as_jax(absorption.coefficients(as_absorber(material), k))
