"""The emission rates of a mixture, integrated over each interval of a momentum grid.

The cross sections are expensive and smooth, so the model is evaluated on a coarse grid in k and
T - k, and then interpolated. The interpolation is linear in the model's values, so it preserves
their derivatives, and works for negative values such as those of Stokes Q.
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
from .._numerics.quadrature import chebyshev_lobatto_nodes, gauss_legendre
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

_NODES_PER_DECADE = 10  # photon energies at which the model is evaluated
# Nodes are uniform in sqrt(T - k) up to this fraction of sqrt(min(k, 1 keV)), then logarithmic.
_CLUSTERING = 0.2
# The number of electron energies for each photon node is a minimum plus a number per unit of the
# `_Span` variable. If k is traced, it is fixed.
_MIN_ENERGIES, _ENERGIES_PER_LENGTH, _ENERGIES_IF_TRACED = 8, 4.0, 48


class _Span(NamedTuple):
    """A range of T - k, in the variable asinh(sqrt(T - k) / scale)."""

    scale: Any
    start: Any
    length: Any

    @classmethod
    def of(cls, edges: Vector, min_photon: Any, max_photon: Any) -> "_Span":
        """The range that covers all electrons of the grid, for photons between two energies."""
        xp: Any = jnp if isinstance(min_photon, Array) else np
        min_kinetic, max_kinetic = kinetic_kev(edges[0]), kinetic_kev(edges[-1])
        scale = _CLUSTERING * xp.sqrt(xp.minimum(min_photon, LOWEST_KEV))
        start, end = (
            xp.arcsinh(xp.sqrt(xp.maximum(final_kinetic, 0)) / scale)
            for final_kinetic in (min_kinetic - max_photon, max_kinetic - min_photon)
        )
        return cls(scale, start, xp.maximum(end - start, 1e-6))


class _PhotonNodes(NamedTuple):
    """The photon energies at which the model is evaluated, and weights to interpolate in them."""

    k: Any
    span: _Span  # for each node
    stencil: Any  # the nodes that each requested photon energy uses: (photon, stencil)
    weights: Any
    energies: int  # the number of electron energies for each node


def _nodes_by_decade(edges: Vector, k: Vector) -> _PhotonNodes:
    """Place nodes in fixed decades, so that no result depends on the other requested energies."""
    # A photon above the highest electron energy gets zero weight, so clipping its energy is safe.
    max_kinetic = kinetic_kev(edges[-1])
    k = np.minimum(k, max_kinetic * (1 - 1e-9))
    # Some models are undefined below the domain. There each photon energy is a separate node, so
    # that interpolation cannot spread an undefined value.
    decade_starts = np.where(
        k < LOWEST_KEV, k, LOWEST_KEV * 10 ** np.floor(np.log10(k / LOWEST_KEV))
    )
    stencil = np.zeros((len(k), _NODES_PER_DECADE), int)
    weights = np.zeros((len(k), _NODES_PER_DECADE))
    photon_nodes: list[tuple[float, float, float]] = []
    # Adjacent decades use the same end point and nodes in T - k, so the spectrum is continuous.
    nodes = chebyshev_lobatto_nodes(_NODES_PER_DECADE)
    for low in np.unique(decade_starts):
        members = decade_starts == low
        stencil[members] = len(photon_nodes)
        if low < LOWEST_KEV:
            weights[members, 0] = 1
            photon_nodes.append((low, low, low))
            continue
        high = min(10 * low, max_kinetic)
        stencil[members] += np.arange(_NODES_PER_DECADE)
        weights[members] = interpolation_matrix(
            nodes, np.log(k[members] / low) / np.log(high / low), _NODES_PER_DECADE
        )
        photon_nodes += [(x, LOWEST_KEV, max_kinetic) for x in low * (high / low) ** nodes]
    node_kev, min_photon, max_photon = np.transpose(photon_nodes)
    max_length = np.arcsinh(np.sqrt(max_kinetic / min(LOWEST_KEV, max_kinetic / 1e3)) / _CLUSTERING)
    energies = 4 * ceil((_MIN_ENERGIES + _ENERGIES_PER_LENGTH * max_length) / 4)
    return _PhotonNodes(
        node_kev, _Span.of(edges, min_photon, max_photon), stencil, weights, energies
    )


def _photon_nodes(edges: Vector, k: Any) -> _PhotonNodes:
    if not is_traced(k):
        return _nodes_by_decade(edges, np.asarray(k))
    fixed, indices = jax.lax.stop_gradient(k), np.arange(len(k))[:, None]
    return _PhotonNodes(
        k, _Span.of(edges, fixed, fixed), indices, np.ones(indices.shape), _ENERGIES_IF_TRACED
    )


@dataclass(frozen=True)
class _Points:
    """Computes T, k and the photon angles, with the axes (photon node, electron energy, angle)."""

    energies: int

    def __call__(self, k: Array, span: _Span) -> tuple[Array, Array, Array]:
        (scale, start, length), nodes = (x[:, None] for x in span), gauss_legendre(self.energies)[0]
        T = k[:, None] + (scale * jnp.sinh(start + length * nodes[None])) ** 2
        return T[..., None], k[:, None, None], geometry.photon_angles(momentum(T / ELECTRON_KEV))[0]


@tuned_jit
def _integrate_over_intervals(
    rates: Array, T: Array, photon_nodes: _PhotonNodes, edges: Array, k: Array
) -> Array:
    """Interpolate the rates to each k and to the quadrature momenta, and integrate over p^2 dp."""
    stokes_and_ions, rates = rates.shape[:2], rates.reshape(-1, *rates.shape[2:])
    upper_edges, nodes = edges[1:], gauss_legendre(rates.shape[2])[0]
    theta = geometry.photon_angles(upper_edges)[0]
    series = geometry.series(momentum(T[..., 0] / ELECTRON_KEV), rates)
    series = jnp.transpose(series * photon_nodes.k[None, :, None, None], (1, 2, 0, 3))

    def of_photon(photon: tuple[Array, Array, Array]) -> Array:
        k, stencil, stencil_weights = photon
        scale, start, length = (x[stencil[0]] for x in photon_nodes.span)
        p, weights = momentum_rule(edges, momentum(k / ELECTRON_KEV))
        positions = (jnp.arcsinh(safe_sqrt(kinetic_kev(p) - k) / scale) - start) / length
        to_nodes = interpolation_matrix(nodes, jnp.clip(positions, 0, 1).ravel())
        coarse = jnp.tensordot(stencil_weights / k, series[stencil], 1)
        fine = jnp.tensordot(to_nodes * weights.reshape(-1, 1), coarse, 1)
        # All momenta of an interval use the photon angles of its highest momentum.
        terms = geometry.terms_at(p[..., None], theta[:, None])
        values = jnp.einsum("pnit,tpna->ipa", fine.reshape(*p.shape, *fine.shape[1:]), terms)
        return geometry.series(upper_edges, values)

    intermediates = (
        2 * NODES_PER_INTERVAL * len(upper_edges) * geometry.ANGLES * (geometry.ANGLES + len(rates))
    )
    by_photon = map_items(
        jax.checkpoint(of_photon), (k, photon_nodes.stencil, photon_nodes.weights), intermediates
    )
    return jnp.transpose(by_photon, (2, 1, 0, 3)).reshape(
        len(upper_edges), *stokes_and_ions, len(k), -1
    )


@jax.jit
def _rule_above_threshold(edges: Array, k: Array) -> tuple[Array, Array]:
    """Kinetic energies above the electron-electron threshold, and the weights of p^2 dp.

    The axes are (photon, angle, interval, node).
    """
    min_momentum = momentum(
        electrons.threshold(k[:, None] / ELECTRON_KEV, angle_grid.versines()[None])
    )
    p, weights = jax.vmap(jax.vmap(partial(momentum_rule, edges)))(min_momentum)
    return kinetic_kev(p), weights


def in_chebyshev_series(rates: EmissionRates, edges: Vector, k: Any) -> Array:
    """The emission of each momentum interval for f = 1, as coefficients of `geometry.series`.

    The processes must have `Support.SMOOTH`.
    The axes are (interval, Stokes parameter, ion, photon, term).
    """
    photon_nodes = _photon_nodes(edges, k)
    T, *photons = call(_Points(photon_nodes.energies), photon_nodes.k, photon_nodes.span)
    return _integrate_over_intervals(rates.by_ion(T, *photons), T, photon_nodes, edges, k)


def on_angle_grid(rates: EmissionRates, edges: Vector, k: Any) -> Array:
    """The emission of each momentum interval for f = 1, on the `angle_grid`.

    The processes must have `Support.KINEMATIC_EDGE`.
    The axes are (interval, Stokes parameter, ion, photon, angle).
    """
    points = NODES_PER_INTERVAL * len(edges) * angle_grid.ANGLES
    is_in_trace = is_traced((k, rates.mixture.batches, rates.processes, jnp.zeros(())))
    step = len(k) if is_in_trace else rates.photons_at_once(points)
    blocks = []
    for photons in (k[start : start + step] for start in range(0, len(k), step)):
        T, weights = _rule_above_threshold(edges, photons)
        at_nodes = rates.by_ion(T, photons[:, None, None, None], angle_grid.angles()[:, None, None])
        blocks.append(jnp.einsum("sikapn,kapn->psika", at_nodes, weights))
    return jnp.concatenate(blocks, axis=3)
