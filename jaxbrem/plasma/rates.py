"""`EmissionRates`: the rate at which one electron emits photons on the ions of a plasma."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from .._runtime.device.cached_jit import CachedJit
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import current
from ..constants import BARN_M2, ELECTRON_KEV, LIGHT_SPEED_M_S
from ..processes.base import Process, Support
from ..processes.combination import Key, ProcessSum
from ..processes.nuclear import models
from ..processes.nuclear.process import Nuclear
from ..processes.observables import INTENSITY, Observable
from ..processes.selection import Choice, with_fast_model
from ..theory.kinematics import momentum
from .mixture import Ions, Mixture


@CachedJit
def _times_speed(T: Array, by_batch: list[tuple[Array, ...]], densities: Array | None) -> Array:
    speed = LIGHT_SPEED_M_S * momentum(T / ELECTRON_KEV) / (1 + T / ELECTRON_KEV)
    cross_sections = jnp.concatenate([jnp.stack(stokes) for stokes in by_batch], axis=1)
    by_ion = BARN_M2 * speed[None, None] * cross_sections
    return by_ion if densities is None else jnp.tensordot(densities, by_ion, (0, 1))


@dataclass(frozen=True)
class EmissionRates:
    """The electron's speed times the cross sections of some processes on a mixture of ions.

    If `densities` is set, the rates are summed over the ions with these weights. The mixture then
    counts as one ion of unit density.
    """

    mixture: Mixture
    processes: ProcessSum
    model: str  # the model's name, for messages and files
    observable: Observable = INTENSITY
    densities: Array | None = None

    @classmethod
    def of(
        cls, ions: Ions, choice: Choice, model: str, observable: Observable = INTENSITY
    ) -> "EmissionRates":
        processes = with_fast_model(choice, model)
        if observable is not INTENSITY:
            models.polarized(model)
        return cls(Mixture(ions), processes, model, observable)

    def weighted(self, ion_density: Any) -> "EmissionRates":
        return replace(self, densities=self.mixture.densities(ion_density))

    def of_intensity(self) -> "EmissionRates":
        return replace(self, observable=INTENSITY)

    def with_free_electrons(self) -> "EmissionRates":
        return replace(self, processes=self.processes.with_free_electrons())

    def grouped(self, key: Callable[[Process], Key]) -> dict[Key, "EmissionRates"]:
        groups = self.processes.grouped(key)
        return {value: replace(self, processes=group) for value, group in groups.items()}

    def by_support(self) -> dict[Support, "EmissionRates"]:
        """Split the processes into groups, each of which needs a different integrator."""
        return self.grouped(lambda process: process.support)

    @property
    def uses_model(self) -> bool:
        return Nuclear.name in self.processes.names

    @property
    def ion_count(self) -> int:
        return self.mixture.count if self.densities is None else 1

    @property
    def is_traced(self) -> bool:
        return is_traced((self.mixture.batches, self.processes, self.densities))

    def photons_at_once(self, points: int) -> int:
        """The number of photon energies to evaluate in one call, if each has this many points."""
        device = current()
        values = points * self.observable.size * (4 * self.mixture.count + 6)
        return 1 if device.is_cpu else device.items_in_budget(values)

    def __call__(self, T: Any, *photon: Any) -> Array:
        """The rates for k and theta in m^3 / (s keV sr), or for k alone in m^3 / (s keV).

        The axes are (Stokes parameter, ion, point...), with no ion axis if `densities` is set.
        """
        by_batch = [
            self.observable.evaluate(self.processes, ions, T, *photon).parameters
            for ions in self.mixture.batches
        ]
        return _times_speed(T, by_batch, self.densities)

    def by_ion(self, T: Array, *photon: Any) -> Array:
        """The rates, always with an axis for the ions."""
        rates = self(T, *photon)
        return rates if self.densities is None else rates[:, None]
