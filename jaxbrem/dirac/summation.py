"""The sum over partial waves: initial ones coherently, final ones incoherently."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from ..kinematics import momentum
from ..numerics.types import Vector
from . import tiles
from .plan import Plan, rounded_up
from .potential import Potential
from .tiles import FINAL, INITIAL
from .waves import RadialGrid, Waves, continuum


class NotConverged(ValueError):
    """The planned waves did not reach the tolerance."""


def _tile_function(
    potential: Potential, plan: Plan, grid: RadialGrid, initial: Waves, theta: Vector
) -> Callable[[int, int], Vector]:
    """Gives the `amplitudes` of the tile that starts at the orbital momenta l, l0."""
    r, weights = (x[: np.searchsorted(grid.r, plan.radii[-1]) + 1] for x in grid)
    size = rounded_up(len(r), 128)
    size -= size // 8 * (len(r) <= size - size // 8)
    spare = [(0, 0)] * 3 + [(0, size - len(r))]
    final = continuum(potential, plan.left, plan.final, r).radial * (weights * plan.window(r))
    final, waves0 = np.pad(final, spare), np.pad(initial.radial[..., : len(r)], spare)
    phases = np.array([np.cos(initial.shifts), np.sin(initial.shifts)])
    most_orders = rounded_up(plan.final + 1, 24)
    beam = tiles.harmonics(plan.initial + 1, most_orders + 1, np.cos(theta))

    @cache
    def tables(nodes: int) -> tuple[Vector, Vector]:
        photon = np.pad(tiles.plane_wave(plan.k * r, nodes), [(0, 0), spare[-1], (0, 0)])
        count = min(2 * nodes, plan.initial + 1)
        return photon, tiles.harmonics(count, most_orders, tiles.half_rule(nodes)[0])

    def tile(ell: int, ell0: int) -> Vector:
        photon, y = tables(rounded_up((ell + FINAL + ell0 + INITIAL + 1) / 2, 32))
        n, n0, orders = (
            slice(ell, ell + FINAL),
            slice(ell0, ell0 + INITIAL),
            rounded_up(ell + FINAL + 1, 24),
        )
        sums = tiles.polar_sums(
            tiles.radial_integrals(final[:, :, n], waves0[:, :, n0], photon),
            y[ell : ell + FINAL + 1, :, :orders],
            y[ell0 : ell0 + INITIAL + 1, :, :orders],
        )
        return np.asarray(
            tiles.amplitudes(
                sums,
                tiles.spinors(ell + 1, FINAL, orders, 0.5)[0],
                tiles.spinors(ell0 + 1, INITIAL, orders, -0.5),
                phases[:, :, n0],
                beam[ell0 : ell0 + INITIAL + 1, :, : orders + 1],
            )
        )

    return tile


def _norm(amplitudes: Vector) -> Vector:
    return np.sqrt(np.einsum("sa,sa->a", amplitudes, amplitudes))


def _block(
    tile: Callable[[int, int], Vector], plan: Plan, ell: int, so_far: Vector, share: float
) -> tuple[Vector, Vector]:
    """The contribution of one block of final waves, and the error from the initial waves left out.

    Tiles are added outwards from the middle of the band, until what is left is below `share` of the
    cross section at every angle.
    """
    middle = min(
        int(np.interp(ell + FINAL / 2, *plan.partners[::-1])) // INITIAL * INITIAL,
        plan.initial - 2 * INITIAL,
    )
    whole, faded = tile(ell, middle)
    total = whole.copy()

    def extend(starts: Iterable[int], upwards: bool) -> Vector | None:
        nonlocal total
        # What has to be taken off the sum to fade out its outermost tile.
        excess = whole - faded if upwards else faded
        before = _norm(whole)
        for ell0 in starts:
            added, kept = tile(ell, ell0)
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
    return _norm(total) ** 2, above + (0 if below is None else below)


def partial_wave_sum(
    potential: Potential, plan: Plan, grid: RadialGrid, initial: Waves, theta: Vector
) -> tuple[Vector, Vector]:
    """The cross section at the angles theta and its error, in units of alpha r_e^2 Z^2."""
    tile = _tile_function(potential, plan, grid, initial, theta)
    slowest = np.exp(-0.8 * FINAL * plan.decay)
    total, cut, last, guess = np.zeros((4, len(theta)))
    for ell in range(0, plan.final, FINAL):
        part, error = _block(tile, plan, ell, total, 0.2 * plan.tolerance * FINAL / plan.final)
        total, cut = total + part, cut + error
        # The blocks to come are taken as a geometric series.
        fall = np.minimum(part / (last + 1e-300), max(slowest, 0.5))
        tail = part * fall / (1 - fall)
        drift = np.abs(total + tail - guess) / (1 - fall)
        last, guess = part, total + tail
        # The grid, the window and the waves themselves are planned for a tenth of the tolerance.
        error = np.maximum(drift, 0.2 * tail) + cut + 0.1 * plan.tolerance * guess
        if np.all(error < plan.tolerance * guess):
            p0, p = (momentum(x) for x in (plan.T, plan.left))
            factor = (
                16
                / np.pi
                * (1 + plan.T)
                * (1 + plan.left)
                * plan.k
                / (potential.at_origin**2 * p * p0**3)
            )
            return factor * guess, factor * error
    raise NotConverged("the final waves ran out")
