"""`Equilibrium`: the magnetic field and the flux surfaces of a tokamak."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.constants import mu_0
from scipy.interpolate import PchipInterpolator

from ..._inputs import checks, units
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from .arguments import finite, lengths, number
from .flux_map import LEVELS, FluxMap

COORDINATES = "rho", "psi", "rho_toroidal", "rho_volume", "rho_area", "width", "r/a", "r", "R"
MAX_GRID = 2049
_COCOS = (*range(1, 9), *range(11, 19))
_AMPERE_TOLERANCE, _AXIS_TOLERANCE = 0.05, 0.03
_SMALLEST_CURRENT = 100.0  # A
_LARGEST_MINOR_RADIUS = 12.0  # m


def _grid_axis(name: str, values: Numbers) -> Vector:
    axis = lengths(name, values)
    if axis.ndim != 1 or not 5 <= len(axis) <= MAX_GRID:
        raise ValueError(f"{name} must be a vector of 5 to {MAX_GRID} points, not {axis.shape}")
    checks.require(np.diff(axis) > 0, name, axis[1:], "m", "rising")
    return axis


def toroidal_sense(cocos: int | None) -> float:
    """1 if a convention's phi is counterclockwise from above, and otherwise -1."""
    if cocos is not None and cocos not in _COCOS:
        raise ValueError(f"cocos = {cocos!r:.20}: it must be from 1 to 8, or from 11 to 18")
    return 1.0 if cocos is None or cocos % 2 else -1.0


