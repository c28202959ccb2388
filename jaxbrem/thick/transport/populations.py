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
from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.calls import call
from ..._runtime.device.tracing import is_traced
from ...constants import ELECTRON_KEV, LOWEST_KEV
from ...distributions.analytic import Separable
from ...distributions.base import kinetic_kev
from ...distributions.cells import check_cells
from ...distributions.quadrature import energy_rule
from ...plasma import Beam, Distribution, FromFunction, Runaway, Tabulated, momentum_integrals
from ...plasma.domain import outside_domain
from ...theory.kinematics import momentum
from . import slab
from .beams import Target, each
from .emission import BLOCK, emitted
from .slowing import ROUGH_KEV, SLOWEST_KEV, Slowing

_TOP_KEV = 5e5  # faster electrons are left out, since their cone is not resolved
_NEGLIGIBLE = 1e-2  # of the incident energy
_ANISOTROPY = 1e-2  # of f at one momentum, below which a table counts as isotropic
_ENERGIES, _NODES = 20, 96
# k / T is tabulated at even steps of asinh(logit / scale), between two logits.
_SCALE = 2.5
_LOW, _HIGH = np.arcsinh(np.array([-14.0, 10.0]) / _SCALE)
_FRACTIONS = expit(_SCALE * np.sinh(np.linspace(_LOW, _HIGH, BLOCK)))


def _numbers(part: Any, k: Array, limit: float) -> tuple[Array, Array]:
    """Kinetic energies from k to a limit, and the density of electrons that each stands for."""
    if isinstance(part, Tabulated):
        edges, cells = momentum_integrals.split(np.array(part.p_edges))
        limited = jnp.minimum(edges, momentum(limit / ELECTRON_KEV))
        p, weights = momentum_integrals.momentum_rule(limited, momentum(k / ELECTRON_KEV))
        f = 2 * np.pi * (jnp.asarray(part.f) @ np.diff(part.xi_edges))[cells]
        return kinetic_kev(p).ravel(), (f[:, None] * weights).ravel()
    low, high = part.support(k)
    limits = low, jnp.minimum(high, limit)
    T, weights = (x[0] for x in energy_rule(limits, k[None], gauss_legendre(_NODES)))
    f = part.f(momentum(T / ELECTRON_KEV), jnp.ones_like(T))
    return T, 2 * np.pi * part.pitch_integral() * f * weights


@dataclass(frozen=True)
class _Bounds:
    """The energies that matter for these photons, and the share of the energy that is too high."""

    def __call__(self, part: Any, k: Array) -> tuple[Array, Array]:
        T, numbers = _numbers(part, jnp.asarray(1e-3), 1e13)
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
    power is rough: (3, photon, angle)."""

    def __call__(
        self, part: Any, table: _Table, slowing: Slowing, thickness: Any, photons: Any, theta: Array
    ) -> Array:
        nodes = table.energies[:, None]
        totals = table.emitted.sum(axis=2, keepdims=True)
        guesses = _guess(slowing, nodes, nodes * _FRACTIONS[None], thickness)
        logs = jnp.log(totals[:, :, 0] / guesses[:, None])
        to_splines = splines.from_values(_ENERGIES), splines.from_values(BLOCK)
        coefficients = jnp.einsum("it,jf,taf->ija", *to_splines, logs)
        # The spread in depth is only mixed, so that it stays positive.
        shapes = table.emitted / totals

        def of_photon(photon: tuple[Array, Any]) -> Array:
            k, attenuation = photon
            T, numbers = _numbers(part, k, _TOP_KEV)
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
            values *= (numbers * _guess(slowing, T, k, thickness))[:, None]
            if thickness is not None:
                by_energy = linear_matrix(jnp.log(table.energies), jnp.log(T))
                shape = jnp.einsum(
                    "nt,nf,tabf->nab", by_energy, linear_matrix(_FRACTIONS, k / T), shapes
                )
                reach = jnp.minimum(jnp.exp(by_energy @ jnp.log(table.reach)), thickness)
                escape = jax.vmap(slab.escape, (None, None, 0, None))
                escaping = escape(attenuation[None], theta, reach, thickness)[:, 0]
                values *= jnp.sum(shape * escaping, axis=2)
            return jnp.stack([jnp.ones_like(T), outside_domain(T, k), T < ROUGH_KEV]) @ values

        return jnp.moveaxis(jax.lax.map(jax.checkpoint(of_photon), photons), 1, 0)


def _has_own_pitch(part: Any) -> bool:
    """Whether the user has set one, and so may expect it to count."""
    if isinstance(part, Beam):
        return not is_traced(part.pitch_angle) and part.pitch_angle != 0
    if isinstance(part, Runaway):
        return not is_traced(part.pitch_width) and part.pitch_width != Runaway.pitch_width
    if isinstance(part, Tabulated):
        if is_traced(part) or (part.xi_edges[0], part.xi_edges[-1]) != (-1, 1):
            return part.xi_edges != (-1, 1)
        return bool(np.any(np.ptp(part.f, axis=1) > _ANISOTROPY * np.abs(part.f).max(axis=1)))
    return isinstance(part, Separable) and not part.isotropic


def checked_parts(electrons: Distribution, has_directions: bool) -> list[tuple[Any, Any]]:
    """Each population, with the factor that makes its spectrum a part of the mean electron's."""
    prepared: list[tuple[Any, Any]] = [part.prepared() for part in electrons.parts()]
    for part, _ in prepared:
        if isinstance(part, FromFunction):
            raise TypeError(
                "a thick target takes no FromFunction: put it on the cells of a Tabulated"
            )
        if isinstance(part, Tabulated):
            cells = check_cells(part.f, np.array(part.p_edges), np.array(part.xi_edges))
            checks.require(cells.ndim == 2, "the number of axes of f", cells.ndim, "", "2")
        if has_directions and _has_own_pitch(part):
            checks.warn("the pitch of the electrons is not used: they all enter along the axis")
    total = sum(part.density * factor for part, factor in prepared)
    checks.require(total > 0, "the density of the electrons", total, "m^-3", "positive")
    return [(part, factor / total) for part, factor in prepared]


def spectrum(
    target: Target, part: Any, thickness: Any, photons: Any, theta: Any, progress: bool | None
) -> Array:
    """The three spectra of `_Fold`, times the density."""
    # The result does not depend on where it is tabulated, so neither need its derivatives.
    energies, lost = call(_Bounds(), *jax.lax.stop_gradient((part, photons[0])))
    wanted = f"below {_NEGLIGIBLE:g}, for the models end at 100 MeV"
    checks.require(lost < _NEGLIGIBLE, "the share of the energy above 500 MeV", lost, "", wanted)

    def of_energy(T: Any) -> _Table:
        path = target.follow(T, theta, thickness)
        return _Table(T, emitted(target.radiators, path, T * _FRACTIONS), jnp.sum(path.lengths))

    table = each(of_energy, energies, "energies", progress)
    arguments = part, table, target.medium.slowing, thickness, photons, theta
    return call(_Fold(), *arguments, is_heavy=True) * jnp.where(lost < _NEGLIGIBLE, 1.0, jnp.nan)
