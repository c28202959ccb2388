"""Processes that emit lines: an electron of kinetic energy T gives photons of k = T + binding."""

from abc import abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics import splines
from .._runtime.device.cached_jit import CachedJit
from ..constants import ELECTRON_KEV
from ..ions.target import Target
from .base import Process, Support
from .observables import Observable
from .stokes import Stokes


class Lines(NamedTuple):
    """Lines with their cross sections. The fields share their leading axes.

    A line's p^2 sigma is its weight times exp(spline) gamma^2 / k, in barn for p in m c and k in
    keV. The spline's nodes are uniform in ln((T + offset) / (T + m c^2)), from T = 0 to infinity.
    """

    binding_kev: Any
    width_kev: Any  # of a band that stands for many close lines, and otherwise 0
    weight: Any
    offset_kev: Any
    coefficients: Any  # of the spline, along the last axis

    def strength(self, T: Array) -> Array:
        """p^2 sigma in barn, which is finite at T = 0. T has one more last axis than the lines."""
        binding, weight, offset = (
            x[..., None] for x in (self.binding_kev, self.weight, self.offset_kev)
        )
        fraction = 1 - jnp.log((T + offset) / (T + ELECTRON_KEV)) / jnp.log(offset / ELECTRON_KEV)
        index = jnp.broadcast_to(np.arange(weight.size).reshape(weight.shape), fraction.shape)
        cells = self.coefficients.shape[-1] - 3
        logarithm = splines.evaluate(self.coefficients, index, cells * fraction)
        gamma = 1 + T / ELECTRON_KEV
        return weight * jnp.exp(logarithm) * gamma * (gamma / (T + binding))


@CachedJit
def cross_sections(lines: Lines, T: Array) -> Array:
    """The cross section of each line in barn, with the lines' axes and then those of T.

    It diverges at T = 0, where the result is 0, as for bremsstrahlung.
    """
    is_moving = (T > 0) & checks.ELECTRON.allows(T)
    factor = jnp.where(is_moving, 1.0, jnp.where(T == 0, 0.0, jnp.nan))
    safe = jnp.where(is_moving, T, checks.ELECTRON.safe_value)
    row = (1,) * lines.weight.ndim + (T.size,)
    kinetic = safe.reshape(row) / ELECTRON_KEV
    values = lines.strength(safe.reshape(row)) / kinetic * (factor.reshape(row) / (kinetic + 2))
    return values.reshape(*lines.weight.shape, *T.shape)


@jax.jit
def _energy_loss(lines: Lines, T: Array) -> Array:
    k = T.reshape((1,) * lines.weight.ndim + (-1,)) + lines.binding_kev[..., None]
    loss = jnp.sum(k * cross_sections(lines, T.ravel()), axis=-2)
    return loss.reshape(*loss.shape[:-1], *T.shape)


class LineProcess(Process):
    """A process with `Support.LINES`. Its spectrum for one electron is a sum of delta functions."""

    support = Support.LINES

    @abstractmethod
    def lines(self, ions: Target) -> Lines:
        """The lines, with the ions' axes and then one for the lines."""

    @abstractmethod
    def angular_shape(self, observable: Observable, Z: Any, T: Any, theta: Any) -> Stokes:
        """The angular distribution of all lines up to a factor, for a vector of nuclear charges."""

    def energy_loss(self, ions: Target, T: Any) -> Array:
        return _energy_loss(self.lines(ions), T)

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        raise ValueError(has_no_spectrum(self.name))

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        raise ValueError(has_no_spectrum(self.name))

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        raise ValueError(has_no_spectrum(self.name))


def has_no_spectrum(name: str) -> str:
    return (
        f'the process "{name}" gives lines above the electron\'s energy, and has no cross section '
        "per keV. Plasmas take it, and `recombination` gives the cross section of each line"
    )
