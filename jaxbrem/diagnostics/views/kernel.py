"""`Kernel`: the emission of each entry of an `EnergyGrid`, as polynomial coefficients."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.types import Vector
from ...plasma.domain import outside_domain
from ...processes.stokes import added
from ...thick.transport.slowing import ROUGH_KEV
from .energy_grid import MOMENTS, TERMS, EnergyGrid
from .moments import Moments

_ROUNDING = 1e-15  # relative to the strongest interval


class Emission(NamedTuple):
    """The photons in each interval, or the counts in each channel, along the last axis."""

    value: Any
    error: Any  # an estimate of the numerical error
    outside: Any  # the part from outside the domain of the models
    slow: Any  # the part from electrons below `ROUGH_KEV`

    @staticmethod
    def total(terms: Sequence["Emission"]) -> "Emission":
        return added(terms)

    def without_undershoot(self) -> "Emission":
        """Set negative values within their error of 0 to 0. They would make a likelihood NaN."""
        noise = self.error + _ROUNDING * jnp.max(self.value, axis=-1, keepdims=True)
        is_undershoot = (self.value < 0) & (-self.value < noise)
        return self._replace(value=jnp.where(is_undershoot, 0.0, self.value))

    @jax.jit
    def times(self, factor: Any) -> "Emission":
        return Emission._make(x * factor for x in self)


def _in_terms_of(moments: Array, values: Array) -> Array:
    """The moments in the pitch (last two axes) that a kernel has coefficients for."""
    return moments[..., :1].sum(axis=-2, keepdims=True) if values.shape[-1] == 1 else moments


def _contracted(table: Array, by_entry: Array) -> Array:
    """Sum the product over all the axes after (ion, entry)."""
    table, by_entry = table.reshape(*table.shape[:2], -1), by_entry.reshape(1, len(by_entry), -1)
    if by_entry.shape[2] > TERMS:
        return jnp.sum(table * by_entry, axis=2)
    # XLA's reductions over a short axis are slow.
    return reduce(add, (table[..., i] * by_entry[..., i] for i in range(by_entry.shape[2])))


class Kernel(NamedTuple):
    """The kernel of one viewing angle, or of several along one more first axis.

    A kernel that does not depend on the pitch has one pitch panel with one term.
    """

    values: Any  # (ion, entry, term, pitch panel, term in the pitch)
    bounds: Any  # (ion, entry, pitch panel, 3): the factors of `Moments.remainders` in the error

    @classmethod
    def of(cls, coefficients: Vector) -> "Kernel":
        """Truncate coefficients with the last axes (entry, moment, pitch panel, moment)."""
        bounds = (
            np.linalg.norm(coefficients[..., TERMS:MOMENTS, :, 0], axis=-2),
            np.linalg.norm(coefficients[..., 0, :, TERMS:MOMENTS], axis=-1),
            np.abs(coefficients[..., 0, :, 0]),
        )
        return cls(coefficients[..., :TERMS, :, :TERMS], np.stack(bounds, axis=-1))

    def empty_like(self, entries: int) -> "Kernel":
        """Room for a kernel like this one with that many entries."""
        return Kernel._make(
            np.empty((*x.shape[:axis], entries, *x.shape[axis + 1 :]))
            for x, axis in zip(self, (-4, -3), strict=True)
        )

    def summed(self, densities: Vector) -> "Kernel":
        """The kernel of the mixture, which then counts as one ion of unit density."""
        return Kernel._make(
            np.expand_dims(np.tensordot(densities, np.asarray(x), (0, axis)), axis)
            for x, axis in zip(self, (-5, -4), strict=True)
        )

    def apply(self, grid: EnergyGrid, moments: Moments, densities: Array) -> Emission:
        (values, bounds), (energy, remainders, pitch, pitch_remainders) = self, moments
        if pitch is None:
            energy = _in_terms_of(energy, values)
            remainders = remainders if bounds.shape[2] > 1 else remainders.sum(1, keepdims=True)
        else:
            flat = _in_terms_of(pitch, values).ravel()
            values = (values.reshape(-1, len(flat)) @ flat).reshape(*values.shape[:3], 1, 1)
            factors = pitch_remainders if bounds.shape[2] > 1 else pitch_remainders.sum(0)[None]
            by_kind = [bounds[..., i] @ factors[:, i] for i in range(factors.shape[1])]
            bounds = jnp.stack(by_kind, axis=-1)[:, :, None]
        by_entry = densities @ _contracted(values, energy[grid.entry_panel])
        errors = densities @ _contracted(bounds, remainders[grid.entry_panel])
        T = jnp.sqrt(jnp.prod(grid.panel_kev, axis=1))[grid.entry_panel]
        is_outside = outside_domain(T, grid.intervals[grid.entry_interval])
        return Emission._make(
            jax.ops.segment_sum(
                x, grid.entry_interval, grid.interval_count, indices_are_sorted=True
            )
            for x in (by_entry, errors, by_entry * is_outside, by_entry * (T < ROUGH_KEV))
        )
