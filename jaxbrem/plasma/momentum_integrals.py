"""The cross sections of a mixture, integrated over each piece of a grid in momentum.

They are dear and smooth, so the model runs on a coarse grid in k and T - k, and is interpolated
from there. That is linear in the model's values: it keeps their derivatives, and any sign.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import safe_sqrt
from .._numerics.interpolation import interpolation_matrix
from .._numerics.quadrature import gauss_legendre, nodes_with_ends
from .._numerics.types import Vector
from .._runtime.device.calls import call
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import map_items, tuned_jit
from ..constants import ELECTRON_KEV, LOWEST_KEV
from ..distributions.quadrature import NODES_PER_INTERVAL, momentum_rule
from ..theory import electrons
from ..theory.kinematics import kinetic_kev, momentum
from . import angle_grid, geometry
from .rates import EmissionRates

_SOURCES = 10  # photon energies for each decade
_CROWDING = 0.2  # nodes are even in sqrt(T - k) up to this share of sqrt(k), and then in its log
_FEWEST_ENERGIES, _ENERGIES_PER_LENGTH, _ENERGIES_IF_UNKNOWN = 8, 4.0, 48


class _Span(NamedTuple):
    """A range of T - k, in the variable asinh(sqrt(T - k) / scale)."""

    scale: Any
    start: Any
    length: Any

    @classmethod
    def of(cls, edges: Vector, softest: Any, hardest: Any) -> "_Span":
        """For all electrons of the grid, and photons between two energies."""
        xp: Any = jnp if isinstance(softest, Array) else np
        slowest, fastest = kinetic_kev(edges[0]), kinetic_kev(edges[-1])
        scale = _CROWDING * xp.sqrt(xp.minimum(softest, LOWEST_KEV))
        start, end = (
            xp.arcsinh(xp.sqrt(xp.maximum(left, 0)) / scale)
            for left in (slowest - hardest, fastest - softest)
        )
        return cls(scale, start, xp.maximum(end - start, 1e-6))


class _Sources(NamedTuple):
    """Photon energies at which the model runs, and how each wanted one is mixed from them."""

    k: Any
    span: _Span  # for each of them
    chosen: Any  # (photon, a few sources)
    weights: Any
    energies: int


def _grouped(edges: Vector, k: Vector) -> _Sources:
    """By fixed decades, so that no photon's result depends on which others are wanted."""
    # A photon that no electron can emit has no weight, so any other may stand in for it.
    fastest = kinetic_kev(edges[-1])
    k = np.minimum(k, fastest * (1 - 1e-9))
    # Below the domain some models have no value, which must not spread, so each photon is its own.
    lowest = np.where(k < LOWEST_KEV, k, LOWEST_KEV * 10 ** np.floor(np.log10(k / LOWEST_KEV)))
    chosen, weights = np.zeros((len(k), _SOURCES), int), np.zeros((len(k), _SOURCES))
    sources: list[tuple[float, float, float]] = []
    # Decades share their ends and their nodes in T - k, or the spectrum would have steps there.
    nodes = nodes_with_ends(_SOURCES)
    for low in np.unique(lowest):
        members = lowest == low
        chosen[members] = len(sources)
        if low < LOWEST_KEV:
            weights[members, 0] = 1
            sources.append((low, low, low))
            continue
        high = min(10 * low, fastest)
        chosen[members] += np.arange(_SOURCES)
        weights[members] = interpolation_matrix(
            nodes, np.log(k[members] / low) / np.log(high / low), _SOURCES
        )
        sources += [(x, LOWEST_KEV, fastest) for x in low * (high / low) ** nodes]
    own, softest, hardest = np.transpose(sources)
    longest = np.arcsinh(np.sqrt(fastest / min(LOWEST_KEV, fastest / 1e3)) / _CROWDING)
    energies = 4 * ceil((_FEWEST_ENERGIES + _ENERGIES_PER_LENGTH * longest) / 4)
    return _Sources(own, _Span.of(edges, softest, hardest), chosen, weights, energies)


def _sources(edges: Vector, k: Any) -> _Sources:
    if not is_traced(k):
        return _grouped(edges, np.asarray(k))
    fixed, each = jax.lax.stop_gradient(k), np.arange(len(k))[:, None]
    return _Sources(
        k, _Span.of(edges, fixed, fixed), each, np.ones(each.shape), _ENERGIES_IF_UNKNOWN
    )


