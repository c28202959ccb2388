"""The radial functions, multipoles and harmonics that `tiles` needs for one pair of energies."""

import numpy as np

from .._numerics.bessel import spherical_bessels
from .._numerics.types import Vector
from . import tiles
from .plan import Plan, rounded_up
from .potential import Potential
from .tiles import FINAL, INITIAL
from .waves import RadialGrid, Waves, continuum


def _padded(x: Vector) -> Vector:
    """Pad the radial axis with zeros to one of a few sizes, so that few shapes are compiled."""
    radii = x.shape[-1]
    size = rounded_up(radii, 128)
    size -= size // 8 * (radii <= size - size // 8)
    return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, size - radii)])


def _orders(ell: int, plan: Plan) -> int:
    """The number of orders |mu| that couple the final block starting at l to the initial waves."""
    return rounded_up(min(ell + FINAL, plan.max_initial_kappa) + 1, 12)


def _multipoles(ell: int, ell0: int) -> slice:
    """The multipoles L that couple the partial waves of a tile.

    The range starts at an even L, and its length is rounded up.
    """
    first = max(ell - ell0 - INITIAL, ell0 - ell - FINAL, 0)
    pairs = (ell + FINAL + ell0 + INITIAL - first) // 2 + 1
    return slice(first, first + 2 * rounded_up(pairs))


class Couplings:
    """The inputs of the matrix elements, from which each tile is computed on demand."""

    def __init__(
        self, potential: Potential, plan: Plan, grid: RadialGrid, initial: Waves, theta: Vector
    ) -> None:
        r, weights = (x[: np.searchsorted(grid.r, plan.last_radius) + 1] for x in grid)
        final = continuum(potential, plan.final_kinetic, plan.max_final_kappa, r).radial
        self.plan, self.final = plan, _padded(final * (weights * plan.window(r)))
        self.initial = initial.radial[..., : len(r)]
        self.phases = np.array([np.cos(initial.shifts), np.sin(initial.shifts)])
        last_tile = _multipoles(plan.max_final_kappa - FINAL, plan.max_initial_kappa - INITIAL)
        # Rounding up can make an earlier tile's range of L up to 1.5 times as long as the last.
        count = last_tile.start + 3 * (last_tile.stop - last_tile.start) // 2
        self.bessels = _padded(spherical_bessels(count, plan.k * r))
        max_orders = _orders(plan.max_final_kappa - FINAL, plan)
        self.beam = tiles.harmonics(plan.max_initial_kappa + 1, max_orders + 1, np.cos(theta))
        self._rules: dict[int, tuple[Vector, Vector]] = {}

    def _rule(self, nodes: int, orders: int) -> tuple[Vector, Vector]:
        """The `plane_wave` and the `harmonics` for this number of Gauss nodes, cached."""
        if nodes not in self._rules or self._rules[nodes][1].shape[-1] < orders:
            count = min(2 * nodes, max(self.plan.max_initial_kappa, self.plan.max_final_kappa) + 1)
            cached_orders = min(2 * orders, self.beam.shape[-1] - 1)
            y = tiles.harmonics(count, cached_orders, tiles.half_rule(nodes)[0])
            self._rules[nodes] = tiles.plane_wave(nodes), y
        photon, y = self._rules[nodes]
        return photon, y[..., :orders]

    def tile(self, ell: int, ell0: int, weightings: Vector) -> Vector:
        """The `amplitudes` of the tile that starts at the final l and the initial l0."""
        n, n0 = slice(ell, ell + FINAL), slice(ell0, ell0 + INITIAL)
        orders, multipoles = _orders(ell, self.plan), _multipoles(ell, ell0)
        photon, y = self._rule(rounded_up((n.stop + n0.stop + 1) / 2, 32), orders)
        integrals = tiles.radial_integrals(
            self.final[:, :, n], _padded(self.initial[:, :, n0]), self.bessels[multipoles]
        )
        at_nodes = tiles.at_nodes(np.asarray(integrals), photon[multipoles])
        sums = tiles.polar_sums(at_nodes, y[ell : n.stop + 1], y[ell0 : n0.stop + 1])
        amplitudes = tiles.amplitudes(
            sums,
            tiles.spinors(ell + 1, FINAL, orders, 0.5)[0],
            tiles.spinors(ell0 + 1, INITIAL, orders, -0.5),
            weightings[:, None, None] * self.phases[:, :, n0],
            self.beam[ell0 : n0.stop + 1, :, : orders + 1],
        )
        return np.asarray(amplitudes)
