"""`PlasmaLines`: the lines of all the ions of a plasma in one list, and their angular shapes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics.types import Vector
from ..._runtime.device.cached_jit import CachedJit
from ..._runtime.device.tracing import array_module, first_along
from ..._runtime.progress import tracked_if_slow
from ...constants import BARN_M2, ELECTRON_KEV, LIGHT_SPEED_M_S
from ...ions.target import Target
from ...processes.lines import LineProcess, Lines
from ...processes.observables import Observable
from .. import geometry
from ..rates import EmissionRates

_RATE = BARN_M2 * LIGHT_SPEED_M_S / ELECTRON_KEV


def _joined(arrays: list[Any]) -> Any:
    return array_module(arrays).concatenate(arrays)


def _nuclei(ions: Target) -> tuple[Any, np.ndarray]:
    """The nuclear charges that may differ, and the index of each ion among them."""
    Z = first_along(checks.concrete(ions.Z), ions._repeated_axes)
    return Z.ravel(), np.broadcast_to(np.arange(Z.size).reshape(Z.shape), ions.shape).ravel()


@CachedJit
def _photon_angles(p: Array) -> Array:
    return geometry.photon_angles(p)[0]


@CachedJit
def _normalized_series(p: Array, stokes: tuple[Array, ...]) -> Array:
    shapes = jnp.stack(stokes, axis=1)
    solid_angles = geometry.photon_angles(p)[1][None, None]
    return geometry.series(p, shapes / jnp.sum(shapes[:, :1] * solid_angles, -1, keepdims=True))


class PlasmaLines(NamedTuple):
    """The lines of one process on a mixture.

    The `strength` of a line, times the integral of f over the directions, is its emissivity in
    photons / (s m^3 keV). It includes the ion's density if the rates have densities.
    """

    process: LineProcess
    observable: Observable
    lines: Lines
    ion: np.ndarray  # for each line, the index of its ion
    nucleus_of_ion: np.ndarray  # for each ion, its index in Z
    Z: Any

    @classmethod
    def of(cls, process: LineProcess, rates: EmissionRates) -> "PlasmaLines":
        flat, counts, indices = [], [], []
        charges: list[Any] = []
        for ions in tracked_if_slow(rates.mixture.non_empty, process.name):
            lines, (Z, index) = process.lines(ions), _nuclei(ions)
            flat.append([x.reshape(-1, *x.shape[len(ions.shape) + 1 :]) for x in lines])
            counts += [lines.weight.shape[-1]] * len(index)
            indices.append(index + sum(len(x) for x in charges))
            charges.append(Z)
        lines = Lines._make(_joined(list(field)) for field in zip(*flat, strict=True))
        ion = np.repeat(np.arange(len(counts)), counts)
        densities = 1.0 if rates.densities is None else checks.concrete(rates.densities)[ion]
        lines = lines._replace(weight=lines.weight * (_RATE * densities))
        return cls(process, rates.observable, lines, ion, _joined(indices), _joined(charges))

    @property
    def nucleus(self) -> np.ndarray:
        """For each line, its index in Z."""
        return self.nucleus_of_ion[self.ion]

    def shape(self, T: Any, theta: Any) -> tuple[Array, ...]:
        """Stokes I and perhaps Q, up to a factor, each with the axes (nucleus, point...)."""
        return self.process.angular_shape(self.observable, self.Z, T, theta).parameters

    def shape_series(self, T: Vector, p: Vector) -> Array:
        """The angular distribution per steradian at energies T, as a `geometry.series` for p.

        T and p are vectors. The axes are (nucleus, Stokes parameter, energy, term).
        """
        return _normalized_series(p, self.shape(T[:, None], _photon_angles(p)))


def by_process(rates: EmissionRates) -> Iterator[PlasmaLines]:
    for process in rates.processes:
        assert isinstance(process, LineProcess)
        yield PlasmaLines.of(process, rates)
