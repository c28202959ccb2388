"""The radiative stopping power and the thermal Gaunt factor of an ion."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.placement import follows_its_data
from ..constants import BARN_M2, CROSS_SECTION_BARN, ELECTRON_KEV, LIGHT_SPEED_M_S
from ..cross_sections.breakdown import warn_if_negative
from ..cross_sections.domain import warn_outside_domain
from ..cross_sections.options import ModelOptions
from ..distributions.analytic import E_FOLDS_TO_UNDERFLOW, MaxwellJuttner
from ..distributions.parameters import PARAMETERS
from ..ions.arguments import IonLike, checked_target
from ..processes.nuclear import models
from ..processes.selection import Processes, from_released_flag, selected
from .emission import total_emissivity


@follows_its_data
def radiative_stopping_power(
    ion: IonLike,
    electron_kev: Numbers,
    model: str = "auto",
    *,
    bound_electrons: bool = False,
    processes: Processes | None = None,
) -> Array:
    """The radiative stopping cross section, the integral of k dsigma/dk over k, in keV barn.

    Multiply it by the ion density to get the energy loss per unit path length.

    Args:
        ion: An ion or a batch of ions.
        electron_kev: Kinetic energies in keV.
        model: One of `MODELS`.
        processes, bound_electrons: As for `ddcs`. Tables of stopping powers include "electron".
            "recombination", which is part of "all", adds the energy of its photons.

    Returns:
        An array of the shape `ion.shape + electron_kev.shape`.
    """
    choice = from_released_flag(processes, "bound_electrons", bound_electrons, takes_lines=True)
    options = ModelOptions.checked(models.named(model))
    target, T = checked_target(ion), checks.ELECTRON.convert(electron_kev)
    warn_outside_domain(checks.concrete(target.Z), T, T)
    power = selected(choice, options.nuclear_process(ion, target)).energy_loss(target, T)
    warn_if_negative(power, options.model)
    return power


@follows_its_data
def thermal_gaunt_factor(
    ion: IonLike, temperature_kev: Numbers, photon_kev: Numbers, model: str = "auto"
) -> Array:
    """The thermally averaged Gaunt factor of an ion, which is dimensionless.

    It is the ion's emissivity in a Maxwell-Juttner plasma, divided by the classical emissivity of
    its bare nucleus from Kramers, Phil. Mag. 46, 836 (1923).

    Args:
        ion: A single ion.
        temperature_kev: One temperature in keV.
        photon_kev: Photon energies in keV, below 600 times the temperature. The result has their
            shape.
        model: One of `MODELS`.
    """
    target, k = checked_target(ion), checks.PHOTON.convert(photon_kev)
    if target.shape:
        raise ValueError("thermal_gaunt_factor takes one ion; for a batch use jax.vmap")
    Te = PARAMETERS["temperature_kev"].convert(temperature_kev)
    emission = total_emissivity(MaxwellJuttner(1.0, Te), ion, 1.0, k, model)
    constant = 16 / 3 * np.sqrt(2 * np.pi / 3) * CROSS_SECTION_BARN * BARN_M2 * LIGHT_SPEED_M_S
    wanted = f"below {E_FOLDS_TO_UNDERFLOW:g} times the temperature"
    checks.require(k < E_FOLDS_TO_UNDERFLOW * Te, "photon_kev", k, "keV", wanted)
    return emission / (constant * target.Z**2 * jnp.sqrt(ELECTRON_KEV / Te) * jnp.exp(-k / Te) / k)
