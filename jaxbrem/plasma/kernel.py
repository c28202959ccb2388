"""Emission from distributions on a fixed grid, as matrix products."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks, units
from ..checks import Numbers
from ..constants import ELECTRON_KEV
from ..device.tracing import is_traced
from ..device.tuning import current, map_items, tuned_jit
from ..kinematics import momentum
from ..numerics.elementary import chebyshev
from ..numerics.quadrature import gauss_legendre
from ..numerics.types import Vector
from . import geometry
from .base import kinetic_kev
from .cells import check_cells, checked_grid
from .mixture import Ions, Mixture, outside_domain, warn_if_negative, warn_of_share

VIEW_ANGLE = checks.Quantity(
    "view_angle", units.RADIAN, 0.0, checks.THETA.high, checks.THETA.wanted, 1.0
)
_NODES_IN_CELL = 3
_WIDEST_CELL = 1.5  # as a ratio of momenta; wider ones are integrated in pieces
_MAX_BYTES = 8e9
_BLOCK_VALUES = 2**21  # intermediate numbers on a CPU, however many distributions there are


def _pieces(p_edges: Vector) -> tuple[Vector, np.ndarray]:
    """Edges that split the wide cells, and the cell of each piece."""
    first = np.maximum(p_edges[:-1], 0.1 * p_edges[1:] * (p_edges[:-1] == 0))
    counts = np.ceil(np.log(p_edges[1:] / first) / np.log(_WIDEST_CELL)).astype(int)
    tops = [
        np.geomspace(a, b, n + 1)[1:] for a, b, n in zip(first, p_edges[1:], counts, strict=True)
    ]
    return np.concatenate([p_edges[:1], *tops]), np.repeat(np.arange(len(counts)), counts)


@jax.jit
@partial(jax.vmap, in_axes=(None, 0))
def _momentum_rule(edges: Array, k: Array) -> tuple[Array, Array]:
    """T and the weights of p^2 dp, where each piece can emit k: (photon, piece, node)."""
    threshold = momentum(k / ELECTRON_KEV)
    low, high = (jnp.maximum(x, threshold)[:, None] for x in (edges[:-1], edges[1:]))
    nodes, weights = (x[None] for x in gauss_legendre(_NODES_IN_CELL))
    p = low + (high - low) * nodes
    return kinetic_kev(p), p * p * (high - low) * weights


@jax.jit
def _momentum_sum(rates: Array, weights: Array, reference: Array) -> Array:
    """From (ion, photon, piece, node, angle) to (piece, ion, photon, term)."""
    summed = jnp.einsum("ikpnj,kpn->ikpj", rates, weights)
    return jnp.moveaxis(geometry.series(reference, summed), 2, 0)


def _spectra(mixture: Mixture, edges: Vector, k: Any) -> Array:
    """All momenta of a piece share the angles of its fastest electron."""
    reference = edges[1:]
    theta = geometry.photon_angles(jnp.asarray(reference))[0][:, None]
    step = mixture.photons_at_once(_NODES_IN_CELL * len(reference) * geometry.ANGLES)
    parts = [jnp.zeros((len(reference), mixture.count, 0, geometry.ANGLES))]
    for photons in (k[start : start + step] for start in range(0, len(k), step)):
        T, weights = _momentum_rule(edges, photons)
        rates = mixture.rates(T[..., None], photons[:, None, None, None], theta)
        parts.append(_momentum_sum(rates, weights, reference))
    return jnp.concatenate(parts, axis=2)


@partial(tuned_jit, static_argnums=(4,))
def _seen(
    reference: Array, pitch: Array, weights: Array, view: Array, cells: int, cell: Array
) -> Array:
    """Each polynomial of the series, integrated over each cell in xi: (piece, cell, polynomial)."""

    def of_momentum(p: Array) -> Array:
        x, mean = geometry.gyration(p[None], pitch, view)
        per_node = jnp.sum(chebyshev(x, geometry.ANGLES) * mean[None], axis=1) * weights[None]
        return 2 * jnp.pi * jax.ops.segment_sum(per_node.T, cell, cells)

    return map_items(
        of_momentum, reference, len(pitch) * geometry.ANGLES * geometry.VALUES_PER_PITCH // 4
    )


def _geometry(reference: Vector, xi_edges: Vector, view: float) -> Array:
    bounds = np.arccos(xi_edges)
    around = view + np.outer([1, -1], np.geomspace(0.3 / (1 + reference[-1]), 3, 16))
    edges = np.sort(np.append(bounds, np.clip(around, bounds[-1], bounds[0])))
    nodes, weights = gauss_legendre(5, 1)
    pitch = edges[:-1] + np.diff(edges) * nodes
    cell = np.clip(np.searchsorted(xi_edges, np.cos(pitch)) - 1, 0, len(xi_edges) - 2)
    weights = weights * np.diff(edges) * np.sin(pitch)
    return _seen(reference, pitch.ravel(), weights.ravel(), view, len(xi_edges) - 1, cell.ravel())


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

    values = (views + photons) * geometry.ANGLES + views * photons
    block = max(_BLOCK_VALUES // values, 1) if device.is_cpu else device.fitting(values * len(cell))
    cases = f, jnp.broadcast_to(densities, (len(f), densities.shape[1]))
    return jax.lax.map(of_case, cases, batch_size=block)


def kernel_bytes(mixture: Mixture, p_edges: Vector) -> int:
    """The size of an `EmissionKernel`, for each photon energy."""
    return 8 * geometry.ANGLES * mixture.count * len(_pieces(p_edges)[1])


class EmissionKernel:
    """The emissivity of each cell of a grid in (p, xi), computed once for many distributions.

    Args:
        ions: A batch of ions, or a list of batches.
        p_edges: Cell edges in units of m c.
        xi_edges: Cell edges from -1 to 1.
        photon_kev: A vector of photon energies.
        view_angle: A vector of angles from the magnetic field, in radians. With None, the result
            is integrated over all directions, and its last axis has length 1.
        model: One of `MODELS`.
    """

    def __init__(
        self,
        ions: Ions,
        p_edges: Numbers,
        xi_edges: Numbers,
        photon_kev: Numbers,
        view_angle: Numbers | None,
        model: str = "auto",
    ) -> None:
        self._mixture = Mixture(ions, model)
        self.p_edges, self.xi_edges = checked_grid(p_edges, xi_edges)
        self.photon_kev = checks.PHOTON.convert(photon_kev).ravel()
        edges, self._cell = _pieces(self.p_edges)
        size = kernel_bytes(self._mixture, self.p_edges) * len(self.photon_kev)
        if size > _MAX_BYTES:
            raise ValueError(
                f"the kernel would take {size / 1e9:.3g} GB, and the limit is "
                f"{_MAX_BYTES / 1e9:g}: split the photon energies"
            )

        reference, self._spectra = edges[1:], _spectra(self._mixture, edges, self.photon_kev)
        self._middles = kinetic_kev((edges[1:] + edges[:-1]) / 2)

        if view_angle is None:
            # Over all directions, every electron emits as an isotropic population does.
            whole = _geometry(reference, np.array([-1.0, 1.0]), 0.0)
            self._seen = (2 * np.pi * whole * np.diff(self.xi_edges)[None, :, None])[:, :, None]
        else:
            views = VIEW_ANGLE.convert(view_angle)
            if is_traced(views):
                raise TypeError("the viewing angles of a tabulated distribution cannot be traced")
            seen = [_geometry(reference, self.xi_edges, view) for view in views.ravel()]
            empty = len(reference), len(self.xi_edges) - 1, 0, geometry.ANGLES
            self._seen = jnp.stack(seen, axis=2) if seen else jnp.zeros(empty)

    def with_share_outside(self, f: Any, densities: Array) -> tuple[Array, Array]:
        """For checked f (case, p, xi): the emission, and its part from beyond the domain."""
        shape = len(f), self._spectra.shape[2], self._seen.shape[2]
        if 0 in shape:
            return jnp.zeros(shape), jnp.zeros(shape)
        emission = _apply(self._spectra, self._seen, self._cell, f, densities)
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
        cells = check_cells(f, self.p_edges, self.xi_edges)
        front = cells.shape[:-2]
        densities = self._mixture.densities(
            ion_density, front if self._mixture.varies(ion_density) else ()
        )
        emission, outside = self.with_share_outside(
            cells.reshape(-1, *cells.shape[-2:]), densities.reshape(-1, densities.shape[-1])
        )
        warn_of_share(emission, outside)
        warn_if_negative(
            emission, self._mixture.model, not is_traced(cells) and bool(np.any(cells < 0))
        )
        return emission.reshape(*front, *emission.shape[1:])
