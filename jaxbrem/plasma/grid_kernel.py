"""Emissivity of distributions on a fixed grid in (p, xi), as matrix products.

The emission of a cell is a sum over terms. Each term is a spectrum, which depends on the momentum,
times a geometric factor, which depends on the pitch and the viewing angle.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import current, tuned_jit
from ..distributions.quadrature import subdivided
from ..distributions.tabulated import Tabulated
from ..processes.base import Support
from ..processes.stokes import added
from ..theory.kinematics import kinetic_kev
from . import angle_grid, geometry, momentum_integrals, pitch_cells
from .domain import outside_domain
from .lines import cells as line_cells
from .observation import Observation
from .rates import EmissionRates

_MAX_BYTES, _PASS_BYTES = 8e9, 10**8
_BLOCK_VALUES = 2**21  # the limit on intermediate values on a CPU, for any number of distributions


class _AngularBasis(NamedTuple):
    """An expansion of a cross section's angular dependence in a finite number of terms."""

    terms: int
    spectra: Callable[..., Array]  # gives the axes (interval, Stokes parameter, ion, photon, term)
    geometry: Callable[..., Array]  # gives the axes (interval, Stokes parameter, xi cell, term)


_BASES = {
    Support.SMOOTH: _AngularBasis(
        geometry.ANGLES, momentum_integrals.in_chebyshev_series, pitch_cells.in_chebyshev_series
    ),
    Support.KINEMATIC_EDGE: _AngularBasis(
        angle_grid.ANGLES, momentum_integrals.on_angle_grid, pitch_cells.on_angle_grid
    ),
    Support.LINES: _AngularBasis(
        geometry.ANGLES, line_cells.in_chebyshev_series, pitch_cells.in_chebyshev_series
    ),
}


def _joined(terms: list[Array]) -> Array:
    return terms[0] if len(terms) == 1 else jnp.concatenate(terms, axis=-1)


