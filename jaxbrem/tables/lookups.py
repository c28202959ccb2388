"""The kernels that read a table. Whatever is impossible or beyond its range gives NaN.

Each takes vectors: a flat index of the ion, T and k in keV, and what else it needs.
"""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .. import checks
from ..device.tuning import Load
from ..numerics import splines
from ..numerics.fusion import stored
from .grid import Grid, ln
from .splines import Splines

ROUNDING = 1e-6  # by which the range may be passed, as float32 does
_NEWTON_STEPS = 3
_VALUES_IN_3D, _VALUES_IN_2D = 240, 80


def covers_electron(grid: Grid, T: Array) -> Array:
    return (grid.min_kev * (1 - ROUNDING) <= T) & (grid.max_kev * (1 + ROUNDING) >= T)


def covers_photon(grid: Grid, T: Array, k: Array) -> Array:
    return k >= grid.softest * (1 - ROUNDING) * T


class Point(NamedTuple):
    """Energies within the table and in its precision, and what to make of the results there."""

    ion: Array
    T: Array
    k: Array
    left: Array
    places: tuple[Array, Array]
    is_inside: Array
    is_zero: Array  # above the tip, for any T

    @classmethod
    def of(cls, grid: Grid, plane: Array, ion: Array, T: Array, k: Array) -> "Point":
        """`plane` is any spline in the two energies."""
        has_ion = (ion >= 0) & (ion < prod(plane.shape[:-2]))
        is_inside = has_ion & covers_electron(grid, T) & covers_photon(grid, T, k) & (k <= T)
        is_zero = has_ion & (T >= 0) & (k > T) & jnp.isfinite(k)
        T, k = jnp.where(is_inside, T, grid.max_kev), jnp.where(is_inside, k, grid.max_kev / 2)
        T, k, left = (x.astype(plane.dtype) for x in (T, k, T - k))
        places = stored((grid.energy_place(T), grid.photon_place(T, k, left)))
        return cls(jnp.where(has_ion, ion, 0), T, k, left, places, is_inside, is_zero)

    def read(self, coefficients: Array, *more_places: Array) -> Array:
        return splines.evaluate(coefficients, self.ion, *self.places, *more_places)

    def masked(self, value: Array, is_possible: Array | bool = True) -> Array:
        """As a factor, so that NaN reaches the derivatives too."""
        factor = jnp.where(self.is_inside, 1.0, jnp.where(self.is_zero, 0.0, jnp.nan))
        return value * jnp.broadcast_to(
            jnp.where(is_possible, factor, jnp.nan), value.shape
        ).astype(value.dtype)


@dataclass(frozen=True)
class Double:
    grid: Grid

    def __call__(self, table: Splines, ion: Array, T: Array, k: Array, theta: Array) -> Array:
        point, is_angle = Point.of(self.grid, table.sdcs, ion, T, k), checks.THETA.allows(theta)
        theta = jnp.where(is_angle, theta, 1.0).astype(point.T.dtype)
        log = point.read(table.ddcs, stored(self.grid.angle_place(point.T, theta)))
        return point.masked(
            jnp.exp(stored(log)) * self.grid.tip_factor(point.left) / point.k, is_angle
        )

    def load(self, _: Splines) -> Load:
        return Load(_VALUES_IN_3D)


@dataclass(frozen=True)
class Single:
    grid: Grid

    def at(self, table: Splines, point: Point) -> Array:
        return jnp.exp(point.read(table.sdcs)) * self.grid.tip_factor(point.left) / point.k

    def __call__(self, table: Splines, ion: Array, T: Array, k: Array) -> Array:
        point = Point.of(self.grid, table.sdcs, ion, T, k)
        return point.masked(self.at(table, point))

    def load(self, _: Splines) -> Load:
        return Load(_VALUES_IN_2D)


@dataclass(frozen=True)
class Total:
    grid: Grid

    def __call__(self, table: Splines, ion: Array, T: Array, cutoff: Array) -> Array:
        point = Point.of(self.grid, table.sdcs, ion, T, cutoff)
        scale = jnp.log1p(point.left / point.k) * self.grid.tip_factor(point.left)
        return point.masked(jnp.exp(point.read(table.total)) * scale)

    def load(self, _: Splines) -> Load:
        return Load(_VALUES_IN_2D)


@dataclass(frozen=True)
class Draw:
    """k and theta along a first axis, from two uniform numbers in (0, 1)."""

    grid: Grid

    def _moved(self, point: Point, log_odds: Array) -> Point:
        """The same electron, with a photon that has ln(left / k) = `log_odds`."""
        odds = stored(jnp.exp(log_odds))
        k = point.T / (1 + odds)
        place = stored(self.grid.photon_place(point.T, k, k * odds))
        return point._replace(k=k, left=k * odds, places=(point.places[0], place))

    def _energy(self, table: Splines, cutoff: Point, uniform: Array) -> Point:
        """Solves total(k) = uniform total(cutoff) for v = ln(T / k).

        ln total is nearly a straight line in ln v, so a few of Newton's steps always do.
        """
        power = self.grid.tip_power

        def moved(log_v: Array) -> Point:
            return self._moved(cutoff, ln(jnp.expm1(jnp.exp(log_v))))

        def log_total(point: Point, log_v: Array) -> Array:
            return point.read(table.total) + log_v + (power * ln(point.left) if power else 0)

        def newton(_: int, log_v: Array) -> Array:
            point = moved(log_v)
            value = log_total(point, log_v)
            slope = jnp.exp(point.read(table.sdcs) - point.read(table.total))
            return jnp.minimum(log_v - (value - wanted) / slope, highest)

        highest = ln(jnp.log1p(cutoff.left / cutoff.k))
        wanted = log_total(cutoff, highest) + ln(uniform)
        start = highest + ln(uniform) / (1.4 + power)
        return moved(jax.lax.fori_loop(0, _NEWTON_STEPS, newton, start))

    def __call__(
        self, table: Splines, ion: Array, T: Array, cutoff: Array, first: Array, second: Array
    ) -> Array:
        lowest = Point.of(self.grid, table.sdcs, ion, T, jnp.where(cutoff < T, cutoff, jnp.nan))
        photon = self._energy(table, lowest, first)
        logit = stored(ln(second / (1 - second)))
        tangent = logit + photon.read(table.angle, stored(self.grid.quantile_place(logit)))
        k = jnp.maximum(photon.k, lowest.k)  # against rounding
        return lowest.masked(jnp.stack([k, 2 * jnp.arctan(jnp.exp(stored(tangent) / 2))]))

    def load(self, _: Splines) -> Load:
        return Load(_VALUES_IN_3D + 3 * _VALUES_IN_2D)
