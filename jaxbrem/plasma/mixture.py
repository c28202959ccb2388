"""The ions of a plasma, and the validation of their densities."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._runtime.device.tracing import array_module, as_jax
from ..ions.arguments import IonLike, checked_target

Ions = IonLike | Sequence[IonLike]
_DENSITY = checks.Quantity("ion_density", units.PER_M3, 0.0, 1e300, "finite and not negative", 0.0)


class Mixture:
    """One batch of ions, or a list of batches. For a list, the densities are a list too."""

    def __init__(self, ions: Ions) -> None:
        self.is_list = isinstance(ions, list | tuple)
        given: Any = ions if self.is_list else [ions]
        self.given = list(map(checked_target, given))
        if not self.given:
            raise ValueError("a plasma needs at least one ion")
        # The integrators need an ion, so protons of density 0 stand in if every batch is empty.
        self.non_empty = [x for x in self.given if x.Z.size] or [checked_target("H+")]
        # Flatten each batch to one axis.
        self.batches = [t if len(t.shape) == 1 else t._flattened() for t in self.non_empty]

    @property
    def count(self) -> int:
        return sum(target.Z.size for target in self.non_empty)

    def _listed(self, ion_density: Any) -> list[Any]:
        given = ion_density if self.is_list else [ion_density]
        is_ragged = getattr(given, "dtype", None) == np.dtype(object) and np.ndim(given) > 0
        if not (isinstance(given, list | tuple) or is_ragged):
            given = _DENSITY.convert(given)
        if getattr(given, "ndim", 1) == 0 or len(given) != len(self.given):
            raise ValueError(
                f"ion_density must list one entry for each of the {len(self.given)} ions"
            )
        return list(map(_DENSITY.convert, given))

    def has_leading_axes(self, ion_density: Any) -> bool:
        """Whether the densities have extra axes in front of the batch axes of the ions."""
        return any(
            n.ndim > len(t.shape)
            for t, n in zip(self.given, self._listed(ion_density), strict=True)
        )

    def densities(self, ion_density: Any, leading_shape: tuple[int, ...] = ()) -> Array:
        """The densities of all ions in m^-3, with the shape `leading_shape` + (ion,)."""
        columns, listed = [], self._listed(ion_density)
        xp = array_module(listed)
        for target, density in zip(self.given, listed, strict=True):
            shape = leading_shape + target.shape
            if checks.broadcast_shape(ions=shape, ion_density=density.shape) != shape:
                raise ValueError(
                    f"ion_density has the shape {density.shape}, but the ions need {shape}"
                )
            if np.prod(density.shape[max(density.ndim - len(target.shape), 0) :]) < target.Z.size:
                checks.warn(
                    f"ion_density has the shape {density.shape} and the ions {target.shape}, so "
                    "each of them gets that density, and their emission is added: give one density "
                    "for each ion"
                )
            checked = density * xp.where(_DENSITY.allows(density), 1.0, jnp.nan)
            columns.append(xp.broadcast_to(checked, shape).reshape(*leading_shape, target.Z.size))
        if not any(target.Z.size for target in self.given):
            columns.append(np.zeros((*leading_shape, 1)))
        return as_jax(xp.concatenate(columns, axis=-1))

    def free_electron_density(self, densities: Array) -> Array:
        """The density of free electrons in m^-3, from quasi-neutrality."""
        return densities @ jnp.concatenate([ions.charge for ions in self.batches])
