"""Partial-wave cross sections for one potential and one electron energy."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..kinematics import momentum
from ..numerics.types import Vector
from .plan import Plan, plan
from .potential import Potential
from .summation import NotConverged, partial_wave_sum
from .waves import RadialGrid, Waves, continuum, radial_grid

_ANGLE_COUNTS = (8, 24, 48)
_RETRY_MARGIN = 1.4


def _initial_waves(potential: Potential, plans: Sequence[Plan]) -> tuple[RadialGrid, Waves]:
    T = plans[0].T
    grid = radial_grid(potential.at_origin, momentum(T), max(one.radii[-1] for one in plans))
    return grid, continuum(potential, T, max(one.initial for one in plans), grid.r)


def _at_angles(
    potential: Potential, own: Plan, shared: tuple[RadialGrid, Waves], theta: Vector
) -> tuple[Vector, Vector]:
    if len(theta) <= _ANGLE_COUNTS[-1]:
        count = next(count for count in _ANGLE_COUNTS if count >= len(theta))
        value, error = partial_wave_sum(potential, own, *shared, np.resize(theta, count))
        return value[: len(theta)], error[: len(theta)]

    # For more angles, interpolate: ln(sigma) is a smooth function of ln(E0 - p0 cos theta).
    E0, p0 = 1 + own.T, momentum(own.T)
    nodes, width = np.polynomial.chebyshev.chebpts1(_ANGLE_COUNTS[-1]), np.log(E0 + p0)
    value, error = partial_wave_sum(
        potential, own, *shared, np.arccos((E0 - np.exp(width * nodes)) / p0)
    )
    series = np.polynomial.chebyshev.chebfit(nodes, np.log(value), len(nodes) - 1)
    x = np.log(E0 - p0 * np.cos(theta)) / width
    relative = np.interp(x, nodes, error / value) + np.abs(series[-4:]).sum()
    if relative.max() > 1.5 * own.tolerance:
        parts = [
            _at_angles(potential, own, shared, x)
            for x in np.array_split(theta, -(-len(theta) // len(nodes)))
        ]
        value, error = map(np.concatenate, zip(*parts, strict=True))
        return value, error
    value = np.exp(np.polynomial.chebyshev.chebval(x, series))
    return value, value * relative


def spectrum(
    potential: Potential, plans: Sequence[Plan], angles: Sequence[Vector]
) -> Iterator[tuple[Vector, Vector]]:
    """For each plan, the cross section at its angles and the error, from shared initial waves."""
    shared = _initial_waves(potential, plans)
    for own, theta in zip(plans, angles, strict=True):
        try:
            yield _at_angles(potential, own, shared, theta)
        except NotConverged:
            wider = plan(potential, own.T, own.k, own.tolerance, _RETRY_MARGIN)
            yield _at_angles(potential, wider, _initial_waves(potential, [wider]), theta)
