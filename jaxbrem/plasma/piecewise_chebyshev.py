"""Piecewise Chebyshev interpolation of a spectrum, at a cost independent of the number of bins.

Below a cut-off c, a spectrum has structure on every scale of c - k, and varies as powers of k and
of c - k. The interpolation variable is therefore ln(k / (pole - k)), with the pole just above c.
Each panel is an interval of k with one polynomial, and no panel crosses c.
"""

from functools import partial
from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import chebyshev
from .._numerics.interpolation import linear_matrix
from .._numerics.quadrature import chebyshev_lobatto_nodes, gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import array_module, is_traced

# Integrals subdivide each panel, because a thermal spectrum falls steeply.
_PARTS, _NODES_IN_PART = 32, 12
_UNDERFLOW = 1e-300


class Panels(NamedTuple):
    """The ends and the pole of each panel, in keV. Panels ascend without gaps, and may be empty."""

    low: Any
    high: Any
    pole: Any

    @classmethod
    def between(cls, edges: Any, pole: Any) -> "Panels":
        xp = array_module((edges, pole))
        return cls(edges[:-1], edges[1:], pole + xp.zeros(len(edges) - 1))

    @classmethod
    def joined(cls, parts: list["Panels"]) -> "Panels":
        xp = array_module(parts)
        return cls(*(xp.concatenate(x) for x in zip(*parts, strict=True)))

    def take(self, index: Any) -> "Panels":
        return Panels(*(x[index] for x in self))

    def variable(self, k: Any) -> Any:
        xp: Any = jnp if isinstance(k / self.pole, Array) else np
        return xp.log(k / (self.pole - k))

    def energies(self, fractions: Vector) -> Any:
        """The photon energies at these fractions of each panel, along a new last axis."""
        xp = array_module(self)
        first, last = (self.variable(x)[:, None] for x in (self.low, self.high))
        k = self.pole[:, None] / (1 + xp.exp(-first - (last - first) * fractions[None]))
        inside = xp.where(k < self.low[:, None], self.low[:, None], k)  # guards against rounding
        is_end = (k > self.high[:, None]) | (fractions[None] == 1)
        inside = xp.where(fractions[None] == 0, self.low[:, None], inside)
        return xp.where(is_end, self.high[:, None], inside)

    def split(self, count: int) -> "Panels":
        edges = self.energies(np.linspace(0, 1, count + 1))
        return Panels(edges[:, :-1].ravel(), edges[:, 1:].ravel(), self.pole.repeat(count))

    def narrowed(self, width: float, max_length: float) -> "Panels":
        """Split the panels until none is wider than `width` in the interpolation variable.

        Traced panels have unknown widths, so each is assumed to have the width `max_length`.
        """
        if is_traced(self):
            return self.split(ceil(max_length / width))
        counts = np.ceil((self.variable(self.high) - self.variable(self.low)) / width)
        counts = np.where(np.isnan(counts), 1, counts).astype(int)
        parts = [self.take([i]).split(count) for i, count in enumerate(counts) if count]
        return Panels.joined([self.take(np.s_[:0]), *parts])


class PanelNodes(NamedTuple):
    """The interpolation nodes of a panel. If they include its ends, the spectrum may be 0 there."""

    size: int
    has_ends: bool

    @property
    def fractions(self) -> Vector:
        return chebyshev_lobatto_nodes(self.size) if self.has_ends else gauss_legendre(self.size)[0]

    @property
    def to_series(self) -> np.ndarray:
        return np.linalg.inv(
            np.polynomial.chebyshev.chebvander(2 * self.fractions - 1, self.size - 1)
        )


