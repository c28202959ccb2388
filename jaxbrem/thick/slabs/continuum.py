"""The continuum that leaves a stack, at any photon energy and in any direction.

The `Solution` only supplies the particles that emit or scatter a photon for the last time. That
step, and the attenuation on the way out, are computed at the photon's exact energy and direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.programs import LinearAlgebra
from ...constants import ELECTRON_KEV
from ..transport.angles import PHOTONS
from . import depths
from .couplings import ELECTRON, PHOTON, POSITRON
from .levels import Incident, Levels
from .media import Medium, cell_integrals, photon_table
from .photons import compton_ddcs, rayleigh_shape
from .sight import Sight
from .solution import Solution


class Emitters(NamedTuple):
    """The cells of the levels in which electrons can emit each photon: (photon, level)."""

    kev: Array  # the electron energy at which the cross section is needed
    photon_kev: Array  # a safe value where the cell cannot emit
    is_above: Array  # 1 if the whole cell is above the photon energy
    is_cut: Array  # 1 if the photon energy is within it
    cut_weights: Array  # from the flux of each level to that in the upper part of the cut cell

    @classmethod
    def of(cls, levels: Levels, k: Array) -> "Emitters":
        edges, k = jnp.asarray(levels.edges), k[:, None]
        top, bottom, widths = edges[None, :-1], edges[None, 1:], -jnp.diff(edges)
        is_above, can_emit = bottom > k, top > k
        is_cut = can_emit & ~is_above
        # The cross section of a light atom rises as sqrt(T - k), so that is what is averaged.
        high = jnp.sqrt(jnp.where(can_emit, top - k, 1.0))
        low = is_above * jnp.sqrt(jnp.where(is_above, bottom - k, 1.0))
        excess = (2 / 3 * (high + low * low / (high + low))) ** 2
        kev = jnp.where(can_emit, k + excess, top)

        # In the cut cell the flux is linear in energy. Its slope is faded out where the cells grow
        # fast, at the tip, because the flux in a thin foil is a spike there.
        fraction, centres = is_cut * (top - k) / widths[None], (edges[1:] + edges[:-1]) / 2
        count = len(widths)
        difference = np.eye(count, k=1) - np.eye(count, k=-1)
        difference[[0, -1]] = 0
        distances = jnp.roll(centres, 1) - jnp.roll(centres, -1)
        fading = jnp.minimum(jnp.roll(widths, 1) / widths, 1.0) ** 2
        curvature = fraction * (fraction - 1) * (fading * widths**2 / (2 * distances))[None]
        weights = fraction + curvature @ difference / widths[None]
        return cls(kev, jnp.where(can_emit, k, kev / 2), 1.0 * is_above, 1.0 * is_cut, weights)

    def weighted(self, ddcs: Array) -> Array:
        """The emission per flux of each level, from `ddcs` at `kev`: (angle, photon, level)."""
        in_cut = jnp.sum(ddcs * self.is_cut[None], axis=2, keepdims=True)
        return ddcs * self.is_above[None] + in_cut * self.cut_weights[None]


@dataclass(frozen=True)
class FindEmitters:
    """The `Emitters` of the incident electrons and of the cascade, and their joined energies."""

    def __call__(self, incident: Incident, k: Array) -> tuple[list[Emitters], Array, Array]:
        both = [Emitters.of(x, k) for x in (incident.levels, incident.cascade_levels)]
        return both, jnp.hstack([x.kev for x in both]), jnp.hstack([x.photon_kev for x in both])


def _above_edges(shares: Array, steps: Array) -> Array:
    """Move the weight of a level to those above it, if a strong absorption edge lies between.

    Behind a thick absorber, the flux below an edge says nothing about that above it.
    """
    kept = jnp.exp(-jnp.maximum(steps, 0) / 2).at[..., 0].set(1.0)
    for _ in range(2):
        shares = shares * kept + jnp.roll(shares * (1 - kept), -1, axis=-1)
    return shares


def _scattering(
    medium: Medium, thickness: Array, edge_steps: Array, levels: Levels, k: Array
) -> Array:
    """Scattered photons per keV and sr, for a unit flux at each level: (node, photon, level)."""
    shape, top = medium.flux_shape(thickness), levels.kev[0]
    norms, steps = cell_integrals(jnp.stack([shape, shape * edge_steps]), levels.edges)

    def per_kev(kev: Array) -> Array:
        # Between the first two levels, the flux falls to 0 at the highest energy.
        taper = jnp.clip(2 * (top - kev) / (top - levels.kev[1]), 0, 1)
        density = photon_table(shape, kev) * taper / kev
        between = photon_table(edge_steps, kev)[..., None] - (steps / norms)[None, None]
        return density[..., None] * _above_edges(levels.shares(kev), between) / norms[None, None]

    x, k = jnp.asarray(PHOTONS.x)[:, None], k[None]
    incident = k / jnp.maximum(1 - 2 * x * k / ELECTRON_KEV, k / (2 * top))
    compton = compton_ddcs(medium, incident, x) * (incident / k) ** 2
    rayleigh = rayleigh_shape(medium, k, x)
    rayleigh *= photon_table(medium.attenuation.rayleigh, k) / (
        PHOTONS.solid_angles()[None] @ rayleigh
    )
    return compton[..., None] * per_kev(incident) + rayleigh[..., None] * per_kev(k)


class Continuum(NamedTuple):
    """Photons / (keV sr) per incident electron, with the axes (photon, view)."""

    leaving: Array  # all that leave the stack
    unscattered: Array  # the part of them that is bremsstrahlung of the incident electrons
    emitted: Array  # that bremsstrahlung before any absorption


@dataclass(frozen=True)
class Emit(LinearAlgebra):
    """The `Continuum` that one layer emits."""

    def __call__(
        self,
        solution: Solution,
        layer: Array,
        medium: Medium,
        levels: Levels,
        emitters: list[Emitters],
        ddcs: Array,
        photons: tuple[Array, Array],
        sight: Sight,
    ) -> Continuum:
        """`ddcs` is `Radiation.ddcs` at the energies of `FindEmitters` and at `Sight.beam_x`.

        `photons` holds their energies, and their attenuation coefficients (layer, photon).
        """
        (k, attenuation), widths = photons, solution.widths[layer]
        incident, cascade = (x.inside[:, layer] for x in (solution.incident, solution.cascade))
        by_part = jnp.split(ddcs, [len(incident)], axis=2)
        first, second = (x.weighted(y) for x, y in zip(emitters, by_part, strict=True))
        scattering = _scattering(medium, jnp.sum(widths), solution.edge_steps, levels, k)
        fluxes = incident, cascade[ELECTRON::3] + cascade[POSITRON::3], cascade[PHOTON::3]
        flux, nodes = jnp.concatenate(fluxes), len(PHOTONS.x)
        # The axes are (photon, level, node) and (view, photon, level).
        at_nodes = jnp.moveaxis(jnp.dstack([first[:nodes], second[:nodes], scattering]), 0, 2)
        scattered_beam = jnp.tensordot(PHOTONS.basis(sight.beam_x), scattering, 1)
        at_views = jnp.dstack([first[nodes:], second[nodes:], scattered_beam])
        whole_depth = incident[:, :, 0] @ widths

        @jax.checkpoint
        def of_view(view: tuple[Sight, Array]) -> Continuum:
            own, at_view = view
            kernel = at_nodes @ own.weights + at_view[..., None] * own.beam_weights[None, None]
            escape = depths.escape(solution.widths, attenuation, own.cosines[None])[layer, :, 0]
            by_level = jnp.sum(kernel * jnp.tensordot(escape, flux, ((1, 2), (2, 3))), axis=2)
            emitted = jnp.tensordot(kernel[:, : len(incident)], whole_depth, 2)
            return Continuum(
                by_level.sum(axis=1), by_level[:, : len(incident)].sum(axis=1), emitted
            )

        return Continuum(*(x.T for x in jax.lax.map(of_view, (sight, at_views))))
