"""The spectrum of electrons with a distribution of energies.

The monoenergetic spectrum is tabulated against T and k / T before absorption, so that the table has
no absorption edges. It is then integrated over T, with a separate quadrature rule for each photon
energy.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit

from ..._inputs import checks
from ..._numerics import splines
from ..._numerics.interpolation import uniform_stencil
from ..._runtime.device.calls import call
from ..._runtime.device.jobs import Unchunked, jitted
from ..._runtime.device.tracing import is_traced
from ...constants import LOWEST_KEV
from ...distributions.base import Distribution, Integration, alternating_signs, populations
from ...plasma.domain import outside_domain
from ...processes.base import Support
from ...processes.combination import ProcessSum
from . import slab
from .beams import ThickTarget, map_rows
from .emission import BLOCK, emitted
from .slowing import ENERGIES, ROUGH_KEV, SLOWEST_KEV, Slowing, interpolate

TOP_KEV = 5e5  # faster electrons are omitted: their emission cone is too narrow to resolve
_NEGLIGIBLE = 1e-2  # the fraction of the incident energy that may lie above `TOP_KEV`
_ENERGIES, _ENERGIES_IN_SLAB = 20, 28
_ROUNDING = 1e-12  # a bound on the table's rounding error, relative to its softest photons
_SMOOTH_KEV = 1e4
_OPAQUE, _MAX_OVERSHOOT = 1e-100, 0.1
# k / T is tabulated at uniform steps of asinh(logit(k / T) / _SCALE).
_SCALE = 2.5
_LOW, _HIGH = np.arcsinh(np.array([-14.0, 10.0]) / _SCALE)
_FRACTIONS = expit(_SCALE * np.sinh(np.linspace(_LOW, _HIGH, BLOCK)))


def _call(function: Any, part: Distribution, *arguments: Any, is_heavy: bool = False) -> Any:
    """Run `function` compiled. A user's f may close over any value, so it skips the disk cache."""
    if part._integration is Integration.SAMPLED:
        return jitted(Unchunked(function, is_heavy), part, *arguments)
    return call(function, part, *arguments, is_heavy=is_heavy)


def penetrating_kev(slowing: Slowing, thickness: Any) -> Array:
    """The energy whose path is as long as a slab is thick. A spectrum has a kink there."""
    ranges = interpolate(slowing.csda_range, jnp.asarray(ENERGIES))
    return jnp.exp(jnp.interp(jnp.log(thickness), jnp.log(ranges), np.log(ENERGIES)))


@dataclass(frozen=True)
class _Bounds:
    """The table's energies, its `kink`, and the fraction of the incident energy above `TOP_KEV`."""

    def __call__(self, part: Any, k: Array, slowing: Slowing, thickness: Any) -> tuple[Any, ...]:
        T, numbers = part._energy_quadrature(jnp.asarray(1e-3), 1e13)
        total_energy = T @ numbers
        omitted = (T * (T > TOP_KEV)) @ numbers / jnp.where(total_energy > 0, total_energy, 1.0)
        low, high = part.cutoffs() or part.support(jnp.max(k))
        low = jnp.clip(jnp.maximum(low, jnp.min(k)), LOWEST_KEV, TOP_KEV / 2)
        high = jnp.clip(high, 1.1 * low, TOP_KEV)
        if thickness is None:
            return jnp.geomspace(low, high, _ENERGIES), jnp.zeros((), int), omitted
        # One spare step lets the energies shift so that one of them lies at the kink.
        step = jnp.log(high / low) / (_ENERGIES_IN_SLAB - 2)
        position = jnp.log(penetrating_kev(slowing, thickness) / low) / step
        kink = jnp.ceil(position).astype(int)
        is_inside = (kink >= 3) & (kink < _ENERGIES_IN_SLAB - 3)
        steps = jnp.where(is_inside, position - kink, 0.0) + np.arange(_ENERGIES_IN_SLAB)
        return low * jnp.exp(step * steps), jnp.where(is_inside, kink, 0), omitted


class Table(NamedTuple):
    energies: Array
    emitted: Array  # (energy, angle, depth bin, k / T)
    max_depth: Array


