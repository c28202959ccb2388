"""`LineKernel`: the emission of a process with lines into the photon intervals of a view.

A line maps an interval of photon energy to one of electron energy, so its kernel is all steps. Here
f is therefore the smooth factor, and is interpolated between the nodes of each panel. The weights
of whole panels are prepared, and those of a panel with a cut-off are computed in each call.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import on_device
from ...constants import ELECTRON_KEV, LOWEST_KEV
from ...distributions import panels
from ...distributions.panels import NODES, Pieces, Samples
from ...plasma import angle_grid, geometry
from ...plasma.lines.plasma_lines import PlasmaLines
from ...plasma.lines.sums import DIVERGENT_KEV, SLOWEST_KEV
from ...processes.lines import Lines
from ...theory.kinematics import momentum
from .energy_grid import TERMS
from .kernel import Emission

# The panels are at most 5 % wide above 0.5 keV, where f may fall steeply.
_SLOW_EDGES = np.r_[
    np.geomspace(SLOWEST_KEV, DIVERGENT_KEV, 4)[:-1],
    np.geomspace(DIVERGENT_KEV, 5e-3, 11)[:-1],
    np.geomspace(5e-3, 0.5, 21)[:-1],
]
_ALL_EDGES = np.r_[_SLOW_EDGES, 0.5 * 1.05 ** np.arange(300)]
_INTERPOLATION_ERROR = 0.03  # relative to the null sums


@cache
def _antiderivatives() -> Vector:
    """The integral of each node's Lagrange polynomial, in powers of 2 x - 1: (power, node)."""
    powers = np.linalg.inv(np.vander(2 * gauss_legendre(NODES)[0] - 1, increasing=True))
    return np.polynomial.polynomial.polyint(powers) / 2


def _in_piece(
    lines: Lines, intervals: Array, window: Array, low: Array, high: Array, f: Array
) -> tuple[Array, Array]:
    """The intervals that each line reaches from a piece, and its emission into each.

    f has the axes (line or 1, node), and the results (interval of the window, line).
    """
    binding, width = lines.binding_kev[None], high - low
    first = jnp.searchsorted(intervals, low + binding, side="right", method="scan_unrolled") - 1
    index = jnp.minimum(jnp.maximum(first, 0) + window[:, None], len(intervals) - 1)
    x = jnp.clip((intervals[index] - binding - low) / jnp.where(width > 0, width, 1.0), 0, 1)
    at_nodes = f * lines.strength((low + width * gauss_legendre(NODES)[0])[None])
    integrals = jnp.zeros(x.shape)
    for coefficient in (_antiderivatives() @ at_nodes.T)[::-1]:
        integrals = integrals * (2 * x - 1) + coefficient[None]
    return jnp.minimum(index[:-1], len(intervals) - 2), width * jnp.diff(integrals, axis=0)


@jax.jit
def _whole_panels(
    lines: Lines, ion: Array, ions: Array, intervals: Array, window: Array, edges: Array
) -> Array:
    def of_panel(ends: tuple[Array, Array]) -> Array:
        def of_node(f: Array) -> Array:
            index, emission = _in_piece(lines, intervals, window, *ends, f[None])
            return jnp.zeros((len(ions), len(intervals) - 1)).at[ion[None], index].add(emission)

        return jax.vmap(of_node, out_axes=-1)(jnp.eye(NODES))

    return jnp.moveaxis(jax.lax.map(of_panel, (edges[:-1], edges[1:])), 0, 2)


@jax.jit
def _on_angle_grid(p: Array, series: Array) -> Array:
    terms = geometry.terms_at(p[:, None], jnp.asarray(angle_grid.angles())[None])
    return jnp.einsum("net,tea->nea", series[:, 0], terms)


def _shapes(plasma: PlasmaLines, edges: Vector, angle_weights: Vector) -> Vector:
    T = np.maximum(edges, LOWEST_KEV)
    p = momentum(T / ELECTRON_KEV)
    by_angle = np.asarray(_on_angle_grid(p, plasma.shape_series(T, p)))
    return np.einsum("nea,vaxm->vnexm", by_angle, angle_weights[..., :TERMS], optimize=True)


