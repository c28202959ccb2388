"""One population of electrons folded with the cross sections of a mixture of ions."""

from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tracing import is_traced
from .._runtime.device.tuning import map_items, tuned_jit
from ..constants import ELECTRON_KEV
from ..distributions.analytic import Beam, FromFunction, MaxwellJuttner, Separable, Smooth
from ..distributions.base import Distribution
from ..distributions.cells import Tabulated, check_cells
from ..distributions.quadrature import ENERGIES, energy_rule
from ..theory.kinematics import momentum
from . import beams, edge_integrals, geometry
from .domain import outside_domain
from .kernel import VIEW_ANGLE, EmissionKernel, photons_in_kernel
from .mixture import Blend, Mixture
from .sampling import sampled_emission
from .thermal_pairs import ThermalPair

_LEAST_THERMAL_SHARE = 0.03


@jax.jit
def _energies(electrons: Smooth | Beam, k: Array) -> tuple[Array, Array]:
    """Kinetic energies and the weights of p^2 dp, with the axes (photon, node)."""
    if isinstance(electrons, Beam):
        return jnp.full((len(k), 1), electrons.energy_kev, float), jnp.ones((len(k), 1))
    return energy_rule(electrons.support(k), k, gauss_legendre(ENERGIES))


@jax.jit
def _over_all_directions(electrons: Smooth | Beam, p: Array, rates: Array) -> Array:
    """Per unit p^2 dp, with the axes (photon, node)."""
    total = geometry.over_directions(p, rates)
    if isinstance(electrons, Beam):
        return electrons.density * total
    if electrons.isotropic:
        return 4 * jnp.pi * electrons.f(p, jnp.zeros_like(p)) * total
    pitch, weights = geometry.pitch_rule(jnp.zeros(1), jnp.pi / 2)
    f = electrons.f(p[..., None], jnp.cos(pitch)[None])
    return 2 * jnp.pi * total * jnp.sum(f * weights[None], axis=-1)


@partial(tuned_jit, static_argnums=(5,))
def _towards(
    electrons: Smooth, p: Array, rates: Array, photons: Array, views: Array, polarized: bool
) -> Array:
    """Per unit p^2 dp, for pairs of a photon's index and a viewing angle: (pair, node)."""
    coefficients = geometry.series(p, rates)

    def of_pair(pair: tuple[Array, Array]) -> Array:
        momenta, series, view = p[pair[0]][:, None], coefficients[pair[0]].T[..., None], pair[1]
        pitch, weights = jax.lax.stop_gradient(geometry.pitch_rule(momenta[:, 0], view))
        weights = 2 * jnp.pi * weights * electrons.f(momenta, jnp.cos(pitch))
        seen = geometry.mean_over_gyration(series, momenta, pitch, view, polarized)
        return jnp.sum(weights * seen, axis=1)

    values = p.shape[1] * geometry.PITCHES * geometry.VALUES_PER_PITCH
    return map_items(jax.checkpoint(of_pair), (photons, views), values)


@jax.jit
def _momenta_and_angles(T: Array) -> tuple[Array, Array]:
    p = momentum(T / ELECTRON_KEV)
    return p, geometry.photon_angles(p)[0]


@jax.jit
def _summed(parts: Array, T: Array, weights: Array, k: Array, photons: Array) -> Array:
    """Over all the energies, and over those beyond the domain."""
    parts, is_outside = parts * weights[photons], outside_domain(T, k[:, None])[photons]
    return jnp.stack([jnp.sum(parts, axis=1), jnp.sum(parts * is_outside, axis=1)])


def _of_formula(
    electrons: Smooth | Beam, mixture: Mixture, densities: Array, k: Any, photons: Any, views: Any
) -> Array:
    """For pairs of an index into k and a viewing angle, or None for all directions."""
    if isinstance(electrons, Beam) and views is not None:
        return beams.emission(electrons, mixture, densities, k[photons], views)
    T, weights = _energies(electrons, k)
    p, theta = _momenta_and_angles(T)
    per_ion = mixture.rates(T[..., None], k[:, None, None], theta)
    rates = jnp.tensordot(densities, per_ion, 1)

    if isinstance(electrons, FromFunction):
        by_photon = np.argsort(photons, kind="stable")
        rows = None if views is None else views[by_photon].reshape(len(k), -1)
        emission = sampled_emission(electrons, k, p, rates, rows, mixture.polarized)
        return emission.reshape(2, -1)[:, np.argsort(by_photon)]
    if views is None or isinstance(electrons, Beam):
        parts = _over_all_directions(electrons, p, rates)[photons]
    elif electrons.isotropic:
        parts = _over_all_directions(electrons, p, rates)[photons] / (4 * jnp.pi)
    else:
        parts = _towards(electrons, p, rates, photons, views, mixture.polarized)
    return _summed(parts, T, weights, k, photons)