@partial(tuned_jit, static_argnums=(5,))
def _apply(
    spectra: Array, factors: Array, cell: Array, f: Array, densities: Array, parameter: int
) -> Array:
    """Compute one Stokes parameter from f (case, p, xi) and the densities (case or 1, ion).

    The geometric `factors` have the axes (interval, Stokes parameter, xi, view, term).
    """
    photons, views, is_shared = spectra.shape[3], factors.shape[3], len(densities) == 1
    device = current()

    def of_case(case: tuple[Array, Array]) -> Array:
        cells, case_densities = case[0], densities[0] if is_shared else case[1]

        def of_interval(by_ion: Array, by_pitch: Array, index: Array) -> Array:
            spectrum = jnp.tensordot(case_densities, by_ion[parameter], 1)
            return spectrum @ jnp.tensordot(cells[index], by_pitch[parameter], 1).T

        if not device.is_cpu:
            return jnp.sum(jax.vmap(of_interval)(spectra, factors, cell), axis=0)
        start, intervals = jnp.zeros((photons, views)), (spectra, factors, cell)
        return jax.lax.scan(lambda total, x: (total + of_interval(*x), None), start, intervals)[0]

    values = (views + photons) * spectra.shape[4] + views * photons
    block = (
        max(_BLOCK_VALUES // values, 1)
        if device.is_cpu
        else device.items_in_budget(values * len(cell))
    )
    cases = f, jnp.broadcast_to(densities, (len(f), densities.shape[1]))
    return jax.lax.map(of_case, cases, batch_size=block)


def _bytes_per_photon(rates: EmissionRates, p_edges: Vector) -> int:
    terms = sum({_BASES[x].geometry: _BASES[x].terms for x in rates.by_support()}.values())
    return 8 * terms * rates.ion_count * rates.observable.size * len(subdivided(p_edges)[1])


def photons_per_pass(rates: EmissionRates, grids: Iterable[Vector]) -> int:
    """The number of photon energies per pass that bounds the memory of kernels on these p grids."""
    per_photon = sum(_bytes_per_photon(rates, p_edges) for p_edges in grids)
    return max(_PASS_BYTES // max(per_photon, 1), 1)


class GridKernel:
    """The emission of each cell, for validated edges, photon energies and viewing angles.

    A case is one distribution. The methods take f with the axes (case, p, xi) and densities with
    the axes (case or 1, ion). They return arrays with the axes (case, photon, view).
    """

    def __init__(
        self, rates: EmissionRates, p_edges: Vector, xi_edges: Vector, k: Any, views: Any
    ) -> None:
        size = _bytes_per_photon(rates, p_edges) * len(k)
        if size > _MAX_BYTES:
            raise ValueError(
                f"the kernel would take {size / 1e9:.3g} GB, and the limit is "
                f"{_MAX_BYTES / 1e9:g} GB: split the photon energies between several kernels"
            )
        views = None if views is None else pitch_cells.constant_views(views)
        edges, self._cell = subdivided(p_edges)
        self._k, self._centres_kev = k, kinetic_kev((edges[1:] + edges[:-1]) / 2)
        self._shape, self._stokes_count = (len(k), np.size(views)), rates.observable.size
        if 0 in self._shape:
            return
        by_geometry: dict[Callable[..., Array], list[Array]] = {}
        for support, group in rates.with_free_electrons().by_support().items():
            basis = _BASES[support]
            by_geometry.setdefault(basis.geometry, []).append(basis.spectra(group, edges, k))
        self._spectra = _joined(list(map(added, by_geometry.values())))

        def towards(view: float, xi_edges: Vector) -> Array:
            arguments = edges[1:], xi_edges, view, self._stokes_count
            return _joined([factors(*arguments) for factors in by_geometry])

        if views is None:
            # Integrated over all directions, every electron emits as an isotropic population does.
            isotropic = towards(0.0, np.array([-1.0, 1.0]))[:, :, :, None]
            self._factors = 2 * np.pi * isotropic * np.diff(xi_edges)[None, None, :, None, None]
        else:
            self._factors = jnp.stack([towards(view, xi_edges) for view in views], axis=3)

    def stokes(self, parameter: int, f: Any, densities: Array) -> Array:
        """Stokes I if `parameter` is 0, and Stokes Q if it is 1."""
        if 0 in (len(f), *self._shape):
            return jnp.zeros((len(f), *self._shape))
        return _apply(self._spectra, self._factors, self._cell, f, densities, parameter)

    def intensity(self, f: Any, densities: Array) -> tuple[Array, Array]:
        """The emission, and its part from outside the domain."""
        emission = self.stokes(0, f, densities)
        if not emission.size:
            return emission, emission
        centres, k = self._centres_kev[:, None], self._k[None]
        is_outside = outside_domain(centres, k)
        if is_traced(emission) or not np.any(is_outside & (centres > k)):
            return emission, jnp.zeros_like(emission)
        spectra = self._spectra * is_outside[:, None, None, :, None]
        return emission, _apply(spectra, self._factors, self._cell, f, densities, 0)

    def rows(self, f: Any, densities: Array) -> list[Array]:
        """The rows described in `results`."""
        others = [self.stokes(i, f, densities) for i in range(1, self._stokes_count)]
        return [*self.intensity(f, densities), *others]


def integrate_cells(electrons: Tabulated, rates: EmissionRates, observation: Observation) -> Array:
    """The rows described in `results` for each observed pair, computed in passes over k."""
    f, (p_edges, xi_edges) = electrons._checked_cells(), electrons._grid()
    step = photons_per_pass(rates, [p_edges])
    kernels = (
        GridKernel(rates, p_edges, xi_edges, observation.k[start : start + step], observation.views)
        for start in range(0, len(observation.k), step)
    )
    passes = [jnp.concatenate(kernel.rows(f[None], jnp.ones((1, 1)))) for kernel in kernels]
    return observation.at_pairs(jnp.concatenate(passes, axis=1))
