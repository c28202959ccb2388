"""The spectrum of electrons of one energy, for a vector of photon energies and one of angles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.calls import call
from ..._runtime.device.tracing import is_traced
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


def each(
    function: Callable[[Any], Any], items: Any, label: str = "", progress: bool | None = False
) -> Any:
    """`function` along a first axis: as one loop under jit, and otherwise by kept programs."""
    if is_traced(jnp.zeros(())):
        return jax.lax.map(jax.checkpoint(function), items)
    rows = tracked(range(len(jax.tree.leaves(items)[0])), label, progress)
    results = [function(jax.tree.map(lambda x, row=row: x[row], items)) for row in rows]
    return jax.tree.map(lambda *x: (jnp if is_traced(x) else np).stack(x), *results)


@dataclass(frozen=True)
class _Escaping:
    def __call__(self, by_depth: Array, path: Path, attenuation: Array, thickness: Array) -> Array:
        shares = slab.escape(attenuation, path.theta, path.reach, thickness)
        return jnp.einsum("abk,kab->ka", by_depth, shares)


def spectrum(
    target: ThickTarget, incident_kev: Any, thickness: Any, photons: Any, theta: Any
) -> Array:
    """With the axes (photon, angle). `photons` has whole blocks of energies and attenuations."""
    path = target.follow(incident_kev, theta, thickness)

    def of_block(block: tuple[Any, Any]) -> Array:
        by_depth = emitted(target.radiators, path, block[0])
        if thickness is None:
            return by_depth[:, 0].T
        return call(_Escaping(), by_depth, path, block[1], thickness)

    blocks = jax.tree.map(lambda x: x.reshape(-1, BLOCK), photons)
    return each(of_block, blocks).reshape(-1, len(theta))
