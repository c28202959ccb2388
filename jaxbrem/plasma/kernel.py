"""Emission from distributions on a fixed grid, as matrix products."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.checks import Numbers
from .._numerics.elementary import chebyshev
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import current, map_items, tuned_jit
from ..distributions.base import kinetic_kev
from ..distributions.cells import check_cells, checked_grid
from ..distributions.pitch_resolution import warn_if_unresolved
from . import angle_grid, geometry, momentum_integrals
from .domain import outside_domain, warn_if_negative, warn_of_share
from .mixture import Ions, Mixture, degree

VIEW_ANGLE = checks.Quantity(
    "view_angle", units.RADIAN, 0.0, checks.THETA.high, checks.THETA.wanted, 1.0
)
_MAX_BYTES, _PASS_BYTES = 8e9, 10**8
_PANELS, _PANELS_FOR_RINGS = 16, 80  # on each side of the observer
_BLOCK_VALUES = 2**21  # intermediate numbers on a CPU, however many distributions there are


@partial(tuned_jit, static_argnums=(4, 6))
def _seen(
    reference: Array,
    pitch: Array,
    weights: Array,
    view: Array,
    cells: int,
    cell: Array,
    polarized: bool,
) -> Array:
    """Each polynomial of the series, integrated over each cell in xi: (piece, cell, polynomial)."""

    def of_momentum(p: Array) -> Array:
        x, mean = geometry.gyration(p[None], pitch, view, polarized)
        per_node = jnp.sum(chebyshev(x, geometry.ANGLES) * mean[None], axis=1) * weights[None]
        return 2 * jnp.pi * jax.ops.segment_sum(per_node.T, cell, cells)

    values = len(pitch) * geometry.ANGLES * geometry.VALUES_PER_PITCH // 4
    return map_items(of_momentum, reference, values)


def _pitch_rule(
    xi_edges: Vector, view: float, fastest: float, steps: int
) -> tuple[Vector, Vector, np.ndarray]:
    """Pitch angles, their weights in xi and their cells. Panels crowd towards the observer."""
    bounds = np.arccos(xi_edges)
    around = view + np.outer([1, -1], np.geomspace(0.3 / (1 + fastest), 3, steps))
    edges = np.sort(np.append(bounds, np.clip(around, bounds[-1], bounds[0])))
    nodes, weights = gauss_legendre(5, 1)
    pitch = (edges[:-1] + np.diff(edges) * nodes).ravel()
    cell = np.clip(np.searchsorted(xi_edges, np.cos(pitch)) - 1, 0, len(xi_edges) - 2)
    return pitch, (weights * np.diff(edges)).ravel() * np.sin(pitch), cell


def _geometry(reference: Vector, xi_edges: Vector, view: float, mixture: Mixture) -> Array:
    """What each cell sends to the observer, for the terms of `pieces`: (piece, cell, term)."""
    cells = len(xi_edges) - 1
    pitch, weights, cell = _pitch_rule(xi_edges, view, reference[-1], _PANELS)
    seen = _seen(reference, pitch, weights, view, cells, cell, mixture.polarized)
    if not mixture.electron_electron:
        return seen
    pitch, weights, cell = _pitch_rule(xi_edges, view, reference[-1], _PANELS_FOR_RINGS)
    by_pitch = 2 * np.pi * weights[:, None] * angle_grid.of_pitches(pitch, view, mixture.polarized)
    by_cell = jax.ops.segment_sum(by_pitch, cell, cells)
    return jnp.concatenate([seen, jnp.broadcast_to(by_cell, (len(seen), *by_cell.shape))], axis=-1)


@tuned_jit
def _apply(spectra: Array, seen: Array, cell: Array, f: Array, densities: Array) -> Array:
    """f has the axes (case, p, xi), and the densities (case or 1, ion).

    `spectra` has the axes (piece, ion, photon, term), and `seen` (piece, xi, view, term).
    """
    photons, views, is_shared = spectra.shape[2], seen.shape[2], len(densities) == 1
    device = current()

    def of_case(case: tuple[Array, Array]) -> Array:
        cells, own_densities = case[0], densities[0] if is_shared else case[1]

        def of_piece(by_ion: Array, by_pitch: Array, index: Array) -> Array:
            spectrum = jnp.tensordot(own_densities, by_ion, 1)
            return spectrum @ jnp.tensordot(cells[index], by_pitch, 1).T

        if not device.is_cpu:
            return jnp.sum(jax.vmap(of_piece)(spectra, seen, cell), axis=0)
        start, pieces = jnp.zeros((photons, views)), (spectra, seen, cell)
        return jax.lax.scan(lambda total, x: (total + of_piece(*x), None), start, pieces)[0]

    values = (views + photons) * spectra.shape[3] + views * photons
    block = max(_BLOCK_VALUES // values, 1) if device.is_cpu else device.fitting(values * len(cell))
    cases = f, jnp.broadcast_to(densities, (len(f), densities.shape[1]))
    return jax.lax.map(of_case, cases, batch_size=block)


def _kernel_bytes(mixture: Mixture, p_edges: Vector) -> int:
    """The size of an `EmissionKernel`, for each photon energy."""
    return (
        8
        * momentum_integrals.terms(mixture)
        * mixture.count
        * len(momentum_integrals.split(p_edges)[1])
    )


def photons_in_kernel(mixture: Mixture, grids: Iterable[Vector]) -> int:
    """How many photon energies to take in one pass, for kernels on these edges in p."""
    per_photon = sum(_kernel_bytes(mixture, p_edges) for p_edges in grids)
    return max(_PASS_BYTES // max(per_photon, 1), 1)


class EmissionKernel:
    """The emissivity of each cell of a grid in (p, xi), computed once for many distributions.

    Args:
        ions: A batch of ions, or a list of batches.
        p_edges: Cell edges in units of m c.
        xi_edges: Cell edges from -1 to 1.
        photon_kev: A vector of photon energies in keV.
        view_angle: A vector of angles from the magnetic field, in radians. With None, the result
            is integrated over all directions, and its last axis has length 1.
        model: One of `MODELS`.
        electron_electron: Add the emission on bound and free electrons at rest.
        polarization: Prepare the method `polarization` too, which doubles the size.
    """

    def __init__(
        self,
        ions: Ions | Mixture,
        p_edges: Numbers,
        xi_edges: Numbers,
        photon_kev: Numbers,
        view_angle: Numbers | None,
        model: str = "auto",
        *,
        electron_electron: bool = False,
        polarization: bool = False,
    ) -> None:
        if not isinstance(ions, Mixture):
            ions = Mixture(ions, model, electron_electron)
        self._mixture = ions
        has_q = checks.switch("polarization", polarization)
        if has_q and view_angle is None:
            raise ValueError("the polarization needs viewing angles")
        for_q = self._mixture.with_polarized(has_q)
        self.p_edges, self.xi_edges = checked_grid(p_edges, xi_edges)
        self.photon_kev = checks.PHOTON.convert(photon_kev).ravel()
        edges, self._cell = momentum_integrals.split(self.p_edges)
        size = _kernel_bytes(self._mixture, self.p_edges) * len(self.photon_kev) * (1 + has_q)
        if size > _MAX_BYTES:
            raise ValueError(
                f"the kernel would take {size / 1e9:.3g} GB, and the limit is "
                f"{_MAX_BYTES / 1e9:g}: split the photon energies"
            )

        reference, self._spectra = (
            edges[1:],
            momentum_integrals.spectra(self._mixture, edges, self.photon_kev),
        )
        self._middles = kinetic_kev((edges[1:] + edges[:-1]) / 2)

        self._has_views = view_angle is not None
        if view_angle is None:
            # Over all directions, every electron emits as an isotropic population does.
            whole = _geometry(reference, np.array([-1.0, 1.0]), 0.0, self._mixture)
            self._seen = (2 * np.pi * whole * np.diff(self.xi_edges)[None, :, None])[:, :, None]
        else:
            views = VIEW_ANGLE.convert(view_angle)
            if is_traced(views):
                raise TypeError("the viewing angles of a tabulated distribution cannot be traced")
            seen = [
                _geometry(reference, self.xi_edges, view, self._mixture) for view in views.ravel()
            ]
            empty = (
                len(reference),
                len(self.xi_edges) - 1,
                0,
                momentum_integrals.terms(self._mixture),
            )
            self._seen = jnp.stack(seen, axis=2) if seen else jnp.zeros(empty)
        arguments = p_edges, xi_edges, photon_kev, view_angle
        self._of_q = EmissionKernel(for_q, *arguments) if has_q else None

    def _applied(self, f: Any, densities: Array) -> Array:
        shape = len(f), self._spectra.shape[2], self._seen.shape[2]
        if 0 in shape:
            return jnp.zeros(shape)
        return _apply(self._spectra, self._seen, self._cell, f, densities)

    def stokes_q(self, f: Any, densities: Array) -> Array:
        """For checked f (case, p, xi)."""
        if self._of_q is None:
            raise ValueError("this kernel has no polarization: make it with polarization=True")
        return self._of_q._applied(f, densities)

    def with_share_outside(self, f: Any, densities: Array) -> tuple[Array, Array]:
        """For checked f (case, p, xi): the emission, and its part from beyond the domain."""
        emission = self._applied(f, densities)
        if not emission.size:
            return emission, emission
        beyond = outside_domain(self._middles[None], self.photon_kev[:, None])
        if is_traced(emission) or not np.any(beyond & (self._middles > self.photon_kev[:, None])):
            return emission, jnp.zeros_like(emission)
        return emission, _apply(
            self._spectra * beyond.T[:, None, :, None], self._seen, self._cell, f, densities
        )

    def __call__(self, f: Numbers, ion_density: Any) -> Array:
        """The emissivity in photons / (s m^3 keV sr), with the axes (..., photon, view).

        Args:
            f: In m^-3 per (m c)^3, with the axes (..., p, xi).
            ion_density: In m^-3, along the ions' axes. It may lead with the leading axes of f.
        """
        cells, densities, front = self._cases(f, ion_density)
        emission = self._reported(cells, densities)
        return emission.reshape(*front, *emission.shape[1:])

    def polarization(self, f: Numbers, ion_density: Any) -> Array:
        """The linear polarization of that emissivity, as `plasma.polarization` defines it."""
        cells, densities, front = self._cases(f, ion_density)
        result = degree(self.stokes_q(cells, densities), self._reported(cells, densities))
        return result.reshape(*front, *result.shape[1:])

    def _cases(self, f: Numbers, ion_density: Any) -> tuple[Any, Array, tuple[int, ...]]:
        """Both checked and with one leading axis, and the axes that it stands for."""
        cells = check_cells(f, self.p_edges, self.xi_edges)
        front = cells.shape[:-2]
        own_axes = front if self._mixture.varies(ion_density) else ()
        densities = self._mixture.densities(ion_density, own_axes)
        flat = cells.reshape(-1, *cells.shape[-2:])
        return flat, densities.reshape(-1, densities.shape[-1]), front

    def _reported(self, cells: Any, densities: Array) -> Array:
        emission, outside = self.with_share_outside(cells, densities)
        warn_of_share(emission, outside)
        has_negative_cells = not is_traced(cells) and bool(np.any(cells < 0))
        warn_if_negative(emission, self._mixture.model, has_negative_cells)
        if self._has_views and not is_traced((cells, self.photon_kev)):
            warn_if_unresolved(np.asarray(cells), self.p_edges, self.xi_edges, self.photon_kev)
        return emission
