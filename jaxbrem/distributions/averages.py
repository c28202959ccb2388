"""The averages of a distribution over the cells of a grid in (p, xi)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.device.host_checks import check_on_host, one_callback
from ..constants import ELECTRON_KEV
from ..theory.kinematics import kinetic_kev, momentum
from . import panels
from .cells import cell_volumes, checked_grid
from .integration import Integration
from .panels import PitchRule

MAX_CELLS = 10**7
_SLOWEST_KEV, _PANEL_WIDTH = 1e-16, 0.08  # the width is in ln T
_ENERGY_PANELS = np.exp(np.arange(np.log(_SLOWEST_KEV), np.log(1e12), _PANEL_WIDTH))
_FROM_POLE = np.append(np.geomspace(0.01, 0.2, 5), np.linspace(0.4, np.pi / 2, 7))
_PITCH_PANELS = np.cos(np.append(_FROM_POLE, np.pi - _FROM_POLE[:-1]))
_VALUES_AT_A_TIME = 2**21
_TOLERANCE = 1e-3


def _subdivided(edges: Vector, extra: Vector) -> tuple[Vector, np.ndarray]:
    """Panels that split the cells at the points `extra`, and the cell of each panel."""
    fine = np.union1d(edges, extra[(extra > edges[0]) & (extra < edges[-1])])
    return fine, np.searchsorted(edges, fine[:-1], side="right") - 1


def _summed(values: Array, cells: Array, count: int) -> Array:
    return jax.ops.segment_sum(values, cells, count, indices_are_sorted=True)


@partial(jax.jit, static_argnums=(4,))
def _integrals(
    electrons: Any, ends: Array, rule: PitchRule, cells: Any, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """The density in each cell, and the estimated relative error of the sum."""

    def of_panel(edges: Array) -> tuple[Array, Array]:
        samples = panels.sampled(electrons, edges, rule)
        by_node = samples.in_directions()[0, 0] * samples.pieces.volumes[0, 0, :, None, None]
        numbers, in_pitch = by_node[..., 0].sum(axis=0), by_node[..., -2:].sum(axis=0)
        nulls = jnp.concatenate([by_node[..., 0].T @ panels.null_rules(panels.NODES), in_pitch], 1)
        error = panels.unresolved(list(nulls.T), numbers) @ jnp.abs(numbers)
        return _summed(numbers, cells[1], shape[1]), error

    batch = max(_VALUES_AT_A_TIME // (panels.NODES * rule.xi.size), 1)
    numbers, errors = jax.lax.map(jax.checkpoint(of_panel), ends, batch_size=batch)
    total = jnp.sum(jnp.abs(numbers))
    return _summed(numbers, cells[0], shape[0]), jnp.sum(errors) / jnp.where(total > 0, total, 1.0)


def _warn_if_unresolved(name: str, error: Array) -> None:
    if error > _TOLERANCE:
        checks.warn(
            f"{name} has a step or a narrow peak, so its density on the grid may be off by "
            f"{float(error):.1%}: put cell edges there"
        )


def _of_function(electrons: Any, p_edges: Vector, xi_edges: Vector) -> Array:
    energies, p_cells = _subdivided(kinetic_kev(p_edges), _ENERGY_PANELS)
    cosines, xi_cells = _subdivided(xi_edges, _PITCH_PANELS)
    ends, shape = np.c_[energies[:-1], energies[1:]], (len(p_edges) - 1, len(xi_edges) - 1)
    numbers, error = _integrals(electrons, ends, PitchRule.of(cosines), (p_cells, xi_cells), shape)
    if electrons._integration is Integration.SAMPLED:
        check_on_host(partial(_warn_if_unresolved, type(electrons).__name__), error)
    return numbers


def _overlaps(new: Vector, old: Vector) -> Vector:
    return np.diff(np.clip(new[:, None], old[:-1], old[1:]), axis=0)


def _of_cells(electrons: Any, p_edges: Vector, xi_edges: Vector) -> Array:
    old_p, old_xi = electrons._grid()
    in_p, in_xi = _overlaps(p_edges**3, old_p**3), _overlaps(xi_edges, old_xi)
    return jnp.asarray(2 * np.pi / 3 * in_p @ electrons._checked_cells() @ in_xi.T)


def _holds(edges: Vector, value: Any) -> Array:
    """Which cell holds the value. The last one includes its upper edge."""
    is_below_end = jnp.append(value < edges[1:-1], value <= edges[-1])
    return (value >= edges[:-1]) & is_below_end


def _of_beam(beam: Any, p_edges: Vector, xi_edges: Vector) -> Array:
    p, xi = momentum(beam.energy_kev / ELECTRON_KEV), jnp.cos(beam.pitch_angle)
    return beam.density * jnp.outer(_holds(p_edges, p), _holds(xi_edges, xi))


_DENSITIES = {
    Integration.SEPARABLE: _of_function,
    Integration.SAMPLED: _of_function,
    Integration.CELLS: _of_cells,
    Integration.BEAM: _of_beam,
}


@one_callback()
def cell_averages(populations: Sequence[Any], p_edges: Numbers, xi_edges: Numbers) -> Array:
    grid = checked_grid(p_edges, xi_edges)
    if (count := (len(grid[0]) - 1) * (len(grid[1]) - 1)) > MAX_CELLS:
        raise ValueError(f"a grid has at most {MAX_CELLS} cells, not {count}")
    prepared = [part._prepared() for part in populations]
    first, *others = (factor * _DENSITIES[x._integration](x, *grid) for x, factor in prepared)
    return sum(others, first) / cell_volumes(*grid)
