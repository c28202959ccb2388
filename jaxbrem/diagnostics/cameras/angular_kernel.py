"""`AngularKernel`: the bremsstrahlung at each angle between the electron and the photon."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..views.energy_grid import TERMS, EnergyGrid
from ..views.kernel import Kernel

_GROUPS = 20  # of neighbouring angles, which share a bound on the error


def _grouped(x: Any) -> Any:
    return x.reshape(*x.shape[:-1], _GROUPS, -1)


class AngularKernel(NamedTuple):
    """A `Kernel` with equally many entries for each interval, so that matrix products apply it."""

    intervals: Any  # the indices of those that have entries
    panels: Any  # (interval, slot)
    values: Any  # (interval, ion, slot and term, angle)
    bounds: Any  # (interval, ion, slot, group of angles)

    @classmethod
    def of(cls, kernel: Kernel, grid: EnergyGrid) -> "AngularKernel":
        """`kernel` has one view, and the angles in place of the pitch panels."""
        values, bounds = np.asarray(kernel.values)[0, ..., 0], np.asarray(kernel.bounds)[0, ..., 0]
        intervals, first, counts = np.unique(
            grid.entry_interval, return_index=True, return_counts=True
        )
        slots = np.arange(counts.max())
        is_used = slots < counts[:, None]
        entries = np.where(is_used, first[:, None] + slots, 0)
        index = np.arange(len(values))[None, :, None], entries[:, None]
        padded, largest = values[index], _grouped(bounds).max(axis=-1)[index]
        padded *= is_used[:, None, :, None, None]
        flat = padded.reshape(*padded.shape[:2], -1, padded.shape[-1])
        return cls(intervals, grid.entry_panel[entries], flat, largest * is_used[:, None, :, None])

    def summed(self, densities: Array) -> "AngularKernel":
        values, bounds = (jnp.einsum("s,isea->iea", densities, x)[:, None] for x in self[2:])
        return self._replace(values=values, bounds=bounds)

    def _contracted(self, table: Array, by_panel: Array, weights: Array, by_angle: Array) -> Array:
        by_slot = jnp.moveaxis(by_panel[:, self.panels], 0, 1)
        shape = by_slot.shape[:2]
        by_ion = by_slot.reshape(*shape, 1, -1) * weights[None, :, :, None]
        emission = by_ion.reshape(*shape, -1) @ table.reshape(len(table), -1, table.shape[-1])
        return by_angle.reshape(len(by_angle), -1) @ emission.reshape(len(table), -1).T

    def apply(
        self, energy: Array, remainders: Array, seen: Array, densities: Array | None = None
    ) -> tuple[Array, Array]:
        """The emission of a sum of products, and a bound on its error in the energy.

        Args:
            energy, remainders: The moments of each product's factor in the energy, with the axes
                (product, panel, term), and the size of its higher moments.
            seen: The electrons at each angle: (row, product, angle).
            densities: (product, ion), unless the kernel has one ion of unit density.

        The results have the axes (row, interval with entries).
        """
        weights = jnp.ones((1, 1)) if densities is None else densities
        for_error = self.bounds, remainders, weights, _grouped(jnp.abs(seen)).sum(axis=-1)
        error = self._contracted(*jax.lax.stop_gradient(for_error))
        return self._contracted(self.values, energy, weights, seen), error

    def apply_to_cells(self, moments: Array, seen: Array) -> tuple[Array, Array]:
        """Like `apply`, with all the moments, and with `seen` for each ion along its second axis.

        The higher moments of neighbouring cells nearly cancel, so they are summed with their signs.
        """

        def of_ion(ion: Array) -> tuple[Array, Array]:
            values, own = self.values[:, ion, None], seen[:, ion]
            higher = jnp.einsum("cqg,qpj->cpgj", _grouped(own).sum(axis=-1), moments[..., TERMS:])
            by_slot = jnp.abs(jax.lax.stop_gradient(higher)).sum(axis=-1)[:, self.panels]
            error = jnp.einsum("cieg,ieg->ci", by_slot, self.bounds[:, ion])
            return self._contracted(values, moments[..., :TERMS], jnp.ones((1, 1)), own), error

        emission, errors = jax.lax.map(of_ion, np.arange(seen.shape[1]))
        return emission.sum(axis=0), errors.sum(axis=0)
