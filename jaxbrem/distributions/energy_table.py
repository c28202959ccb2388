"""`EnergyTable`: an isotropic distribution that is interpolated between points in energy."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._runtime.device.tracing import array_module
from .._runtime.pytree import pytree
from ..constants import ELECTRON_KEV
from ..theory.kinematics import kinetic_kev, momentum
from .base import Distribution
from .parameters import as_leaf
from .quadrature import FINE_ENERGIES, energy_rule, fine_rule, volume_per_kev


@pytree
@dataclass(frozen=True)
class EnergyTable(Distribution):
    """Isotropic electrons with dn/dT given at some energies, and none outside their range.

    Between two points dn/dT is a power law, or a straight line if a value or an energy is 0. For a
    histogram use `Tabulated.over_energy`. Results are differentiable in the values.

    Args:
        energy_kev: A rising vector of kinetic energies in keV.
        per_kev: dn/dT at these energies, in m^-3 keV^-1. A thick target uses only its shape.

    Example:
        >>> table = jb.plasma.EnergyTable([20.0, 100.0, 500.0], [1e14, 2e12, 1e9])
        >>> jb.plasma.total_emissivity(table, "D+", 1e20, [50.0, 100.0]).shape
        (2,)
    """

    energy_kev: Any
    per_kev: Any

    isotropic: ClassVar[bool] = True
    _RANKS: ClassVar[dict[str, int]] = {"energy_kev": 1, "per_kev": 1}

    def __post_init__(self) -> None:
        energies = as_leaf("energy_kev", self.energy_kev, units.KEV)
        vars(self).update(
            energy_kev=energies, per_kev=as_leaf("per_kev", self.per_kev, units.PER_M3_KEV)
        )

    def cutoffs(self) -> tuple[Any, ...]:
        return self.energy_kev[0], self.energy_kev[-1]

    def f(self, p: Array, xi: Array) -> Array:
        T, (low, high) = kinetic_kev(p), self.cutoffs()
        is_inside = (low * (1 - 1e-12) <= T) & (high * (1 + 1e-12) >= T)
        return is_inside * self._interpolated(jnp.clip(T, low, high)) / volume_per_kev(p)

    def _interpolated(self, T: Array) -> Array:
        energies, values = jnp.asarray(self.energy_kev), jnp.asarray(self.per_kev)
        index = jnp.clip(jnp.searchsorted(energies, T) - 1, 0, len(energies) - 2)
        (start, end), (first, last) = ((x[index], x[index + 1]) for x in (energies, values))
        straight = first + (last - first) * (T - start) / (end - start)
        is_power = (start > 0) & (first > 0) & (last > 0)
        logs = (jnp.log(jnp.where(is_power, x, 1.0)) for x in (T, start, first, last))
        log_T, log_start, log_first, log_last = logs
        fraction = (log_T - log_start) / jnp.where(is_power, jnp.log(end) - log_start, 1.0)
        return jnp.where(is_power, jnp.exp(log_first + fraction * (log_last - log_first)), straight)

    def _prepared(self) -> tuple[Self, Any]:
        T = as_float64("energy_kev", self.energy_kev, units.KEV)
        values = as_float64("per_kev", self.per_kev, units.PER_M3_KEV)
        if T.ndim != 1 or len(T) < 2 or values.shape != T.shape:
            raise ValueError(
                "energy_kev and per_kev must be vectors of one length, at least 2, and not of the "
                f"shapes {T.shape} and {values.shape}. For bin edges use Tabulated.over_energy"
            )
        conditions = (
            ((T >= 0) & (T <= 1e12), "energy_kev", T, "keV", "finite and not negative"),
            (T[1:] > T[:-1], "energy_kev", T[1:], "keV", "rising"),
            ((values >= 0) & (values < np.inf), "per_kev", values, "", "finite and not negative"),
        )
        is_valid: Any = True
        for condition in conditions:
            checks.require(*condition)
            is_valid &= condition[0].all()
        return type(self)(T, values), array_module(is_valid).where(is_valid, 1.0, np.nan)

    def _energy_quadrature(self, low_kev: Array, high_kev: float) -> tuple[Array, Array]:
        low, high = self.cutoffs()
        limits = low, jnp.minimum(high, high_kev)
        (T,), (weights,) = energy_rule(limits, low_kev[None], fine_rule(FINE_ENERGIES))
        return T, 4 * np.pi * self.f(momentum(T / ELECTRON_KEV), jnp.zeros(())) * weights

    def _is_explicitly_anisotropic(self) -> bool:
        return False
