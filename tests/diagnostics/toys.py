"""A process whose emission has closed forms."""

import jax.numpy as jnp

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV


class Dipole(jb.processes.FormulaProcess):
    """One electron emits 1e-28 (1 + cos(theta)) / k photons per s, keV, sr and ion per m^3."""

    def formula(self, ion, T, k, theta):
        speed = 299792458.0 * jnp.sqrt(T * (T + 2 * ELECTRON_KEV)) / (T + ELECTRON_KEV)
        return (1 + jnp.cos(theta)) / (k * speed), 0.0
