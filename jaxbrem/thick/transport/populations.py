"""The spectrum of electrons with a distribution of energies.

That of one energy is tabulated against T and k / T before any photon is absorbed, which keeps the
table free of edges. Each photon energy then has its own rule over T.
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
from ...constants import LOWEST_KEV
from ...distributions.base import Distribution, Integration, alternating_signs, populations
from ...plasma.domain import outside_domain
from . import slab
from .beams import ThickTarget, each
from .emission import BLOCK, emitted
from .slowing import ROUGH_KEV, SLOWEST_KEV, Slowing

_TOP_KEV = 5e5  # faster electrons are left out, since their cone is not resolved
_NEGLIGIBLE = 1e-2  # of the incident energy
_ENERGIES = 20
# k / T is tabulated at even steps of asinh(logit / scale), between two logits.
_SCALE = 2.5
_LOW, _HIGH = np.arcsinh(np.array([-14.0, 10.0]) / _SCALE)
_FRACTIONS = expit(_SCALE * np.sinh(np.linspace(_LOW, _HIGH, BLOCK)))


def _call(function: Any, part: Distribution, *arguments: Any, is_heavy: bool = False) -> Any:
    """A user's f may close over any value, so a program that samples it is not cached on disk."""
    if part._integration is Integration.SAMPLED:
        return jitted(Unchunked(function, is_heavy), part, *arguments)
    return call(function, part, *arguments, is_heavy=is_heavy)


@dataclass(frozen=True)
class _Bounds:
    """The energies that matter for these photons, and the share of the energy that is too high."""

    def __call__(self, part: Any, k: Array) -> tuple[Array, Array]:
        T, numbers = part._energy_quadrature(jnp.asarray(1e-3), 1e13)
        whole = T @ numbers
        lost = (T * (T > _TOP_KEV)) @ numbers / jnp.where(whole > 0, whole, 1.0)
        low, high = part.cutoffs() or part.support(jnp.max(k))
        low = jnp.clip(jnp.maximum(low, jnp.min(k)), LOWEST_KEV, _TOP_KEV / 2)
        return jnp.geomspace(low, jnp.clip(high, 1.1 * low, _TOP_KEV), _ENERGIES), lost


class _Table(NamedTuple):
    energies: Array
    emitted: Array  # (energy, angle, bin, fraction)
    reach: Array


def _guess(slowing: Slowing, T: Array, k: Array, thickness: Any) -> Array:
    """What the splines leave out: 1 / k, and the path over which the photon can be emitted."""
    path = (T - k) / slowing.total(jnp.maximum((T + k) / 2, SLOWEST_KEV))
    return (path if thickness is None else path * thickness / jnp.hypot(path, thickness)) / k


@dataclass(frozen=True)
class _Fold:
    """The spectrum, and its parts from beyond the domain and from the electrons whose stopping
    power is rough: (3, photon, angle). Also a rough integral over T and its error: (2, photon)."""

    def __call__(
        self, part: Any, table: _Table, slowing: Slowing, thickness: Any, photons: Any, theta: Array
    ) -> tuple[Array, Array]:
        nodes = table.energies[:, None]
        totals = table.emitted.sum(axis=2, keepdims=True)
        guesses = _guess(slowing, nodes, nodes * _FRACTIONS[None], thickness)
        logs = jnp.log(totals[:, :, 0] / guesses[:, None])
        to_splines = splines.from_values(_ENERGIES), splines.from_values(BLOCK)
        coefficients = jnp.einsum("it,jf,taf->ija", *to_splines, logs)
        # The spread in depth is only mixed, so that it stays positive.
        shapes = table.emitted / totals

        def of_photon(photon: tuple[Array, Any]) -> tuple[Array, Array]:
            k, attenuation = photon
            T, numbers = part._energy_quadrature(k, _TOP_KEV)
            is_real = k < T
            T, numbers = jnp.where(is_real, T, _TOP_KEV), jnp.where(is_real, numbers, 0.0)
            k = jnp.where(is_real, k, _TOP_KEV / 2)
            along_T = jnp.log(T / nodes[0, 0]) / jnp.log(nodes[-1, 0] / nodes[0, 0])
            along_k = (jnp.arcsinh(jnp.log(k / (T - k)) / _SCALE) - _LOW) / (_HIGH - _LOW)
            places = (
                (_ENERGIES - 1) * jnp.clip(along_T, 0, 1),
                (BLOCK - 1) * jnp.clip(along_k, 0, 1),
            )
            values = jnp.exp(splines.section(coefficients, jnp.zeros(T.shape, int), *places))
            weights = numbers * _guess(slowing, T, k, thickness)
            values *= weights[:, None]
            if thickness is not None:
                by_energy = linear_matrix(jnp.log(table.energies), jnp.log(T))
                shape = jnp.einsum(
                    "nt,nf,tabf->nab", by_energy, linear_matrix(_FRACTIONS, k / T), shapes
                )
                reach = jnp.minimum(jnp.exp(by_energy @ jnp.log(table.reach)), thickness)
                escape = jax.vmap(slab.escape, (None, None, 0, None))
                escaping = escape(attenuation[None], theta, reach, thickness)[:, 0]
                values *= jnp.sum(shape * escaping, axis=2)
            spectra = jnp.stack([jnp.ones_like(T), outside_domain(T, k), T < ROUGH_KEV]) @ values
            return spectra, jnp.stack([jnp.sum(weights), weights @ alternating_signs(len(T))])

        spectra, integrals = jax.lax.map(jax.checkpoint(of_photon), photons)
        return jnp.moveaxis(spectra, 1, 0), integrals.T


def checked_parts(electrons: Distribution, has_directions: bool) -> list[tuple[Any, Any]]:
    """Each population, with the factor that makes its spectrum a part of the mean electron's."""
    prepared = [part._prepared() for part in populations(electrons)]
    total = sum(part._total_density() * factor for part, factor in prepared)
    if has_directions and any(part._has_chosen_pitch() for part, _ in prepared):
        checks.warn("the pitch of the electrons is not used: they all enter along the axis")
    checks.require(total > 0, "the density of the electrons", total, "m^-3", "positive")
    return [(part, factor / total) for part, factor in prepared]


def spectrum(
    target: ThickTarget, part: Any, thickness: Any, photons: Any, theta: Any, progress: bool | None
) -> Array:
    """The three spectra of `_Fold`, times the density."""
    # The result does not depend on where it is tabulated, so neither need its derivatives.
    energies, lost = _call(_Bounds(), *jax.lax.stop_gradient((part, photons[0])))
    wanted = f"below {_NEGLIGIBLE:g}, for the models end at 100 MeV"
    checks.require(lost < _NEGLIGIBLE, "the share of the energy above 500 MeV", lost, "", wanted)

    def of_energy(T: Any) -> _Table:
        path = target.follow(T, theta, thickness)
        return _Table(T, emitted(target.radiators, path, T * _FRACTIONS), jnp.sum(path.lengths))

    table = each(of_energy, energies, "energies", progress)
    arguments = part, table, target.medium.slowing, thickness, photons, theta
    spectra, integrals = _call(_Fold(), *arguments, is_heavy=True)
    part._warn_if_quadrature_is_coarse(photons[0], *integrals)
    return spectra * jnp.where(lost < _NEGLIGIBLE, 1.0, jnp.nan)
