"""The electrons in one cell of energy, which give one column of a view's matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import units
from ..._inputs.checks import Numbers
from ..._runtime.pytree import pytree, with_attributes
from ...distributions.analytic import PowerLaw, Runaway
from ...distributions.cells import checked_edges
from ...distributions.quadrature import volume_per_kev
from ...distributions.separable import Separable
from .kernel import Emission

MAX_CELLS = 10_000
_BEAM_SPREAD = 1e-6  # a relative half-width


@pytree
@dataclass(frozen=True)
class _IsotropicCell(Separable):
    """A unit density of electrons, with a constant dn/dT between two energies."""

    min_kev: Any
    max_kev: Any

    isotropic: ClassVar[bool] = True

    def over_pitch(self, xi: Array) -> Array:
        return jnp.ones_like(xi)

    def pitch_integral(self) -> Any:
        return 2.0

    def f(self, p: Array, xi: Array) -> Array:
        per_kev = 1 / (self.max_kev - self.min_kev)
        return per_kev / volume_per_kev(p) * 2 * self.over_pitch(xi) / self.pitch_integral()


@pytree
@dataclass(frozen=True)
class _BeamedCell(_IsotropicCell):
    pitch_width: Any

    isotropic: ClassVar[bool] = False
    over_pitch = Runaway.over_pitch
    pitch_integral = Runaway.pitch_integral


def as_band(beam: Any) -> PowerLaw:
    """A thin, isotropic band with the density and the energy of a `Beam`."""
    limits = (beam.energy_kev * (1 + sign * _BEAM_SPREAD) for sign in (-1, 1))
    return PowerLaw(beam.density, 0 * beam.density, *limits)


def of_each_cell(
    emission: Callable[[Any], Emission], edges_kev: Numbers, pitch_width: Any = None
) -> Emission:
    """The emission of each cell, along a new first axis."""
    edges = checked_edges("edges_kev", edges_kev, units.KEV, 0, 1e12)
    if len(edges) > MAX_CELLS + 1:
        raise ValueError(f"a matrix has at most {MAX_CELLS} cells, not {len(edges) - 1}")
    cell, factor = _IsotropicCell(1.0, 2.0), 1.0
    if pitch_width is not None:
        cell, factor = _BeamedCell(1.0, 2.0, pitch_width)._prepared()

    def of_cell(limits: Array) -> Emission:
        return emission(with_attributes(cell, min_kev=limits[0], max_kev=limits[1]))

    return jax.lax.map(of_cell, np.c_[edges[:-1], edges[1:]]).times(factor)
