"""The kernels that evaluate a table. Invalid or out-of-range arguments give NaN.

Each kernel takes vectors: the flat index of the ion, T and k in keV, and any further arguments.
`grid` defines the terms position and `to_limit`.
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

ROUNDING = 1e-6  # the relative tolerance at the ends of the range, for rounding to float32
VALUES_IN_3D, VALUES_IN_2D = 240, 80


def covers_electron(grid: Grid, T: Array) -> Array:
    return (grid.min_kev * (1 - ROUNDING) <= T) & (grid.max_kev * (1 + ROUNDING) >= T)


def covers_photon(grid: Grid, T: Array, k: Array) -> Array:
    return k >= grid.softest * (1 - ROUNDING) * T


class Part(NamedTuple):
    """The splines of the smooth processes or of one bound electron.

    `number` is the number of bound electrons of each ion, or None for the smooth processes.
    """

    splines: Splines
    number: Array | None


Grids = tuple[Grid, ...]
Parts = tuple[Part, ...]


class Point(NamedTuple):
    """Safe energies within the table's range and in its precision, with masks for the results."""

    ion: Array
    T: Array
    k: Array
    final_kinetic: Array
    energy_position: Array
    is_inside: Array
    is_zero: Array  # k > T, even where T is outside the table

    @classmethod
    def of(cls, grids: Grids, parts: Parts, ion: Array, T: Array, k: Array) -> "Point":
        grid, plane = grids[0], parts[0].splines.sdcs
        has_ion = (ion >= 0) & (ion < prod(plane.shape[:-2]))
        is_inside = has_ion & covers_electron(grid, T) & covers_photon(grid, T, k) & (k <= T)
        is_zero = has_ion & (T >= 0) & (k > T) & jnp.isfinite(k)
        # Multiplying by NaN makes the derivatives NaN too.
        T, k = (x * jnp.where(is_inside | is_zero, 1.0, jnp.nan).astype(x.dtype) for x in (T, k))
        T, k = jnp.where(is_inside, T, grid.max_kev), jnp.where(is_inside, k, grid.max_kev / 2)
        energies = [x.astype(plane.dtype) for x in (T, k, T - k)]
        T, k, final_kinetic, position = stored([*energies, grid.energy_position(energies[0])])
        return cls(jnp.where(has_ion, ion, 0), T, k, final_kinetic, position, is_inside, is_zero)

    def lookups(self, grids: Grids, parts: Parts) -> list["Lookup"]:
        def of_part(grid: Grid, part: Part) -> Lookup:
            k, to_limit, position, factor = grid.locate(self.T, self.k, self.final_kinetic)
            if part.number is not None:
                factor *= part.number.ravel()[self.ion].astype(k.dtype)
            return Lookup(
                grid,
                part.splines,
                self.ion,
                self.T,
                k,
                to_limit,
                (self.energy_position, stored(position)),
                factor,
            )

        return list(map(of_part, grids, parts))

    def masked(self, value: Array, is_valid: Array | bool = True) -> Array:
        factor = jnp.where(self.is_inside, 1.0, jnp.where(self.is_zero, 0.0, jnp.nan))
        factor = jnp.where(is_valid, factor, jnp.nan).astype(value.dtype)
        return value * jnp.broadcast_to(factor, value.shape)


class Lookup(NamedTuple):
    """One part of a table, ready to be evaluated at a set of points."""

    grid: Grid
    splines: Splines
    ion: Array
    T: Array
    k: Array
    to_limit: Array
    positions: tuple[Array, Array]
    factor: Any

    def _evaluate(self, coefficients: Array, *more_positions: Array) -> Array:
        return stored(splines.evaluate(coefficients, self.ion, *self.positions, *more_positions))

    def at_angle(self, theta: Array) -> tuple[Array, Any]:
        """The position of an angle, and its `angle_factor`. `theta` may have extra leading axes."""
        cos, sin = cos_sin(theta / 2)
        T, k, to_limit = (
            x[(None,) * (theta.ndim - x.ndim)] for x in (self.T, self.k, self.to_limit)
        )
        sin2_to_max = self.grid.sin2_to_max(T, k, to_limit, sin * sin, cos * cos)
        position = self.grid.angle_position(T, sin * sin, sin2_to_max)
        return stored(position), self.grid.angle_factor(T, k, to_limit, sin * sin)

    def ddcs(self, theta: Array) -> Array:
        position, factor = self.at_angle(theta)
        return jnp.exp(self._evaluate(self.splines.ddcs, position)) * factor * self.factor / self.k

    def sdcs(self) -> Array:
        return jnp.exp(self._evaluate(self.splines.sdcs)) * self.factor / self.k

    def total(self) -> Array:
        return (
            jnp.exp(self._evaluate(self.splines.total))
            * self.factor
            * log_limit(self.k, self.to_limit)
        )

    def angle(self, probability: Array) -> Array:
        """The angular quantile: a photon is emitted below this angle with the given probability."""
        logit = stored(ln(probability / (1 - probability)))
        position = stored(self.grid.quantile_position(logit))
        odds = jnp.exp(logit + self._evaluate(self.splines.angle, position))
        max_sin2 = self.grid.max_sin2(self.T, self.k, self.to_limit)
        return 2 * jnp.arctan(stored(jnp.sqrt(max_sin2 * odds / (1 + (1 - max_sin2) * odds))))


def log_limit(k: Array, to_limit: Array) -> Array:
    """ln(k_max / k) = ln(1 + to_limit / k), with a small relative error even near the limit."""
    odds = to_limit / k
    return jnp.where(odds < 1e-4, odds * (1 - odds / 2 + odds * odds / 3), ln1p(odds))


def added(values: Iterable[Array]) -> Array:
    return reduce(jnp.add, values)


@dataclass(frozen=True)
class DoublyDifferential:
    grids: Grids

    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array, theta: Array) -> Array:
        point, is_angle = Point.of(self.grids, parts, ion, T, k), checks.THETA.allows(theta)
        theta = jnp.where(is_angle, theta, 1.0).astype(point.T.dtype)
        ddcs = added(x.ddcs(theta) for x in point.lookups(self.grids, parts))
        return point.masked(ddcs, is_angle)

    def load(self, parts: Parts) -> Load:
        return Load(len(parts) * VALUES_IN_3D)


@dataclass(frozen=True)
class SinglyDifferential:
    grids: Grids

    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array) -> Array:
        point = Point.of(self.grids, parts, ion, T, k)
        return point.masked(added(x.sdcs() for x in point.lookups(self.grids, parts)))

    def load(self, parts: Parts) -> Load:
        return Load(len(parts) * VALUES_IN_2D)


@dataclass(frozen=True)
class Total(SinglyDifferential):
    def __call__(self, parts: Parts, ion: Array, T: Array, k: Array) -> Array:
        point = Point.of(self.grids, parts, ion, T, k)
        return point.masked(added(x.total() for x in point.lookups(self.grids, parts)))
