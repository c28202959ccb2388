"""Grids of cells in momentum and pitch: their validation and their volumes."""

from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._inputs.units import Unit
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced

# Negative f from the numerical noise of kinetic solvers is far below this fraction of the density.
# A runaway tail that matters to a spectrum is far above it.
_NEGLIGIBLE_NEGATIVE_FRACTION = 1e-9


def checked_edges(name: str, edges: Numbers, unit: Unit, low: float, high: float) -> Vector:
    array = as_float64(name, edges, unit)
    if is_traced(array) or array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a vector of at least two cell edges, not traced by JAX")
    inside = (array >= low - 1e-9) & (array <= high + 1e-9)
    checks.require(inside, name, array, "", f"between {low:g} and {high:g}")
    checks.require(np.diff(array) > 0, name, array[1:], "", "rising")
    return np.clip(array, low, high)


def checked_grid(p_edges: Numbers, xi_edges: Numbers) -> tuple[Vector, Vector]:
    momenta = checked_edges("p_edges", p_edges, units.MC, 0, 1e9)
    return momenta, checked_edges("xi_edges", xi_edges, units.NUMBER, -1, 1)


def cell_volumes(p_edges: Vector, xi_edges: Vector) -> Vector:
    return 2 * np.pi / 3 * np.outer(np.diff(p_edges**3), np.diff(xi_edges))


def negative_fraction(f: Vector, volumes: Vector) -> Vector:
    """The fraction of the density in negative cells, for each distribution in f (..., p, xi)."""
    negative = np.tensordot(np.maximum(-f, 0), volumes, 2)
    total = np.tensordot(np.abs(f), volumes, 2)
    return negative / np.where(total > 0, total, 1)


def warn_of_negative_cells(name: str, count: int, fraction: float) -> None:
    if fraction > _NEGLIGIBLE_NEGATIVE_FRACTION:
        checks.warn(
            f"{name} is negative in {count} cells, which hold up to {100 * fraction:.2g} % of the "
            "density; the negative values are used as given"
        )


def check_cells(f: Any, p_edges: Vector, xi_edges: Vector) -> Any:
    """Validate f, whose last axes are (p, xi), and return an array. Warn about negative cells."""
    cells, volumes = as_float64("f", f, units.PHASE_DENSITY), cell_volumes(p_edges, xi_edges)
    if cells.shape[-2:] != volumes.shape:
        raise ValueError(f"the last axes of f must be (p, xi) = {volumes.shape}, not {cells.shape}")
    if not is_traced(cells):
        checks.require(np.isfinite(cells), "f", cells, "m^-3", "finite")
        if count := int(np.count_nonzero(cells < 0)):
            warn_of_negative_cells("f", count, np.max(negative_fraction(cells, volumes)))
    return cells
