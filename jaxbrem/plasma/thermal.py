"""The emission of many thermal plasmas, from one set of cross sections."""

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
from ..theory import electrons
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain
from .mixture import Mixture
from .thermal_pairs import scaled_rate

# The nodes must serve every temperature whose emission at k does not underflow, down to k / 700.
_CROWDING = 0.05
_CASES_AT_A_TIME = 256
_TEMPERATURE_STEP, _UNDERFLOW = 0.4, 800.0  # in ln(temperature); in k / temperature


@jax.jit
def _apply(p: Array, rates: Array, is_outside: Array, *cases: Array) -> Array:
    def of_case(case: tuple[Array, ...]) -> Array:
        density, temperature, ion_densities = case
        f = MaxwellJuttner(density, temperature).f(p, jnp.zeros_like(p))
        parts = 4 * jnp.pi * f * jnp.tensordot(ion_densities, rates, 1)
        return jnp.stack([jnp.sum(parts, axis=1), jnp.sum(parts * is_outside, axis=1)])

    return jnp.moveaxis(jax.lax.map(of_case, cases, batch_size=_CASES_AT_A_TIME), 1, 0)


def total_rates(mixture: Mixture, T: Array, k: Array) -> Array:
    """v times sdcs in m^3 / (s keV), for each ion along a new first axis."""
    p = momentum(T / ELECTRON_KEV)
    rates = mixture.rates(T[..., None], k[..., None], geometry.photon_angles(p)[0])
    return jax.vmap(geometry.over_directions, (None, 0))(p, rates)


class _OnElectrons:
    """On bound electrons as on nuclei, and on each other from a spline in the temperature."""

    def __init__(self, mixture: Mixture, k: Vector, coldest_kev: float, hottest_kev: float) -> None:
        # The limit of the emission in all directions is that along the beam.
        start = ELECTRON_KEV * np.asarray(electrons.threshold(k / ELECTRON_KEV, np.zeros(len(k))))
        limits = MaxwellJuttner(1.0, hottest_kev).support(jnp.asarray(start))
        T, weights = energy_rule(
            limits, jnp.asarray(start), gauss_legendre(2 * ENERGIES), _CROWDING
        )
        self._bound = mixture.total_bound_rates(T, k[:, None]) * weights[None]
        self._p, self._is_outside = momentum(T / ELECTRON_KEV), outside_domain(T, k[:, None])

        # Colder than this, even the softest photon's emission underflows.
        self._k, self._coldest = k, max(coldest_kev, k.min() / _UNDERFLOW)
        length = max(np.log(hottest_kev / self._coldest), _TEMPERATURE_STEP)
        logs = np.log(self._coldest) + np.linspace(0, length, 4 + int(length / _TEMPERATURE_STEP))
        nodes = np.exp(logs)[:, None]
        self._pairs = CubicSpline(logs, np.log(np.asarray(scaled_rate(nodes, nodes, k[None])) / 2))

    def __call__(self, density: Vector, temperature_kev: Vector, ion_densities: Vector) -> Array:
        on_bound = _apply(
            self._p, self._bound, self._is_outside, density, temperature_kev, ion_densities
        )
        temperature = np.maximum(temperature_kev, self._coldest)
        per_pair = np.exp(self._pairs(np.log(temperature)) - self._k / temperature[:, None])
        return on_bound.at[0].add(density[:, None] ** 2 * per_pair)


class ThermalKernel:
    """For Maxwell-Juttner electrons at any temperature between two limits."""

    def __init__(self, mixture: Mixture, k: Vector, coldest_kev: float, hottest_kev: float) -> None:
        limits = MaxwellJuttner(1.0, hottest_kev).support(jnp.asarray(k))
        T, weights = energy_rule(limits, jnp.asarray(k), gauss_legendre(2 * ENERGIES), _CROWDING)
        step = mixture.photons_at_once(T.shape[1] * geometry.ANGLES)
        blocks = (slice(start, start + step) for start in range(0, len(k), step))
        rates = [total_rates(mixture, T[block], jnp.asarray(k[block, None])) for block in blocks]
        self._rates = jnp.concatenate(rates, axis=1) * weights[None]
        self._p, self._is_outside = momentum(T / ELECTRON_KEV), outside_domain(T, k[:, None])

        self._electrons = None
        if mixture.electron_electron:
            self._electrons = _OnElectrons(mixture, k, coldest_kev, hottest_kev)

    def __call__(self, density: Vector, temperature_kev: Vector, ion_densities: Vector) -> Array:
        """The emission over all directions and its part from beyond the domain: (2, case, k)."""
        cases = density, temperature_kev, ion_densities
        emission = _apply(self._p, self._rates, self._is_outside, *cases)
        return emission if self._electrons is None else emission + self._electrons(*cases)
