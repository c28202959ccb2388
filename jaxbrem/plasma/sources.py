"""The separate contributions to the emission of a plasma.

Each electron population radiates on the ions, and thermal populations may radiate on each other.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from ..distributions.analytic import MaxwellJuttner
from ..distributions.base import Distribution, Integration, populations
from ..processes.base import PairRate, Support
from ..processes.stokes import added
from . import edge_integrals, grid_kernel, smooth_integrals
from .lines import integrators as lines
from .observation import VIEW_ANGLE, Observation
from .rates import EmissionRates

_MIN_THERMAL_FRACTION = 0.03  # of the free electrons: a smaller fraction gives a warning
_UNDERFLOW_MARGIN = 1.3  # above this times `reach_kev`, exp(-k / temperature) is exactly 0

Integrator = Callable[[Any, EmissionRates, Observation], Array]
_INTEGRATORS: dict[tuple[Integration, Support], Integrator] = {
    (Integration.SEPARABLE, Support.SMOOTH): smooth_integrals.integrate_separable,
    (Integration.SAMPLED, Support.SMOOTH): smooth_integrals.integrate_sampled,
    (Integration.BEAM, Support.SMOOTH): smooth_integrals.integrate_beam,
    (Integration.CELLS, Support.SMOOTH): grid_kernel.integrate_cells,
    (Integration.SEPARABLE, Support.KINEMATIC_EDGE): edge_integrals.integrate_separable,
    (Integration.SAMPLED, Support.KINEMATIC_EDGE): edge_integrals.integrate_sampled,
    (Integration.BEAM, Support.KINEMATIC_EDGE): edge_integrals.integrate_beam,
    (Integration.CELLS, Support.KINEMATIC_EDGE): grid_kernel.integrate_cells,
    (Integration.SEPARABLE, Support.LINES): lines.integrate_analytic,
    (Integration.SAMPLED, Support.LINES): lines.integrate_analytic,
    (Integration.BEAM, Support.LINES): lines.refuse_beam,
    (Integration.CELLS, Support.LINES): grid_kernel.integrate_cells,
}


@dataclass(frozen=True)
class Source(ABC):
    """One contribution to the spectrum of a plasma."""

    electrons: Distribution  # validated; it sets the cut-offs and the decay of the spectrum
    factor: Any  # multiplies the emission

    @property
    @abstractmethod
    def is_traced(self) -> bool: ...

    @property
    def has_edge(self) -> bool:
        """Whether a kinematic edge puts a step in the spectrum, at a view-dependent energy."""
        return False

    @property
    def has_q(self) -> bool:
        """Whether the result of `emission` has a row for Stokes Q."""
        return False

    def of_intensity(self) -> "Source":
        """The source without Stokes Q."""
        return self

    @abstractmethod
    def _at_pairs(self, observation: Observation) -> Array: ...

    def emission(self, k: Any, view: Any) -> Any:
        """The rows described in `results`, in the broadcast shape of k and `view`.

        If `view` is None, the emission is integrated over all directions. The result is a NumPy
        array unless it is traced.
        """
        observation = Observation.of(k, view)
        if not observation.photon_index.size:
            return jnp.zeros((2, *observation.shape))
        rows = checks.concrete(self._at_pairs(observation))
        return (rows * self._factor_for(observation.pair_views, 2)).reshape(-1, *observation.shape)

    def _factor_for(self, views: Any, ndim: int) -> Any:
        """The `factor` for a result with the views on its last axis, or NaN at an invalid view."""
        if not is_traced(views):
            return self.factor
        validity = jnp.where(VIEW_ANGLE.allows(views), 1.0, jnp.nan)
        return self.factor * jnp.expand_dims(validity, range(ndim - 1))


@dataclass(frozen=True)
class _Population(Source):
    """One population that radiates on targets at rest."""

    rates: EmissionRates

    @classmethod
    def of(cls, population: Distribution, rates: EmissionRates) -> "_Population":
        if population.isotropic:
            rates = rates.of_intensity()
        if not population._is_thermal:  # `_ThermalPair` covers thermal emission on free electrons
            rates = rates.with_free_electrons()
        return cls(*population._prepared(), rates)

    @property
    def is_traced(self) -> bool:
        return is_traced((self.electrons, self.factor)) or self.rates.is_traced

    @property
    def has_edge(self) -> bool:
        return Support.KINEMATIC_EDGE in self.rates.by_support() and not self.electrons._is_thermal

    @property
    def has_q(self) -> bool:
        return self.rates.observable.size > 1

    def of_intensity(self) -> Source:
        return replace(self, rates=self.rates.of_intensity())

    def _at_pairs(self, observation: Observation) -> Array:
        integration, by_support = self.electrons._integration, self.rates.by_support()
        if integration is Integration.SAMPLED and Support.SMOOTH not in by_support:
            smooth_integrals.check_sampling(self.electrons, observation.k)
        return added(
            [
                _INTEGRATORS[integration, support](self.electrons, rates, observation)
                for support, rates in by_support.items()
            ]
        )


class LineSource(_Population):
    """One population that emits lines. Its spectrum has many steps, and is never interpolated."""

    def in_bins(self, edges: Vector, views: Any) -> Any:
        """The emission and its part from outside the domain, with the axes (2, bin, view)."""
        binned = checks.concrete(lines.in_bins(self.electrons, self.rates, edges, views))
        return binned * self._factor_for(views, 3)


@dataclass(frozen=True)
class _ThermalPair(Source):
    """Two thermal populations that radiate on each other. `electrons` is the hotter one."""

    temperatures_kev: tuple[Any, Any]
    pair_density: Any  # in m^-6
    rate: PairRate

    @classmethod
    def of(cls, first: Source, second: Source, rate: PairRate) -> "_ThermalPair":
        a: Any = first.electrons
        b: Any = second.electrons
        hotter = MaxwellJuttner(1.0, jnp.maximum(a.temperature_kev, b.temperature_kev))
        pair_density = (0.5 if first is second else 1.0) * a.density * b.density
        temperatures = a.temperature_kev, b.temperature_kev
        return cls(hotter, first.factor * second.factor, temperatures, pair_density, rate)

    @property
    def is_traced(self) -> bool:
        return is_traced((self.temperatures_kev, self.pair_density, self.factor))

    def _at_pairs(self, observation: Observation) -> Array:
        hottest = jnp.maximum(*self.temperatures_kev)
        emits = observation.k < _UNDERFLOW_MARGIN * self.electrons.reach_kev()
        k = jnp.where(emits, observation.k, hottest)
        mask = jnp.where(emits, 1.0, jnp.where(observation.k > 0, 0.0, jnp.nan))
        rate = self.rate(*self.temperatures_kev, k)
        total = self.pair_density * rate * jnp.exp(-k / hottest) * mask
        emission = total[observation.photon_index] / (1 if observation.views is None else 4 * np.pi)
        return jnp.stack([emission, jnp.zeros_like(emission)])


def warn_if_bulk_is_missing(thermal: list[Any], rates: EmissionRates) -> None:
    """Warn if these thermal populations are only a few of the free electrons."""
    assert rates.densities is not None
    thermal_density = sum(electrons.density for electrons in thermal)
    free = rates.mixture.free_electron_density(rates.densities)
    if (
        not is_traced((thermal_density, free))
        and 0 < thermal_density < _MIN_THERMAL_FRACTION * free
    ):
        checks.warn(
            f"the thermal populations hold only {100 * thermal_density / free:.2g} % of the free "
            "electrons, and their emission on the other free electrons is left out: add a "
            "MaxwellJuttner for the bulk"
        )


def sources(electrons: Distribution, rates: EmissionRates) -> list[Source]:
    """A source for each population and each pair of thermal ones. `rates` must be `weighted`."""
    groups = rates.grouped(lambda process: process.support is Support.LINES)
    found: dict[bool, list[Source]] = {
        has_lines: [
            (LineSource if has_lines else _Population).of(part, group)
            for part in populations(electrons)
        ]
        for has_lines, group in groups.items()
    }
    on_targets = found.get(False, []) + found.get(True, [])
    thermal = [source for source in found.get(False, []) if source.electrons._is_thermal]
    pair_rates = rates.processes.pair_rates()
    if thermal and pair_rates:
        warn_if_bulk_is_missing([source.electrons for source in thermal], rates)
    pairs = list(combinations_with_replacement(thermal, 2))
    return on_targets + [_ThermalPair.of(*pair, rate) for rate in pair_rates for pair in pairs]
