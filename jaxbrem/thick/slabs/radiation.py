"""The bremsstrahlung cross section of a material, at any energies and at fixed angles.

An expensive process is tabulated in T and k / T, and its logarithm is interpolated. A cheap one is
evaluated directly, which keeps the kinematic edge of electron-electron emission sharp.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import brentq

from ..._numerics import splines
from ..._numerics.types import Vector
from ..._runtime.device.calls import call, map_points
from ..._runtime.device.programs import lightly_optimised
from ..._runtime.device.tracing import array_module
from ..._runtime.device.tuning import Load
from ...constants import BARN_CM2
from ...ions.yukawa import Ion
from ...processes.base import MaterialCrossSection, Process
from ...processes.selection import with_fast_model
from ...processes.stokes import added
from ..materials.species import Species
from ..transport.angles import PHOTONS
from ..transport.emission import Radiators
from ..transport.fractions import FractionGrid
from ..transport.populations import TOP_KEV
from .levels import LOWEST_LEVEL_KEV

# Nodes per e-fold of T: everywhere, and in addition between the `_DIFFRACTION_KEV`, where the
# size of the nucleus makes the wide angles fall steeply.
_DENSITY, _EXTRA_DENSITY, _DIFFRACTION_KEV = 2.5, 24.0, (3e4, 1.5e5)


def _node_count(T: Any) -> Any:
    """The number of nodes below T, up to a constant."""
    xp = array_module(T)
    start, end = (xp.log1p((T / kev) ** 2) / 2 for kev in _DIFFRACTION_KEV)
    return _DENSITY * xp.log(T) + _EXTRA_DENSITY * (start - end)


_COUNTS = np.arange(_node_count(LOWEST_LEVEL_KEV), _node_count(TOP_KEV) + 1)
_ENERGIES = np.array([brentq(lambda T, n: _node_count(T) - n, 0.1, 1e7, (n,)) for n in _COUNTS])
_GRID = FractionGrid(-14.0, 11.0, 28)
FRACTIONS = _GRID.nodes
_NODES = _ENERGIES[:, None, None], np.outer(_ENERGIES, FRACTIONS)[..., None], PHOTONS.theta
SPECTRUM_SHAPE = len(_ENERGIES), _GRID.size


def fraction_index(fraction: Any) -> Array:
    """The position of k / T among the `FRACTIONS`, as a fractional index."""
    inside = jnp.clip(fraction, FRACTIONS[0], FRACTIONS[-1])
    return _GRID.position(jnp.log(inside / (1 - inside)))


def _energy_index(T: Array) -> Array:
    return _node_count(T) - _COUNTS[0]


def _spline(logs: Array) -> Array:
    matrices = splines.from_values(len(_ENERGIES)), splines.from_values(_GRID.size)
    return jnp.einsum("it,jf,tf...->ij...", *matrices, logs)


def _at_nodes(process: Process, ions: Ion) -> Array:
    with lightly_optimised():
        return process.ddcs(ions, *_NODES)


def nuclear_spectrum(species: Species) -> Vector:
    """k dsigma/dk in barn, with the axes (T, k / T). It gives the shape of the radiative losses."""
    ddcs = _at_nodes(with_fast_model(("nuclear",), "auto"), species.ion)
    return (_NODES[1] * np.asarray(ddcs)[0]) @ PHOTONS.solid_angles()


def loss_spectrum(nuclear: Array, T: Array, fraction: Array) -> Array:
    """The distribution of the radiated energy over k / T, from a material's `nuclear_spectrum`.

    T is a vector, and its axis is the first of `fraction`.
    """
    origin = jnp.zeros(T.shape, int)
    by_energy = splines.section(_spline(jnp.log(nuclear)), origin, _energy_index(T))

    def at(fractions: Array) -> Array:
        rows = jnp.arange(len(T)).reshape(-1, *(1,) * (fractions.ndim - 1))
        return jnp.exp(splines.evaluate(by_energy, rows, fraction_index(fractions)))

    uniform = (np.arange(64) + 0.5)[None] / 64
    means = jnp.mean(at(jnp.broadcast_to(uniform, (len(T), uniform.size))), axis=1)
    return at(fraction) / means.reshape(-1, *(1,) * (fraction.ndim - 1))


@dataclass(frozen=True)
class _Tabulate:
    def __call__(self, per_gram: Array, of_batches: list[Array]) -> Array:
        return _spline(jnp.log(_NODES[1] * jnp.tensordot(per_gram, jnp.concatenate(of_batches), 1)))


class Radiation(NamedTuple):
    """The emission of a gram of a material."""

    table: Array | None  # spline coefficients of ln(k ddcs): (T, k / T, node of `PHOTONS`)
    direct: MaterialCrossSection | None

    @classmethod
    def of(cls, radiators: Radiators) -> "Radiation":
        if radiators.interpolated is None:
            return cls(None, radiators.direct)
        of_batches = [_at_nodes(radiators.interpolated, ions) for ions in radiators.ions]
        return cls(call(_Tabulate(), radiators.per_gram, of_batches), radiators.direct)

    def ddcs(self, T: Any, k: Any, x: Any) -> Array:
        """The cross section in cm^2 / (g keV sr), for k < T. The angles are a new first axis.

        They are the nodes of `PHOTONS`, followed by those with sin^2(theta / 2) = x.
        """
        with lightly_optimised():
            return map_points(_CrossSection(), (self, x), T, k)


@dataclass(frozen=True)
class _CrossSection:
    def __call__(self, shared: tuple[Radiation, Array], T: Array, k: Array) -> Array:
        (table, direct), x = shared
        terms = []
        if table is not None:
            positions = _energy_index(T), fraction_index(k / T)
            logs = splines.section(table, jnp.zeros(T.shape, int), *positions).T
            terms.append(jnp.exp(jnp.concatenate([logs, PHOTONS.basis(x) @ logs])) / k[None])
        if direct is not None:
            versines = 2 * jnp.concatenate([PHOTONS.x, x])
            terms.append(direct.ddcs(T[:, None], k[:, None], versines[None]).T)
        return BARN_CM2 * added(terms)

    def load(self, shared: tuple[Radiation, Array]) -> Load:
        points = len(PHOTONS.x) + len(shared[1])
        return Load(100 * points, points)
