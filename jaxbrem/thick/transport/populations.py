"""The spectrum of electrons with a distribution of energies, in an infinite medium.

The monoenergetic spectrum is tabulated against T and k / T. It is then integrated over T, with a
separate quadrature rule for each photon energy.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics import splines
from ..._runtime.device.calls import call
from ..._runtime.device.jobs import Unchunked, jitted
from ..._runtime.device.tracing import array_module, is_traced
from ...constants import LOWEST_KEV
from ...distributions.base import Distribution, Integration, alternating_signs, populations
from ...plasma.domain import outside_domain
from ...processes.base import Support
from ...processes.combination import ProcessSum
from .beams import ThickTarget, map_rows
from .emission import BLOCK, emitted
from .fractions import FractionGrid
from .slowing import ROUGH_KEV, SLOWEST_KEV, Slowing

TOP_KEV = 5e5  # faster electrons are omitted: their emission cone is too narrow to resolve
_NEGLIGIBLE = 1e-2  # the fraction of the incident energy that may lie above `TOP_KEV`
_ENERGIES = 20
_ROUNDING = 1e-12  # a bound on the table's rounding error, relative to its softest photons
_SMOOTH_KEV = 1e4
_GRID = FractionGrid(-14.0, 10.0, BLOCK)
FRACTIONS = _GRID.nodes  # the values of k / T in a `Table`


def call_with_part(
    function: Any, part: Distribution, *arguments: Any, is_heavy: bool = False
) -> Any:
    """Run `function` compiled. A user's f may close over any value, so it skips the disk cache."""
    if part._integration is Integration.SAMPLED:
        return jitted(Unchunked(function, is_heavy), part, *arguments)
    return call(function, part, *arguments, is_heavy=is_heavy)


def omitted_fraction(part: Any) -> Array:
    """The fraction of the incident energy that is above `TOP_KEV`."""
    T, numbers = jax.lax.stop_gradient(part._energy_quadrature(jnp.asarray(1e-3), 1e13))
    total_energy = T @ numbers
    return (T * (T > TOP_KEV)) @ numbers / jnp.where(total_energy > 0, total_energy, 1.0)


def checked_omission(omitted: Any) -> Any:
    """Refuse a large `omitted_fraction`. Return a factor: 1, or NaN under a trace."""
    is_small = checks.concrete(omitted) < _NEGLIGIBLE
    wanted = f"below {_NEGLIGIBLE:g}, because the models end at 100 MeV"
    checks.require(is_small, "the fraction of the energy above 500 MeV", omitted, "", wanted)
    return array_module(omitted).where(is_small, 1.0, np.nan)


@dataclass(frozen=True)
class _Bounds:
    """The table's energies, and the `omitted_fraction`."""

    def __call__(self, part: Any, k: Array) -> tuple[Array, Array]:
        low, high = part.cutoffs() or part.support(jnp.max(k))
        low = jnp.clip(jnp.maximum(low, jnp.min(k)), LOWEST_KEV, TOP_KEV / 2)
        high = jnp.clip(high, 1.1 * low, TOP_KEV)
        return jnp.geomspace(low, high, _ENERGIES), omitted_fraction(part)


class Table(NamedTuple):
    energies: Array
    emitted: Array  # (energy, angle, k / T)


def emitting_path(slowing: Slowing, T: Array, k: Array, thickness: Any = None) -> Array:
    """About the path in g/cm^2 along which an electron can emit the photon."""
    path = (T - k) / slowing.total(jnp.maximum((T + k) / 2, SLOWEST_KEV))
    return path if thickness is None else path * thickness / jnp.hypot(path, thickness)


def fraction_index(T: Array, k: Array) -> Array:
    """The position of k / T among the `FRACTIONS`, as a fractional index."""
    return jnp.clip(_GRID.position(jnp.log(k / (T - k))), 0, BLOCK - 1)


class BeamSpectra(NamedTuple):
    """The spectrum of a beam of any energy, interpolated in a `Table`."""

    energies: Array
    slowing: Slowing
    coefficients: Array  # of the logarithm of the emission: (energy, k / T, angle)

    @classmethod
    def of(cls, table: Table, slowing: Slowing) -> "BeamSpectra":
        T = table.energies[:, None]
        k = T * FRACTIONS[None]
        # Above 100 MeV, the tip at 180 degrees is below the rounding error, and has either sign.
        logs = jnp.log(jnp.abs(table.emitted) * (k / emitting_path(slowing, T, k))[:, None])
        to_splines = splines.from_values(len(T)), splines.from_values(BLOCK)
        return cls(table.energies, slowing, jnp.einsum("it,jf,taf->ija", *to_splines, logs))

    def emitted(self, T: Array, k: Array) -> tuple[Array, Array]:
        """For vectors with k < T, a rough estimate, and the emission over it: (point, angle)."""
        along_T = jnp.log(T / self.energies[0]) / jnp.log(self.energies[-1] / self.energies[0])
        indices = (len(self.energies) - 1) * jnp.clip(along_T, 0, 1), fraction_index(T, k)
        logs = splines.section(self.coefficients, jnp.zeros(T.shape, int), *indices)
        return emitting_path(self.slowing, T, k) / k, jnp.exp(logs)


