"""The spectrum of a beam in an infinite medium, on vectors of photon energies and of angles."""

from collections.abc import Callable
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
from . import angles
from .emission import BLOCK, Radiators, emitted
from .paths import InfiniteMedium, Path, TrackElectron
from .scattering import Scattering
from .slowing import slowing


class ThickTarget(NamedTuple):
    medium: InfiniteMedium
    radiators: Radiators

    @classmethod
    def of(cls, material: Material, has_directions: bool, processes: ProcessSum) -> "ThickTarget":
        scattering = Scattering.of(material) if has_directions else None
        medium = InfiniteMedium(slowing(material), scattering, angles.moments())
        return cls(medium, Radiators.of(material, processes))

    def follow(self, incident_kev: Any, theta: Any) -> Path:
        return call(TrackElectron(), self.medium, incident_kev, theta, is_heavy=True)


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


def spectrum(target: ThickTarget, incident_kev: Any, k: Any, theta: Any) -> Array:
    """Photons / (keV sr) per incident electron, with the axes (photon, angle).

    k is padded to a multiple of `BLOCK`.
    """
    path = target.follow(incident_kev, theta)
    blocks = map_rows(lambda block: emitted(target.radiators, path, block).T, k.reshape(-1, BLOCK))
    return blocks.reshape(-1, len(theta))