class LineKernel(NamedTuple):
    """The weights of the integral of f over the directions, for photons in all directions."""

    edges: Any  # of the panels, in keV
    lines: Lines
    ion: Any  # of each line
    nuclei: Any  # (nucleus, ion): 1 where the ion has this nucleus, and otherwise 0
    window: Any  # 0, 1, ...: as many as the edges of the intervals that one panel can reach
    whole: Any  # (ion, interval, panel, node)
    shapes: Any  # per steradian: (view, nucleus, edge, pitch panel, term), or None

    @classmethod
    def of(
        cls, plasma: PlasmaLines, intervals: Vector, angle_weights: Vector | None
    ) -> "LineKernel":
        lines = Lines._make(map(np.asarray, plasma.lines))
        binding = np.unique(lines.binding_kev[lines.weight > 0])
        slowest = intervals[0] - binding.max(initial=0)
        first, last = np.searchsorted(_ALL_EDGES, [slowest, intervals[-1]])
        edges = _ALL_EDGES[max(first - 1, 0) : max(last, 1) + 1]
        reached = np.diff(np.searchsorted(intervals, edges[None] + binding[:, None]))
        window, ions = np.arange(reached.max(initial=0) + 3), plasma.nucleus_of_ion
        whole = _whole_panels(lines, plasma.ion, ions, intervals, window, edges)
        nuclei = np.eye(len(plasma.Z))[:, ions]
        shapes = None if angle_weights is None else _shapes(plasma, edges, angle_weights)
        return on_device(cls(edges, lines, plasma.ion, nuclei, window, whole, shapes))

    def weighted(self, densities: Any) -> "LineKernel":
        """Sum the ions of each nucleus with these densities. The nuclei replace the ions."""
        xp: Any = jnp if isinstance(densities, Array) else np
        nuclei, ion = xp.asarray(self.nuclei), xp.asarray(self.ion)
        return self._replace(
            lines=self.lines._replace(weight=xp.asarray(self.lines.weight) * densities[ion]),
            ion=xp.argmax(nuclei, axis=0)[ion],
            nuclei=np.eye(len(nuclei)),
            whole=xp.tensordot(nuclei * densities[None], xp.asarray(self.whole), 1),
        )

    def _over_directions(self, samples: Samples, shapes: Array | None) -> Array:
        """The integral of f times the angular shape: (nucleus, pair, panel, node)."""
        if shapes is None:
            total = samples.over_directions()
            return jnp.broadcast_to(total, (len(self.nuclei), *total.shape))
        if samples.pitch is None:
            lower, upper = (
                jnp.einsum("spxm,rpnxm->srpn", x, samples.f[..., :TERMS])
                for x in (shapes[:, :-1], shapes[:, 1:])
            )
        else:
            at_edges = jnp.einsum("sexm,rxm->sre", shapes, samples.pitch[..., :TERMS])[..., None]
            lower, upper = (x * samples.f[None] for x in (at_edges[:, :, :-1], at_edges[:, :, 1:]))
        return self.between_edges(samples.pieces, lower, upper)

    def between_edges(self, pieces: Pieces, lower: Array, upper: Array) -> Array:
        """Interpolate to the nodes, from values at each panel's edges with one leading axis."""
        return lower + (upper - lower) * self.fractions(pieces)[None]

    def fractions(self, pieces: Pieces) -> Array:
        """Where each node lies between the edges of its panel: (pair, panel, node)."""
        low, high = self.edges[None, :-1, None], self.edges[None, 1:, None]
        return jnp.clip((pieces.energies - low) / (high - low), 0, 1)

    def _of_cut_panels(self, pieces: Pieces, f: Array, intervals: Array) -> tuple[Array, Array]:
        """The emission of the panels that hold a limit, and which panels are whole."""
        assert pieces.limits is not None
        (low, high), count = pieces.limits, len(self.edges) - 1
        first = jnp.clip(jnp.sum(self.edges[None] <= low[:, None], axis=1) - 1, 0, count - 1)
        last = jnp.clip(jnp.sum(self.edges[None] < high[:, None], axis=1) - 1, 0, count - 1)

        def add(total: Array, piece: Any) -> tuple[Array, None]:
            pair, panel, counts = piece
            ends = pieces.low[pair, panel], pieces.high[pair, panel]
            at_nodes = self.nuclei.T[self.ion] @ (counts * f[:, pair, panel])
            index, emission = _in_piece(self.lines, intervals, self.window, *ends, at_nodes)
            return total.at[index].add(emission), None

        pairs = np.tile(np.arange(len(first)), 2)
        cut = pairs, jnp.append(first, last), jnp.append(first >= 0, last > first)
        total = jax.lax.scan(add, jnp.zeros(len(intervals) - 1), cut, unroll=2)[0]
        panel = jnp.arange(count)[None]
        return total, (panel > first[:, None]) & (panel < last[:, None])

    def apply(self, samples: Samples, intervals: Array, shapes: Array | None) -> Emission:
        """The emission of a `weighted` kernel, for one view's `shapes` or in all directions."""
        return self.emission(samples.pieces, self._over_directions(samples, shapes), intervals)

    def emission(self, pieces: Pieces, f: Array, intervals: Array) -> Emission:
        """From the integral of f over the directions: (nucleus, pair, panel, node)."""
        cut, is_whole = jnp.zeros(len(intervals) - 1), jnp.ones((1, len(self.edges) - 1), bool)
        if pieces.limits is not None:
            cut, is_whole = self._of_cut_panels(pieces, f, intervals)
        at_nodes = jnp.sum(f * is_whole[None, :, :, None], axis=1)

        def emitted(values: Array) -> Array:
            return jnp.einsum("sipn,spn->i", self.whole, values)

        weights = gauss_legendre(NODES)[1]
        means = jnp.abs(at_nodes) @ weights
        nulls = at_nodes @ (weights[:, None] * panels.null_rules(NODES))
        quadrature = panels.unresolved([nulls[..., 0], nulls[..., 1]], means)
        errors = quadrature + _INTERPOLATION_ERROR * jnp.sqrt(quadrature)
        error = jnp.abs(emitted(errors[..., None] * jnp.abs(at_nodes)))
        outside = emitted(at_nodes * (self.edges[None, :-1, None] < 0.99 * DIVERGENT_KEV))
        return Emission(cut + emitted(at_nodes), error, outside, jnp.zeros_like(cut))
