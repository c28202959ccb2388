"""The stationary electrons on which an incident electron radiates, and their cross sections.

Energies are in m c^2 and cross sections in alpha r_e^2 per m c^2, with the ions' axes first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.calls import call
from ..._runtime.device.tuning import Load
from ...ions import incoherent
from ...ions.target import Target
from ...theory import electron_polarization, electrons

_CACHED_BATCHES = 16  # building the splines of a batch takes longer than computing a spectrum


class TargetElectrons(NamedTuple):
    """The numbers of free and of bound electrons, for each ion of a batch."""

    table: electrons.FreeSplines
    free: Any
    bound: Any = None
    binding: Array | None = None  # splines of ln(bound / free cross section), for one electron

    def by_state(self, emission: electrons.Emission) -> list[Array]:
        """The cross sections on all the free electrons and, if there are any, on the bound ones."""
        over_points = (..., *(None,) * emission.free.ndim)
        on_free = self.free[over_points] * emission.free[(None,) * self.free.ndim]
        if self.binding is None:
            return [on_free]
        on_one_bound = emission.bound(self.binding).reshape(on_free.shape)
        return [on_free, self.bound[over_points] * on_one_bound]

    def cross_section(self, T: Array, k: Array, Delta: Array, has_coulomb_factor: bool) -> Array:
        emission = electrons.Emission.of(self.table, T, k, Delta, has_coulomb_factor)
        on_free, *on_bound = self.by_state(emission)
        return sum(on_bound, on_free)

    def load(self, points: int = 1) -> Load:
        ions = 0 if self.binding is None else self.free.size
        return Load(points * (240 + 140 * ions), points)


class PolarizationTables(NamedTuple):
    """The tables that Stokes Q needs in addition to the `TargetElectrons`."""

    table: electrons.FreeSplines
    shifts: Array | None = None  # splines of the polarization on a bound minus a free electron

    def stokes(self, targets: TargetElectrons, T: Array, k: Array, Delta: Array) -> Array:
        """I and Q along a new first axis."""
        emission = electrons.Emission.of(targets.table, T, k, Delta, True)
        on_free, *on_bound = targets.by_state(emission)
        intensity = sum(on_bound, on_free)
        degree = electron_polarization.on_free(self.table, emission)
        q = intensity * jnp.broadcast_to(degree, intensity.shape)
        if self.shifts is not None:
            q += on_bound[0] * emission.by_ion(self.shifts).reshape(q.shape)
        return jnp.stack([intensity, q])


def _incoherent_logarithms(rows: Array, ions: Target) -> Array:
    return jax.vmap(lambda ion: ion._incoherent_logarithms(rows))(ions._flattened())


@dataclass(frozen=True)
class _Binding:
    def __call__(self, recoils: Array, rows: Array, ions: Target) -> tuple[Array, Array]:
        number = (ions.Z - ions.charge) * jnp.where(ions._is_valid(), 1.0, jnp.nan)
        return number, electrons.binding_splines(recoils, _incoherent_logarithms(rows, ions))


@dataclass(frozen=True)
class _PolarizationShifts:
    def __call__(self, recoils: Array, by_recoil: Array, rows: Array, ions: Target) -> Array:
        logs = _incoherent_logarithms(rows, ions)
        return electron_polarization.bound_shifts(recoils, by_recoil, logs)


@lru_cache(maxsize=_CACHED_BATCHES)
def _bound_electrons(ions: Target) -> TargetElectrons:
    table, recoils = electrons.tables()
    bound = call(_Binding(), recoils, incoherent.table(), ions)
    return TargetElectrons(table, np.zeros(ions.shape), *bound)


@lru_cache(maxsize=_CACHED_BATCHES)
def _bound_polarization(ions: Target) -> PolarizationTables:
    table, by_recoil = electron_polarization.tables()
    arguments = electrons.tables().recoils, by_recoil, incoherent.table(), ions
    return PolarizationTables(table, call(_PolarizationShifts(), *arguments))


def _cached_if_possible(function: Any, ions: Target) -> Any:
    return (function if ions._is_immutable and ions.Z.size else function.__wrapped__)(ions)


def target_electrons(ions: Target | None) -> TargetElectrons:
    """The bound electrons of each ion, or for None a single free electron."""
    if ions is None:
        return TargetElectrons(electrons.tables().free, np.ones(()))
    return _cached_if_possible(_bound_electrons, ions)


def polarization_tables(ions: Target | None) -> PolarizationTables:
    """The tables for the `target_electrons` of the same argument."""
    if ions is None:
        return PolarizationTables(electron_polarization.tables().free)
    return _cached_if_possible(_bound_polarization, ions)


@dataclass(frozen=True)
class _Merged:
    def __call__(
        self,
        tables: electrons.CrossSectionSplines,
        rows: Array,
        batches: list[Target],
        numbers: Array,
    ) -> TargetElectrons:
        logs = jnp.concatenate([_incoherent_logarithms(rows, ions) for ions in batches])
        free = numbers @ jnp.concatenate([ions.charge for ions in batches])
        bound = numbers * jnp.concatenate([ions.Z - ions.charge for ions in batches])
        weights = bound + 1.0  # one more electron per gram keeps the mean defined for bare ions
        mean = jnp.log(weights @ jnp.exp(logs) / jnp.sum(weights))
        binding = electrons.binding_splines(tables.recoils, mean[None])
        return TargetElectrons(tables.free, free, jnp.sum(bound), binding)


def merged_electrons(batches: Sequence[Target], per_gram: Array) -> TargetElectrons:
    """All the bound and free electrons in a gram, as if they belonged to one ion.

    This is exact, because the emission is linear in the incoherent scattering function.
    """
    return call(_Merged(), electrons.tables(), incoherent.table(), list(batches), per_gram)
