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
InitialWaves = tuple[RadialGrid, Waves]


def _initial_waves(potential: Potential, plans: Sequence[Plan]) -> InitialWaves:
    """A radial grid and initial partial waves that suffice for all the plans."""
    T = plans[0].T
    grid = radial_grid(potential.at_origin, momentum(T), max(each.last_radius for each in plans))
    return grid, continuum(potential, T, max(each.max_initial_kappa for each in plans), grid.r)


def _interpolated(
    potential: Potential, point_plan: Plan, initial: InitialWaves, theta: Vector
) -> WaveSum:
    """Interpolate to many angles, with ln(sigma) as a Chebyshev series in ln(E0 - p0 cos theta)."""
    E0, p0 = 1 + point_plan.T, momentum(point_plan.T)
    min_angle = 0.0 if point_plan.beam_weights is None else theta.min()
    low, high = np.log(E0 - p0 * np.cos([min_angle, np.pi]))
    nodes = chebyshev.chebpts1(_ANGLE_COUNTS[-1])
    angles = np.arccos((E0 - np.exp(low + (high - low) * (nodes + 1) / 2)) / p0)
    value, error, polarization = partial_wave_sum(potential, point_plan, *initial, angles)
    series = chebyshev.chebfit(nodes, np.transpose([np.log(value), polarization]), len(nodes) - 1)
    x = 2 * (np.log(E0 - p0 * np.cos(theta)) - low) / (high - low) - 1
    relative = np.interp(x, nodes, error / value) + np.abs(series[-4:, 0]).sum()
    log_value, polarization = chebyshev.chebval(x, series)
    return WaveSum(np.exp(log_value), np.exp(log_value) * relative, polarization)


def _at_angles(
    potential: Potential, point_plan: Plan, initial: InitialWaves, theta: Vector
) -> WaveSum:
    if len(theta) <= _ANGLE_COUNTS[-1]:
        count = next(count for count in _ANGLE_COUNTS if count >= len(theta))
        padded = partial_wave_sum(potential, point_plan, *initial, np.resize(theta, count))
        return WaveSum(*(x[: len(theta)] for x in padded))
    result = _interpolated(potential, point_plan, initial, theta)
    if np.all(result.error <= 1.5 * point_plan.tolerance * result.value):
        return result
    groups = np.array_split(theta, -(-len(theta) // _ANGLE_COUNTS[-1]))
    parts = [_at_angles(potential, point_plan, initial, group) for group in groups]
    return WaveSum(*map(np.concatenate, zip(*parts, strict=True)))


def spectrum(
    potential: Potential, plans: Sequence[Plan], angles: Sequence[Vector]
) -> Iterator[WaveSum]:
    """Yield the partial-wave sum of each plan at its angles. The initial waves are solved once."""
    initial = _initial_waves(potential, plans)
    for point_plan, theta in zip(plans, angles, strict=True):
        try:
            yield _at_angles(potential, point_plan, initial, theta)
        except NotConverged:
            wider = plan(
                potential,
                point_plan.T,
                point_plan.k,
                point_plan.tolerance,
                theta.min(),
                _RETRY_MARGIN,
            )
            yield _at_angles(potential, wider, _initial_waves(potential, [wider]), theta)
