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
from ..._numerics.interpolation import linear_matrix
from ..._runtime.device.calls import call
from ..._runtime.device.jobs import Unchunked, jitted
from ..._runtime.device.tracing import is_traced
from ...constants import LOWEST_KEV
from ...distributions.base import Distribution, Integration, alternating_signs, populations
from ...plasma.domain import outside_domain
from . import slab
from .beams import ThickTarget, map_rows
from .emission import BLOCK, emitted
from .slowing import ROUGH_KEV, SLOWEST_KEV, Slowing

_TOP_KEV = 5e5  # faster electrons are omitted: their emission cone is too narrow to resolve
_NEGLIGIBLE = 1e-2  # the fraction of the incident energy that may lie above `_TOP_KEV`
_ENERGIES = 20
_ROUNDING = 1e-12  # a bound on the table's rounding error, relative to its softest photons
# k / T is tabulated at uniform steps of asinh(logit(k / T) / _SCALE).
_SCALE = 2.5
_LOW, _HIGH = np.arcsinh(np.array([-14.0, 10.0]) / _SCALE)
_FRACTIONS = expit(_SCALE * np.sinh(np.linspace(_LOW, _HIGH, BLOCK)))


def _call(function: Any, part: Distribution, *arguments: Any, is_heavy: bool = False) -> Any:
    """Run `function` compiled. A user's f may close over any value, so it skips the disk cache."""
    if part._integration is Integration.SAMPLED:
        return jitted(Unchunked(function, is_heavy), part, *arguments)
    return call(function, part, *arguments, is_heavy=is_heavy)


@dataclass(frozen=True)
class _Bounds:
    """The table's electron energies, and the fraction of the incident energy above `_TOP_KEV`."""

    def __call__(self, part: Any, k: Array) -> tuple[Array, Array]:
        T, numbers = part._energy_quadrature(jnp.asarray(1e-3), 1e13)
        total_energy = T @ numbers
        omitted = (T * (T > _TOP_KEV)) @ numbers / jnp.where(total_energy > 0, total_energy, 1.0)
        low, high = part.cutoffs() or part.support(jnp.max(k))
        low = jnp.clip(jnp.maximum(low, jnp.min(k)), LOWEST_KEV, _TOP_KEV / 2)
        return jnp.geomspace(low, jnp.clip(high, 1.1 * low, _TOP_KEV), _ENERGIES), omitted


class _Table(NamedTuple):
    energies: Array
    emitted: Array  # (energy, angle, depth bin, k / T)
    max_depth: Array


def _scaling(slowing: Slowing, T: Array, k: Array, thickness: Any) -> Array:
    """The factor that is divided out before interpolation: the emitting path length over k."""
    path = (T - k) / slowing.total(jnp.maximum((T + k) / 2, SLOWEST_KEV))
    return (path if thickness is None else path * thickness / jnp.hypot(path, thickness)) / k


