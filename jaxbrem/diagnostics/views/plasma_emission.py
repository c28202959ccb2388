"""The emission of each kind of electron population, from the prepared tables of a plasma."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_staging, is_traced, on_device
from ...distributions.base import Distribution, Integration
from ...distributions.panels import PitchRule, sampled
from ...distributions.resolution import has_unresolved_spike
from ...plasma.lines.plasma_lines import by_process
from ...plasma.rates import EmissionRates
from ...processes.base import Support
from ...processes.electron import pair_table
from . import pitch_grid, projection
from .continuum import Continuum
from .energy_grid import EnergyGrid
from .kernel import Emission, Kernel
from .lines import LineKernel
from .moments import Moments

_PAIR_NODES = 6
_SAMPLED_PITCHES = 160  # a uniform grid of this size resolves about as much as a view's


class _Weighted(NamedTuple):
    """The tables that one population needs, with the densities of the ions."""

    grid: EnergyGrid
    rules: Any  # a `PitchRule` or None; for `_in_each_view`, with a first axis for the views
    kernel: Kernel | None
    densities: Array  # for the kernel
    lines: tuple[LineKernel, ...]


def _towards(tables: _Weighted, electrons: Distribution, shapes: list[Any]) -> Emission:
    """The emission for one view's rule, kernel and shapes of the lines."""
    grid, rule, kernel, densities, all_lines = tables
    terms = [Emission(*jnp.zeros((4, grid.interval_count)))]
    if kernel is not None:
        moments = Moments.of(grid, sampled(electrons, grid.edges, rule))
        terms.append(kernel.apply(grid, moments, densities))
    for lines, shape in zip(all_lines, shapes, strict=True):
        terms.append(lines.apply(sampled(electrons, lines.edges, rule), grid.intervals, shape))
    return Emission.total(terms).without_undershoot()


@jax.jit
def _in_one_direction(tables: _Weighted, electrons: Distribution, per_steradian: Array) -> Emission:
    """For isotropic electrons, or photons in all directions. The view axis has length 1."""
    continuum = _towards(tables._replace(lines=()), electrons, [])
    of_lines = _towards(tables._replace(kernel=None), electrons, [None] * len(tables.lines))
    return Emission._make(
        x[None] for x in Emission.total([continuum, of_lines.times(per_steradian)])
    )


@jax.jit
def _in_each_view(tables: _Weighted, electrons: Distribution) -> Emission:
    def of_view(rule: PitchRule, kernel: Kernel | None, shapes: list[Array]) -> Emission:
        return _towards(tables._replace(rules=rule, kernel=kernel), electrons, shapes)

    by_view = tables.rules, tables.kernel, [lines.shapes for lines in tables.lines]
    if len(tables.rules.edges) > 1:
        return jax.vmap(of_view)(*by_view)
    return jax.tree.map(lambda x: x[None], of_view(*jax.tree.map(lambda x: x[0], by_view)))


@jax.jit
def of_thermal_pair(intervals: Array, first: Any, second: Any) -> Emission:
    """The emission in all directions of two `MaxwellJuttner` populations on each other."""
    temperatures = first.temperature_kev, second.temperature_kev
    nodes, weights = gauss_legendre(_PAIR_NODES, 1)
    k, hotter = intervals[None, :-1] + jnp.diff(intervals)[None] * nodes, jnp.maximum(*temperatures)
    rates = pair_table.scaled_rate(*temperatures, k) * jnp.exp(-k / hotter)
    value = first.density * second.density * jnp.sum(rates * weights, axis=0) * jnp.diff(intervals)
    zero = jnp.zeros_like(value)
    return Emission(
        value[None], (value * (hotter > pair_table.HOTTEST_KEV))[None], zero[None], zero[None]
    )


@jax.jit
def doubted_if_spiked(emission: Emission, electrons: Distribution, k: Array) -> Emission:
    """If a user's f has a spike between the samples, the error is as large as the value."""
    has_spike = has_unresolved_spike(jax.lax.stop_gradient(electrons), k, _SAMPLED_PITCHES)
    return emission._replace(error=emission.error + has_spike * jnp.abs(emission.value))


_weighted_lines = jax.jit(LineKernel.weighted)


class PlasmaTables(NamedTuple):
    """All that a view of a plasma prepares. Emission has the axes (view or 1, interval)."""

    grid: EnergyGrid
    rules: PitchRule  # with a first axis for the views
    continuum: Continuum | None
    lines: tuple[LineKernel, ...]
    per_steradian: Any  # the factor from isotropic emission in all directions to the result

    @classmethod
    def of(
        cls, rates: EmissionRates, grid: EnergyGrid, views: Vector | None, progress: bool | None
    ) -> "PlasmaTables":
        angles = [np.pi / 2] if views is None else list(views)
        pitch_panels = 1 if views is None else len(views) * pitch_grid.PANELS
        projection.require_room(grid, rates.ion_count * pitch_panels)
        rules = list(map(pitch_grid.towards, angles))
        weights = (
            None if views is None else np.array(list(map(pitch_grid.angle_weights, rules, angles)))
        )
        groups = rates.grouped(lambda process: process.support is Support.LINES)
        plasmas = by_process(groups[True]) if True in groups else ()
        lines = tuple(LineKernel.of(plasma, grid.intervals, weights) for plasma in plasmas)
        continuum = (
            Continuum.of(groups[False], grid, weights, progress) if False in groups else None
        )
        stacked = PitchRule._make(map(np.array, zip(*rules, strict=True)))
        per_steradian = np.array(1.0 if views is None else 1 / (4 * np.pi))
        return on_device(cls(grid, stacked, continuum, lines, per_steradian))

    def _weighted(self, rules: Any, kernel: Kernel | None, densities: Array) -> _Weighted:
        # If the densities are constants of a traced program, the ions are summed once, in NumPy.
        is_constant = is_staging() and not is_traced((self, densities))
        lines = tuple(
            x.weighted(np.asarray(densities)) if is_constant else _weighted_lines(x, densities)
            for x in self.lines
        )
        if kernel is not None and is_constant:
            kernel, densities = kernel.summed(np.asarray(densities)), jnp.ones(1)
        return _Weighted(self.grid, rules, kernel, densities, lines)

    def emission(self, electrons: Distribution, densities: Array, has_views: bool) -> Emission:
        """The emission of a prepared population, other than a `Beam`, on the ions."""
        isotropic, thermal, directional = self.continuum or (None, None, None)
        if has_views and not electrons.isotropic:
            return _in_each_view(self._weighted(self.rules, directional, densities), electrons)
        needs_rule = electrons._integration is Integration.SAMPLED and not electrons.isotropic
        rule = jax.tree.map(lambda x: x[0], self.rules) if needs_rule else None
        kernel = thermal if electrons._is_thermal and thermal is not None else isotropic
        tables = self._weighted(rule, kernel, densities)
        return _in_one_direction(tables, electrons, self.per_steradian)