@dataclass(frozen=True)
class _Fold:
    """Integrate the table over a distribution, and return two arrays.

    The first has the shape (3, photon, angle). It holds the spectrum, its part from outside the
    models' domain, and its part from electrons below `ROUGH_KEV`. The second has the shape (2,
    photon). It holds an approximate integral over T and its quadrature error.
    """

    def __call__(self, part: Any, table: Table, slowing: Slowing, k: Array) -> tuple[Array, Array]:
        beams = BeamSpectra.of(table, slowing)

        def of_photon(k: Array) -> tuple[Array, Array]:
            T, numbers = part._energy_quadrature(k, TOP_KEV)
            can_emit = k < T
            T, numbers = jnp.where(can_emit, T, TOP_KEV), jnp.where(can_emit, numbers, 0.0)
            k = jnp.where(can_emit, k, TOP_KEV / 2)
            scaling, values = beams.emitted(T, k)
            weights = numbers * scaling
            parts = jnp.stack([jnp.ones_like(T), outside_domain(T, k), T < ROUGH_KEV])
            spectra = parts @ (values * weights[:, None])
            return spectra, jnp.stack([jnp.sum(weights), weights @ alternating_signs(len(T))])

        spectra, integrals = jax.lax.map(jax.checkpoint(of_photon), k)
        return jnp.moveaxis(spectra, 1, 0), integrals.T


def require_smooth(processes: ProcessSum) -> None:
    if all(process.support is not Support.SMOOTH for process in processes):
        raise ValueError(
            "the spectrum of a distribution is interpolated in its logarithm, and needs a "
            'process that reaches k = T: add "nuclear" to processes'
        )


def checked_parts(electrons: Distribution, has_directions: bool) -> list[tuple[Any, Any]]:
    """Each population, with the factor that normalizes the sum to one incident electron."""
    prepared = [part._prepared() for part in populations(electrons)]
    total = sum(part._total_density() * factor for part, factor in prepared)
    if has_directions and any(part._is_explicitly_anisotropic() for part, _ in prepared):
        checks.warn("the pitch of the electrons is not used: all enter along the beam axis")
    checks.require(total > 0, "the density of the electrons", total, "m^-3", "positive")
    return [(part, factor / total) for part, factor in prepared]


def _require_emission(table: Table) -> None:
    if is_traced(table):
        return
    # At tens of MeV, the faint emission at wide angles can be negative from the series' truncation.
    is_checked = np.asarray(table.energies) <= max(_SMOOTH_KEV, table.energies[0])
    totals = np.asarray(table.emitted)[is_checked]
    if np.any((totals == 0) | (totals < -_ROUNDING * totals.max(axis=-1, keepdims=True))):
        raise ValueError(
            "the spectrum of a distribution is interpolated in its logarithm, so the processes "
            'must emit at every photon energy and angle: add "nuclear" to processes, or use beams'
        )


def tabulated(target: ThickTarget, energies: Any, theta: Any, progress: bool | None) -> Table:
    """The spectra of beams whose energies are evenly spaced in their logarithm."""

    def of_energy(T: Any) -> Table:
        return Table(T, emitted(target.radiators, target.follow(T, theta), T * FRACTIONS))

    table = map_rows(of_energy, energies, "energies", progress)
    _require_emission(table)
    return table


def spectrum(target: ThickTarget, part: Any, k: Any, theta: Any, progress: bool | None) -> Array:
    """The three spectra of `_Fold` for one population, multiplied by its density."""
    # The result does not depend on the table's energies, so no derivative flows through them.
    energies, omitted = call_with_part(_Bounds(), *jax.lax.stop_gradient((part, k)))
    flag = checked_omission(omitted)
    arguments = part, tabulated(target, energies, theta, progress), target.medium.slowing, k
    spectra, integrals = call_with_part(_Fold(), *arguments, is_heavy=True)
    part._warn_if_quadrature_is_coarse(k, *integrals)
    return spectra * flag
