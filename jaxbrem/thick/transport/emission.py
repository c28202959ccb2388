"""The photons that are emitted along an electron's path, by angle.

An expensive cross section, such as the nuclear one, is evaluated on a coarse grid for each photon
energy, and its logarithm is interpolated to the steps of the path. A cheap one is evaluated at
every step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ..._numerics.quadrature import chebyshev_lobatto_nodes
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
from .paths import ENERGY_LOST, STEPS, Path
from .slowing import SLOWEST_KEV

BLOCK = 32  # photon energies at a time
_ENERGIES, _ANGLES, _STENCIL = (
    0.004 + 0.996 * chebyshev_lobatto_nodes(14),
    np.linspace(-1, 1, 56),
    6,
)
# The nodes are uniform in sqrt(T - k) up to this fraction of its range, and logarithmic above.
_CLUSTERING = 0.15
_WIDEST_DIP = 2e-3
_LENGTH = float(np.arcsinh(1 / _CLUSTERING))


class Radiators(NamedTuple):
    """The ions of a material, and the processes by which electrons radiate on them."""

    ions: list[Ion]
    per_gram: Any  # the number of each ion per gram
    interpolated: ProcessSum | None
    direct: MaterialCrossSection | None  # summed over the ions in a gram

    @classmethod
    def of(cls, material: Material, processes: ProcessSum) -> "Radiators":
        ions = batches(material.species)
        by_cost = processes.with_free_electrons().grouped(lambda process: process.is_expensive)
        expensive, cheap = by_cost.get(True), by_cost.get(False)
        direct = None if cheap is None else cheap.in_material(ions, material.per_gram)
        return cls(ions, material.per_gram, expensive, direct)


def _angle_scale(incident_kev: Array) -> tuple[Array, Array]:
    """The scale c and the largest value of the angular variable ln((x + c) / (1 - x + c)).

    Here x = sin^2(theta / 2). Nodes that are uniform in this variable resolve the forward emission
    cone, and the minima that the hardest photons have at 0 and 180 degrees.
    """
    T = jax.lax.stop_gradient(incident_kev) / ELECTRON_KEV
    inverse = 2 * momentum(T) * (1 + T + momentum(T)) + 1 / _WIDEST_DIP
    return 1 / inverse, jnp.log1p(inverse)


def _emitting(incident_kev: Array, k: Array) -> tuple[Array, Array]:
    """Return k, or a safe value if k >= T, and the lowest electron energy that emits it."""
    k = jnp.where(k < incident_kev, k, incident_kev / 2)
    return k, jnp.maximum(k, SLOWEST_KEV)


@dataclass(frozen=True)
class _Nodes:
    """The coarse grid: T, k and theta, with the axes (photon, energy, angle)."""

    def __call__(self, incident_kev: Array, k: Array) -> tuple[Array, Array, Array]:
        k, threshold = (x[:, None, None] for x in _emitting(incident_kev, k))
        rise = (_CLUSTERING * np.sinh(_LENGTH * _ENERGIES[None, :, None])) ** 2
        c, end = _angle_scale(incident_kev)
        x = jnp.clip((1 + 2 * c) * jax.nn.sigmoid(end * _ANGLES) - c, 0, 1)  # against rounding
        T = threshold + (incident_kev - threshold) * rise
        return T, k, 2 * jnp.arcsin(jnp.sqrt(x))[None, None]


@dataclass(frozen=True)
class _Logarithms:
    """The logarithm of the expensive `ddcs` per gram, at the energy nodes and the `_angles`."""

    def __call__(self, path: Path, per_gram: Array, of_batches: list[Array]) -> Array:
        logs = jnp.log(jnp.tensordot(per_gram, jnp.concatenate(of_batches), 1))
        (c, end), x = _angle_scale(path.incident_kev), _angles(path)
        positions = jnp.log((x + c) / (1 - x + c)) / end
        return logs @ interpolation_matrix(_ANGLES, positions, _STENCIL).T


def _angles(path: Path) -> Array:
    """sin^2(theta / 2) at the nodes of `PHOTONS`, followed by the viewing angles."""
    return jnp.concatenate([PHOTONS.x, jnp.sin(path.theta / 2) ** 2])


def _steps_above(path: Path, threshold: Array) -> tuple[Array, Array]:
    """The fraction of each step in which T is above `threshold`, and the mean excess in keV.

    The square root of the excess is averaged, because the cross section of a light atom rises from
    the threshold as that square root.
    """
    span = path.incident_kev - SLOWEST_KEV
    above = (path.incident_kev - threshold) - span * ENERGY_LOST
    is_above = above[:-1] > 0
    top = jnp.where(is_above, above[:-1], span)
    is_fully_above = above[1:] > 0
    high, low = jnp.sqrt(top), is_fully_above * jnp.sqrt(jnp.where(is_fully_above, above[1:], 1.0))
    fractions = jnp.where(is_fully_above, 1.0, is_above * top / (span * np.diff(ENERGY_LOST)))
    mean_root = 2 / 3 * (high + low * low / (high + low))
    return fractions, jnp.where(is_above, mean_root**2, above[0] / 2)


@dataclass(frozen=True)
class _Emitted:
    """A kernel over the indices of a block's photons, with results (angle, photon)."""

    def of_photon(
        self,
        path: Path,
        cross_section: MaterialCrossSection | None,
        photon: Array,
        logs: Array | None,
    ) -> Array:
        k, threshold = _emitting(path.incident_kev, photon)
        fractions, above = _steps_above(path, threshold)
        terms = []
        if logs is not None:
            positions = (
                jnp.arcsinh(jnp.sqrt(above / (path.incident_kev - threshold)) / _CLUSTERING)
                / _LENGTH
            )
            terms.append(jnp.exp(interpolation_matrix(_ENERGIES, positions, _STENCIL) @ logs))
        if cross_section is not None:
            point = (threshold + above)[:, None], k.reshape(1, 1), 2 * _angles(path)[None]
            terms.append(cross_section.ddcs(*point))
        values = added(terms)

        # In the step where the emission ends, part of the weight moves to the previous step.
        # Otherwise the derivative with respect to k would be a staircase.
        widths = np.diff(ENERGY_LOST)
        moved = (1 - fractions) * np.append(0.0, widths[1:] / (widths[1:] + widths[:-1]))
        paths = BARN_CM2 * fractions * path.lengths * (photon < path.incident_kev)
        in_step, in_previous = (values * (paths * x)[:, None] for x in (1 - moved, moved))
        at_nodes, direct = jnp.split(
            in_step + jnp.roll(in_previous, -1, axis=0), [len(PHOTONS.x)], axis=1
        )
        observed = (
            jnp.einsum("san,sn->sa", path.weights, at_nodes) + path.unresolved[:, None] * direct
        )
        return jnp.sum(observed, axis=0)

    def __call__(self, shared: tuple[Path, Any, Array, Array], photons: Array) -> Array:
        path, cross_section, k, logs = shared
        of_photons = jax.vmap(self.of_photon, (None, None, 0, 0), -1)
        return of_photons(path, cross_section, k[photons], None if logs is None else logs[photons])

    def load(self, shared: tuple[Path, Any, Array, Array]) -> Load:
        points = STEPS * (len(PHOTONS.x) + len(shared[0].theta))
        return Load(100 * points, points)


def emitted(radiators: Radiators, path: Path, k: Any) -> Array:
    """Photons / (keV sr) for a `BLOCK` of energies k, with the axes (angle, photon)."""
    logs = None
    if radiators.interpolated is not None:
        nodes = call(_Nodes(), path.incident_kev, k)
        of_batches = [radiators.interpolated.ddcs(ions, *nodes) for ions in radiators.ions]
        logs = call(_Logarithms(), path, radiators.per_gram, of_batches)
    return map_points(_Emitted(), (path, radiators.direct, k, logs), np.arange(len(k)))
