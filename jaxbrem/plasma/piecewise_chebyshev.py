"""A spectrum as polynomials on a few panels, so that its cost does not depend on its use.

Below a cut-off c a spectrum has structure on every scale of c - k, and it goes as powers of k and
of c - k. So the variable is ln(k / (pole - k)), with the pole just above c, and no panel crosses c.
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
from .._numerics.quadrature import gauss_legendre, nodes_with_ends
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced

_PARTS, _NODES_IN_PART = 32, 12  # of a panel in an integral: a thermal spectrum falls steeply
_UNDERFLOW = 1e-300


class Panels(NamedTuple):
    """Each panel's ends and pole in keV. They rise, without gaps, and may be empty."""

    low: Any
    high: Any
    pole: Any

    @classmethod
    def between(cls, edges: Any, pole: Any) -> "Panels":
        xp: Any = jnp if is_traced((edges, pole)) else np
        return cls(edges[:-1], edges[1:], pole + xp.zeros(len(edges) - 1))

    @classmethod
    def joined(cls, parts: list["Panels"]) -> "Panels":
        xp: Any = jnp if is_traced(parts) else np
        return cls(*(xp.concatenate(x) for x in zip(*parts, strict=True)))

    def take(self, index: Any) -> "Panels":
        return Panels(*(x[index] for x in self))

    def variable(self, k: Any) -> Any:
        xp: Any = jnp if isinstance(k / self.pole, Array) else np
        return xp.log(k / (self.pole - k))

    def energies(self, shares: Vector) -> Any:
        """k at shares of the way through each panel, along a new last axis."""
        xp: Any = jnp if is_traced(self) else np
        first, last = (self.variable(x)[:, None] for x in (self.low, self.high))
        k = self.pole[:, None] / (1 + xp.exp(-first - (last - first) * shares[None]))
        inside = xp.where(k < self.low[:, None], self.low[:, None], k)  # against rounding
        is_end = (k > self.high[:, None]) | (shares[None] == 1)
        inside = xp.where(shares[None] == 0, self.low[:, None], inside)
        return xp.where(is_end, self.high[:, None], inside)

    def split(self, count: int) -> "Panels":
        edges = self.energies(np.linspace(0, 1, count + 1))
        return Panels(edges[:, :-1].ravel(), edges[:, 1:].ravel(), self.pole.repeat(count))

    def narrowed(self, width: float, longest: float) -> "Panels":
        """No wider than `width` in their variable. Under a trace, each is taken to be `longest`."""
        if is_traced(self):
            return self.split(ceil(longest / width))
        counts = np.ceil((self.variable(self.high) - self.variable(self.low)) / width)
        counts = np.where(np.isnan(counts), 1, counts).astype(int)
        parts = [self.take([i]).split(count) for i, count in enumerate(counts) if count]
        return Panels.joined([self.take(np.s_[:0]), *parts])


class PanelNodes(NamedTuple):
    """Where a panel is sampled. With its two ends, the spectrum may vanish there."""

    size: int
    has_ends: bool

    @property
    def shares(self) -> Vector:
        return nodes_with_ends(self.size) if self.has_ends else gauss_legendre(self.size)[0]

    @property
    def to_series(self) -> np.ndarray:
        return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * self.shares - 1, self.size - 1))


class PanelSamples(NamedTuple):
    """A spectrum at the nodes, with the axes (panel, node, view)."""

    values: Array
    outside: Array  # the share of it that comes from beyond the domain

    def kinds(self, nodes: PanelNodes) -> tuple[Array, Array]:
        """For each panel and view, whether it is positive throughout, or dies away to 0."""
        least, most = jnp.min(self.values, axis=1), jnp.max(self.values, axis=1)
        has_logarithm = (least >= 0) & (most > _UNDERFLOW) & (not nodes.has_ends)
        return has_logarithm & (least > _UNDERFLOW), has_logarithm & (least <= _UNDERFLOW)

    def transformed(self, nodes: PanelNodes) -> Array:
        """What is interpolated: the logarithm, where there is one."""
        is_positive, dies = self.kinds(nodes)
        has_logarithm = (is_positive | dies)[:, None]
        safe = jnp.where(self.values > _UNDERFLOW, self.values, _UNDERFLOW)
        return jnp.where(has_logarithm, jnp.log(safe), self.values)


@partial(jax.jit, static_argnums=(1,))
def errors(samples: PanelSamples, nodes: PanelNodes) -> tuple[Array, Array]:
    """An estimate of the relative error, and the largest value: (panel, view)."""
    is_positive, dies = samples.kinds(nodes)
    last_terms = jnp.einsum("tn,pnv->ptv", nodes.to_series[-2:], samples.transformed(nodes))
    largest = jnp.max(jnp.abs(samples.values), axis=1)
    error = jnp.max(jnp.abs(last_terms), axis=1) / jnp.where(is_positive, 1, largest + _UNDERFLOW)
    return jnp.where(dies, 1.0, error), largest


def interpolated(
    panels: Panels, samples: PanelSamples, nodes: PanelNodes, which: Array, k: Array
) -> Array:
    """The spectrum and its part from beyond the domain, with the axes (2, row, point, view).

    Each row of k lies in the panel that `which` names.
    """
    own = panels.take(which[:, None])
    first, length = own.variable(own.low), own.variable(own.high) - own.variable(own.low)
    shares = (own.variable(k) - first) / jnp.where(length > 0, length, 1.0)
    polynomials = chebyshev(2 * shares - 1, nodes.size)
    curved = jnp.einsum("trp,tn->rpn", polynomials, nodes.to_series)
    straight = linear_matrix(nodes.shares, shares.ravel()).reshape(curved.shape)

    is_positive, dies = (x[which][:, None] for x in samples.kinds(nodes))
    known = samples.transformed(nodes)[which]
    # A polynomial would ring where the spectrum underflows.
    found = jnp.where(dies, straight @ known, curved @ known)
    values = jnp.where(is_positive | dies, jnp.exp(jnp.where(is_positive | dies, found, 0)), found)
    return jnp.stack([values, values * (straight @ samples.outside[which])])


def rule_for_bins(panels: Panels, edges: Array) -> tuple[Array, Array, Array, Array]:
    """Intervals that lie in one panel and one bin: those two, and Gauss nodes k with weights."""
    parts = panels.split(_PARTS)
    ends = jnp.concatenate([edges, parts.low, parts.high[-1:]])
    # Counting the ends below an interval, rather than searching, keeps the derivative in a cut-off
    # that lies on an edge.
    order = jnp.argsort(jax.lax.stop_gradient(ends), stable=True)
    bins = jnp.cumsum(order < len(edges))[:-1] - 1
    part = jnp.cumsum(order >= len(edges))[:-1] - 1
    is_inside = (bins >= 0) & (bins < len(edges) - 1) & (part >= 0) & (part < len(parts.low))
    which = jnp.clip(part // _PARTS, 0, len(panels.low) - 1)
    low = jnp.where(is_inside, ends[order[:-1]], panels.low[which])[:, None]
    width = jnp.where(is_inside, jnp.diff(ends[order]), 0.0)[:, None]
    shares, weights = (x[None] for x in gauss_legendre(_NODES_IN_PART))
    return which, jnp.clip(bins, 0, len(edges) - 2), low + width * shares, width * weights