def _scaling(slowing: Slowing, T: Array, k: Array, thickness: Any) -> Array:
    """The factor that is divided out before interpolation: the emitting path length over k."""
    path = (T - k) / slowing.total(jnp.maximum((T + k) / 2, SLOWEST_KEV))
    return (path if thickness is None else path * thickness / jnp.hypot(path, thickness)) / k


class BeamSpectra(NamedTuple):
    """The spectrum of a beam of any energy, interpolated in a `Table`."""

    table: Table
    slowing: Slowing
    thickness: Any
    theta: Array
    coefficients: Array  # of the logarithm of the emission: (energy, k / T, angle)
    profiles: Array  # the fraction of the emission in each depth bin: (energy, k / T, angle, bin)
    kink: Any  # the index of the energy whose range is the slab's thickness, or 0 if there is none

    @classmethod
    def of(
        cls, table: Table, slowing: Slowing, thickness: Any, theta: Array, kink: Any
    ) -> "BeamSpectra":
        nodes = table.energies[:, None]
        totals = table.emitted.sum(axis=2, keepdims=True)
        scalings = _scaling(slowing, nodes, nodes * _FRACTIONS[None], thickness)
        # Above 100 MeV, the tip at 180 degrees is below the rounding error, and has either sign.
        logs = jnp.log(jnp.abs(totals[:, :, 0]) / scalings[:, None])
        to_splines = splines.from_values(len(nodes)), splines.from_values(BLOCK)
        coefficients = jnp.einsum("it,jf,taf->ija", *to_splines, logs)
        profiles = jnp.moveaxis(table.emitted / totals, 3, 1)
        return cls(table, slowing, thickness, theta, coefficients, profiles, kink)

    def _indices(self, T: Array, k: Array) -> tuple[Array, Array]:
        """The fractional indices of the points in the table."""
        energies = self.table.energies
        along_T = jnp.log(T / energies[0]) / jnp.log(energies[-1] / energies[0])
        along_k = (jnp.arcsinh(jnp.log(k / (T - k)) / _SCALE) - _LOW) / (_HIGH - _LOW)
        return (len(energies) - 1) * jnp.clip(along_T, 0, 1), (BLOCK - 1) * jnp.clip(along_k, 0, 1)

    def _energy_stencil(self, index: Array, size: int) -> tuple[Array, Array]:
        """A `uniform_stencil` that stays on one side of the node `kink`."""
        is_above = index >= self.kink
        first = jnp.where(is_above, self.kink, 0)
        count = jnp.where(is_above, len(self.profiles) - self.kink, self.kink + 1)
        nodes, weights = uniform_stencil(index - first, count, size)
        return first[None] + nodes, weights

    def escaping(self, T: Array, k: Array, attenuation: Any) -> tuple[Array, Array]:
        """The fraction of the photons that leave a slab, and its signed error: (point, angle).

        Behind an opaque slab it changes by decades between nodes, so its logarithm is interpolated.
        """
        along_T, along_k = self._indices(T, k)
        rows, weights = self._energy_stencil(along_T, 4)
        ranges = jnp.exp(jnp.sum(weights * jnp.log(self.table.max_depth)[rows], axis=0))
        by_depth = jax.vmap(slab.escape, (0, None, 0, None))(
            jnp.broadcast_to(attenuation, T.shape)[:, None],
            self.theta,
            jnp.minimum(ranges, self.thickness),
            self.thickness,
        )

        columns = uniform_stencil(along_k, BLOCK)[0]
        profiles = self.profiles[rows[:, None], columns[None]]
        logs = jnp.log(jnp.abs(jnp.einsum("ijnab,nab->ijna", profiles, by_depth[:, 0])) + _OPAQUE)

        def weights_of(size: int) -> Array:
            """The weights of `logs` in an interpolation from this many nodes along each axis."""
            stencils = self._energy_stencil(along_T, size), uniform_stencil(along_k, BLOCK, size)
            in_T, in_k = (
                jnp.sum((wide[:, None] == nodes[None]) * weights[None], axis=1)
                for wide, (nodes, weights) in zip((rows, columns), stencils, strict=True)
            )
            return (in_T[:, None] * in_k[None])[..., None]

        # A polynomial would overshoot where the slab turns from opaque to transparent.
        linear, *higher = (jnp.sum(weights_of(size) * logs, axis=(0, 1)) for size in (2, 3, 4))
        spread = jnp.sum(weights_of(2) * jnp.abs(logs - linear[None, None]), axis=(0, 1))
        margin = _MAX_OVERSHOOT + spread
        quadratic, cubic = (
            jnp.exp(linear + margin * jnp.tanh((x - linear) / margin)) for x in higher
        )
        # The next correction is taken to shrink as the last one did.
        last, before = cubic - quadratic, jnp.abs(quadratic - jnp.exp(linear))
        return cubic, last * (jnp.abs(last) / (jnp.abs(last) + before + _OPAQUE))

    def emitted(self, T: Array, k: Array) -> tuple[Array, Array]:
        """For vectors with k < T, the `_scaling`, and the emission over it: (point, angle)."""
        logs = splines.section(self.coefficients, jnp.zeros(T.shape, int), *self._indices(T, k))
        return _scaling(self.slowing, T, k, self.thickness), jnp.exp(logs)


