"""Partial-wave cross sections for one potential and one electron energy."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from .._numerics.types import Vector
from ..theory.kinematics import momentum
from .plan import Plan, plan
from .potential import Potential
from .summation import NotConverged, WaveSum, partial_wave_sum
from .waves import RadialGrid, Waves, continuum, radial_grid

_ANGLE_COUNTS = (8, 24, 48)
_RETRY_MARGIN = 1.4
Shared = tuple[RadialGrid, Waves]


def _initial_waves(potential: Potential, plans: Sequence[Plan]) -> Shared:
    T = plans[0].T
    grid = radial_grid(potential.at_origin, momentum(T), max(one.last_radius for one in plans))
    return grid, continuum(potential, T, max(one.initial for one in plans), grid.r)


def _interpolated(potential: Potential, own: Plan, shared: Shared, theta: Vector) -> WaveSum:
    """For many angles: ln(sigma) is a smooth function of ln(E0 - p0 cos theta)."""
    E0, p0 = 1 + own.T, momentum(own.T)
    least = 0.0 if own.apertures is None else theta.min()
    low, high = np.log(E0 - p0 * np.cos([least, np.pi]))
    nodes = chebyshev.chebpts1(_ANGLE_COUNTS[-1])
    angles = np.arccos((E0 - np.exp(low + (high - low) * (nodes + 1) / 2)) / p0)
    value, error, polarization = partial_wave_sum(potential, own, *shared, angles)
    series = chebyshev.chebfit(nodes, np.transpose([np.log(value), polarization]), len(nodes) - 1)
    x = 2 * (np.log(E0 - p0 * np.cos(theta)) - low) / (high - low) - 1
    relative = np.interp(x, nodes, error / value) + np.abs(series[-4:, 0]).sum()
    log_value, polarization = chebyshev.chebval(x, series)
    return WaveSum(np.exp(log_value), np.exp(log_value) * relative, polarization)


def _at_angles(potential: Potential, own: Plan, shared: Shared, theta: Vector) -> WaveSum:
    if len(theta) <= _ANGLE_COUNTS[-1]:
        count = next(count for count in _ANGLE_COUNTS if count >= len(theta))
        padded = partial_wave_sum(potential, own, *shared, np.resize(theta, count))
        return WaveSum(*(x[: len(theta)] for x in padded))
    result = _interpolated(potential, own, shared, theta)
    if np.all(result.error <= 1.5 * own.tolerance * result.value):
        return result
    groups = np.array_split(theta, -(-len(theta) // _ANGLE_COUNTS[-1]))
    parts = [_at_angles(potential, own, shared, group) for group in groups]
    return WaveSum(*map(np.concatenate, zip(*parts, strict=True)))


def spectrum(
    potential: Potential, plans: Sequence[Plan], angles: Sequence[Vector]
) -> Iterator[WaveSum]:
    """For each plan, the sum at its angles, from shared initial waves."""
    shared = _initial_waves(potential, plans)
    for own, theta in zip(plans, angles, strict=True):
        try:
            yield _at_angles(potential, own, shared, theta)
        except NotConverged:
            wider = plan(potential, own.T, own.k, own.tolerance, theta.min(), _RETRY_MARGIN)
            yield _at_angles(potential, wider, _initial_waves(potential, [wider]), theta)
