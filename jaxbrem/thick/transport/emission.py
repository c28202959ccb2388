"""The photons that are emitted along a path, by angle and depth.

An expensive cross section, such as the nuclear one, is evaluated on a coarse grid for each photon
energy, and its logarithm is interpolated to the steps. Any other is evaluated at every step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ..._numerics.quadrature import nodes_with_ends
from ..._runtime.device.calls import call, map_points
from ..._runtime.device.tuning import Load
from ...constants import BARN_CM2, ELECTRON_KEV
from ...ions.yukawa import Ion
from ...processes.base import MaterialCrossSection
from ...processes.combination import ProcessSum
from ...processes.stokes import added
from ...theory.kinematics import momentum
from ..material import Material
from ..materials.species import batches
from .angles import PHOTONS
from .paths import STEPS, Path
from .slowing import SLOWEST_KEV

BLOCK = 32  # photon energies at a time
_ENERGIES, _ANGLES, _STENCIL = 0.004 + 0.996 * nodes_with_ends(14), np.linspace(-1, 1, 56), 6
_CROWDING = 0.15  # nodes are even in sqrt(T - k) up to this share of its range, and then in its log
_WIDEST_DIP = 2e-3
_LENGTH = float(np.arcsinh(1 / _CROWDING))


class Radiators(NamedTuple):
    """The ions of a material, and the processes by which electrons radiate on them."""

    ions: list[Ion]
    per_gram: Any  # of each ion
    interpolated: ProcessSum | None
    direct: MaterialCrossSection | None  # summed over the ions in a gram

    @classmethod
    def of(cls, material: Material, processes: ProcessSum) -> "Radiators":
        ions = batches(material.species)
        by_cost = processes.with_free_electrons().grouped(lambda process: process.is_expensive)
        expensive, cheap = by_cost.get(True), by_cost.get(False)
        direct = None if cheap is None else cheap.in_material(ions, material.per_gram)
        return cls(ions, material.per_gram, expensive, direct)


def _reach(incident_kev: Array) -> tuple[Array, Array]:
    """For x = sin^2(theta / 2) the nodes are even in ln((x + c) / (1 - x + c)): c, and its end.

    That follows the cone, and the dips of the hardest photons at both poles.
    """
    T = jax.lax.stop_gradient(incident_kev) / ELECTRON_KEV
    inverse = 2 * momentum(T) * (1 + T + momentum(T)) + 1 / _WIDEST_DIP
    return 1 / inverse, jnp.log1p(inverse)


def _emitting(incident_kev: Array, k: Array) -> tuple[Array, Array]:
    """A harmless photon in place of one that is too hard, and the last energy that emits it."""
    k = jnp.where(k < incident_kev, k, incident_kev / 2)
    return k, jnp.maximum(k, SLOWEST_KEV)


@dataclass(frozen=True)
class _Nodes:
    """T, k and theta, with the axes (photon, energy, angle)."""

    def __call__(self, incident_kev: Array, k: Array) -> tuple[Array, Array, Array]:
        k, last = (x[:, None, None] for x in _emitting(incident_kev, k))
        rise = (_CROWDING * np.sinh(_LENGTH * _ENERGIES[None, :, None])) ** 2
        c, end = _reach(incident_kev)
        x = jnp.clip((1 + 2 * c) * jax.nn.sigmoid(end * _ANGLES) - c, 0, 1)  # for the rounding
        return last + (incident_kev - last) * rise, k, 2 * jnp.arcsin(jnp.sqrt(x))[None, None]


@dataclass(frozen=True)
class _Logarithms:
    """Of the expensive `ddcs` in a gram, at the nodes in energy and at each of the `_angles`."""

    def __call__(self, path: Path, per_gram: Array, of_batches: list[Array]) -> Array:
        logs = jnp.log(jnp.tensordot(per_gram, jnp.concatenate(of_batches), 1))
        (c, end), x = _reach(path.incident_kev), _angles(path)
        places = jnp.log((x + c) / (1 - x + c)) / end
        return logs @ interpolation_matrix(_ANGLES, places, _STENCIL).T


def _angles(path: Path) -> Array:
    return jnp.concatenate([PHOTONS.x, jnp.sin(path.theta / 2) ** 2])


def _steps_above(path: Path, last: Array) -> tuple[Array, Array]:
    """The share of each step that lies above an energy, and how far above it is on average.

    The mean is that of the square root, as which the cross section of a light atom starts.
    """
    span = path.incident_kev - SLOWEST_KEV
    above = (path.incident_kev - last) - span * path.lost
    is_above = above[:-1] > 0
    top = jnp.where(is_above, above[:-1], span)
    is_whole = above[1:] > 0
    high, low = jnp.sqrt(top), is_whole * jnp.sqrt(jnp.where(is_whole, above[1:], 1.0))
    shares = jnp.where(is_whole, 1.0, is_above * top / (span * jnp.diff(path.lost)))
    mean_root = 2 / 3 * (high + low * low / (high + low))
    return shares, jnp.where(is_above, mean_root**2, above[0] / 2)


@dataclass(frozen=True)
class _Emitted:
    """A kernel whose points count the photons of a block. It gives (angle, bin, photon)."""

    def of_photon(
        self,
        path: Path,
        cross_section: MaterialCrossSection | None,
        photon: Array,
        logs: Array | None,
    ) -> Array:
        k, last = _emitting(path.incident_kev, photon)
        shares, above = _steps_above(path, last)
        terms = []
        if logs is not None:
            places = jnp.arcsinh(jnp.sqrt(above / (path.incident_kev - last)) / _CROWDING) / _LENGTH
            terms.append(jnp.exp(interpolation_matrix(_ENERGIES, places, _STENCIL) @ logs))
        if cross_section is not None:
            point = (last + above)[:, None], k.reshape(1, 1), 2 * _angles(path)[None]
            terms.append(cross_section.ddcs(*point))
        values = added(terms)

        # The step in which the emission ends leans towards the one before it, or the derivative in
        # k would have stairs.
        widths = jnp.diff(path.lost)
        lean = (1 - shares) * jnp.append(0.0, widths[1:] / (widths[1:] + widths[:-1]))
        paths = BARN_CM2 * shares * path.lengths * (photon < path.incident_kev)
        own, leaning = (values * (paths * x)[:, None] for x in (1 - lean, lean))
        at_nodes, direct = jnp.split(own + jnp.roll(leaning, -1, axis=0), [len(PHOTONS.x)], axis=1)
        seen = jnp.einsum("san,sn->sa", path.weights, at_nodes) + path.unspread[:, None] * direct
        if path.in_slab is None:
            return jnp.sum(seen, axis=0)[:, None]
        return jnp.einsum("sa,sab->ab", seen, path.in_slab.shares(values[:, : len(PHOTONS.x)]))

    def __call__(self, shared: tuple[Path, Any, Array, Array], photons: Array) -> Array:
        path, cross_section, k, logs = shared
        of_photons = jax.vmap(self.of_photon, (None, None, 0, 0), -1)
        return of_photons(path, cross_section, k[photons], None if logs is None else logs[photons])

    def load(self, shared: tuple[Path, Any, Array, Array]) -> Load:
        points = STEPS * (len(PHOTONS.x) + len(shared[0].theta))
        return Load(100 * points, points)


def emitted(radiators: Radiators, path: Path, k: Any) -> Array:
    """Per keV and sr, for a `BLOCK` of photon energies, with the axes (angle, bin, photon)."""
    logs = None
    if radiators.interpolated is not None:
        nodes = call(_Nodes(), path.incident_kev, k)
        of_batches = [radiators.interpolated.ddcs(ions, *nodes) for ions in radiators.ions]
        logs = call(_Logarithms(), path, radiators.per_gram, of_batches)
    return map_points(_Emitted(), (path, radiators.direct, k, logs), np.arange(len(k)))
