"""Grids of cells in momentum and pitch: their validation and their volumes."""

from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._inputs.units import Unit
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced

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


def negative_fraction(f: Vector, volumes: Vector) -> Vector:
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
            warn_of_negative_cells("f", count, np.max(negative_fraction(cells, volumes)))
    return cells
