"""The lines of a stack: K fluorescence, and the annihilation of positrons at rest.

The K lines are transported one by one, from the highest energy down, so that each can excite those
of lighter elements. Their scattering is taken to be isotropic and elastic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.tracing import array_module
from ...constants import BARN_CM2, ELECTRON_KEV
from ..material import Material
from ..materials.species import table
from ..transport import absorption
from . import depths, k_shell, ordinates
from .couplings import ELECTRON, PHOTON, POSITRON
from .directions import directions
from .levels import Incident
from .media import Medium, cell_integrals, photon_table
from .noise import without_undershoot
from .solution import Solution

_COSINES = np.concatenate([gauss_legendre(6)[0], -gauss_legendre(6)[0]])
_ISOTROPIC = np.sqrt(np.tile(gauss_legendre(6)[1], 2) / 2)  # a unit vector
_PADDED_SHELLS, _PADDED_LINES = 4, 16  # so that similar stacks share a compiled program


def _padded(array: Any, multiple: int, value: float = 0.0) -> Any:
    missing = -len(array) % multiple if len(array) else multiple
    widths = [(0, missing)] + [(0, 0)] * (array.ndim - 1)
    return array_module(array).pad(array, widths, constant_values=value)


class Shells(NamedTuple):
    """The K shells of a stack, and their lines in the order of falling energy."""

    edge_kev: Any
    per_gram: Any  # (shell, layer)
    photoionization: Any  # in cm^2: (shell, `absorption.ENERGIES`)
    line_kev: Any  # the first is the annihilation line
    photons: Any  # per vacancy: (line, shell)

    @classmethod
    def of(cls, materials: Sequence[Material]) -> "Shells":
        every = dict.fromkeys(species for x in materials for species in x.species)
        shells = {x: shell for x in every if (shell := k_shell.KShell.of(x)) is not None}
        lines = [(ELECTRON_KEV, np.zeros(len(shells)))]
        for own, shell in zip(np.eye(len(shells)), shells.values(), strict=True):
            lines += zip(shell.line_kev, np.outer(shell.photons, own), strict=True)
        kev, photons = map(np.array, zip(*sorted(lines, key=lambda x: -x[0]), strict=True))

        def amounts(material: Material) -> Any:
            is_own = [[x == y for y in material.species] for x in shells]
            return (
                np.reshape(1.0 * np.array(is_own), (-1, len(material.species))) @ material.per_gram
            )

        per_gram = array_module(list(materials)).stack([amounts(x) for x in materials], axis=1)
        barns = [table(k_shell.photoionization, x) for x in shells]
        return cls(
            _padded(np.array([x.edge_kev for x in shells.values()]), _PADDED_SHELLS, 1.0),
            _padded(per_gram, _PADDED_SHELLS),
            _padded(BARN_CM2 * np.reshape(barns, (-1, len(absorption.ENERGIES))), _PADDED_SHELLS),
            _padded(kev, _PADDED_LINES, 1.0),
            _padded(_padded(photons.T, _PADDED_SHELLS).T, _PADDED_LINES),
        )

    @property
    def thresholds_kev(self) -> Any:
        """The lowest electron energy that can excite each line. It is infinite for the padding."""
        edges = np.min(np.where(self.photons > 0, self.edge_kev[None], np.inf), axis=1)
        return np.append(2 * ELECTRON_KEV, edges[1:])


class Fluorescence(NamedTuple):
    """The first axis is the line. The counts of photons leave out the annihilation line."""

    kev: Array
    sources: Array  # photons / sr per g/cm^2, emitted or scattered: (line, layer, 2, cell)
    attenuation: Array  # (line, layer)
    reflected: Array
    transmitted: Array
    absorbed: Array  # less those that are emitted: (line, layer)


@dataclass(frozen=True)
class Fluoresce:
    is_oblique: bool

    def __call__(
        self, solution: Solution, incident: Incident, media: Medium, shells: Shells, total: Array
    ) -> Fluorescence:
        """`total` is the attenuation coefficient with the axes (layer, line)."""
        widths, coarse = solution.widths, incident.cascade_levels
        roots = np.sqrt(directions(self.is_oblique).solid_angles)
        first, cascade = (
            jnp.einsum("gldsz,d->glsz", x.inside, roots)
            for x in (solution.incident, solution.cascade)
        )
        charged = jnp.concatenate([first, cascade[ELECTRON::3] + cascade[POSITRON::3]])
        charged_kev = jnp.concatenate([incident.levels.kev, coarse.kev])
        impact = k_shell.impact_ionization(shells.edge_kev[:, None], charged_kev[None])
        shapes = jax.vmap(Medium.flux_shape)(media, widths.sum(axis=1))
        means = cell_integrals(shells.photoionization[:, None] * shapes[None], coarse.edges)
        means /= cell_integrals(shapes, coarse.edges)[None]
        per_atom = jnp.tensordot(impact, charged, 1)
        per_atom += jnp.einsum("ilg,glsz->ilsz", means, cascade[PHOTON::3])

        is_above_edge = shells.line_kev[None] > shells.edge_kev[:, None]
        by_line = (is_above_edge * photon_table(shells.photoionization, shells.line_kev)).T
        scattering = media.attenuation.rayleigh + media.attenuation.compton
        scattering = jnp.minimum(photon_table(scattering, shells.line_kev), 0.999 * total)

        def transport(per_atom: Array, line: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
            photons, ionizes, total, scattering = line
            source = jnp.einsum("i,il,ilsz->lsz", photons, shells.per_gram, per_atom)
            matrices = np.eye(len(_COSINES)), np.outer(_ISOTROPIC, _ISOTROPIC)
            collisions = jnp.tensordot(
                jnp.stack([total, -scattering], axis=1), np.array(matrices), 1
            )
            by_direction = jnp.einsum("lsz,d->ldsz", source, _ISOTROPIC)
            flux, leaving = ordinates.solve(
                collisions, jnp.asarray(_COSINES), widths, by_direction, jnp.zeros(len(_COSINES))
            )
            flux = jnp.einsum("ldsz,d->lsz", flux, _ISOTROPIC)
            scattered = scattering[:, None, None] * flux
            absorbed = jnp.sum(
                widths * (total[:, None] * flux[:, 0] - (source + scattered)[:, 0]), 1
            )
            currents = (leaving @ (_ISOTROPIC * np.maximum(x, 0)) for x in (-_COSINES, _COSINES))
            per_atom += ionizes[:, None, None, None] * flux[None]
            return per_atom, (source + scattered, *currents, absorbed)

        lines = shells.photons, by_line, total.T, scattering.T
        sources, *numbers = jax.lax.scan(transport, per_atom, lines)[1]
        rates = solution.cascade.stopping * (np.arange(len(cascade)) % 3 != ELECTRON)[:, None]
        sources = sources.at[0].set(2 * jnp.einsum("gl,glsz->lsz", rates, cascade))
        return Fluorescence(shells.line_kev, sources / (4 * np.pi), total.T, *numbers)


@dataclass(frozen=True)
class EmitLines:
    """Photons / sr with the axes (line, view)."""

    def __call__(self, lines: Fluorescence, widths: Array, cosines: Array) -> Array:
        escape = depths.escape(widths, lines.attenuation.T, cosines)
        emitted = jnp.einsum("klz,lz->k", lines.sources[:, :, 0], widths)
        return without_undershoot(
            jnp.einsum("klsz,lkasz->ka", lines.sources, escape), emitted[:, None]
        )
