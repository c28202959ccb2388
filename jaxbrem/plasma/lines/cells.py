"""Lines from a distribution on cells in (p, xi).

Within a momentum interval f is constant, and the angular shape is interpolated from a few momenta.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics.interpolation import uniform_stencil
from ..._numerics.types import Vector
from ..._runtime.device.tuning import map_items, tuned_jit
from ...constants import ELECTRON_KEV
from ...distributions.quadrature import subdivided
from ...distributions.tabulated import Tabulated
from ...processes.lines import Lines
from ...processes.stokes import added
from ...theory.kinematics import kinetic_kev, momentum
from .. import pitch_cells
from ..rates import EmissionRates
from .plasma_lines import PlasmaLines, by_process
from .sums import SLOWEST_KEV

_NODES = 4  # evenly spaced momenta in each interval, including its ends
_SLOW_PANELS = 32  # in the first interval, where the cross sections vary the most


def _stencil(edges: Array, T: Array) -> tuple[Array, Array]:
    """Flat indices into (interval, node), and their weights, which are 0 outside the grid."""
    p = momentum(T / ELECTRON_KEV)
    interval = jnp.clip(jnp.searchsorted(edges, p, side="right") - 1, 0, len(edges) - 2)
    fraction = (p - edges[interval]) / (edges[interval + 1] - edges[interval])
    is_inside = (fraction >= 0) & (fraction <= 1)
    nodes, weights = uniform_stencil((_NODES - 1) * jnp.where(is_inside, fraction, 0.0), _NODES)
    return _NODES * interval[None] + nodes, weights * is_inside[None]


def _shape_series(plasma: PlasmaLines, edges: Vector) -> Array:
    """The axes are (nucleus, Stokes parameter, interval, node, term)."""
    p = edges[:-1, None] + np.outer(np.diff(edges), np.linspace(0, 1, _NODES))
    series = plasma.shape_series(kinetic_kev(p).ravel(), np.repeat(edges[1:], _NODES))
    return series.reshape(*series.shape[:2], *p.shape, -1)


@partial(tuned_jit, static_argnums=(5,))
def _spectra(
    lines: Lines, ion: Array, series: Array, edges: Array, k: Array, is_summed: bool
) -> Array:
    """`series` has a first axis for the ions."""
    ions, _, intervals, *_ = series.shape

    def of_photon(k: Array) -> Array:
        T = k - lines.binding_kev
        emits = T >= SLOWEST_KEV
        T = jnp.where(emits, T, 1.0)
        validity = jnp.where(checks.PHOTON.allows(k), 1.0, jnp.nan)
        (nodes, weights), strength = _stencil(edges, T), emits * lines.strength(T[:, None])[:, 0]
        at_nodes = jnp.zeros((ions, intervals * _NODES)).at[ion[None], nodes]
        return validity * at_nodes.add(weights * strength[None]).reshape(ions, intervals, _NODES)

    weights = map_items(of_photon, k, 64 * len(ion))
    if is_summed:
        return jnp.einsum("kipn,ispnt->pskt", weights, series)[:, :, None]
    return jnp.einsum("kipn,ispnt->psikt", weights, series)


def in_chebyshev_series(rates: EmissionRates, edges: Vector, k: Any) -> Array:
    """The emission of each momentum interval for f = 1, as coefficients of `geometry.series`.

    The axes are (interval, Stokes parameter, ion, photon, term).
    """

    def of_process(plasma: PlasmaLines) -> Array:
        series = _shape_series(plasma, edges)[plasma.nucleus_of_ion]
        return _spectra(plasma.lines, plasma.ion, series, edges, k, rates.densities is not None)

    return added(list(map(of_process, by_process(rates))))


@jax.jit
def _towards_views(series: Array, f: Array, factors: Array) -> Array:
    table = jnp.einsum("ispnt,px,vpsxt->ipnvs", series, f, factors)
    return table.reshape(len(table), -1, *table.shape[3:])


class CellElectrons(NamedTuple):
    """A tabulated distribution as the `Electrons` of a sum over lines."""

    edges: Any  # of the momentum intervals
    table: Array

    @classmethod
    def of(cls, electrons: Tabulated, plasma: PlasmaLines, views: Any) -> "CellElectrons":
        p_edges, xi_edges = electrons._grid()
        edges, cell = subdivided(p_edges)
        f = electrons._checked_cells()[cell]
        if views is None:
            over_directions = 2 * np.pi * (f @ np.diff(xi_edges))
            return cls(edges, over_directions.repeat(_NODES)[None, :, None, None])
        factors = [
            pitch_cells.in_chebyshev_series(edges[1:], xi_edges, view, plasma.observable.size)
            for view in pitch_cells.constant_views(views)
        ]
        return cls(edges, _towards_views(_shape_series(plasma, edges), f, jnp.stack(factors)))

    def stencil(self, T: Array) -> tuple[Array, Array]:
        return _stencil(self.edges, T)

    def panels(self, max_kev: Any) -> Vector:
        ends = np.maximum(kinetic_kev(self.edges), SLOWEST_KEV)
        return np.concatenate([np.geomspace(ends[0], ends[1], _SLOW_PANELS)[:-1], ends[1:]])
