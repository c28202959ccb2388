"""Lines of sight, as weighted points in the plasma."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs import checks, units
from ..._inputs.checks import Numbers
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from .arguments import finite, points, unit_vectors
from .equilibrium import Equilibrium

MAX_CHORDS, MAX_POINTS = 10_000, 2_000_000
_SAMPLES, _BISECTIONS, _NODES = 3000, 16, 3
# The most by which the viewing angle and ln(B / Bmin) change within a segment of a chord
_ANGLE_STEP, _RELATIVE_ANGLE_STEP, _FINEST_ANGLE, _RATIO_STEP = 0.08, 0.15, 0.01, 0.15
_FARTHEST = 25  # an origin beyond this many times the plasma's outer radius is probably in cm


class Sightlines(NamedTuple):
    """The points of all chords. A chord's signal is the weighted sum of their emissivities."""

    shape: Any  # of the chords
    chord: Any  # the flat index of each point's chord; rising
    weight: Any
    rho: Any
    view_angle: Any  # between the photons and the field
    field_ratio: Any  # B / Bmin

    @property
    def chord_count(self) -> int:
        return int(np.prod(self.shape))


def _cylindrical(xyz: Vector) -> tuple[Vector, Vector]:
    return np.hypot(xyz[..., 0], xyz[..., 1]), xyz[..., 2]


def _seen(equilibrium: Equilibrium, xyz: Vector, direction: Vector) -> tuple[Vector, ...]:
    """rho, the viewing angle and B / Bmin. The photons travel against `direction`."""
    R, Z = _cylindrical(xyz)
    (x, y, _), (dx, dy, dz) = xyz.T, np.broadcast_to(direction, xyz.shape).T
    sight = np.stack([(x * dx + y * dy) / R, (x * dy - y * dx) / R, dz], axis=-1)
    field = equilibrium.field(R, Z)
    angle = np.arctan2(np.linalg.norm(np.cross(field, sight), axis=-1), -np.sum(field * sight, -1))
    return equilibrium.rho(R, Z), angle, equilibrium.field_ratio(R, Z)


class Chord(NamedTuple):
    origin: Vector
    direction: Vector  # a unit vector

    def at(self, distances: Vector) -> Vector:
        return self.origin + np.outer(distances, self.direction)

    def _within(self, radius: float) -> tuple[float, float]:
        """The distances between which R is below the radius. They are reversed if it never is."""
        start, step = self.origin[:2], self.direction[:2]
        if (speed2 := step @ step) < 1e-24:
            return (-np.inf, np.inf) if start @ start < radius**2 else (np.inf, -np.inf)
        nearest = -(start @ step) / speed2
        room = radius**2 - np.sum((start + nearest * step) ** 2)
        half = np.sqrt(room / speed2) if room > 0 else -np.inf
        return float(nearest - half), float(nearest + half)

    def end(self, column_radius: float) -> float:
        """The distance to the central column, which may be infinite."""
        first, last = self._within(column_radius)
        return max(first, 0.0) if first < last < np.inf and first + last > 0 else np.inf

    def extent(self, equilibrium: Equilibrium, margin: float = 0.01) -> tuple[float, float]:
        """The distances between which the chord is near the plasma. The margin is relative."""
        (R, Z), gap = equilibrium.surface(1.0), margin * equilibrium.minor_radius
        first, last = self._within(R.max() + gap)
        heights = np.array([Z.min() - gap, Z.max() + gap]) - self.origin[2]
        enters, leaves = np.sort(heights / (self.direction[2] or 1e-30))
        return max(first, enters, 0.0), min(last, leaves, self.end(equilibrium.column_radius))

    def _zone(self, equilibrium: Equilibrium, surfaces: Vector, distances: Vector) -> np.ndarray:
        """The index of the next surface outwards, or -1 outside the plasma."""
        R, Z = _cylindrical(self.at(distances))
        index = np.searchsorted(surfaces, equilibrium.rho(R, Z), side="right")
        return np.where(equilibrium.contains(R, Z), index, -1)

    def _breaks(self, equilibrium: Equilibrium, surfaces: Vector, samples: Vector) -> Vector:
        """Where the chord crosses or touches a surface, and steps in the field's direction."""
        zones = self._zone(equilibrium, surfaces, samples)
        crossed = np.flatnonzero(np.diff(zones))
        before, after = samples[crossed], samples[crossed + 1]
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            is_before = self._zone(equilibrium, surfaces, middle) == zones[crossed]
            before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
        inside = samples[zones >= 0]
        rho, angle, ratio = _seen(equilibrium, self.at(inside), self.direction)
        from_pole = np.minimum(angle, np.pi - angle)[1:] + _FINEST_ANGLE
        angle_step = np.minimum(_ANGLE_STEP, _RELATIVE_ANGLE_STEP * from_pole)
        change = np.hypot(np.diff(angle) / angle_step, np.diff(np.log(ratio)) / _RATIO_STEP)
        is_step = np.diff(np.floor(np.cumsum(change))) > 0
        is_turn = np.diff(np.diff(rho) > 0)
        return np.unique(np.r_[samples[[0, -1]], after, inside[1:-1][is_step | is_turn]])

    def quadrature(self, equilibrium: Equilibrium, surfaces: Vector) -> tuple[Vector, Vector]:
        """Points and their lengths. No segment crosses one of the `surfaces`, given by rho."""
        first, last = self.extent(equilibrium)
        if not first < last:
            return np.zeros((0, 3)), np.zeros(0)
        breaks = self._breaks(equilibrium, surfaces, np.linspace(first, last, _SAMPLES))
        nodes, weights = gauss_legendre(_NODES)
        distances = breaks[:-1, None] + np.outer(np.diff(breaks), nodes)
        return self.at(distances.ravel()), np.outer(np.diff(breaks), weights).ravel()


