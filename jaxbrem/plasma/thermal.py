"""The emission of many thermal plasmas, from one set of cross sections."""

import jax
import jax.numpy as jnp
from jax import Array

from ..constants import ELECTRON_KEV
from ..kinematics import momentum
from ..numerics.quadrature import gauss_legendre
from ..numerics.types import Vector
from . import geometry
from .distributions import MaxwellJuttner
from .energies import ENERGIES, energy_rule
from .mixture import Mixture, outside_domain

# The nodes must serve every temperature whose emission at k does not underflow, down to k / 700.
_CROWDING = 0.05
_CASES_AT_A_TIME = 256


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


class ThermalKernel:
    """For Maxwell-Juttner electrons at any temperature up to `hottest_kev`."""

    def __init__(self, mixture: Mixture, k: Vector, hottest_kev: float) -> None:
        limits = MaxwellJuttner(1.0, hottest_kev).support(jnp.asarray(k))
        T, weights = energy_rule(limits, jnp.asarray(k), gauss_legendre(2 * ENERGIES), _CROWDING)
        step = mixture.photons_at_once(T.shape[1] * geometry.ANGLES)
        blocks = (slice(start, start + step) for start in range(0, len(k), step))
        rates = [total_rates(mixture, T[block], jnp.asarray(k[block, None])) for block in blocks]
        self._rates = jnp.concatenate(rates, axis=1) * weights[None]
        self._p, self._is_outside = momentum(T / ELECTRON_KEV), outside_domain(T, k[:, None])

    def __call__(self, density: Vector, temperature_kev: Vector, ion_densities: Vector) -> Array:
        """The emission over all directions and its part from beyond the domain: (2, case, k)."""
        cases = density, temperature_kev, ion_densities
        return _apply(self._p, self._rates, self._is_outside, *cases)