@dataclass(frozen=True)
class _Points:
    """T, k and the angles, with the axes (source, energy, angle)."""

    energies: int

    def __call__(self, k: Array, span: _Span) -> tuple[Array, Array, Array]:
        (scale, start, length), nodes = (x[:, None] for x in span), gauss_legendre(self.energies)[0]
        T = k[:, None] + (scale * jnp.sinh(start + length * nodes[None])) ** 2
        return T[..., None], k[:, None, None], geometry.photon_angles(momentum(T / ELECTRON_KEV))[0]


@tuned_jit
def _integrated(rates: Array, T: Array, sources: _Sources, edges: Array, k: Array) -> Array:
    stokes_and_ions, rates = rates.shape[:2], rates.reshape(-1, *rates.shape[2:])
    reference, nodes = edges[1:], gauss_legendre(rates.shape[2])[0]
    theta = geometry.photon_angles(reference)[0]
    series = geometry.series(momentum(T[..., 0] / ELECTRON_KEV), rates)
    series = jnp.transpose(series * sources.k[None, :, None, None], (1, 2, 0, 3))

    def of_photon(photon: tuple[Array, Array, Array]) -> Array:
        k, chosen, mix = photon
        scale, start, length = (x[chosen[0]] for x in sources.span)
        p, weights = momentum_rule(edges, momentum(k / ELECTRON_KEV))
        places = (jnp.arcsinh(safe_sqrt(kinetic_kev(p) - k) / scale) - start) / length
        to_nodes = interpolation_matrix(nodes, jnp.clip(places, 0, 1).ravel())
        coarse = jnp.tensordot(mix / k, series[chosen], 1)
        fine = jnp.tensordot(to_nodes * weights.reshape(-1, 1), coarse, 1)
        # All momenta of a piece share the angles of its fastest electron.
        terms = geometry.terms_at(p[..., None], theta[:, None])
        values = jnp.einsum("pnit,tpna->ipa", fine.reshape(*p.shape, *fine.shape[1:]), terms)
        return geometry.series(reference, values)

    values = (
        2 * NODES_PER_INTERVAL * len(reference) * geometry.ANGLES * (geometry.ANGLES + len(rates))
    )
    by_photon = map_items(jax.checkpoint(of_photon), (k, sources.chosen, sources.weights), values)
    return jnp.transpose(by_photon, (2, 1, 0, 3)).reshape(
        len(reference), *stokes_and_ions, len(k), -1
    )


@jax.jit
def _above_limit(edges: Array, k: Array) -> tuple[Array, Array]:
    """T and the weights where each piece can emit on an electron: (photon, angle, piece, node)."""
    least = momentum(electrons.threshold(k[:, None] / ELECTRON_KEV, angle_grid.versines()[None]))
    p, weights = jax.vmap(jax.vmap(partial(momentum_rule, edges)))(least)
    return kinetic_kev(p), weights


def in_chebyshev_series(rates: EmissionRates, edges: Vector, k: Any) -> Array:
    """The emission for f = 1 of smooth processes, as terms of the series of `geometry`.

    The axes are (interval, Stokes parameter, ion, photon, term).
    """
    sources = _sources(edges, k)
    T, *photons = call(_Points(sources.energies), sources.k, sources.span)
    return _integrated(rates.by_ion(T, *photons), T, sources, edges, k)


def on_angle_grid(rates: EmissionRates, edges: Vector, k: Any) -> Array:
    """The emission for f = 1 of processes with a kinematic edge, on the `angle_grid`.

    The axes are (interval, Stokes parameter, ion, photon, angle).
    """
    points = NODES_PER_INTERVAL * len(edges) * angle_grid.ANGLES
    is_in_trace = is_traced((k, rates.mixture.batches, rates.processes, jnp.zeros(())))
    step = len(k) if is_in_trace else rates.photons_at_once(points)
    blocks = []
    for photons in (k[start : start + step] for start in range(0, len(k), step)):
        T, weights = _above_limit(edges, photons)
        at_nodes = rates.by_ion(T, photons[:, None, None, None], angle_grid.angles()[:, None, None])
        blocks.append(jnp.einsum("sikapn,kapn->psika", at_nodes, weights))
    return jnp.concatenate(blocks, axis=3)
