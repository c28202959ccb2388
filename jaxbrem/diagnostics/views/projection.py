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
    count, found = len(grid.entry_panel), []
    columns = np.c_[grid.intervals[grid.entry_interval], grid.intervals[grid.entry_interval + 1]]
    columns = np.c_[columns, grid.panel_kev[grid.entry_panel]]
    padded = np.pad(columns, ((0, -count % block), (0, 0)), "edge")
    for rows in tracked(list(padded.reshape(-1, block, 4)), "view", progress):
        entries = Entries(*rows.T[..., None, None])
        found.append([Kernel.of(project(entries)) for project in projectors])

    def joined() -> Kernel:
        values, bounds = zip(*(parts.pop(0) for parts in found), strict=True)
        kept = count - block * (len(found) - 1)
        return Kernel(
            on_device(np.concatenate([*values[:-1], values[-1][..., :kept, :, :, :]], axis=-4)),
            on_device(np.concatenate([*bounds[:-1], bounds[-1][..., :kept, :, :]], axis=-3)),
        )

    return [joined() for _ in projectors]