@dataclass(frozen=True)
class _Fold:
    """Integrate the table over a distribution, and return two arrays.

    The first has the shape (3, photon, angle). It holds the spectrum, its part from outside the
    models' domain, and its part from electrons below `ROUGH_KEV`. The second has the shape (2,
    photon). It holds an approximate integral over T and its quadrature error.
    """

    def __call__(
        self,
        part: Any,
        table: Table,
        slowing: Slowing,
        thickness: Any,
        photons: Any,
        theta: Array,
        kink: Array,
    ) -> tuple[Array, Array]:
        beams = BeamSpectra.of(table, slowing, thickness, theta, kink)

        def of_photon(photon: tuple[Array, Any]) -> tuple[Array, Array]:
            k, attenuation = photon
            T, numbers = part._energy_quadrature(k, TOP_KEV)
            can_emit = k < T
            T, numbers = jnp.where(can_emit, T, TOP_KEV), jnp.where(can_emit, numbers, 0.0)
            k = jnp.where(can_emit, k, TOP_KEV / 2)
            scaling, values = beams.emitted(T, k)
            if thickness is not None:
                values *= beams.escaping(T, k, attenuation)[0]
            weights = numbers * scaling
            parts = jnp.stack([jnp.ones_like(T), outside_domain(T, k), T < ROUGH_KEV])
            spectra = parts @ (values * weights[:, None])
            return spectra, jnp.stack([jnp.sum(weights), weights @ alternating_signs(len(T))])

        spectra, integrals = jax.lax.map(jax.checkpoint(of_photon), photons)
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
    totals = np.asarray(table.emitted)[is_checked].sum(axis=2)
    if np.any((totals == 0) | (totals < -_ROUNDING * totals.max(axis=-1, keepdims=True))):
        raise ValueError(
            "the spectrum of a distribution is interpolated in its logarithm, so the processes "
            'must emit at every photon energy and angle: add "nuclear" to processes, or use beams'
        )


def tabulated(
    target: ThickTarget, energies: Any, thickness: Any, theta: Any, progress: bool | None
) -> Table:
    """The spectra of beams whose energies are evenly spaced in their logarithm."""

    def of_energy(T: Any) -> Table:
        path = target.follow(T, theta, thickness)
        return Table(T, emitted(target.radiators, path, T * _FRACTIONS), jnp.sum(path.lengths))

    table = map_rows(of_energy, energies, "energies", progress)
    _require_emission(table)
    return table


def spectrum(
    target: ThickTarget, part: Any, thickness: Any, photons: Any, theta: Any, progress: bool | None
) -> Array:
    """The three spectra of `_Fold` for one population, multiplied by its density."""
    # The result does not depend on the table's energies, so no derivative flows through them.
    given = part, photons[0], target.medium.slowing, thickness
    energies, kink, omitted = _call(_Bounds(), *jax.lax.stop_gradient(given))
    wanted = f"below {_NEGLIGIBLE:g}, because the models end at 100 MeV"
    checks.require(
        omitted < _NEGLIGIBLE, "the fraction of the energy above 500 MeV", omitted, "", wanted
    )
    table = tabulated(target, energies, thickness, theta, progress)
    arguments = part, table, target.medium.slowing, thickness, photons, theta, kink
    spectra, integrals = _call(_Fold(), *arguments, is_heavy=True)
    part._warn_if_quadrature_is_coarse(photons[0], *integrals)
    return spectra * jnp.where(omitted < _NEGLIGIBLE, 1.0, jnp.nan)
