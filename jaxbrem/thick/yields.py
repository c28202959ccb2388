"""The spectra of beams of all energies in one target, from one table."""

from math import ceil, log
from typing import Protocol

import jax
import numpy as np
from jax import Array

from .._numerics.types import Vector
from ..constants import LOWEST_KEV
from ..processes.combination import ProcessSum
from .arrangement import Arrangement
from .slab_yields import SlabYields
from .transport import absorption, populations
from .transport.beams import ThickTarget
from .transport.populations import TOP_KEV, BeamSpectra
from .viewing import transmission

_STEP, _FEWEST_STEPS = 0.3, 4  # of the table, in ln T


class Yields(Protocol):
    """Photons per incident electron and sr, or in all directions if the target has no `theta`.

    The results hold the values and then their signed errors, along their first axis.
    """

    line_kev: Vector
    thresholds_kev: Vector  # the electron energy at which each line begins

    def continuum(self, T: Vector, k: Vector) -> Vector:
        """Photons per keV, for vectors with k < T: (2, point, angle)."""

    def line(self, T: Vector, index: int) -> Vector:
        """The photons in one line: (2, point, angle)."""


@jax.jit
def _interpolated(beams: BeamSpectra, T: Array, k: Array) -> Array:
    scaling, values = beams.emitted(T, k)
    return scaling[:, None] * values


class _InfiniteYields:
    line_kev = thresholds_kev = np.zeros(0)

    def __init__(
        self, target: Arrangement, processes: ProcessSum, photon_kev: Vector, progress: bool | None
    ) -> None:
        lowest, has_directions = max(photon_kev[0], LOWEST_KEV), target.theta is not None
        steps = max(ceil(log(TOP_KEV / lowest) / _STEP), _FEWEST_STEPS)
        thick = ThickTarget.of(target.geometry.materials[0], has_directions, processes)
        theta = target.theta.ravel() if has_directions else np.zeros(1)
        table = populations.tabulated(
            thick, np.geomspace(lowest, TOP_KEV, steps + 1), theta, progress
        )
        self._beams, self._filters = (
            jax.jit(BeamSpectra.of)(table, thick.medium.slowing),
            target.filters,
        )

    def continuum(self, T: Vector, k: Vector) -> Vector:
        passed = np.reshape(transmission(self._filters, k), (-1, 1))
        values = np.asarray(_interpolated(self._beams, T, k)) * passed
        return np.array([values, np.zeros_like(values)])

    def line(self, T: Vector, index: int) -> Vector:
        raise IndexError("an infinite medium has no lines")


def tabulated_yields(
    target: Arrangement, processes: ProcessSum, photon_kev: Vector, progress: bool | None
) -> Yields:
    """`photon_kev` holds the lowest and the highest photon energy that will be needed."""
    populations.require_smooth(processes)
    if target.absorbers:
        absorption.PHOTON.check(photon_kev)
    target.geometry.warn_if_slow(photon_kev, "photon_kev")
    kind = SlabYields if target.geometry.is_slab else _InfiniteYields
    return kind(target, processes, photon_kev, progress)
