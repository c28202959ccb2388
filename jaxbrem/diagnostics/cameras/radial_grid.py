"""`RadialGrid`: the flux surfaces on which a camera evaluates the profiles."""

from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ..._inputs import checks, units
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..geometry.arguments import finite

MAX_RADII = 1000
_WIDEST, _LARGEST_RHO = 0.04, 2.0
_NEGLIGIBLE_GAPS, _WIDEST_GAP = (0.05, 1e-3), 0.1  # a profile is flat on the axis


def _check_coverage(rho: Vector) -> None:
    """A profile may stop a little short of the axis and the edge, as the centres of cells do."""
    gaps = rho[0], 1 - rho[-1]
    covered = f"the profiles cover only rho = {rho[0]:.4g} to {rho[-1]:.4g} of the plasma's 0 to 1"
    if max(gaps) > _WIDEST_GAP * (1 + 1e-9):
        raise ValueError(f"{covered}: add points at both ends. The density may be 0")
    if np.any(np.greater(gaps, _NEGLIGIBLE_GAPS)):
        checks.warn(f"{covered}, and their first and last values are used beyond that")


def checked_rho(rho: Numbers) -> Vector:
    radii = finite("rho", rho, units.NUMBER)
    if radii.ndim != 1 or not 2 <= len(radii) <= MAX_RADII:
        raise ValueError(f"rho must be a vector of 2 to {MAX_RADII} radii, not {radii.shape}")
    wanted = "a normalized radius, from 0 on the axis to 1 at the edge"
    checks.require((radii >= 0) & (radii <= _LARGEST_RHO), "rho", radii, "", wanted)
    checks.require(np.diff(radii) > 0, "rho", radii[1:], "", "rising")
    _check_coverage(radii)
    return radii


class RadialGrid(NamedTuple):
    """Elements with a node at each end and in the middle. No element contains a given radius.

    The profiles are linear between the given radii, and the emission is quadratic in each element.
    """

    rho: Any  # the given radii
    nodes: Any
    below: Any  # for each node, the index of the given radius below it
    fraction: Any  # of the way from there to the next

    @classmethod
    def of(cls, rho: Vector) -> "RadialGrid":
        ends = np.union1d(np.minimum(rho, 1), [0, 1])
        by_interval = (
            np.linspace(low, high, 2 * max(ceil((high - low) / _WIDEST - 1e-9), 1) + 1)[:-1]
            for low, high in pairwise(ends)
        )
        nodes = np.concatenate([*by_interval, [1.0]])
        position = np.interp(nodes, rho, np.arange(len(rho)))
        below = np.minimum(position.astype(int), len(rho) - 2)
        return cls(rho, nodes, below, position - below)

    @property
    def edges(self) -> Vector:
        return self.nodes[::2]

    def at_nodes(self, profile: Any) -> Any:
        """Interpolate along the first axis."""
        fraction = self.fraction.reshape(-1, *(1,) * (profile.ndim - 1))
        return (1 - fraction) * profile[self.below] + fraction * profile[self.below + 1]

    def stencils(self, rho: Vector) -> tuple[np.ndarray, Vector, Vector]:
        """The three nodes of each radius, their quadratic weights and their linear weights."""
        element = np.clip(np.searchsorted(self.edges, rho) - 1, 0, len(self.edges) - 2)
        x = (rho - self.edges[element]) / np.diff(self.edges)[element]
        quadratic = np.c_[(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)]
        linear = np.maximum(1 - np.abs(2 * x[:, None] - np.arange(3)), 0)
        return 2 * element[:, None] + np.arange(3), quadratic, linear