def _of_table(electrons: Tabulated, mixture: Mixture, densities: Array, k: Any, view: Any) -> Array:
    """With the axes (2, photon, view)."""
    grid = np.array(electrons.p_edges), np.array(electrons.xi_edges)
    f = check_cells(electrons.f, *grid)
    if f.ndim != 2:
        raise ValueError(
            "a Tabulated distribution has the axes (p, xi); for many use an EmissionKernel"
        )
    blend, k = Blend(mixture, densities), k.ravel()
    step = photons_in_kernel(blend, [grid[0]])
    kernels = (EmissionKernel(blend, *grid, k[i : i + step], view) for i in range(0, len(k), step))
    parts = [jnp.concatenate(x.with_share_outside(f[None], jnp.ones((1, 1)))) for x in kernels]
    return jnp.concatenate(parts, axis=1)


def flat_indices(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """For each entry of the broadcast shape, the flat index of its entry in `array`."""
    return np.broadcast_to(np.arange(np.size(array)).reshape(np.shape(array)), shape).ravel()


def populations(electrons: Distribution) -> tuple[Distribution, ...]:
    parts = electrons.parts() if isinstance(electrons, Distribution) else (electrons,)
    for part in parts:
        if not isinstance(part, Separable | FromFunction | Beam | Tabulated):
            raise TypeError(
                f"expected a distribution, such as MaxwellJuttner, but got {part!r:.60}"
            )
    return parts


def sources(electrons: Distribution, mixture: Mixture, densities: Array) -> list[Distribution]:
    """The populations, and if electrons radiate on each other, every pair of thermal ones."""
    parts = populations(electrons)
    thermal = [part for part in parts if isinstance(part, MaxwellJuttner)]
    if not mixture.electron_electron or not thermal:
        return list(parts)
    held = sum(part.prepared()[0].density for part in thermal)
    free = mixture.free_electrons(densities)
    if not is_traced((held, free)) and 0 < held < _LEAST_THERMAL_SHARE * free:
        checks.warn(
            f"the thermal populations hold only {100 * held / free:.2g} % of the free electrons, "
            "and radiate on no others: add a MaxwellJuttner for the bulk"
        )
    pairs = combinations_with_replacement(enumerate(thermal), 2)
    return [*parts, *(ThermalPair(a, b, 0.5 if i == j else 1.0) for (i, a), (j, b) in pairs)]


def is_isotropic(source: Distribution) -> bool:
    return isinstance(source, ThermalPair) or (isinstance(source, Smooth) and source.isotropic)


def fold(population: Any, mixture: Mixture, densities: Array, k: Any, view: Any) -> Array:
    """The emission of one of the `sources` and its part from beyond the domain, stacked.

    If the mixture is polarized, that is Stokes's Q, and the source must not be `is_isotropic`.
    """
    shape = np.broadcast_shapes(k.shape, np.shape(view))
    photons, views = flat_indices(k, shape), flat_indices(view, shape)
    electrons, factor = population.prepared()
    if not photons.size:
        return jnp.zeros((2, *shape))
    if isinstance(electrons, Tabulated):
        emission = _of_table(electrons, mixture, densities, k, view)[:, photons, views]
        return emission.reshape(2, *shape)
    k, view = k.ravel(), None if view is None else view.ravel()
    angles = None if view is None else view[views]
    if angles is not None:
        factor *= jnp.where(VIEW_ANGLE.allows(angles), 1.0, jnp.nan)[None]
    if isinstance(electrons, ThermalPair):
        total = electrons.emission(k)[photons] / (1 if view is None else 4 * np.pi)
        return (jnp.stack([total, jnp.zeros_like(total)]) * factor).reshape(2, *shape)
    emission = _of_formula(electrons, mixture, densities, k, photons, angles)
    if mixture.electron_electron:
        emission += edge_integrals.emission(electrons, mixture, densities, k, view)[
            :, photons, views
        ]
    return (emission * factor).reshape(2, *shape)