def _warn_of_misses(equilibrium: Equilibrium, missing: list[int], count: int) -> None:
    (R, Z), listed = equilibrium.surface(1.0), ", ".join(map(str, missing[:10]))
    if missing:
        checks.warn(
            f"{len(missing)} of {count} chords miss the plasma and give 0 (from 0, numbers {listed}"
            f"{', ...' * (len(missing) > 10)}). It lies at R from {R.min():.3g} to {R.max():.3g} m "
            f"and Z from {Z.min():.3g} to {Z.max():.3g} m. Lengths are in m, and a direction "
            "points from the detector into the plasma"
        )


def _sightlines(
    equilibrium: Equilibrium, shape: tuple[int, ...], chords: Sequence[tuple[Vector, ...]]
) -> Sightlines:
    """Each chord is given by its points, their directions and their weights."""
    columns, missing = [], []
    for index, (xyz, direction, weights) in enumerate(chords):
        is_inside = equilibrium.contains(*_cylindrical(xyz))
        if not is_inside.any():
            missing.append(index)
        seen = _seen(equilibrium, xyz[is_inside], np.broadcast_to(direction, xyz.shape)[is_inside])
        columns.append((np.full(is_inside.sum(), index), weights[is_inside], *seen))
    _warn_of_misses(equilibrium, missing, len(chords))
    columns.append(([len(chords) - 1], [0.0], [1.0], [1.0], [1.0]))  # so that no array is empty
    return Sightlines(shape, *map(np.concatenate, zip(*columns, strict=True)))


def _weights(name: str, values: Numbers, unit: units.Unit) -> Vector:
    weights = finite(name, values, unit)
    checks.require(weights >= 0, name, weights, unit, "finite and not negative")
    return weights


def _checked(equilibrium: Any, count: int) -> Equilibrium:
    if not isinstance(equilibrium, Equilibrium):
        raise TypeError(f"expected an Equilibrium, but got {equilibrium!r:.60}")
    if not 0 < count <= MAX_CHORDS:
        raise ValueError(f"there may be 1 to {MAX_CHORDS} chords, not {count}")
    return equilibrium


def along_chords(
    equilibrium: Equilibrium,
    origin: Numbers,
    direction: Numbers,
    etendue: Numbers,
    surfaces: Vector,
) -> Sightlines:
    starts, steps = points("origin", origin), unit_vectors("direction", direction)
    factors = _weights("etendue", etendue, units.ETENDUE)
    shape = checks.broadcast_shape(
        origin=starts.shape[:-1], direction=steps.shape[:-1], etendue=factors.shape
    )
    outer_radius = _checked(equilibrium, int(np.prod(shape))).surface(1.0)[0].max()
    if (farthest := np.linalg.norm(starts, axis=-1).max()) > _FARTHEST * outer_radius:
        checks.warn(
            f"a chord starts {farthest:.4g} m from the centre of a plasma whose outer radius is "
            f"{outer_radius:.3g} m: lengths are in m, not cm or mm"
        )
    starts, steps = (np.broadcast_to(x, (*shape, 3)).reshape(-1, 3) for x in (starts, steps))
    chords = []
    for start, step, factor in zip(
        starts, steps, np.broadcast_to(factors, shape).flat, strict=True
    ):
        xyz, lengths = Chord(start, step).quadrature(equilibrium, surfaces)
        chords.append((xyz, step, factor * lengths))
    return _sightlines(equilibrium, shape, chords)


def at_points(
    equilibrium: Equilibrium,
    positions: Sequence[Numbers],
    directions: Sequence[Numbers],
    weights: Sequence[Numbers],
) -> Sightlines:
    """Each argument has an entry for each chord."""
    if not len(positions) == len(directions) == len(weights):
        raise ValueError("points, directions and weights each need one entry for each chord")
    _checked(equilibrium, len(positions))
    chords = []
    for given in zip(positions, directions, weights, strict=True):
        xyz, steps = points("points", given[0]), unit_vectors("directions", given[1])
        amounts = _weights("weights", given[2], units.POINT_WEIGHT)
        shape = checks.broadcast_shape(
            points=xyz.shape[:-1], directions=steps.shape[:-1], weights=amounts.shape
        )
        vectors = (np.broadcast_to(x, (*shape, 3)).reshape(-1, 3) for x in (xyz, steps))
        chords.append((*vectors, np.broadcast_to(amounts, shape).ravel()))
    if (count := sum(len(chord[0]) for chord in chords)) > MAX_POINTS:
        raise ValueError(f"there may be at most {MAX_POINTS} points, not {count}")
    return _sightlines(equilibrium, (len(chords),), chords)
