"""What a table stores, and how it follows from the cross section of one ion at the nodes."""

from collections.abc import Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._numerics import splines
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .grid import Grid

_STEPS_IN_CELL = 2  # of the integral over the angle
_TRACE = 1e-30
_NODES_IN_CELL = 5  # of that over the photon's energy


class Splines(NamedTuple):
    """Coefficients with the ions' axes, and then (energy, photon) and perhaps a third.

    With L = (T - k)^tip_power and v = ln(T / k), they give the following.
    """

    ddcs: Any  # ln(k ddcs / L), also along the angle
    sdcs: Any  # ln(k sdcs / L)
    total: Any  # ln(total / (v L))
    angle: Any  # ln tan^2(theta / 2) - logit, along the logit of the probability of a smaller angle


def shapes(grid: Grid) -> Splines:
    plane = grid.energies + 2, grid.photons + 2
    return Splines((*plane, grid.angles + 2), plane, plane, (*plane, grid.quantiles + 2))


def size_in_bytes(grids: Iterable[Grid]) -> int:
    """For one ion."""
    return sum(8 * prod(shapes(x).ddcs) + 4 * prod(shapes(x).angle) for x in grids)


class OverAngles:
    """Simpson's rule in the share of the range of ln(E - p cos theta), a few steps to a cell."""

    def __init__(self, grid: Grid) -> None:
        edges = grid.shares_at(np.arange(_STEPS_IN_CELL * (grid.angles - 1) + 1) / _STEPS_IN_CELL)
        shares = np.insert(edges, np.arange(1, len(edges)), (edges[1:] + edges[:-1]) / 2)
        self._basis = splines.basis(grid.place_of_share(shares, 1 - shares), grid.angles).T
        self._to_coefficients = splines.from_values(grid.angles).T
        self._steps, self._logits = np.diff(edges), grid.quantile_nodes()

        sin2, room, self._solid_angle = grid.half_angles(shares)
        self._factor = np.asarray(grid.angle_factor(*grid.node_energies(), sin2))
        sin2, room = sin2[..., 2:-2:2], room[..., 2:-2:2]  # at the inner edges
        self._tangents = np.log(sin2 / room)
        self._per_tangent = 4 * np.pi * sin2 * room / (sin2 + room)

    def integrate(self, logs: Vector) -> tuple[Vector, Vector]:
        """From ln(values) at the nodes: their integral over each step, and them at its edges."""
        values = np.exp(logs @ self._to_coefficients @ self._basis) * self._factor
        f = values * self._solid_angle
        return (f[..., :-1:2] + 4 * f[..., 1::2] + f[..., 2::2]) * self._steps / 6, values[..., ::2]

    def quantiles(self, parts: Vector, at_edges: Vector) -> Vector:
        """The values of `Splines.angle` at its nodes, from the results of `integrate`."""
        ahead = np.cumsum(parts[..., :-1], axis=-1)
        behind = np.cumsum(parts[..., :0:-1], axis=-1)[..., ::-1]
        # Where the Coulomb factor has died away, a trace of probability keeps the logits rising.
        trace = _TRACE * ahead[..., -1:] * np.exp(-self._tangents)
        behind, density = behind + trace, at_edges[..., 1:-1] * self._per_tangent + trace
        logits, rises = np.log(ahead / behind), density * (1 / ahead + 1 / behind)
        # Near either pole the probability goes as tan^2 or its inverse, so the result levels off.
        return _hermite(logits, self._tangents - logits, 1 / rises - 1, self._logits)


def _hermite(x: Vector, y: Vector, slopes: Vector, wanted: Vector) -> Vector:
    """Cubic interpolation along the last axis, in rows that have their own rising x."""
    rows = x.reshape(-1, x.shape[-1])
    cells = np.array([row.searchsorted(wanted) for row in rows]).clip(1, x.shape[-1] - 1)
    high = cells + x.shape[-1] * np.arange(len(rows))[:, None]
    (x0, x1), (y0, y1), (m0, m1) = ((a.take(high - 1), a.take(high)) for a in (x, y, slopes))
    step, rise = x1 - x0, y1 - y0
    t = np.clip((wanted - x0) / step, 0, 1)
    bulge = (1 - t) * (m0 * step - rise) - t * (m1 * step - rise)
    return (y0 + t * rise + t * (1 - t) * bulge).reshape(*x.shape[:-1], len(wanted))


class OverPhotons:
    """Gauss-Legendre in sqrt(T - k) on each cell, from the tip down."""

    def __init__(self, grid: Grid) -> None:
        T, (k, left) = grid.energy_nodes()[:, None], grid.photon_nodes()
        limit = (k + left)[:, -1:]
        self._scale = np.log1p(left / k) * grid.tip_factor(left)
        roots = np.sqrt(np.pad(left, [(0, 0), (0, 1)]))
        nodes, weights = gauss_legendre(_NODES_IN_CELL, 2)
        root = roots[:, 1:] - np.diff(roots) * nodes
        left = root * root
        k = limit - left
        places = np.minimum(grid.photon_place(T, k, left), grid.photons - 0.5)
        self._basis = splines.basis(places, grid.photons)
        self._weights = -2 * root * np.diff(roots) * weights * grid.tip_factor(left) / k

    def total(self, logs: Vector) -> Vector:
        """The values of `Splines.total` at its nodes, from those of `Splines.sdcs`."""
        rows = logs @ splines.from_values(logs.shape[1]).T
        values = np.exp(np.einsum("neck,ek->nec", self._basis, rows))
        cells = np.sum(values * self._weights, axis=0)
        return np.log(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1] / self._scale)


def of_ion(logs: Vector, grid: Grid, over_angles: OverAngles, over_photons: OverPhotons) -> Splines:
    """From the values of `Splines.ddcs` at its nodes."""
    parts, at_edges = over_angles.integrate(logs)
    sdcs = np.log(parts.sum(axis=-1))
    values = logs, sdcs, over_photons.total(sdcs), over_angles.quantiles(parts, at_edges)
    return Splines(*(splines.through(x, grid.energy_places()) for x in values))
