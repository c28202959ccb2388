"""Distributions that are constant on the cells of a grid in momentum and pitch."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._inputs.units import Unit
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import STATIC, pytree
from .base import Distribution, as_leaf, kinetic_kev

# Kinetic solvers leave specks of negative f far below this share of the density. A tail of
# runaways that matters to a spectrum is far above it.
_NEGLIGIBLE_NEGATIVE_SHARE = 1e-9


def checked_edges(name: str, edges: Numbers, unit: Unit, low: float, high: float) -> Vector:
    array = as_float64(name, edges, unit)
    if is_traced(array) or array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a concrete vector of at least two cell edges")
    inside = (array >= low - 1e-9) & (array <= high + 1e-9)
    checks.require(inside, name, array, "", f"between {low:g} and {high:g}")
    checks.require(np.diff(array) > 0, name, array[1:], "", "rising")
    return np.clip(array, low, high)


def checked_grid(p_edges: Numbers, xi_edges: Numbers) -> tuple[Vector, Vector]:
    momenta = checked_edges("p_edges", p_edges, units.MC, 0, 1e9)
    return momenta, checked_edges("xi_edges", xi_edges, units.NUMBER, -1, 1)


def cell_volumes(p_edges: Vector, xi_edges: Vector) -> Vector:
    return 2 * np.pi / 3 * np.outer(np.diff(p_edges**3), np.diff(xi_edges))


def negative_share(f: Vector, volumes: Vector) -> Vector:
    """The share of the density in negative cells, for each distribution in f (..., p, xi)."""
    negative = np.tensordot(np.maximum(-f, 0), volumes, 2)
    whole = np.tensordot(np.abs(f), volumes, 2)
    return negative / np.where(whole > 0, whole, 1)


def warn_of_negative_cells(name: str, count: int, share: float) -> None:
    if share > _NEGLIGIBLE_NEGATIVE_SHARE:
        checks.warn(
            f"{name} is negative in {count} cells, which hold up to {100 * share:.2g} % of the "
            "density; they are kept"
        )


def check_cells(f: Any, p_edges: Vector, xi_edges: Vector) -> Any:
    """f with the last axes (p, xi) as an array. Negative cells give a warning."""
    cells, volumes = as_float64("f", f, units.PHASE_DENSITY), cell_volumes(p_edges, xi_edges)
    if cells.shape[-2:] != volumes.shape:
        raise ValueError(f"the last axes of f must be (p, xi) = {volumes.shape}, not {cells.shape}")
    if not is_traced(cells):
        checks.require(np.isfinite(cells), "f", cells, "m^-3", "finite")
        if count := int(np.count_nonzero(cells < 0)):
            warn_of_negative_cells("f", count, np.max(negative_share(cells, volumes)))
    return cells


def _edges_around(points: Vector) -> Vector:
    """Halfway between the points, and as far beyond the first and the last."""
    middles = (points[1:] + points[:-1]) / 2
    return np.array([2 * points[0] - middles[0], *middles, 2 * points[-1] - middles[-1]])


def _pitch_edges(xi: Vector) -> Vector:
    if len(xi) == 1:
        if xi[0]:
            checks.warn(
                f"the table has only xi = {xi[0]:g}, and is taken as isotropic; "
                "for one pitch angle use a Beam, or Tabulated with the edges of its cell"
            )
        return np.array([-1.0, 1.0])
    edges = _edges_around(checked_edges("xi", xi, units.NUMBER, -1, 1))
    for end, neighbour, pole in ((0, 1, -1.0), (-1, -2, 1.0)):
        has_room_for_a_point = abs(pole - xi[end]) > 0.99 * abs(xi[end] - xi[neighbour])
        if not has_room_for_a_point:
            edges[end] = pole
    return edges


@pytree
@dataclass(frozen=True)
class Tabulated(Distribution):
    """f on cells with the axes (p, xi): constant within each, and 0 outside them all.

    Args:
        p_edges: A rising vector of momenta in m c.
        xi_edges: A rising vector of cosines of the pitch angle. One cell from -1 to 1 is isotropic.
        f: In m^-3 per (m c)^3, with one entry fewer than the edges along each axis.
    """

    p_edges: Any = field(metadata=STATIC)
    xi_edges: Any = field(metadata=STATIC)
    f: Any

    def __post_init__(self) -> None:
        # As tuples the edges can be static, which the quadrature needs them to be.
        p_edges, xi_edges = map(tuple, checked_grid(self.p_edges, self.xi_edges))
        f = as_leaf("f", self.f, units.PHASE_DENSITY)
        vars(self).update(p_edges=p_edges, xi_edges=xi_edges, f=f)

    @classmethod
    def at_points(cls, p: Numbers, xi: Numbers, f: Numbers) -> "Tabulated":
        """From values at rising p and xi. Cells meet halfway, and end half a step beyond the table.

        They reach xi = -1 or 1 where that is less than a step away. A single xi is isotropic.
        """
        p_edges = np.maximum(_edges_around(checked_edges("p", p, units.MC, 0, 1e9)), 0)
        cosines = np.atleast_1d(as_float64("xi", xi))
        checks.require(np.abs(cosines) <= 1, "xi", cosines, "", "between -1 and 1")
        return cls(p_edges, _pitch_edges(cosines), f)

    def cutoffs(self) -> tuple[Any, ...]:
        return kinetic_kev(self.p_edges[0]), kinetic_kev(self.p_edges[-1])

    @property
    def density(self) -> Array:
        """In m^-3."""
        volumes = cell_volumes(np.array(self.p_edges), np.array(self.xi_edges))
        return jnp.sum(jnp.asarray(self.f) * volumes)
