"""The kernels that read a table. Whatever is impossible or beyond its range gives NaN.

Each takes vectors: a flat index of the ion, T and k in keV, and what else it needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from .._inputs import checks
from .._numerics import splines
from .._numerics.elementary import cos_sin
from .._numerics.fusion import stored
from .._runtime.device.tuning import Load
from .grid import Grid, ln, ln1p
from .splines import Splines

ROUNDING = 1e-6  # by which the range may be passed, as float32 does
VALUES_IN_3D, VALUES_IN_2D = 240, 80


def covers_electron(grid: Grid, T: Array) -> Array:
    return (grid.min_kev * (1 - ROUNDING) <= T) & (grid.max_kev * (1 + ROUNDING) >= T)


def covers_photon(grid: Grid, T: Array, k: Array) -> Array:
    return k >= grid.softest * (1 - ROUNDING) * T


class Part(NamedTuple):
    """The splines of the nucleus or of one bound electron, and how many of those each ion has."""

    splines: Splines
    number: Array | None


Grids = tuple[Grid, ...]
Parts = tuple[Part, ...]


class Point(NamedTuple):
    """Energies within the table and in its precision, and what to make of the results there."""

    ion: Array
    T: Array
    k: Array
    left: Array
    energy_place: Array
    is_inside: Array
    is_zero: Array  # above the tip, for any T

    @classmethod
    def of(cls, grids: Grids, parts: Parts, ion: Array, T: Array, k: Array) -> "Point":
        grid, plane = grids[0], parts[0].splines.sdcs
        has_ion = (ion >= 0) & (ion < prod(plane.shape[:-2]))
        is_inside = has_ion & covers_electron(grid, T) & covers_photon(grid, T, k) & (k <= T)
        is_zero = has_ion & (T >= 0) & (k > T) & jnp.isfinite(k)
        # This factor takes the NaN to the derivatives too.
        T, k = (x * jnp.where(is_inside | is_zero, 1.0, jnp.nan).astype(x.dtype) for x in (T, k))
        T, k = jnp.where(is_inside, T, grid.max_kev), jnp.where(is_inside, k, grid.max_kev / 2)
        energies = [x.astype(plane.dtype) for x in (T, k, T - k)]
        T, k, left, place = stored([*energies, grid.energy_place(energies[0])])
        return cls(jnp.where(has_ion, ion, 0), T, k, left, place, is_inside, is_zero)

    def readings(self, grids: Grids, parts: Parts) -> list["Lookup"]:
        def of_part(grid: Grid, part: Part) -> Lookup:
            k, left, place, factor = grid.locate(self.T, self.k, self.left)
            if part.number is not None:
                factor *= part.number.ravel()[self.ion].astype(k.dtype)
            return Lookup(
                grid,
                part.splines,
                self.ion,
                self.T,
                k,
                left,
                (self.energy_place, stored(place)),
                factor,
            )

        return list(map(of_part, grids, parts))

    def masked(self, value: Array, is_possible: Array | bool = True) -> Array:
        factor = jnp.where(self.is_inside, 1.0, jnp.where(self.is_zero, 0.0, jnp.nan))
        factor = jnp.where(is_possible, factor, jnp.nan).astype(value.dtype)
        return value * jnp.broadcast_to(factor, value.shape)


class Lookup(NamedTuple):
    """One part of a table at some points."""

    grid: Grid
    splines: Splines
    ion: Array
    T: Array
    k: Array
    left: Array
    places: tuple[Array, Array]
    factor: Any

    def _read(self, coefficients: Array, *more_places: Array) -> Array:
        return stored(splines.evaluate(coefficients, self.ion, *self.places, *more_places))

    def at_angle(self, theta: Array) -> tuple[Array, Any]:
        """The place of an angle, and the factor that goes with it. It may add axes in front."""
        cos, sin = cos_sin(theta / 2)
        T, k, left = (x[(None,) * (theta.ndim - x.ndim)] for x in (self.T, self.k, self.left))
        room = self.grid.room(T, k, left, sin * sin, cos * cos)
        place = self.grid.angle_place(T, sin * sin, room)
        return stored(place), self.grid.angle_factor(T, k, left, sin * sin)

    def ddcs(self, theta: Array) -> Array:
        place, factor = self.at_angle(theta)
        return jnp.exp(self._read(self.splines.ddcs, place)) * factor * self.factor / self.k

    def sdcs(self) -> Array:
        return jnp.exp(self._read(self.splines.sdcs)) * self.factor / self.k

    def total(self) -> Array:
        return jnp.exp(self._read(self.splines.total)) * self.factor * log_limit(self.k, self.left)

    def angle(self, probability: Array) -> Array:
        """The angle below which this share of the photons is emitted."""
        logit = stored(ln(probability / (1 - probability)))
        place = stored(self.grid.quantile_place(logit))
        odds = jnp.exp(logit + self._read(self.splines.angle, place))
        widest = self.grid.widest(self.T, self.k, self.left)
        return 2 * jnp.arctan(stored(jnp.sqrt(widest * odds / (1 + (1 - widest) * odds))))


def log_limit(k: Array, left: Array) -> Array:
    """ln(1 + left / k), with its relative accuracy."""
    odds = left / k
    return jnp.where(odds < 1e-4, odds * (1 - odds / 2 + odds * odds / 3), ln1p(odds))


def added(values: Iterable[Array]) -> Array:
    return reduce(jnp.add, values)


@dataclass(frozen=True)
class DoublyDifferential:
    grids: Grids

    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array, theta: Array) -> Array:
        point, is_angle = Point.of(self.grids, parts, ion, T, k), checks.THETA.allows(theta)
        theta = jnp.where(is_angle, theta, 1.0).astype(point.T.dtype)
        ddcs = added(x.ddcs(theta) for x in point.readings(self.grids, parts))
        return point.masked(ddcs, is_angle)

    def load(self, parts: Parts) -> Load:
        return Load(len(parts) * VALUES_IN_3D)


@dataclass(frozen=True)
class SinglyDifferential:
    grids: Grids

    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array) -> Array:
        point = Point.of(self.grids, parts, ion, T, k)
        return point.masked(added(x.sdcs() for x in point.readings(self.grids, parts)))

    def load(self, parts: Parts) -> Load:
        return Load(len(parts) * VALUES_IN_2D)


@dataclass(frozen=True)
class Total(SinglyDifferential):
    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array) -> Array:
        point = Point.of(self.grids, parts, ion, T, k)
        return point.masked(added(x.total() for x in point.readings(self.grids, parts)))
