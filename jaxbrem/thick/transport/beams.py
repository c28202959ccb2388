"""The spectrum of a monoenergetic beam, on vectors of photon energies and of angles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._runtime.device.calls import call
from ..._runtime.device.host_checks import map_with_checks
from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.progress import tracked
from ...processes.combination import ProcessSum
from ..material import Material
from . import angles, slab
from .emission import BLOCK, Radiators, emitted
from .paths import Medium, Path, TrackElectron
from .scattering import Scattering
from .slowing import slowing


class ThickTarget(NamedTuple):
    medium: Medium
    radiators: Radiators

    @classmethod
    def of(cls, material: Material, has_directions: bool, processes: ProcessSum) -> "ThickTarget":
        scattering = Scattering.of(material) if has_directions else None
        medium = Medium(slowing(material), scattering, angles.moments())
        return cls(medium, Radiators.of(material, processes))

    def follow(self, incident_kev: Any, theta: Any, thickness: Any) -> Path:
        return call(TrackElectron(), self.medium, incident_kev, theta, thickness, is_heavy=True)


def map_rows(
    function: Callable[[Any], Any], items: Any, label: str = "", progress: bool | None = False
) -> Any:
    """Map `function` over the first axis of `items`.

    Under jit this is one JAX loop. Otherwise it is a Python loop, which reuses cached programs.
    """
    if is_traced(jnp.zeros(())):
        return map_with_checks(function, items)
    rows = tracked(range(len(jax.tree.leaves(items)[0])), label, progress)
    results = [function(jax.tree.map(lambda x, row=row: x[row], items)) for row in rows]
    return jax.tree.map(lambda *x: array_module(x).stack(x), *results)


@dataclass(frozen=True)
class _Escaping:
    def __call__(self, by_depth: Array, path: Path, attenuation: Array, thickness: Array) -> Array:
        fractions = slab.escape(attenuation, path.theta, path.max_depth, thickness)
        return jnp.einsum("abk,kab->ka", by_depth, fractions)


def spectrum(
    target: ThickTarget, incident_kev: Any, thickness: Any, photons: Any, theta: Any
) -> Array:
    """Photons / (keV sr) per incident electron, with the axes (photon, angle).

    `photons` holds the energies and attenuation coefficients, padded to a multiple of `BLOCK`.
    """
    path = target.follow(incident_kev, theta, thickness)

    def of_block(block: tuple[Any, Any]) -> Array:
        by_depth = emitted(target.radiators, path, block[0])
        if thickness is None:
            return by_depth[:, 0].T
        return call(_Escaping(), by_depth, path, block[1], thickness)

    blocks = jax.tree.map(lambda x: x.reshape(-1, BLOCK), photons)
    return map_rows(of_block, blocks).reshape(-1, len(theta))
