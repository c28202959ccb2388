"""`Tabulated`: a distribution that is constant on the cells of a grid in momentum and pitch."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import STATIC, pytree
from ..constants import ELECTRON_KEV
from ..theory.kinematics import kinetic_kev, momentum
from . import pitch_resolution
from .base import Distribution, Integration, is_anisotropic
from .cells import cell_volumes, check_cells, checked_edges, checked_grid
from .parameters import as_leaf
from .quadrature import momentum_rule, subdivided

_WIDEST_ENERGY_CELL = 1.025  # as a ratio of energies
_FIRST_ENERGY_CELL = 0.01  # as a fraction of a bin that starts at 0


def _edges_around(points: Vector) -> Vector:
    """Cell edges halfway between the points, and half a step beyond the first and last points."""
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
    """A distribution that is constant in each cell of a grid in (p, xi), and 0 outside the grid.

    Args:
        p_edges: A rising vector of momenta in m c.
        xi_edges: A rising vector of cosines of the pitch angle. One cell from -1 to 1 is isotropic.
        f: The cell values in m^-3 per (m c)^3, of the shape (len(p_edges) - 1, len(xi_edges) - 1).
    """

    p_edges: Any = field(metadata=STATIC)
    xi_edges: Any = field(metadata=STATIC)
    f: Any = field()  # without field(), the inherited method f would become the default value

    _integration = Integration.CELLS
    _RANKS: ClassVar[dict[str, int]] = {"f": 2}

    def __post_init__(self) -> None:
        # The quadrature needs static edges, so store them as hashable tuples.
        p_edges, xi_edges = map(tuple, checked_grid(self.p_edges, self.xi_edges))
        f = as_leaf("f", self.f, units.PHASE_DENSITY)
        vars(self).update(p_edges=p_edges, xi_edges=xi_edges, f=f)

    @classmethod
    def at_points(cls, p: Numbers, xi: Numbers, f: Numbers) -> "Tabulated":
        """Build a table from values f with the axes (p, xi), at rising points p (in m c) and xi.

        The cell edges lie halfway between the points, and half a step beyond the first and last
        points. The cells extend to xi = -1 or 1 if that is less than a step away. A table with a
        single xi is isotropic.
        """
        p_edges = np.maximum(_edges_around(checked_edges("p", p, units.MC, 0, 1e9)), 0)
        cosines = np.atleast_1d(as_float64("xi", xi))
        checks.require(np.abs(cosines) <= 1, "xi", cosines, "", "between -1 and 1")
        return cls(p_edges, _pitch_edges(cosines), f)

    @classmethod
    def over_energy(cls, edges_kev: Numbers, per_kev: Numbers) -> "Tabulated":
        """Build isotropic electrons from a histogram, in each bin of which dn/dT is constant.

        `edges_kev` is a rising vector of kinetic energies in keV, and `per_kev` holds dn/dT in
        m^-3 keV^-1 for each bin. Bins are split into cells of at most 2.5 % in energy.
        """
        edges = checked_edges("edges_kev", edges_kev, units.KEV, 0, 1e11)
        values = as_float64("per_kev", per_kev, units.PER_M3_KEV)
        if values.shape != (len(edges) - 1,):
            raise ValueError(
                f"per_kev must have one value for each of the {len(edges) - 1} bins, not the shape "
                f"{values.shape}. For values at points use an EnergyTable"
            )
        checks.require(abs(values) < np.inf, "per_kev", values, "", "finite")
        energies, bins = subdivided(edges, _WIDEST_ENERGY_CELL, _FIRST_ENERGY_CELL)
        p_edges, xi_edges = momentum(energies / ELECTRON_KEV), np.array([-1.0, 1.0])
        densities = values[bins] * np.diff(energies)
        return cls(p_edges, xi_edges, densities[:, None] / cell_volumes(p_edges, xi_edges))

    def cutoffs(self) -> tuple[Any, ...]:
        return kinetic_kev(self.p_edges[0]), kinetic_kev(self.p_edges[-1])

    @property
    def density(self) -> Array:
        """The electron density in m^-3."""
        return jnp.sum(jnp.asarray(self.f) * cell_volumes(*self._grid()))

    def _grid(self) -> tuple[Vector, Vector]:
        return np.array(self.p_edges), np.array(self.xi_edges)

    def _checked_cells(self) -> Any:
        """f as an array with the axes (p, xi). Negative cells give a warning."""
        f = check_cells(self.f, *self._grid())
        if f.ndim != 2:
            raise ValueError(
                f"a Tabulated distribution has the axes (p, xi), but f has {f.ndim} axes; for "
                "many distributions use an EmissionKernel"
            )
        return f

    def _total_density(self) -> Array:
        return jnp.sum(self._checked_cells() * cell_volumes(*self._grid()))

    def _energy_quadrature(self, low_kev: Array, high_kev: float) -> tuple[Array, Array]:
        edges, cells = subdivided(np.array(self.p_edges))
        limited = jnp.minimum(edges, momentum(high_kev / ELECTRON_KEV))
        p, weights = momentum_rule(limited, momentum(low_kev / ELECTRON_KEV))
        f = 2 * np.pi * (jnp.asarray(self.f) @ np.diff(self.xi_edges))[cells]
        return kinetic_kev(p).ravel(), (f[:, None] * weights).ravel()

    def _is_explicitly_anisotropic(self) -> bool:
        if is_traced(self.f):
            return self.xi_edges != (-1, 1)
        return (self.xi_edges[0], self.xi_edges[-1]) != (-1, 1) or is_anisotropic(self.f)

    def _has_negative_cells(self) -> bool:
        return not is_traced(self.f) and bool(np.any(self.f < 0))

    def _warn_if_pitch_is_unresolved(self, photon_kev: Any) -> None:
        if not is_traced((self.f, photon_kev)):
            pitch_resolution.warn_if_unresolved(np.asarray(self.f), *self._grid(), photon_kev)
