"""The emission of a user's own function, which may be narrow anywhere.

The cross section is dear and smooth, and f is cheap and may be anything. So f is sampled on a fine
grid, and the cross section is interpolated to that grid from the usual few nodes. In effect each of
those nodes gets the weight of the electrons around it. The even and the odd samples are two rules
of half the resolution, and their difference shows what the grid does not resolve.
"""

from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.interpolation import interpolation_matrix
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import map_items, tuned_jit
from ..constants import ELECTRON_KEV
from ..distributions.analytic import FromFunction
from ..distributions.quadrature import ENERGIES, energy_rule
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain

FINE_ENERGIES = 1536
FINE_PITCHES = 3072  # they also resolve the cone of emission, up to 100 MeV
_BLOCK = 96  # fine energies at a time
_PITCHES = 48  # at which the emission is computed, on each side of the observer
_TOLERANCE = 1e-3
_SURVEY = 2**16  # points on each line that is searched for spikes
_UNDERFLOW = 1e-250
_VALUES_PER_PHOTON = (8 * _BLOCK + 6 * ENERGIES) * FINE_PITCHES
_VALUES_PER_VIEW = ENERGIES * (2 * _PITCHES * geometry.VALUES_PER_PITCH + 8 * FINE_PITCHES)


@cache
def fine_rule(order: int) -> tuple[Vector, Vector]:
    from scipy.special import roots_legendre  # NumPy's takes seconds at this order

    nodes, weights = roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


class _Weights(NamedTuple):
    """The electrons that each energy node stands for."""

    by_pitch: Array  # (node, fine pitch)
    odd_excess: Array  # the same from the odd fine energies, less that from the even ones
    outside: Array  # for each node, the share of them that is beyond the domain


