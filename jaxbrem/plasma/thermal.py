"""The emission of many thermal plasmas, from one set of cross sections."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV
from ..distributions.analytic import MaxwellJuttner
from ..distributions.quadrature import ENERGIES, energy_rule
from ..processes.base import PairRate, Support
from ..processes.stokes import added
from ..theory import electrons
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain
from .lines.plasma_lines import by_process
from .lines.thermal import ThermalLines
from .rates import EmissionRates

# The nodes must resolve every temperature at which the emission at k does not underflow, which
# means down to k / 700.
_CLUSTERING = 0.05
_CASES_AT_A_TIME = 256
_TEMPERATURE_STEP = 0.4  # the spacing of the spline's nodes in ln(temperature)
_UNDERFLOW = 800.0  # the emission underflows above this k / temperature


def _threshold(support: Support, k: Vector) -> Array:
    """The lowest kinetic energy at which a photon is emitted at any angle."""
    if support is Support.SMOOTH:
        return jnp.asarray(k)
    return ELECTRON_KEV * electrons.threshold(k / ELECTRON_KEV, np.zeros(len(k)))


def total_rates(support: Support, rates: EmissionRates, T: Array, k: Array) -> Array:
    """The rates integrated over all directions, in m^3 / (s keV), with the ions on a first axis."""
    if support is not Support.SMOOTH:
        return rates(T, k)[0]
    # Use the same angular quadrature as the emissivity of a single distribution.
    p = momentum(T / ELECTRON_KEV)
    by_angle = rates(T[..., None], k[..., None], geometry.photon_angles(p)[0])[0]
    return jax.vmap(geometry.over_directions, (None, 0))(p, by_angle)


class _OnTargetsAtRest(NamedTuple):
    """Thermal emission on stationary targets. The energy quadrature has the axes (photon, node)."""

    p: Array
    weighted_rates: Array  # with a first axis for the ions
    is_outside: Array

    @classmethod
    def of(
        cls, support: Support, rates: EmissionRates, k: Vector, hottest_kev: float
    ) -> "_OnTargetsAtRest":
        start = _threshold(support, k)
        limits = MaxwellJuttner(1.0, hottest_kev).support(start)
        T, weights = energy_rule(limits, start, gauss_legendre(2 * ENERGIES), _CLUSTERING)
        step = rates.photons_at_once(T.shape[1] * geometry.ANGLES)
        blocks = (slice(first, first + step) for first in range(0, len(k), step))
        totals = [total_rates(support, rates, T[x], jnp.asarray(k[x, None])) for x in blocks]
        weighted_rates = jnp.concatenate(totals, axis=1) * weights[None]
        return cls(momentum(T / ELECTRON_KEV), weighted_rates, outside_domain(T, k[:, None]))

    @jax.jit
    def __call__(self, *cases: Array) -> Array:
        def of_case(case: tuple[Array, ...]) -> Array:
            density, temperature, ion_densities = case
            f = MaxwellJuttner(density, temperature).f(self.p, jnp.zeros_like(self.p))
            terms = 4 * jnp.pi * f * jnp.tensordot(ion_densities, self.weighted_rates, 1)
            return jnp.stack([jnp.sum(terms, axis=1), jnp.sum(terms * self.is_outside, axis=1)])

        return jnp.moveaxis(jax.lax.map(of_case, cases, batch_size=_CASES_AT_A_TIME), 1, 0)


class _ThermalPairs:
    """Thermal electron-electron emission, interpolated with a spline in the temperature."""

    def __init__(self, rate: PairRate, k: Vector, coldest_kev: float, hottest_kev: float) -> None:
        # Below this temperature, even the emission of the softest photon underflows.
        self._k, self._coldest = k, max(coldest_kev, k.min() / _UNDERFLOW)
        length = max(np.log(hottest_kev / self._coldest), _TEMPERATURE_STEP)
        logs = np.log(self._coldest) + np.linspace(0, length, 4 + int(length / _TEMPERATURE_STEP))
        nodes = np.exp(logs)[:, None]
        self._spline = CubicSpline(logs, np.log(np.asarray(rate(nodes, nodes, k[None])) / 2))

    def __call__(self, density: Vector, temperature_kev: Vector, _: Vector) -> Vector:
        temperature = np.maximum(temperature_kev, self._coldest)
        per_pair = np.exp(self._spline(np.log(temperature)) - self._k / temperature[:, None])
        return np.stack([density[:, None] ** 2 * per_pair, np.zeros_like(per_pair)])


class ThermalKernel:
    """The emission of Maxwell-Juttner electrons at any temperature between two limits."""

    def __init__(
        self, rates: EmissionRates, k: Vector, coldest_kev: float, hottest_kev: float
    ) -> None:
        groups, pair_rates = rates.of_intensity().by_support(), rates.processes.pair_rates()
        with_lines = by_process(groups.pop(Support.LINES)) if Support.LINES in groups else ()
        self._terms: list[Any] = [_OnTargetsAtRest.of(*x, k, hottest_kev) for x in groups.items()]
        self._terms += [ThermalLines(plasma, k) for plasma in with_lines]
        self._terms += [_ThermalPairs(rate, k, coldest_kev, hottest_kev) for rate in pair_rates]

    def __call__(self, density: Vector, temperature_kev: Vector, ion_densities: Vector) -> Array:
        """The emission over all directions and its part outside the domain: (2, case, photon)."""
        return added([term(density, temperature_kev, ion_densities) for term in self._terms])