def _poloidal_scale(flux_map: FluxMap, current: float) -> float:
    """R B_poloidal / |grad flux|. Ampere's law decides its sign, and whether psi is per radian."""
    if not current:
        return 0.0
    scales = abs(flux_map.depth) / np.array([1, 2 * np.pi])
    ratios = scales * flux_map.circulation() / (mu_0 * abs(current))
    # The flux of a fixed-boundary code may have a kink at the boundary, so look a little inside.
    inside = scales * flux_map.circulation(9 * len(LEVELS) // 10) / (mu_0 * abs(current))
    best = np.argmin(np.abs(np.log(inside)))
    if abs(ratios[best] - 1) > _AMPERE_TOLERANCE:
        checks.warn(
            f"by Ampere's law the flux encloses {ratios[0] * abs(current):.4g} A if it is in "
            f"Wb/rad and {ratios[1] * abs(current):.4g} A if it is in Wb, but the current is "
            f"{abs(current):.4g} A. The flux is taken in {('Wb/rad', 'Wb')[best]}. Check the "
            "units, and that the flux has the axes (R, Z) and continues smoothly past the boundary"
        )
    return float(np.sign(current) * scales[best])


def _sense(value: float) -> str:
    return "counterclockwise" if value > 0 else "clockwise"


class Equilibrium:
    """An axisymmetric magnetic equilibrium. `print` shows the directions of its field and current.

    Lengths are in m. (R, phi, Z) is right-handed, so phi is counterclockwise from above. rho is the
    square root of the normalized poloidal flux. The methods take and return NumPy arrays.

    Args:
        R, Z: The rising axes of the grid.
        psi: The poloidal flux, with the axes (R, Z). On a square grid, only `axis` can reveal the
            wrong order. It may be in Wb or Wb/rad, and have either sign: Ampere's law decides.
        psi_boundary: Its value on the last closed surface.
        f: R times the toroidal field in T m, as one number or at evenly spaced values of the flux
            from the axis to the boundary.
        current: The plasma current along phi in A. With 0 there is no poloidal field.
        cocos: The number of the arrays' convention. If it is even, their phi is clockwise.
        axis: The magnetic axis (R, Z), if it is known. A warning says if the flux has it elsewhere.
            By default, the extremum nearest to the middle of the grid is taken.
        column_radius: The radius of the central column, at which lines of sight end. The default is
            the plasma's smallest R.

    Attributes:
        axis: The magnetic axis (R, Z).
        current: The plasma current along phi in A.
        column_radius: As above.

    Example:
        >>> tokamak = jb.diagnostics.Equilibrium.circular(1.7, 0.6, field=2.0, current=-1e6)
        >>> print(tokamak.rho(2.0, 0.0).round(6), tokamak.field_ratio(1.4, 0.0).round(3))
        0.5 1.429
    """

    def __init__(
        self,
        R: Numbers,
        Z: Numbers,
        psi: Numbers,
        psi_boundary: float,
        f: Numbers,
        current: float,
        *,
        cocos: int | None = None,
        axis: Numbers | None = None,
        column_radius: float | None = None,
    ) -> None:
        sense, radii, heights = toroidal_sense(cocos), _grid_axis("R", R), _grid_axis("Z", Z)
        flux, f = finite("psi", psi, units.WEBER), np.atleast_1d(finite("f", f, units.TESLA_METRE))
        if flux.shape != (len(radii), len(heights)):
            raise ValueError(
                f"psi must have the axes (R, Z) = {len(radii), len(heights)}, not {flux.shape}"
            )
        if f.ndim != 1 or not f.size:
            raise ValueError(f"f must be a number or a vector, not of the shape {f.shape}")
        guess = None if axis is None else lengths("axis", axis)
        boundary = number("psi_boundary", psi_boundary, units.WEBER)
        self._map = FluxMap(radii, heights, flux, boundary, guess)
        self._f, self.axis = sense * f, self._map.axis
        self.current = sense * number("current", current, units.AMPERE)
        if not (self.current or np.all(f)):
            raise ValueError("the equilibrium has neither a toroidal field nor a current")
        self.column_radius = self._checked_column(column_radius)
        self._scale = _poloidal_scale(self._map, self.current)
        if self.minor_radius > _LARGEST_MINOR_RADIUS:
            checks.warn(f"the minor radius is {self.minor_radius:.3g} m: lengths are in m, not cm")
        if guess is not None and np.hypot(*self.axis - guess) > _AXIS_TOLERANCE * self.minor_radius:
            checks.warn(
                f"the flux has its magnetic axis at (R, Z) = {self.axis.round(3)} m, and not at "
                f"{guess.round(3)} m: is it transposed?"
            )

    def _checked_column(self, radius: float | None) -> float:
        innermost = float(self.surface(1.0)[0].min())
        checks.require(innermost > 0, "the plasma's smallest R", innermost, "m", "positive")
        if radius is None:
            return innermost
        radius = number("column_radius", radius, units.METRE)
        wanted = f"from 0 to the plasma's smallest R, {innermost:.4g} m"
        checks.require(0 <= radius <= 1.02 * innermost, "column_radius", radius, "m", wanted)
        return radius

    @classmethod
    def circular(
        cls,
        major_radius: float,
        minor_radius: float,
        field: float,
        current: float,
        *,
        column_radius: float | None = None,
    ) -> "Equilibrium":
        """Concentric circles about Z = 0, with rho = r / minor_radius.

        The flux is proportional to r^2, as for a nearly uniform current density.

        Args:
            major_radius, minor_radius, column_radius: In m.
            field: The toroidal field on the axis in T, positive if counterclockwise from above.
            current: The plasma current in A, with the same sign convention.
        """
        R0 = number("major_radius", major_radius, units.METRE)
        a = number("minor_radius", minor_radius, units.METRE)
        checks.require(0 < a < R0, "minor_radius", a, "m", "positive and below major_radius")
        amperes, offsets = number("current", current, units.AMPERE), a * np.linspace(-2, 2, 9)
        if 0 < abs(amperes) < _SMALLEST_CURRENT:
            checks.warn(f"the current is only {amperes:g} A: it is in A, not in MA")
        depth = mu_0 * amperes * np.sqrt(R0**2 - a**2) / (4 * np.pi) or 1.0
        psi = depth * (offsets[:, None] ** 2 + offsets[None] ** 2) / a**2
        f = R0 * number("field", field, units.TESLA)
        return cls(R0 + offsets, offsets, psi, depth, f, amperes, column_radius=column_radius)

    def reversed(self, *, field: bool = False, current: bool = False) -> "Equilibrium":
        """A copy with the toroidal `field`, the plasma `current` or both in the other direction."""
        checks.switches(field=field, current=current)
        other = copy(self)
        if field:
            other._f = -self._f
        if current:
            other.current, other._scale = -self.current, -self._scale
        return other

    @staticmethod
    def _points(R: Numbers, Z: Numbers) -> Any:
        return np.broadcast_arrays(lengths("R", R), lengths("Z", Z))

    def rho(self, R: Numbers, Z: Numbers) -> Vector:
        """rho at (R, Z), or NaN off the grid. In a private flux region it is below 1."""
        return np.sqrt(np.maximum(self._map.flux(*self._points(R, Z)), 0))

    def contains(self, R: Numbers, Z: Numbers) -> Any:
        """Whether (R, Z) lies inside the last closed surface."""
        return self._map.contains(*self._points(R, Z))

    def field(self, R: Numbers, Z: Numbers) -> Vector:
        """The field at (R, Z) in T, with its R, phi and Z components along a new last axis."""
        R, Z = self._points(R, Z)
        flux = self._map.flux(R, Z)
        flux = np.where(self._map.contains(R, Z) | np.isnan(flux), flux, 1.0)
        f = np.interp(flux, np.linspace(0, 1, len(self._f)), self._f) + 0 * flux
        along_R, along_Z = self._map.gradient(R, Z)
        return np.stack([self._scale * along_Z / R, f / R, -self._scale * along_R / R], axis=-1)

    @cached_property
    def _on_surfaces(self) -> Vector:
        return self.field(*self._map.on_rays(self._map.distances))

    @cached_property
    def _min_field(self) -> PchipInterpolator:
        return PchipInterpolator(LEVELS, np.linalg.norm(self._on_surfaces, axis=-1).min(axis=1))

    def _around_surface(self, rho: float) -> tuple[Vector, Vector]:
        """B / Bmin around a flux surface, and the weights of the average over that surface."""
        strength = np.linalg.norm(self.field(*self.surface(rho))[:-1], axis=-1)
        return strength / strength.min(), self._map.volume_weights[np.argmin(abs(LEVELS - rho))]

    def field_ratio(self, R: Numbers, Z: Numbers) -> Vector:
        """B at (R, Z) over the smallest B on that flux surface, or NaN outside the plasma."""
        strength, rho = np.linalg.norm(self.field(R, Z), axis=-1), self.rho(R, Z)
        ratio = strength / self._min_field(np.where(self.contains(R, Z), rho, np.nan))
        return np.maximum(ratio, 1.0)  # the minimum is interpolated, and may be slightly too high

    def surface(self, rho: float) -> tuple[Vector, Vector]:
        """R and Z around the flux surface at `rho`, as a closed curve."""
        level = number("rho", rho, units.NUMBER)
        checks.require(0 <= level <= 1, "rho", level, "", "between 0 and 1")
        R, Z = self._map.on_rays(self._map.distances_at(level))
        return np.append(R, R[0]), np.append(Z, Z[0])

    @property
    def minor_radius(self) -> float:
        """Half the plasma's width in m."""
        return float(np.ptp(self.surface(1.0)[0]) / 2)

    @property
    def enclosed_current(self) -> float:
        """The current in A that Ampere's law gives for the poloidal field on the boundary."""
        return self._scale * self._map.circulation() / mu_0

    def _coordinate(self, name: str) -> Vector:
        """A radial coordinate on the traced surfaces. For "psi" this is its square root."""
        checks.require_choice("coordinate", name, COORDINATES)
        R, outboard = self._map.on_rays(self._map.distances)[0], self._map.distances[:, 0]
        if name in ("r", "R"):
            return outboard if name == "r" else R[:, 0]
        toroidal = np.abs(self._on_surfaces[..., 1])
        densities = {"rho_toroidal": toroidal, "rho_volume": R, "rho_area": np.ones_like(R)}
        if name in densities:
            values = np.sqrt(self._map.enclosed(densities[name]))
        else:
            values = {"width": np.ptp(R, axis=1), "r/a": outboard}.get(name, LEVELS)
        return values / values[-1]

    def convert(self, values: Numbers, source: str, target: str = "rho") -> Vector:
        """Convert `values` from the radial coordinate `source` to `target`.

        The coordinates are "rho"; "psi", its square; "rho_toroidal", "rho_volume" and "rho_area",
        the square roots of the normalized toroidal flux, volume and area; "width", the normalized
        width of a surface; "R" and "r", the major radius and the distance from the magnetic axis in
        m, outboard at the height of the axis; and "r/a", that distance normalized. Outside the
        plasma each is only continued linearly, up to twice its range.
        """
        given = finite(source, values, units.METRE if source in ("r", "R") else units.NUMBER)
        start, end = self._coordinate(source), self._coordinate(target)
        low, high = start[[0, -1]]
        is_allowed = (given >= low - 1e-4 * (high - low)) & (given <= 2 * high - low)
        wanted = f"in or near the plasma, from {low:.5g} to {high:.5g}, with lengths in m"
        checks.require(is_allowed, source, given, "", wanted)
        radii = np.maximum(given, low) ** (0.5 if source == "psi" else 1)
        beyond = np.maximum(radii - high, 0) / (high - low) * (end[-1] - end[0])
        converted = PchipInterpolator(start, end)(np.minimum(radii, high)) + beyond
        return converted ** (2 if target == "psi" else 1)

    @property
    def _toroidal_field(self) -> float:
        return float(self._f[0] / self.axis[0])

    def __repr__(self) -> str:
        field, current = self._toroidal_field, self.current
        flow = f"{abs(current) / 1e6:.4g} MA {_sense(current)}" if current else "0"
        return (
            f"Equilibrium(axis at R = {self.axis[0]:.4g} m, Z = {round(self.axis[1], 4) + 0:g} m, "
            f"minor radius {self.minor_radius:.3g} m; seen from above, the field is "
            f"{abs(field):.3g} T {_sense(field)} and the current is {flow})"
        )
