"""`ElectronElectron`: bremsstrahlung on the electrons of an ion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from jax import Array

from ..._runtime.pytree import pytree
from ...constants import ELECTRON_KEV
from ...ions.target import Target
from ...theory import electrons
from ..base import MaterialCrossSection, PairRate, Process, Support
from ..stokes import Stokes
from . import evaluation, thermal_pairs
from .targets import TargetElectrons, merged_electrons, polarization_tables, target_electrons


@pytree
@dataclass(frozen=True)
class ElectronElectron(Process):
    """Electron-electron bremsstrahlung on each ion's bound electrons."""

    name = "electron"
    support = Support.KINEMATIC_EDGE
    relative_precision = 3e-3  # of the tables for bound electrons

    def _targets(self, ions: Target) -> TargetElectrons:
        return target_electrons(ions)

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        return evaluation.stokes(self._targets(ions), polarization_tables(ions), T, k, theta)

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        return evaluation.ddcs(self._targets(ions), T, k, theta)

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        return evaluation.sdcs(self._targets(ions), T, k)

    def energy_loss(self, ions: Target, T: Any) -> Array:
        return evaluation.energy_loss(self._targets(ions), T)

    def with_free_electrons(self) -> Process:
        return _OnAllElectrons()

    def pair_rates(self) -> list[PairRate]:
        return [thermal_pairs.scaled_rate]


@pytree
@dataclass(frozen=True)
class _OnAllElectrons(ElectronElectron):
    """Emission on each ion's bound electrons, and on as many free electrons as its charge.

    The free electrons are at rest.
    """

    def _targets(self, ions: Target) -> TargetElectrons:
        return target_electrons(ions)._replace(free=ions.charge)

    def in_material(self, batches: Sequence[Target], numbers: Array) -> MaterialCrossSection:
        return _InMaterial(merged_electrons(batches, numbers))


class _InMaterial(NamedTuple):
    targets: TargetElectrons

    def ddcs(self, T: Array, k: Array, versine: Array) -> Array:
        T, k = T / ELECTRON_KEV, k / ELECTRON_KEV
        value = self.targets.cross_section(T, k, electrons.delta(T, versine), True)
        return evaluation.BARN_PER_KEV * value
