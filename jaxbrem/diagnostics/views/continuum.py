"""The kernels of a plasma's bremsstrahlung, which is emitted on targets at rest."""

from collections.abc import Callable
from functools import partial
from math import ceil, log
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.interpolation import interpolation_matrix
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.cached_jit import CachedJit
from ...constants import ELECTRON_KEV, LOWEST_KEV
from ...plasma import angle_grid, geometry
from ...plasma.rates import EmissionRates
from ...processes.base import Support
from ...theory.kinematics import momentum
from . import projection
from .energy_grid import MOMENTS, TOP_KEV, EnergyGrid
from .kernel import Kernel
from .projection import Entries

_PHOTON_STEP, _ENERGIES, _STENCIL = 0.25, 56, 8  # of the coarse grid; the step is in ln k
_CLUSTERING = 0.2  # as in `energy_rule`
_ENTRIES_AT_A_TIME, _IONS_AT_A_TIME = 128, 8


@CachedJit
def _photon_angles(p: Array) -> Array:
    return geometry.photon_angles(p)[0]


@CachedJit
def _on_angle_grid(p: Array, values: Array) -> tuple[Array, Array]:
    """From values (ion, energy, `photon_angles`), their integral and those on the `angle_grid`."""
    terms = geometry.terms_at(p[:, None], jnp.asarray(angle_grid.angles())[None])
    total = jnp.sum(values * geometry.photon_angles(p)[1][None], axis=-1, keepdims=True)
    return total, jnp.einsum("iet,tea->iea", geometry.series(p, values), terms)


class _SmoothRates:
    """Processes that emit up to k = T. They may be expensive, and so are interpolated.

    The coarse grid is uniform in ln k, and is a Gauss rule in asinh(sqrt(T - k) / scale).
    """

    def __init__(self, rates: EmissionRates, intervals: Vector) -> None:
        length = max(log(intervals[-1] / intervals[0]), _PHOTON_STEP)
        count = max(ceil(length / _PHOTON_STEP) + 1, _STENCIL)
        self._logs = log(intervals[0]) + np.linspace(0, length, count)
        self._scale = _CLUSTERING * np.sqrt(min(intervals[0], LOWEST_KEV))
        self._roots = self._root(TOP_KEV) * gauss_legendre(_ENERGIES)[0]

        def of_photon(k: float) -> list[Vector]:
            T = k + (self._scale * np.sinh(self._roots)) ** 2
            p = momentum(T / ELECTRON_KEV)
            at_nodes = rates(T[:, None], np.full((1, 1), k), _photon_angles(p))
            return [
                k * np.asarray(x).swapaxes(0, 1) for x in _on_angle_grid(p, np.asarray(at_nodes)[0])
            ]

        # The axes are (photon, energy, ion, angle).
        self._total, self._by_angle = map(
            np.array, zip(*map(of_photon, np.exp(self._logs)), strict=True)
        )
        if not np.all(np.isfinite(self._total)):
            raise ValueError(
                f'model="{rates.model}" or a process is not finite for some photons from '
                f"{intervals[0]:g} keV: start the detector's bins at {LOWEST_KEV:g} keV or above"
            )

    def _root(self, final_kinetic: Any) -> Any:
        return np.arcsinh(np.sqrt(final_kinetic) / self._scale)

    def _interpolated(self, coarse: Vector, entries: Entries) -> Vector:
        rule = entries.smooth_rule(4)
        count, roots = len(rule.k), self._root(np.maximum(rule.T - rule.k, 0))
        in_k = interpolation_matrix(self._logs, np.log(rule.k).ravel(), _STENCIL)
        in_root = interpolation_matrix(self._roots, roots.ravel(), _STENCIL)
        first, last = np.flatnonzero(in_k.any(axis=0))[[0, -1]]
        used, size = slice(first, last + 1), last + 1 - first
        weights = (rule.in_photon / rule.k)[..., None] * rule.in_energy[..., None, :]
        by_photon = weights.reshape(-1, MOMENTS, 1) * in_k[:, None, used]
        by_photon = by_photon.reshape(count, -1, MOMENTS * size).swapaxes(1, 2)
        matrix = (by_photon @ in_root.reshape(count, -1, _ENERGIES)).reshape(
            count, MOMENTS, size, -1
        )
        return np.moveaxis(np.tensordot(matrix, coarse[used], 2), 2, 0)

    def projector(self, angle_weights: Vector | None) -> Callable[[Entries], Vector]:
        coarse = self._total if angle_weights is None else self._by_angle @ angle_weights
        return partial(self._interpolated, coarse)


