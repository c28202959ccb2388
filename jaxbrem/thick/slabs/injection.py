"""A distribution of incident electrons, as one source that is spread over the levels.

The levels are dense where the distribution falls fast above the photon energies that are wanted.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import lagrange_weights
from ...distributions.base import Integration
from ...distributions.panels import PitchRule, sampled
from ...plasma.domain import outside_domain
from ..transport.populations import TOP_KEV, emitting_path, omitted_fraction
from ..transport.slowing import ROUGH_KEV, Slowing
from .levels import LOWEST_LEVEL_KEV, Incident, Levels

_LEVELS, _CASCADE_LEVELS = 160, 90
_TRIAL = np.linspace(0, 1, 241) ** 2  # ln(highest / T), over its largest value
_FAINTEST = 9.0  # e-folds below the number of electrons that can emit the hardest photons
_SMOOTHING = 0.15  # in ln T
_STENCIL = 4
_BELOW_LEVELS = np.append(4.0 ** -np.arange(8), 0.0)  # edges, over the lowest level


def _sampled(part: Any, falling_kev: Array) -> tuple[Array, Array]:
    """Energies, and the density that each stands for, with the axes (pair, falling panel, node)."""
    needs_rule = part._integration is Integration.SAMPLED and not part.isotropic
    rule = PitchRule.of(np.linspace(-1, 1, 9)) if needs_rule else None
    samples = sampled(part, falling_kev[::-1], rule)
    numbers = samples.over_directions() * samples.pieces.volumes
    return samples.pieces.energies[:, ::-1], numbers[:, ::-1]


def _log_survival(numbers: Array) -> Array:
    """The logarithm of the number of electrons above each edge of the panels."""
    above = jnp.cumsum(jnp.append(0.0, jnp.abs(numbers.sum(axis=(0, 2)))))
    return jnp.log(above + np.finfo(float).tiny)


def _equidistributed(highest: Array, depths: Array, density: Array, count: int) -> Levels:
    index = jnp.cumsum(jnp.append(0.0, density * jnp.diff(depths)))
    wanted = index[-1] * np.linspace(0, 1, 2 * count - 1)
    return Levels.of(highest * jnp.exp(-jnp.interp(wanted, index, depths)))


def _levels(part: Any, k: Array) -> tuple[Levels, Levels, Array]:
    """The two sets of `Levels`, and `Incident.slowest_kev`."""
    lowest, highest = part.cutoffs() or part.support(jnp.max(k))
    highest = jnp.clip(highest, 2 * LOWEST_LEVEL_KEV, TOP_KEV)
    depths = jnp.log(highest / LOWEST_LEVEL_KEV) * _TRIAL
    middles, logs = (
        (depths[1:] + depths[:-1]) / 2,
        _log_survival(_sampled(part, highest * jnp.exp(-depths))[1]),
    )

    # Only photons that some electrons can emit decide how far the tail is followed.
    at_photons = jnp.interp(jnp.log(highest / k), depths, logs)
    is_emitted = at_photons > logs[-1] - 60
    floor = jnp.min(jnp.where(is_emitted, at_photons, logs[-1])) - _FAINTEST
    softest = jnp.log(highest / jnp.min(k))
    falls = jnp.diff(jnp.maximum(logs, floor)) * (middles < softest + _SMOOTHING)
    kernel = jnp.exp(-(((middles[:, None] - middles[None]) / _SMOOTHING) ** 2) / 2)
    steepness = kernel @ falls / (kernel @ jnp.diff(depths))

    # Levels per e-fold of the energy.
    is_seen = jax.nn.sigmoid(3 * (softest + 1 - middles))
    fine = 6 + 8 * is_seen + 2.5 * steepness + 3 / (middles + 2e-3) / (1 + 3 * middles)
    # The photons that a thick absorber cuts off need many levels, and the unseen ones need few.
    coarse = 2 + 5 * is_seen + 0.5 * steepness + 0.6 / (middles + 0.05)
    slowest = jnp.minimum(jnp.maximum(lowest, jnp.min(k)), highest)
    return (
        _equidistributed(highest, depths, fine, _LEVELS),
        _equidistributed(highest, depths, coarse, _CASCADE_LEVELS),
        jnp.maximum(slowest, 1e-3 * highest),
    )


class Injection(NamedTuple):
    """The incident electrons, and estimates for warnings. The last three are given by photon."""

    incident: Incident
    stopped: Array  # the number of the electrons below the lowest level, and their energy in keV
    omitted: Array  # the fraction of the incident energy above `TOP_KEV`
    outside: Array  # the fraction of the emission from outside the models' domain
    rough: Array  # the fraction from electrons that enter below `ROUGH_KEV`
    fall: Array  # the e-folds by which the electrons thin out between the levels at the photon


@dataclass(frozen=True)
class Inject:
    """`slowing` is that of the front layer, and `thickness` that of the whole stack."""

    def __call__(self, part: Any, k: Array, slowing: Slowing, thickness: Array) -> Injection:
        # The result does not depend on the levels, so no derivative flows through them.
        fine, coarse, slowest = _levels(*jax.lax.stop_gradient((part, k)))
        T, numbers = _sampled(part, fine.kev)
        # The stencil starts at the level just above each panel, so that no electron gains more.
        first = np.minimum(np.arange(_LEVELS - 1), _LEVELS - _STENCIL)
        stencil = first + np.arange(_STENCIL)[:, None]
        shares = lagrange_weights(fine.kev[stencil][:, None, :, None], T)
        at_levels = jnp.zeros(_LEVELS).at[stencil].add(jnp.sum(shares * numbers[None], axis=(1, 3)))

        by_panel, middles = jnp.abs(numbers.sum(axis=(0, 2))), fine.edges[None, 1:-1]
        soft = jnp.minimum(k[:, None], middles)
        weights = by_panel[None] * emitting_path(slowing, middles, soft, thickness)
        total = jnp.sum(weights, axis=1)
        outside, rough = (
            jnp.sum(weights * x, axis=1) / jnp.where(total > 0, total, 1.0)
            for x in (outside_domain(middles, soft), middles < ROUGH_KEV)
        )
        logs, panel = _log_survival(numbers), jnp.sum(fine.kev[None] > k[:, None], axis=1) - 1
        panel = jnp.clip(panel, 0, _LEVELS - 2)
        fall = jnp.where(panel > 1, logs[panel + 1] - logs[panel], 0.0)
        incident = Incident(fine, coarse, at_levels, slowest)
        T, numbers = _sampled(part, LOWEST_LEVEL_KEV * _BELOW_LEVELS)
        stopped = jnp.stack([numbers.sum(), jnp.sum(T * numbers)])
        return Injection(incident, stopped, omitted_fraction(part), outside, rough, fall)
