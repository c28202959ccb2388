"""The sum over partial waves: initial ones coherently, final ones incoherently."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._numerics.types import Vector
from ..theory.kinematics import momentum
from .couplings import Couplings
from .plan import Plan
from .potential import Potential
from .tiles import FINAL, INITIAL, intensity, polarized
from .waves import RadialGrid, Waves

# A sharp cutoff of the sum over initial partial waves causes spurious oscillations at wide angles,
# where the cross section is small. So each tile is computed both with full and with tapered
# weights, and the outermost tile enters the sum tapered.
_KAISER = np.kaiser(INITIAL + 1, 7.0)
_FULL_AND_TAPERED = np.array([np.ones(INITIAL), 1 - np.cumsum(_KAISER)[:-1] / _KAISER.sum()])


class NotConverged(ValueError):
    """The sum did not reach the tolerance with the planned number of partial waves."""


class WaveSum(NamedTuple):
    """The cross section, its estimated error and the linear polarization at each angle."""

    value: Vector
    error: Vector
    polarization: Vector


def _norm(amplitudes: Vector) -> Vector:
    return np.sqrt(intensity(amplitudes))


def _block(
    couplings: Couplings, plan: Plan, ell: int, so_far: Vector, allowed_error: float
) -> tuple[Vector, Vector]:
    """The amplitudes of one block of final partial waves, and the truncation error.

    Tiles of initial partial waves are added outwards from the middle of the band, until the
    estimated remainder is below `allowed_error` times the cross section at every angle.
    """
    partner = int(np.interp(ell + FINAL / 2, *plan.matching_kappas[::-1]))
    middle = min(partner // INITIAL * INITIAL, plan.max_initial_kappa - 2 * INITIAL)
    full, tapered = couplings.tile(ell, middle, _FULL_AND_TAPERED)
    total = full.copy()

    def extend(starts: Iterable[int], upwards: bool) -> Vector | None:
        nonlocal total
        # Subtracting this from the sum tapers the outermost tile.
        excess = full - tapered if upwards else tapered
        previous_size = _norm(full)
        for ell0 in starts:
            added, retained = couplings.tile(ell, ell0, _FULL_AND_TAPERED)
            retained = retained if upwards else added - retained
            size = _norm(excess + retained)
            total, excess = total + added, added - retained
            ratio = np.minimum(size / (previous_size + 1e-300), 0.8)
            ratio = np.maximum(ratio, np.median(ratio))  # one angle can be small by accident
            # Going down, the upper end is still cut off sharply, so taper it for this estimate.
            reached = _norm(total - excess - (0 if upwards else full - tapered))
            remainder, previous_size = size * ratio / (1 - ratio), size
            if np.all(
                (error := remainder * (2 * reached + remainder))
                < allowed_error * (so_far + reached**2)
            ):
                total = total - excess * (ell0 > 0)
                return error
        return None

    below = extend(range(middle - INITIAL, -1, -INITIAL), upwards=False)
    above = extend(range(middle + INITIAL, plan.max_initial_kappa, INITIAL), upwards=True)
    if above is None:
        raise NotConverged("the sum needs more initial partial waves than were planned")
    return total, above + (0 if below is None else below)


def _block_for_narrow_beam(
    couplings: Couplings, beam_weights: Vector, ell: int
) -> tuple[Vector, Vector]:
    """The amplitudes of one block of final partial waves for a beam of finite width.

    The error estimate is the change of the intensity with a narrower beam.
    """
    starts = range(0, beam_weights.shape[1], INITIAL)
    parts = (couplings.tile(ell, ell0, beam_weights[:, ell0 : ell0 + INITIAL]) for ell0 in starts)
    wide, narrow = sum(parts, next(parts))
    return wide, np.abs(intensity(wide) - intensity(narrow))


def _unit(potential: Potential, plan: Plan) -> float:
    """The factor that converts squared amplitudes to a cross section in alpha r_e^2 Z^2."""
    p0, p = momentum(plan.T), momentum(plan.final_kinetic)
    energies = (1 + plan.T) * (1 + plan.final_kinetic) * plan.k
    return float(16 / np.pi * energies / (potential.at_origin**2 * p * p0**3))


def partial_wave_sum(
    potential: Potential, plan: Plan, grid: RadialGrid, initial: Waves, theta: Vector
) -> WaveSum:
    """The cross section at the angles theta, in units of alpha r_e^2 Z^2."""
    couplings = Couplings(potential, plan, grid, initial, theta)
    max_ratio = np.exp(-0.8 * FINAL * plan.decay)
    allowed_error = 0.2 * plan.tolerance * FINAL / plan.max_final_kappa
    total, total_polarized, truncation, last, estimate = np.zeros((5, len(theta)))
    for ell in range(0, plan.max_final_kappa, FINAL):
        if plan.beam_weights is None:
            amplitudes, error = _block(couplings, plan, ell, total, allowed_error)
        else:
            amplitudes, error = _block_for_narrow_beam(couplings, plan.beam_weights, ell)
        part, part_polarized = intensity(amplitudes), polarized(amplitudes)
        total, total_polarized = total + part, total_polarized + part_polarized
        truncation = truncation + error
        # The remaining blocks are extrapolated as a geometric series.
        ratio = np.minimum(part / (last + 1e-300), max(max_ratio, 0.5))
        tail_factor = ratio / (1 - ratio)
        tail = part * tail_factor
        drift = np.abs(total + tail - estimate) / (1 - ratio)
        last, estimate = part, total + tail
        # The grid, the window and the radial functions are planned for a tenth of the tolerance.
        error = np.maximum(drift, 0.2 * tail) + truncation + 0.1 * plan.tolerance * estimate
        if np.all(error < plan.tolerance * estimate):
            unit = _unit(potential, plan)
            polarization = (total_polarized + part_polarized * tail_factor) / estimate
            return WaveSum(unit * estimate, unit * error, polarization)
    raise NotConverged("the sum needs more final partial waves than were planned")
