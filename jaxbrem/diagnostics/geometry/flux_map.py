"""`FluxMap`: the normalized poloidal flux in the (R, Z) plane, and its closed surfaces."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator, RectBivariateSpline
from scipy.optimize import root

from ..._numerics.types import Vector

LEVELS = np.linspace(0, 1, 129)  # the values of rho on the traced surfaces
_ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)  # of the rays from the magnetic axis
_STEPS = 400  # along each ray
_CLOSED = 0.98  # each ray must reach this flux: at an X-point, rounding may keep it below 1


def _magnetic_axis(spline: Any, R: Vector, Z: Vector, psi: Vector, guess: Any) -> Vector:
    """The extremum of the flux that is nearest to the guess."""
    is_extremum = (psi == ndimage.maximum_filter(psi, 3)) ^ (psi == ndimage.minimum_filter(psi, 3))
    rows, columns = np.nonzero(is_extremum[1:-1, 1:-1])
    if not len(rows):
        raise ValueError("the flux has no extremum inside its grid, and so no magnetic axis")
    candidates = np.c_[R[rows + 1], Z[columns + 1]]
    start = candidates[np.argmin(np.linalg.norm(candidates - guess, axis=1))]
    return (
        start + root(lambda x: [spline.ev(*start + x, dx=1), spline.ev(*start + x, dy=1)], [0, 0]).x
    )


class FluxMap:
    """The flux is 0 on the magnetic axis, and 1 on the last closed surface. rho is its square root.

    The surfaces are found along rays from the axis. So each ray must cross each surface only once.

    Attributes:
        depth: The given flux at the boundary minus that on the axis.
        distances: From the axis to each surface along each ray, with the axes (level, ray).
    """

    def __init__(self, R: Vector, Z: Vector, psi: Vector, boundary: float, guess: Any) -> None:
        self._limits = np.array([[R[0], Z[0]], [R[-1], Z[-1]]])
        self._spline = RectBivariateSpline(R, Z, psi)
        start = self._limits.mean(axis=0) if guess is None else guess
        self.axis = _magnetic_axis(self._spline, R, Z, psi, start)
        self._on_axis = float(self._spline.ev(*self.axis))
        self.depth = boundary - self._on_axis
        if not self.depth:
            raise ValueError("the flux at the boundary equals that on the magnetic axis")
        self.distances = self._traced(self._to_edge_of_grid())
        self.distances = self._traced(
            np.minimum(self._to_edge_of_grid(), 1.02 * self.distances[-1])
        )

    def _to_edge_of_grid(self) -> Vector:
        steps = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
        room = np.where(steps > 0, *np.abs(self._limits[::-1] - self.axis))
        return (1 - 1e-9) * np.min(room / np.maximum(np.abs(steps), 1e-12), axis=1)

    def _traced(self, lengths: Vector) -> Vector:
        samples = np.outer(np.linspace(0, 1, _STEPS), lengths)
        flux = self.flux(*self.on_rays(samples))
        # Past an X-point the flux falls again, in the private region.
        has_passed = np.cumsum(flux < np.maximum.accumulate(flux) - 1e-3, axis=0) > 0
        peaks = np.argmax(np.where(has_passed, -np.inf, flux), axis=0)
        if (lowest := np.min(flux[peaks, np.arange(len(peaks))])) < _CLOSED:
            raise ValueError(
                f"the flux surfaces are closed and nested only up to {max(lowest, 0):.0%} of the "
                "way from the flux on the axis to that at the boundary: check that value, and that "
                "the flux has the axes (R, Z)"
            )
        rho = np.sqrt(np.maximum.accumulate(np.maximum(flux, 0)))
        by_ray = zip(rho.T, samples.T, peaks + 1, strict=True)
        return np.transpose([np.interp(LEVELS, x[:end], d[:end]) for x, d, end in by_ray])

    def on_rays(self, distances: Vector) -> tuple[Vector, Vector]:
        """R and Z at these distances, whose last axis is that of the rays."""
        return self.axis[0] + distances * np.cos(_ANGLES), self.axis[1] + distances * np.sin(
            _ANGLES
        )

    def _evaluated(self, R: Vector, Z: Vector, **orders: int) -> Vector:
        (left, bottom), (right, top) = self._limits
        is_on_grid = (left <= R) & (right >= R) & (bottom <= Z) & (top >= Z)
        return np.where(is_on_grid, self._spline.ev(R, Z, **orders), np.nan)

    def flux(self, R: Vector, Z: Vector) -> Vector:
        return (self._evaluated(R, Z) - self._on_axis) / self.depth

    def gradient(self, R: Vector, Z: Vector) -> tuple[Vector, Vector]:
        return self._evaluated(R, Z, dx=1) / self.depth, self._evaluated(R, Z, dy=1) / self.depth

    def contains(self, R: Vector, Z: Vector) -> Any:
        across, up = R - self.axis[0], Z - self.axis[1]
        edge = np.interp(np.arctan2(up, across), _ANGLES, self.distances[-1], period=2 * np.pi)
        return (self.flux(R, Z) < 1) & (np.hypot(across, up) < 1.002 * edge)

    def enclosed(self, values: Vector) -> Vector:
        """The integral over dR dZ within each surface, of values with the axes (level, ray)."""
        along_rays = cumulative_trapezoid(values, self.distances**2 / 2, axis=0, initial=0)
        return 2 * np.pi * along_rays.mean(axis=1)

    @cached_property
    def distances_at(self) -> PchipInterpolator:
        """The `distances` as a function of rho."""
        return PchipInterpolator(LEVELS, self.distances)

    @cached_property
    def volume_weights(self) -> Vector:
        """The weights of the average over each surface, with the axes (level, ray)."""
        widths = np.gradient(self.distances, axis=0)
        weights = self.on_rays(self.distances)[0] * np.maximum(self.distances, widths / 2) * widths
        return weights / weights.sum(axis=1, keepdims=True)

    def circulation(self, level: int = -1) -> float:
        """The integral of |grad flux| / R around a surface."""
        R, Z = self.on_rays(self.distances[level])
        along_R, along_Z = self.gradient(R, Z)
        dR, dZ = ((np.roll(x, -1) - np.roll(x, 1)) / 2 for x in (R, Z))
        return float(np.sum((along_R * dZ - along_Z * dR) / R))
