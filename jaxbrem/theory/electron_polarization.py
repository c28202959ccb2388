"""The linear polarization of electron-electron bremsstrahlung, in the variables of `electrons`.

Stokes Q is a series like that of the cross section, times 1 - a^2, which vanishes along the beam.
For a bound electron, the polarization at each recoil q is weighted by the incoherent scattering
function S(q).
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._runtime import package_data
from .._runtime.device.tracing import on_device
from . import electrons
from .electrons import Emission, FreeSplines

FORMAT_VERSION = 1


class PolarizationSplines(NamedTuple):
    free: FreeSplines
    by_recoil: Array  # the polarization of each entry of `electrons.CrossSectionSplines.recoils`


@cache
def tables() -> PolarizationSplines:
    subject = "electron-electron polarization"
    saved = package_data.load("electron_polarization", FORMAT_VERSION, subject)
    free, by_recoil = electrons.resampled(saved["series"]), saved["by_recoil"].astype(float)
    return PolarizationSplines(*on_device((free, by_recoil)))


def bound_shifts(recoils: Array, by_recoil: Array, logs: Array) -> Array:
    """Splines of the polarization on a bound electron minus the polarization on a free electron.

    The arguments and the result are as for `electrons.binding_splines`.
    """
    weights, polarized = electrons.incoherent_weights(logs), recoils * by_recoil
    bound = (polarized @ weights) / (recoils @ weights)
    return electrons.splines_through(bound - jnp.sum(polarized, axis=-1, keepdims=True))


def on_free(table: FreeSplines, emission: Emission) -> Array:
    """The degree of polarization Q / I on a free electron."""
    off_axis = 4 * emission.coordinates[2] * (1 - emission.coordinates[2])
    return off_axis * table.series(emission.coordinates) / emission.series