def _weights(electrons: FromFunction, k: Array, interpolation: Array) -> _Weights:
    (T,), (shells,) = energy_rule(electrons.cutoffs(), k[None], fine_rule(FINE_ENERGIES))
    nodes, weights = fine_rule(FINE_PITCHES)
    xi, rings = np.cos(np.pi * nodes), 2 * np.pi**2 * np.sin(np.pi * nodes) * weights

    def add_block(total: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        p, shares = block
        f = jnp.broadcast_to(electrons.f(p[:, None], jnp.asarray(xi)[None]), (len(p), len(xi)))
        return total + shares.T @ f, jnp.abs(f) @ rings

    def half(parity: int) -> tuple[Array, Array]:
        p = momentum(T[parity::2] / ELECTRON_KEV).reshape(-1, _BLOCK)
        shares = (interpolation * shells[:, None])[parity::2].reshape(-1, _BLOCK, ENERGIES)
        return jax.lax.scan(jax.checkpoint(add_block), jnp.zeros((ENERGIES, len(xi))), (p, shares))

    totals, marginals = zip(half(0), half(1), strict=True)
    even, odd = (total * rings[None] for total in totals)
    counts = jax.lax.stop_gradient(jnp.stack(marginals, axis=-1).ravel() * shells)
    whole, beyond = (x @ jnp.abs(interpolation) for x in (counts, counts * outside_domain(T, k)))
    return _Weights(even + odd, odd - even, beyond / (whole + _UNDERFLOW))


def _seen(p: Array, series: Array, view: Array, polarized: bool) -> Array:
    """What an electron sends to the observer, with the axes (energy node, fine pitch)."""
    nodes, fine = gauss_legendre(_PITCHES)[0], np.pi * fine_rule(FINE_PITCHES)[0]
    centre, cone = jax.lax.stop_gradient((view, 1 / jnp.sqrt(1 + p[-1] ** 2)))
    lengths = jnp.arcsinh(jnp.stack([-centre, np.pi - centre]) / cone)
    pitch = jnp.clip(centre + cone * jnp.sinh(lengths[:, None] * nodes[None]), 0, np.pi)
    values = geometry.mean_over_gyration(
        series.T[..., None], p[:, None], pitch.reshape(1, -1), view, polarized
    )

    is_above = fine > centre
    places = jnp.arcsinh((fine - centre) / cone) / jnp.where(is_above, lengths[1], lengths[0])
    interpolation = interpolation_matrix(nodes, places).T
    below, above = (side @ interpolation for side in jnp.split(values, 2, axis=1))
    return jnp.where(is_above[None], above, below)


def _integrate(weights: _Weights, seen: Array) -> Array:
    """The emission, its part from beyond the domain, and an estimate of its error."""
    parts = weights.by_pitch * seen
    by_energy = parts.sum(axis=1)
    alternating = parts.reshape(ENERGIES, -1, 2) @ np.array([1.0, -1.0])
    in_pitch = jnp.sum(jnp.abs(alternating.sum(axis=1)))
    in_energy = jnp.sum(jnp.abs(jnp.sum(weights.odd_excess * seen, axis=1)))
    return jnp.stack([by_energy.sum(), by_energy @ weights.outside, in_pitch + in_energy])


@partial(tuned_jit, static_argnums=(5,))
def _fold(
    electrons: FromFunction, k: Array, p: Array, rates: Array, views: Array | None, polarized: bool
) -> Array:
    nodes = gauss_legendre(ENERGIES)[0]
    interpolation = interpolation_matrix(nodes, jnp.asarray(fine_rule(FINE_ENERGIES)[0]))

    def of_photon(photon: tuple[Array, Array, Array, Array | None]) -> Array:
        k, p, rates, views = photon
        weights = _weights(electrons, k, interpolation)
        if views is None:
            return _integrate(weights, geometry.over_directions(p, rates)[:, None])[None]
        series = geometry.series(p, rates)

        def of_view(view: Array) -> Array:
            return _integrate(weights, _seen(p, series, view, polarized))

        return map_items(jax.checkpoint(of_view), views, _VALUES_PER_VIEW)

    count = 0 if views is None else views.shape[1]
    values = _VALUES_PER_PHOTON + count * _VALUES_PER_VIEW
    return map_items(jax.checkpoint(of_photon), (k, p, rates, views), values)


def _has_spike(lines: Array, step: int) -> Array:
    """Whether any row has a peak that stands out within `step` points, and is not negligible."""
    middle = lines[:, step:-step]
    stands_out = middle > 1.5 * jnp.maximum(lines[:, : -2 * step], lines[:, 2 * step :])
    further_on = jax.lax.cumsum(middle, axis=1, reverse=True)
    return jnp.any(stands_out & (middle > 1e-5 * further_on + _UNDERFLOW))


@jax.jit
def _slips_through(electrons: FromFunction, k: Array) -> Array:
    """Whether a search along a few lines finds a spike that can fall between the samples."""
    start = jnp.clip(jnp.min(k), electrons.min_kev, electrons.max_kev)
    places = (jnp.arange(_SURVEY) + 0.5) / _SURVEY
    p = momentum(start * (electrons.max_kev / start) ** places / ELECTRON_KEV)
    xi = jnp.cos(np.pi * places)

    def sampled(p: Array, xi: Array) -> Array:
        return jnp.abs(jnp.broadcast_to(electrons.f(p[:, None], xi[None]), (len(p), len(xi))))

    along_energy = sampled(p, jnp.linspace(-1, 1, 5)).T * p[None] ** 3
    along_pitch = sampled(p[_SURVEY // 16 :: _SURVEY // 8], xi)
    in_energy = _has_spike(along_energy, _SURVEY // FINE_ENERGIES // 2)
    return in_energy | _has_spike(along_pitch, _SURVEY // FINE_PITCHES // 2)


def _report(error: Array, has_spike: Array, is_blank: Array) -> None:
    if has_spike:
        problem = "has a peak that is narrower than its grid"
    elif error > _TOLERANCE:
        problem = f"has a step or a narrow peak, and may be off by {min(float(error), 1):.1%}"
    elif is_blank:
        problem = "is 0 wherever it was sampled, so any peak is narrower than its grid"
    else:
        return
    checks.warn(
        f"FromFunction is not resolved: it {problem}. Give a feature in energy its own "
        "FromFunction with tight limits; for one in pitch use a Beam or a Tabulated"
    )


def sampled_emission(
    electrons: FromFunction, k: Array, p: Array, rates: Array, views: Array | None, polarized: bool
) -> Array:
    """The emission and its part from beyond the domain, with the axes (2, photon, view).

    `p` and `rates` are those of the `energy_rule` of each photon, and `views` has a row for each.
    """
    folded = jnp.moveaxis(_fold(electrons, k, p, rates, views, polarized), -1, 0)
    if polarized:  # the emission itself has the same flaws, and reports them
        return folded[:2]
    frozen, photons, (emission, _, error) = jax.lax.stop_gradient((electrons, k, folded))
    # A parameter of exactly 0 is the usual way to an empty cell.
    are_zero = [jnp.all(x == 0) for x in jax.tree.leaves(frozen.parameters)]
    may_be_empty = jnp.array(are_zero, bool).any()
    worst_error = jnp.max(error / (jnp.abs(emission) + _UNDERFLOW))
    is_blank = jnp.all(emission == 0) & (jnp.min(photons) < frozen.max_kev) & ~may_be_empty
    findings = worst_error, _slips_through(frozen, photons), is_blank
    if is_traced(findings):
        jax.debug.callback(_report, *findings)
    else:
        _report(*findings)
    return folded[:2]
