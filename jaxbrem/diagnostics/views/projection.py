"""Projection of an emission rate on the polynomials of an `EnergyGrid`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.legendre import orthonormal_legendre
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import on_device
from ..._runtime.progress import tracked
from ...constants import ELECTRON_KEV
from ...theory import electrons
from .energy_grid import MOMENTS, TERMS, EnergyGrid
from .kernel import Kernel

MAX_BYTES = 4e9
_ENERGIES, _ENERGIES_PER_ANGLE, _PHOTONS_PER_ANGLE = 8, 6, 3


class EntryRule(NamedTuple):
    """A quadrature that gives each entry's coefficients from the rate per keV at its nodes."""

    T: Vector  # (entry, angle, energy node, 1)
    k: Vector  # (entry, angle, energy node, photon node)
    in_photon: Vector  # the weights of k, with its shape
    in_energy: Vector  # (entry, angle, energy node, moment)

    def project(self, rates: Vector) -> Vector:
        """From the axes (ion, *k.shape) to (ion, entry, moment, angle)."""
        over_interval = np.einsum("ieanq,eanq->eain", rates, self.in_photon)
        return np.transpose(over_interval @ self.in_energy, (2, 0, 3, 1))


class Entries(NamedTuple):
    """Some entries of a grid. Each field has the shape (entry, 1, 1), and is in keV."""

    min_photon: Vector
    max_photon: Vector
    low: Vector
    high: Vector

    def _rule(
        self, threshold: Vector, max_photon: Callable[[Any], Any], energies: int, photons: int
    ) -> EntryRule:
        """Nodes between the threshold in T and the highest photon energy at each T."""
        is_tip, ratio = self.low == self.min_photon, self.high / self.low
        start = np.clip(threshold, self.low, self.high)
        first = np.where(
            is_tip,
            np.sqrt((start / self.low - 1) / (ratio - 1)),
            np.log(start / self.low) / np.log(ratio),
        )
        nodes, weights = gauss_legendre(energies)
        u = first + (1 - first) * nodes
        T = self.low * np.where(is_tip, 1 + (ratio - 1) * u**2, ratio**u)
        steps = (1 - first) * weights / np.where(is_tip, u**2, 1.0)
        # The rate vanishes as a square root at the highest photon energy.
        top = np.clip(max_photon(T), self.min_photon, self.max_photon)[..., None]
        span, (nodes, weights) = top - self.min_photon[..., None], gauss_legendre(photons)
        in_energy = steps[..., None] * orthonormal_legendre(u, MOMENTS)
        return EntryRule(T[..., None], top - span * nodes**2, 2 * span * nodes * weights, in_energy)

    def smooth_rule(self, photons: int) -> EntryRule:
        """For processes that emit up to k = T. The axis of the angles has the length 1."""
        return self._rule(self.min_photon, lambda T: T, _ENERGIES, photons)

    def edge_rule(self, versines: Vector) -> EntryRule:
        """For processes with a kinematic edge, at these values of 1 - cos(theta)."""
        versine = versines[None, :, None]
        threshold = ELECTRON_KEV * electrons.threshold(self.min_photon / ELECTRON_KEV, versine)
        return self._rule(
            np.asarray(threshold),
            lambda T: T / (1 + electrons.delta(T / ELECTRON_KEV, versine)),
            _ENERGIES_PER_ANGLE,
            _PHOTONS_PER_ANGLE,
        )


# From entries to their coefficients: ([view,] ion, entry, moment, pitch panel, moment in the pitch)
Projector = Callable[[Entries], Vector]


def require_room(grid: EnergyGrid, pitch_panels: int) -> None:
    """Refuse a view that is too large. `pitch_panels` is summed over the ions and the views."""
    size = 8 * (TERMS**2 + 3) * pitch_panels * len(grid.entry_panel)
    if size > MAX_BYTES:
        raise ValueError(
            f"the view would take {size / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} GB: "
            "use fewer photon bins, ions or angles"
        )


def kernels(
    grid: EnergyGrid, projectors: Sequence[Projector], block: int, progress: bool | None
) -> list[Kernel]:
    """Each projector's kernel. All blocks have one size, so that nothing is compiled twice."""
    count, interval = len(grid.entry_panel), grid.entry_interval
    columns = np.c_[
        grid.intervals[interval], grid.intervals[interval + 1], grid.panel_kev[grid.entry_panel]
    ]
    found: dict[int, Kernel] = {}
    for start in tracked(range(0, count, block), "view", progress):
        rows = np.minimum(start + np.arange(block), count - 1)
        for index, project in enumerate(projectors):
            part = Kernel.of(project(Entries(*columns[rows].T[..., None, None])))
            if index not in found:
                found[index] = part.empty_like(count)
            found[index].values[..., rows, :, :, :] = part.values
            found[index].bounds[..., rows, :, :] = part.bounds
    return [on_device(found.pop(index)) for index in range(len(projectors))]
