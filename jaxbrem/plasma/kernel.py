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
_BLOCK_VALUES = 2**20  # in the largest intermediate array, however many distributions there are


def _pieces(p_edges: Vector) -> tuple[Vector, np.ndarray]:
    """Edges that split the wide cells, and the cell of each piece."""
    first = np.maximum(p_edges[:-1], 0.1 * p_edges[1:] * (p_edges[:-1] == 0))
    counts = np.ceil(np.log(p_edges[1:] / first) / np.log(_WIDEST_CELL)).astype(int)
    tops = [
        np.geomspace(a, b, n + 1)[1:] for a, b, n in zip(first, p_edges[1:], counts, strict=True)
    ]
    return np.concatenate([p_edges[:1], *tops]), np.repeat(np.arange(len(counts)), counts)


@jax.jit
def _momentum_rule(edges: Array, k: Array) -> tuple[Array, Array]:
    """T, and the weights of p^2 dp, on the part of each piece that can emit k: (piece, node)."""
    threshold = momentum(k / ELECTRON_KEV)
    low, high = (jnp.maximum(x, threshold)[:, None] for x in (edges[:-1], edges[1:]))
    nodes, weights = (x[None] for x in gauss_legendre(_NODES_IN_CELL))
    p = low + (high - low) * nodes
    return kinetic_kev(p), p * p * (high - low) * weights


@jax.jit
def _momentum_sum(rates: Array, weights: Array, reference: Array) -> Array:
    return geometry.series(reference, jnp.einsum("ipnj,pn->ipj", rates, weights)).swapaxes(0, 1)


@partial(jax.jit, static_argnums=4)
def _seen(
    reference: Array, pitch: Array, weights: Array, view: Array, cells: int, cell: Array
) -> Array:
    """Each polynomial of the series, integrated over each cell in xi: (piece, cell, polynomial)."""

    def of_momentum(p: Array) -> Array:
        x, mean = geometry.gyration(p[None], pitch, view)
        per_node = jnp.sum(chebyshev(x, geometry.ANGLES) * mean[None], axis=1) * weights[None]
        return 2 * jnp.pi * jax.ops.segment_sum(per_node.T, cell, cells)

    return jax.lax.map(of_momentum, reference)


def _geometry(reference: Vector, xi_edges: Vector, view: float) -> Array:
    bounds = np.arccos(xi_edges)
    around = view + np.outer([1, -1], np.geomspace(0.3 / (1 + reference[-1]), 3, 16))
    edges = np.sort(np.append(bounds, np.clip(around, bounds[-1], bounds[0])))
    nodes, weights = gauss_legendre(5, 1)
    pitch = edges[:-1] + np.diff(edges) * nodes
    cell = np.clip(np.searchsorted(xi_edges, np.cos(pitch)) - 1, 0, len(xi_edges) - 2)
    weights = weights * np.diff(edges) * np.sin(pitch)
    return _seen(reference, pitch.ravel(), weights.ravel(), view, len(xi_edges) - 1, cell.ravel())


@jax.jit
def _apply(spectra: Array, seen: Array, cell: Array, f: Array, densities: Array) -> Array:
    """f has the axes (case, p, xi), and the densities (case or 1, ion).

    `spectra` has the axes (piece, ion, photon, term), and `seen` (piece, xi, view, term).
    """
    photons, views, is_shared = spectra.shape[2], seen.shape[2], len(densities) == 1

    def of_case(case: tuple[Array, Array]) -> Array:
        cells, own_densities = case[0], densities[0] if is_shared else case[1]

        def add_piece(total: Array, piece: tuple[Array, Array, Array]) -> tuple[Array, None]:
            by_ion, by_pitch, index = piece
            spectrum = jnp.tensordot(own_densities, by_ion, 1)
            return total + spectrum @ jnp.tensordot(cells[index], by_pitch, 1).T, None

        return jax.lax.scan(add_piece, jnp.zeros((photons, views)), (spectra, seen, cell))[0]

    block = max(_BLOCK_VALUES // (max(views, photons) * geometry.ANGLES), 1)
    cases = f, jnp.broadcast_to(densities, (len(f), densities.shape[1]))
    return jax.lax.map(of_case, cases, batch_size=block)


def _along_third_axis(series: list[Array], front: tuple[int, int]) -> Array:
    return jnp.stack(series, axis=2) if series else jnp.zeros((*front, 0, geometry.ANGLES))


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

        # All momenta of a piece share the angles of its fastest electron.
        reference = edges[1:]
        theta, spectra = geometry.photon_angles(jnp.asarray(reference))[0][:, None], []
        for k in self.photon_kev:
            T, weights = _momentum_rule(edges, k)
            spectra.append(
                _momentum_sum(self._mixture.rates(T[..., None], k, theta), weights, reference)
            )
        self._spectra = _along_third_axis(spectra, (len(reference), self._mixture.count))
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
            self._seen = _along_third_axis(seen, (len(reference), len(self.xi_edges) - 1))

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