@dataclass(frozen=True)
class _Fold:
    """Integrate the table over a distribution, and return two arrays.

    The first has the shape (3, photon, angle). It holds the spectrum, its part from outside the
    models' domain, and its part from electrons below `ROUGH_KEV`. The second has the shape (2,
    photon). It holds an approximate integral over T and its quadrature error.
    """

    def __call__(
        self, part: Any, table: _Table, slowing: Slowing, thickness: Any, photons: Any, theta: Array
    ) -> tuple[Array, Array]:
        nodes = table.energies[:, None]
        totals = table.emitted.sum(axis=2, keepdims=True)
        scalings = _scaling(slowing, nodes, nodes * _FRACTIONS[None], thickness)
        # Above 100 MeV, the tip at 180 degrees is below the rounding error, and has either sign.
        logs = jnp.log(jnp.abs(totals[:, :, 0]) / scalings[:, None])
        to_splines = splines.from_values(_ENERGIES), splines.from_values(BLOCK)
        coefficients = jnp.einsum("it,jf,taf->ija", *to_splines, logs)
        # The depth profile is interpolated linearly, so that it stays positive.
        shapes = table.emitted / totals

        def of_photon(photon: tuple[Array, Any]) -> tuple[Array, Array]:
            k, attenuation = photon
            T, numbers = part._energy_quadrature(k, _TOP_KEV)
            can_emit = k < T
            T, numbers = jnp.where(can_emit, T, _TOP_KEV), jnp.where(can_emit, numbers, 0.0)
            k = jnp.where(can_emit, k, _TOP_KEV / 2)
            along_T = jnp.log(T / nodes[0, 0]) / jnp.log(nodes[-1, 0] / nodes[0, 0])
            along_k = (jnp.arcsinh(jnp.log(k / (T - k)) / _SCALE) - _LOW) / (_HIGH - _LOW)
            indices = (
                (_ENERGIES - 1) * jnp.clip(along_T, 0, 1),
                (BLOCK - 1) * jnp.clip(along_k, 0, 1),
            )
            values = jnp.exp(splines.section(coefficients, jnp.zeros(T.shape, int), *indices))
            weights = numbers * _scaling(slowing, T, k, thickness)
            values *= weights[:, None]
            if thickness is not None:
                by_energy = linear_matrix(jnp.log(table.energies), jnp.log(T))
                shape = jnp.einsum(
                    "nt,nf,tabf->nab", by_energy, linear_matrix(_FRACTIONS, k / T), shapes
                )
                max_depth = jnp.minimum(jnp.exp(by_energy @ jnp.log(table.max_depth)), thickness)
                escape = jax.vmap(slab.escape, (None, None, 0, None))
                escaping = escape(attenuation[None], theta, max_depth, thickness)[:, 0]
                values *= jnp.sum(shape * escaping, axis=2)
            spectra = jnp.stack([jnp.ones_like(T), outside_domain(T, k), T < ROUGH_KEV]) @ values
            return spectra, jnp.stack([jnp.sum(weights), weights @ alternating_signs(len(T))])

        spectra, integrals = jax.lax.map(jax.checkpoint(of_photon), photons)
        return jnp.moveaxis(spectra, 1, 0), integrals.T


def checked_parts(electrons: Distribution, has_directions: bool) -> list[tuple[Any, Any]]:
    """Each population, with the factor that normalizes the sum to one incident electron."""
    prepared = [part._prepared() for part in populations(electrons)]
    total = sum(part._total_density() * factor for part, factor in prepared)
    if has_directions and any(part._is_explicitly_anisotropic() for part, _ in prepared):
        checks.warn("the pitch of the electrons is not used: all enter along the beam axis")
    checks.require(total > 0, "the density of the electrons", total, "m^-3", "positive")
    return [(part, factor / total) for part, factor in prepared]


def _require_emission(table: _Table) -> None:
    if is_traced(table):
        return
    totals = np.asarray(table.emitted).sum(axis=2)
    if np.any((totals == 0) | (totals < -_ROUNDING * totals.max(axis=-1, keepdims=True))):
        raise ValueError(
            "the spectrum of a distribution is interpolated in its logarithm, so the processes "
            'must emit at every photon energy and angle: add "nuclear" to processes, or use beams'
        )


def spectrum(
    target: ThickTarget, part: Any, thickness: Any, photons: Any, theta: Any, progress: bool | None
) -> Array:
    """The three spectra of `_Fold` for one population, multiplied by its density."""
    # The result does not depend on the table's energies, so no derivative flows through them.
    energies, omitted = _call(_Bounds(), *jax.lax.stop_gradient((part, photons[0])))
    wanted = f"below {_NEGLIGIBLE:g}, because the models end at 100 MeV"
    checks.require(
        omitted < _NEGLIGIBLE, "the fraction of the energy above 500 MeV", omitted, "", wanted
    )

    def of_energy(T: Any) -> _Table:
        path = target.follow(T, theta, thickness)
        return _Table(T, emitted(target.radiators, path, T * _FRACTIONS), jnp.sum(path.lengths))

    table = map_rows(of_energy, energies, "energies", progress)
    _require_emission(table)
    arguments = part, table, target.medium.slowing, thickness, photons, theta
    spectra, integrals = _call(_Fold(), *arguments, is_heavy=True)
    part._warn_if_quadrature_is_coarse(photons[0], *integrals)
    return spectra * jnp.where(omitted < _NEGLIGIBLE, 1.0, jnp.nan)