class PanelSamples(NamedTuple):
    """A spectrum at the nodes, with the axes (panel, node, view)."""

    values: Array
    outside: Array  # the fraction of the values that comes from outside the domain

    def classify(self, nodes: PanelNodes) -> tuple[Array, Array]:
        """For each panel and view, whether the spectrum is positive and whether it underflows."""
        minimum, maximum = jnp.min(self.values, axis=1), jnp.max(self.values, axis=1)
        has_logarithm = (minimum >= 0) & (maximum > _UNDERFLOW) & (not nodes.has_ends)
        return has_logarithm & (minimum > _UNDERFLOW), has_logarithm & (minimum <= _UNDERFLOW)

    def transformed(self, nodes: PanelNodes) -> Array:
        """The values to interpolate: the logarithm where possible, and otherwise the spectrum."""
        is_positive, underflows = self.classify(nodes)
        has_logarithm = (is_positive | underflows)[:, None]
        safe = jnp.where(self.values > _UNDERFLOW, self.values, _UNDERFLOW)
        return jnp.where(has_logarithm, jnp.log(safe), self.values)


@partial(jax.jit, static_argnums=(1,))
def errors(samples: PanelSamples, nodes: PanelNodes) -> tuple[Array, Array]:
    """The estimated relative error and the largest value, with the axes (panel, view)."""
    is_positive, underflows = samples.classify(nodes)
    last_terms = jnp.einsum("tn,pnv->ptv", nodes.to_series[-2:], samples.transformed(nodes))
    largest = jnp.max(jnp.abs(samples.values), axis=1)
    error = jnp.max(jnp.abs(last_terms), axis=1) / jnp.where(is_positive, 1, largest + _UNDERFLOW)
    return jnp.where(underflows, 1.0, error), largest


def interpolated(
    panels: Panels, samples: PanelSamples, nodes: PanelNodes, panel_index: Array, k: Array
) -> Array:
    """The spectrum and its part from outside the domain, with the axes (2, row, point, view).

    Row i of k lies in the panel `panel_index[i]`.
    """
    selected = panels.take(panel_index[:, None])
    first = selected.variable(selected.low)
    length = selected.variable(selected.high) - selected.variable(selected.low)
    fractions = (selected.variable(k) - first) / jnp.where(length > 0, length, 1.0)
    polynomials = chebyshev(2 * fractions - 1, nodes.size)
    polynomial_weights = jnp.einsum("trp,tn->rpn", polynomials, nodes.to_series)
    linear_weights = linear_matrix(nodes.fractions, fractions.ravel()).reshape(
        polynomial_weights.shape
    )

    is_positive, underflows = (x[panel_index][:, None] for x in samples.classify(nodes))
    at_nodes = samples.transformed(nodes)[panel_index]
    # A polynomial would oscillate where the spectrum underflows, so interpolate linearly there.
    at_points = jnp.where(underflows, linear_weights @ at_nodes, polynomial_weights @ at_nodes)
    is_logarithm = is_positive | underflows
    values = jnp.where(is_logarithm, jnp.exp(jnp.where(is_logarithm, at_points, 0)), at_points)
    return jnp.stack([values, values * (linear_weights @ samples.outside[panel_index])])


def rule_for_bins(panels: Panels, edges: Array) -> tuple[Array, Array, Array, Array]:
    """A quadrature over bins, on intervals that each lie within one panel and one bin.

    Returns the panel index, the bin index, the Gauss nodes in k and the weights of each interval.
    """
    parts = panels.split(_PARTS)
    ends = jnp.concatenate([edges, parts.low, parts.high[-1:]])
    # Count the ends below each interval instead of searching. This preserves the derivative with
    # respect to a cut-off that lies on a bin edge.
    order = jnp.argsort(jax.lax.stop_gradient(ends), stable=True)
    bins = jnp.cumsum(order < len(edges))[:-1] - 1
    part = jnp.cumsum(order >= len(edges))[:-1] - 1
    is_inside = (bins >= 0) & (bins < len(edges) - 1) & (part >= 0) & (part < len(parts.low))
    panel_index = jnp.clip(part // _PARTS, 0, len(panels.low) - 1)
    low = jnp.where(is_inside, ends[order[:-1]], panels.low[panel_index])[:, None]
    width = jnp.where(is_inside, jnp.diff(ends[order]), 0.0)[:, None]
    fractions, weights = (x[None] for x in gauss_legendre(_NODES_IN_PART))
    return panel_index, jnp.clip(bins, 0, len(edges) - 2), low + width * fractions, width * weights
