"""The splines that a table stores, and their construction from the cross section at the nodes."""

from collections.abc import Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._numerics import splines
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .grid import Grid

_STEPS_IN_CELL = 2  # in the integral over the angle
_PROBABILITY_FLOOR = 1e-30
_NODES_IN_CELL = 5  # in the integral over the photon energy


class Splines(NamedTuple):
    """Cubic B-spline coefficients, with the ions' axes, then (energy, photon), then any third axis.

    The comments give the function that each spline represents. There L = (T - k)^tip_power,
    v = ln(T / k), and w is the logit of the probability of an angle below theta.
    """

    ddcs: Any  # ln(k ddcs / L); the third axis is the angle
    sdcs: Any  # ln(k sdcs / L)
    total: Any  # ln(total / (v L))
    angle: Any  # ln tan^2(theta / 2) - w; the third axis is w


def shapes(grid: Grid) -> Splines:
    plane = grid.energies + 2, grid.photons + 2
    return Splines((*plane, grid.angles + 2), plane, plane, (*plane, grid.quantiles + 2))


def size_in_bytes(grids: Iterable[Grid]) -> int:
    """The approximate size of the splines of one ion."""
    return sum(8 * prod(shapes(x).ddcs) + 4 * prod(shapes(x).angle) for x in grids)


class AngleIntegral:
    """Integration over the angle by Simpson's rule in ln(E - p cos theta), a few steps per cell."""

    def __init__(self, grid: Grid) -> None:
        edges = grid.fractions_at(
            np.arange(_STEPS_IN_CELL * (grid.angles - 1) + 1) / _STEPS_IN_CELL
        )
        fractions = np.insert(edges, np.arange(1, len(edges)), (edges[1:] + edges[:-1]) / 2)
        self._basis = splines.basis(
            grid.position_of_fraction(fractions, 1 - fractions), grid.angles
        ).T
        self._to_coefficients = splines.from_values(grid.angles).T
        self._steps, self._logits = np.diff(edges), grid.quantile_nodes()

        sin2, sin2_to_max, self._solid_angle = grid.half_angles(fractions)
        self._factor = np.asarray(grid.angle_factor(*grid.node_energies(), sin2))
        sin2, sin2_to_max = sin2[..., 2:-2:2], sin2_to_max[..., 2:-2:2]  # at the inner edges
        self._tangents = np.log(sin2 / sin2_to_max)
        self._per_tangent = 4 * np.pi * sin2 * sin2_to_max / (sin2 + sin2_to_max)

    def integrate(self, logs: Vector) -> tuple[Vector, Vector]:
        """From the logarithms at the nodes, each step's integral and the values at its edges."""
        values = np.exp(logs @ self._to_coefficients @ self._basis) * self._factor
        f = values * self._solid_angle
        return (f[..., :-1:2] + 4 * f[..., 1::2] + f[..., 2::2]) * self._steps / 6, values[..., ::2]

    def quantiles(self, step_integrals: Vector, at_edges: Vector) -> Vector:
        """The values of `Splines.angle` at its nodes, from the results of `integrate`."""
        below = np.cumsum(step_integrals[..., :-1], axis=-1)
        above = np.cumsum(step_integrals[..., :0:-1], axis=-1)[..., ::-1]
        # Where the Coulomb factor vanishes, a tiny added probability keeps the logits increasing.
        floor = _PROBABILITY_FLOOR * below[..., -1:] * np.exp(-self._tangents)
        above, density = above + floor, at_edges[..., 1:-1] * self._per_tangent + floor
        logits, logit_derivatives = np.log(below / above), density * (1 / below + 1 / above)
        # Towards 0 and 180 degrees the odds scale as tan^2(theta / 2), so this tends to a constant.
        return _hermite(logits, self._tangents - logits, 1 / logit_derivatives - 1, self._logits)


def _hermite(x: Vector, y: Vector, derivatives: Vector, wanted: Vector) -> Vector:
    """Cubic Hermite interpolation along the last axis. Each row has its own increasing x."""
    rows = x.reshape(-1, x.shape[-1])
    cells = np.array([row.searchsorted(wanted) for row in rows]).clip(1, x.shape[-1] - 1)
    high = cells + x.shape[-1] * np.arange(len(rows))[:, None]
    (x0, x1), (y0, y1), (m0, m1) = ((a.take(high - 1), a.take(high)) for a in (x, y, derivatives))
    step, rise = x1 - x0, y1 - y0
    t = np.clip((wanted - x0) / step, 0, 1)
    bulge = (1 - t) * (m0 * step - rise) - t * (m1 * step - rise)
    return (y0 + t * rise + t * (1 - t) * bulge).reshape(*x.shape[:-1], len(wanted))


class PhotonIntegral:
    """Integration over k from the tip downwards, by Gauss-Legendre in sqrt(T - k) on each cell."""

    def __init__(self, grid: Grid) -> None:
        T, (k, to_limit) = grid.energy_nodes()[:, None], grid.photon_nodes()
        limit = (k + to_limit)[:, -1:]
        self._scale = np.log1p(to_limit / k) * grid.tip_factor(to_limit)
        roots = np.sqrt(np.pad(to_limit, [(0, 0), (0, 1)]))
        nodes, weights = gauss_legendre(_NODES_IN_CELL, 2)
        root = roots[:, 1:] - np.diff(roots) * nodes
        to_limit = root * root
        k = limit - to_limit
        positions = np.minimum(grid.photon_position(T, k, to_limit), grid.photons - 0.5)
        self._basis = splines.basis(positions, grid.photons)
        self._weights = -2 * root * np.diff(roots) * weights * grid.tip_factor(to_limit) / k

    def total(self, logs: Vector) -> Vector:
        """The values of `Splines.total` at the nodes, from the values of `Splines.sdcs` there."""
        rows = logs @ splines.from_values(logs.shape[1]).T
        values = np.exp(np.einsum("neck,ek->nec", self._basis, rows))
        cells = np.sum(values * self._weights, axis=0)
        return np.log(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1] / self._scale)


def of_ion(
    logs: Vector, grid: Grid, angle_integral: AngleIntegral, photon_integral: PhotonIntegral
) -> Splines:
    """All the splines of one ion, from the values of `Splines.ddcs` at the nodes."""
    step_integrals, at_edges = angle_integral.integrate(logs)
    sdcs = np.log(step_integrals.sum(axis=-1))
    values = (
        logs,
        sdcs,
        photon_integral.total(sdcs),
        angle_integral.quantiles(step_integrals, at_edges),
    )
    return Splines(*(splines.through(x, grid.energy_positions()) for x in values))
