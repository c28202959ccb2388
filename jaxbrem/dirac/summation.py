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

# Cut off sharply, the sum over initial waves rings at wide angles, where the cross section is
# small. So each tile comes whole and faded out, and the last one counts faded.
_BELL = np.kaiser(INITIAL + 1, 7.0)
_WHOLE_AND_FADED = np.array([np.ones(INITIAL), 1 - np.cumsum(_BELL)[:-1] / _BELL.sum()])


class NotConverged(ValueError):
    """The planned waves did not reach the tolerance."""


class WaveSum(NamedTuple):
    """At each angle."""

    value: Vector
    error: Vector
    polarization: Vector


def _norm(amplitudes: Vector) -> Vector:
    return np.sqrt(intensity(amplitudes))


def _block(
    couplings: Couplings, plan: Plan, ell: int, so_far: Vector, share: float
) -> tuple[Vector, Vector]:
    """The amplitudes of one block of final waves, and the error from the initial waves left out.

    Tiles are added outwards from the middle of the band, until what is left is below `share` of the
    cross section at every angle.
    """
    partner = int(np.interp(ell + FINAL / 2, *plan.partners[::-1]))
    middle = min(partner // INITIAL * INITIAL, plan.initial - 2 * INITIAL)
    whole, faded = couplings.tile(ell, middle, _WHOLE_AND_FADED)
    total = whole.copy()

    def extend(starts: Iterable[int], upwards: bool) -> Vector | None:
        nonlocal total
        # What has to be taken off the sum to fade out its outermost tile.
        excess = whole - faded if upwards else faded
        before = _norm(whole)
        for ell0 in starts:
            added, kept = couplings.tile(ell, ell0, _WHOLE_AND_FADED)
            kept = kept if upwards else added - kept
            size = _norm(excess + kept)
            total, excess = total + added, added - kept
            fall = np.minimum(size / (before + 1e-300), 0.8)
            fall = np.maximum(fall, np.median(fall))  # one angle can be small by accident
            # On the way down, the upper end is still cut off, so it is faded for the comparison.
            reached = _norm(total - excess - (0 if upwards else whole - faded))
            rest, before = size * fall / (1 - fall), size
            if np.all((error := rest * (2 * reached + rest)) < share * (so_far + reached**2)):
                total = total - excess * (ell0 > 0)
                return error
        return None

    below = extend(range(middle - INITIAL, -1, -INITIAL), upwards=False)
    above = extend(range(middle + INITIAL, plan.initial, INITIAL), upwards=True)
    if above is None:
        raise NotConverged("the initial waves ran out")
    return total, above + (0 if below is None else below)


def _block_in_aperture(couplings: Couplings, apertures: Vector, ell: int) -> tuple[Vector, Vector]:
    """The same for a beam of finite width. The error is what a narrower beam would change."""
    starts = range(0, apertures.shape[1], INITIAL)
    parts = (couplings.tile(ell, ell0, apertures[:, ell0 : ell0 + INITIAL]) for ell0 in starts)
    wide, narrow = sum(parts, next(parts))
    return wide, np.abs(intensity(wide) - intensity(narrow))


def _unit(potential: Potential, plan: Plan) -> float:
    """From squared amplitudes to alpha r_e^2 Z^2."""
    p0, p = momentum(plan.T), momentum(plan.left)
    energies = (1 + plan.T) * (1 + plan.left) * plan.k
    return float(16 / np.pi * energies / (potential.at_origin**2 * p * p0**3))


def partial_wave_sum(
    potential: Potential, plan: Plan, grid: RadialGrid, initial: Waves, theta: Vector
) -> WaveSum:
    """The cross section at the angles theta, in units of alpha r_e^2 Z^2."""
    couplings = Couplings(potential, plan, grid, initial, theta)
    slowest, share = np.exp(-0.8 * FINAL * plan.decay), 0.2 * plan.tolerance * FINAL / plan.final
    total, total_polarized, cut, last, guess = np.zeros((5, len(theta)))
    for ell in range(0, plan.final, FINAL):
        if plan.apertures is None:
            amplitudes, error = _block(couplings, plan, ell, total, share)
        else:
            amplitudes, error = _block_in_aperture(couplings, plan.apertures, ell)
        part, part_polarized = intensity(amplitudes), polarized(amplitudes)
        total, total_polarized, cut = total + part, total_polarized + part_polarized, cut + error
        # The blocks to come are taken as a geometric series.
        fall = np.minimum(part / (last + 1e-300), max(slowest, 0.5))
        to_come = fall / (1 - fall)
        tail = part * to_come
        drift = np.abs(total + tail - guess) / (1 - fall)
        last, guess = part, total + tail
        # The grid, the window and the waves themselves are planned for a tenth of the tolerance.
        error = np.maximum(drift, 0.2 * tail) + cut + 0.1 * plan.tolerance * guess
        if np.all(error < plan.tolerance * guess):
            unit = _unit(potential, plan)
            polarization = (total_polarized + part_polarized * to_come) / guess
            return WaveSum(unit * guess, unit * error, polarization)
    raise NotConverged("the final waves ran out")
