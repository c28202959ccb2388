"""Sums over the lines of a plasma, at photon energies or in bins."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.cached_jit import HeavyCachedJit
from ..._runtime.device.threads import in_threads, with_settings
from ..._runtime.device.tracing import is_staging, is_traced
from ..._runtime.device.tuning import current
from ...processes.lines import Lines

SLOWEST_KEV = 1e-9  # slower electrons are left out
# If f diverges at p = 0, the emission of electrons below this counts as outside the domain.
DIVERGENT_KEV = 1e-7
_NODES = 4  # in each piece of a bin
_POINTS_IN_CACHE = 2**14
_LINES_PER_THREAD = 512  # at least


class Electrons(Protocol):
    """A pytree that gives the integral of f over the directions, weighted by the angular shape.

    At an energy T, this is a weighted sum of some nodes of `table`.
    """

    @property
    def table(self) -> Array:
        """The axes are (nucleus, node, view, row). The first row is Stokes I."""

    def stencil(self, T: Array) -> tuple[Array, Array]:
        """The nodes and their weights along a new first axis, for T from `SLOWEST_KEV`."""

    def panels(self, max_kev: Any) -> Any:
        """Rising energies up to `max_kev`, between which four Gauss nodes integrate f."""


def _diverges(electrons: Electrons) -> Array:
    """Whether f grows towards p = 0, so that a bin at an edge depends on `SLOWEST_KEV`."""
    f = jnp.sum(electrons.stencil(jnp.array([[2 * SLOWEST_KEV, DIVERGENT_KEV]]))[1], axis=(0, 1))
    return f[0] > 2 * f[1]


def _terms(electrons: Electrons, lines: Lines, nucleus: Array, T: Array, *view: Array) -> Array:
    """The emission for T with the axes (line, point): (line, point, view unless given, row).

    The last row is the part of Stokes I from outside the domain.
    """
    emits = T >= SLOWEST_KEV
    T = jnp.where(emits, T, 1.0)
    nodes, weights = electrons.stencil(T)
    entries = electrons.table[nucleus[None, :, None], nodes, *(x[None, None] for x in view)]
    trailing = tuple(range(3 - entries.ndim, 0))
    strength = jnp.expand_dims(jnp.where(emits, 1.0, 0.0) * lines.strength(T), trailing)
    rows = strength * jnp.sum(jnp.expand_dims(weights, trailing) * entries, axis=0)
    is_outside = (T < DIVERGENT_KEV) & _diverges(electrons)
    outside = rows[..., :1] * jnp.expand_dims(is_outside, trailing)
    return jnp.concatenate([rows, outside], axis=-1)


def _largest_divisor(count: int, limit: int) -> int:
    return max((x for x in range(1, min(limit, count) + 1) if count % x == 0), default=1)


def _over_blocks(
    of_block: Callable[[Lines, Array], Array], lines: Lines, nucleus: Array, points: int
) -> Array:
    """Add up `of_block` over blocks of lines. Each line is evaluated at this many points."""
    device, count = current(), len(nucleus)
    limit = _POINTS_IN_CACHE // points if device.is_cpu else device.items_in_budget(64 * points)
    size = _largest_divisor(count, limit)
    blocks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), (lines, nucleus))
    if size == count:
        return of_block(lines, nucleus)

    def add(total: Array, block: Any) -> tuple[Array, None]:
        return total + jax.checkpoint(of_block)(*block), None

    result = jax.eval_shape(of_block, *jax.tree.map(lambda x: x[0], blocks))
    return jax.lax.scan(add, jnp.zeros_like(result), blocks)[0]


@HeavyCachedJit
def _at_energies(
    lines: Lines, nucleus: Array, electrons: Electrons, k: Array, view: Array
) -> Array:
    def of_block(lines: Lines, nucleus: Array) -> Array:
        T = k[None] - lines.binding_kev[:, None]
        return jnp.sum(_terms(electrons, lines, nucleus, T, view), axis=0)

    validity = jnp.where(checks.PHOTON.allows(k), 1.0, jnp.nan)
    return _over_blocks(of_block, lines, nucleus, len(k)).T * validity[None]


def _pieces(edges: Array, panels: Array, binding: Array) -> tuple[Array, Array, Array]:
    """Cut the range of T at the panels and at the edges of one line's bins.

    Each piece starts at the edge of a bin or of a panel. Returns the starts, the widths and the
    bins of the pieces. Pieces outside the bins or the panels have no width.
    """
    shifted, last = edges - binding, len(edges) - 1
    next_panel = jnp.searchsorted(panels, shifted[:-1], side="right")
    next_edge = jnp.searchsorted(shifted, panels[:-1], side="left")
    is_inside = jnp.concatenate(
        [(next_panel > 0) & (next_panel < len(panels)), (next_edge > 0) & (next_edge <= last)]
    )
    own_ends = jnp.concatenate([shifted[1:], panels[1:]])
    other_ends = jnp.concatenate(
        [panels[jnp.minimum(next_panel, len(panels) - 1)], shifted[jnp.minimum(next_edge, last)]]
    )
    starts = jnp.concatenate([shifted[:-1], panels[:-1]])
    widths = jnp.where(is_inside, jnp.minimum(own_ends, other_ends) - starts, 0.0)
    return starts, widths, jnp.concatenate([np.arange(last), jnp.clip(next_edge - 1, 0, last - 1)])


@HeavyCachedJit
def _in_bins(
    lines: Lines, nucleus: Array, electrons: Electrons, edges: Array, panels: Array
) -> Array:
    nodes, weights = gauss_legendre(_NODES)

    def of_block(lines: Lines, nucleus: Array) -> Array:
        starts, widths, bins = jax.vmap(_pieces, (None, None, 0))(edges, panels, lines.binding_kev)
        T = starts[:, None] + widths[:, None] * nodes[None, :, None]
        terms = _terms(electrons, lines, nucleus, T.reshape(len(T), -1))
        by_node = terms.reshape(*T.shape, *terms.shape[2:])
        pieces = sum(w * by_node[:, i] for i, w in enumerate(weights)) * widths[..., None, None]
        return jnp.zeros((len(edges) - 1, *terms.shape[2:])).at[bins].add(pieces)

    points = _NODES * (len(edges) + len(panels)) * electrons.table.shape[2]
    return jnp.moveaxis(_over_blocks(of_block, lines, nucleus, points), -1, 0)


def _on_all_cores(summation: Callable[..., Array], lines: Lines, nucleus: Any, *others: Any) -> Any:
    """Share the lines of an eager call among threads. XLA runs a loop on one core."""
    threads = current().threads
    parts = _largest_divisor(len(nucleus), min(threads, len(nucleus) // _LINES_PER_THREAD))
    if parts == 1 or is_staging() or is_traced((lines, others)):
        return summation(lines, nucleus, *others)

    def of_part(index: int) -> np.ndarray:
        part = jax.tree.map(lambda x: np.split(np.asarray(x), parts)[index], (lines, nucleus))
        return np.asarray(summation(*part, *others))

    return sum(in_threads(with_settings(of_part), range(parts), threads))


def at_energies(electrons: Electrons, lines: Lines, nucleus: Any, k: Any, view: Any) -> Any:
    """The rows of `_terms` for pairs of a photon energy and the index of a view: (row, pair)."""
    return _on_all_cores(_at_energies, lines, nucleus, electrons, k, view)


def in_bins(electrons: Electrons, lines: Lines, nucleus: Any, edges: Any) -> Any:
    """The rows of `_terms`, integrated between rising photon energies: (row, bin, view)."""
    return _on_all_cores(_in_bins, lines, nucleus, electrons, edges, electrons.panels(edges[-1]))