class _EdgeRates(NamedTuple):
    """Processes with a kinematic edge. Each angle has its own quadrature, up to that edge."""

    rates: EmissionRates
    intervals: Vector

    def _total(self, entries: Entries) -> Vector:
        rule = entries.edge_rule(np.zeros(1))
        return rule.project(np.asarray(self.rates(rule.T, rule.k))[0])

    def _by_angle(self, angle_weights: Vector, entries: Entries) -> Vector:
        rule = entries.edge_rule(angle_grid.versines())
        at_nodes = self.rates(rule.T, rule.k, angle_grid.angles()[None, :, None, None])
        return np.tensordot(rule.project(np.asarray(at_nodes)[0]), angle_weights, 1)

    def projector(self, angle_weights: Vector | None) -> Callable[[Entries], Vector]:
        return self._total if angle_weights is None else partial(self._by_angle, angle_weights)


_RATES: dict[Support, Any] = {Support.SMOOTH: _SmoothRates, Support.KINEMATIC_EDGE: _EdgeRates}


class Continuum(NamedTuple):
    """The kernels that the different kinds of population need, per steradian if there is a view."""

    isotropic: Kernel
    thermal: Kernel | None  # without the free electrons as targets, if that is a difference
    directional: Kernel | None  # with a first axis for the views

    @classmethod
    def of(
        cls,
        rates: EmissionRates,
        grid: EnergyGrid,
        angle_weights: Vector | None,
        progress: bool | None,
    ) -> "Continuum":
        """`angle_weights` has the axes (view, angle, pitch panel, moment)."""
        by_kinds: dict[tuple[type, ...], Any] = {}

        def projector(chosen: EmissionRates, weights: Vector | None) -> projection.Projector:
            terms = []
            flat = (
                None
                if weights is None
                else np.moveaxis(weights, 1, 0).reshape(angle_grid.ANGLES, -1)
            )
            for support, group in chosen.by_support().items():
                if (kinds := tuple(map(type, group.processes))) not in by_kinds:
                    by_kinds[kinds] = _RATES[support](group, grid.intervals)
                terms.append(by_kinds[kinds].projector(flat))

            def project(entries: Entries) -> Vector:
                total: Any = sum(term(entries) for term in terms)
                if weights is None:
                    return total[..., None] / (1 if angle_weights is None else 4 * np.pi)
                by_view = total.reshape(*total.shape[:3], len(weights), *weights.shape[2:])
                return np.moveaxis(by_view, 3, 0)

            return project

        on_all = rates.with_free_electrons()
        projectors = {"isotropic": projector(on_all, None)}
        if list(map(type, on_all.processes)) != list(map(type, rates.processes)):
            projectors["thermal"] = projector(rates, None)
        if angle_weights is not None:
            projectors["directional"] = projector(on_all, angle_weights)
        block = _ENTRIES_AT_A_TIME // min(ceil(rates.ion_count / _IONS_AT_A_TIME), 16)
        found = projection.kernels(grid, list(projectors.values()), block, progress)
        by_name = dict(zip(projectors, found, strict=True))
        return cls(by_name["isotropic"], by_name.get("thermal"), by_name.get("directional"))
