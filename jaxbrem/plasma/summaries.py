"""Two classic summaries of an ion's bremsstrahlung."""

import warnings

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import BARN_M2, CROSS_SECTION_BARN, ELECTRON_KEV, LIGHT_SPEED_M_S
from ..cross_sections import differential
from ..distributions.analytic import E_FOLDS_TO_UNDERFLOW, MaxwellJuttner
from ..distributions.base import PARAMETERS
from ..ions.target import TargetLike, checked_target
from ..processes.electron import ee_evaluation
from ..processes.nuclear import models
from .emission import total_emissivity


def photon_rule() -> tuple[Vector, Vector]:
    """x = k / T and the weights of x dx."""
    # x = sin^4 follows the logarithm at the soft end and the square root at the tip.
    nodes, weights = gauss_legendre(32)
    sin, cos = np.sin(np.pi / 2 * nodes), np.cos(np.pi / 2 * nodes)
    return sin**4, 2 * np.pi * sin**7 * cos * weights


def radiative_stopping_power(
    ion: TargetLike, electron_kev: Numbers, model: str = "auto", *, bound_electrons: bool = False
) -> Array:
    """The integral of k dsigma/dk, in keV barn. Times the ion density: the loss per length.

    Args:
        ion: An ion or a batch of ions.
        electron_kev: Kinetic energies in keV.
        model: One of `MODELS`.
        bound_electrons: Include the bremsstrahlung on those, as tables of stopping powers do.

    Returns:
        An array of the shape `ion.shape + electron_kev.shape`.
    """
    is_added = checks.switch("bound_electrons", bound_electrons)
    T = checks.ELECTRON.convert(electron_kev)
    target = checked_target(ion)
    differential.warn_outside_domain(checks.concrete(target.Z), T, T)
    fractions, weights = photon_rule()
    k = jnp.tensordot(jnp.where(T > 0, T, 1.0), fractions, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.DomainWarning)  # the nodes reach beyond the domain
        spectrum = differential.sdcs(ion, T[..., None], k, model)
    power = spectrum @ weights
    power *= jnp.broadcast_to(T * T, power.shape)
    differential.warn_if_negative(power, models.named(model))
    if is_added:
        return power + ee_evaluation.energy_loss(ee_evaluation.partners(target), T)
    return power


def thermal_gaunt_factor(
    ion: TargetLike, temperature_kev: Numbers, photon_kev: Numbers, model: str = "auto"
) -> Array:
    """One ion's emission in a Maxwell-Juttner plasma, over Kramers' for its bare nucleus.

    Args:
        ion: A single ion.
        temperature_kev: One temperature in keV.
        photon_kev: Photon energies in keV, below 600 times that. The result has their shape.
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
