"""Emissivities: a distribution folded with the cross sections of a mixture of ions."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..checks import Numbers
from ..constants import ELECTRON_KEV
from ..kinematics import momentum
from ..numerics.elementary import safe_sqrt
from ..numerics.quadrature import gauss_legendre
from . import geometry
from .distributions import Beam, Distribution, Smooth, Tabulated, check_cells, checked_edges
from .kernel import VIEW_ANGLE, EmissionKernel
from .mixture import Ions, Mixture, outside_domain, warn_of_share

_ENERGIES = 48
_NODES_IN_BIN = 12


@jax.jit
def _energy_rule(electrons: Smooth | Beam, k: Array) -> tuple[Array, Array]:
    """Kinetic energies and the weights of p^2 dp, with the axes (photon, node)."""
    if isinstance(electrons, Beam):
        return jnp.full((len(k), 1), electrons.energy_kev, float), jnp.ones((len(k), 1))
    # The integrand starts with a step, and then goes with the final momentum and its logarithm.
    low, high = electrons.support(k)
    start = jnp.maximum(k, low)[:, None]
    reach = safe_sqrt(jnp.broadcast_to(high, k.shape)[:, None] - start)
    scale = jax.lax.stop_gradient(0.2 * jnp.sqrt(start))
    nodes, weights = (x[None] for x in gauss_legendre(_ENERGIES))
    length = jnp.arcsinh(reach / scale)
    root = scale * jnp.sinh(length * nodes)
    T, dT = start + root**2, 2 * root * scale * jnp.cosh(length * nodes) * length * weights
    return T, momentum(T / ELECTRON_KEV) * (1 + T / ELECTRON_KEV) * dT / ELECTRON_KEV


@jax.jit
def _over_all_directions(electrons: Smooth | Beam, p: Array, rates: Array) -> Array:
    """Per unit p^2 dp, with the axes (photon, node)."""
    total = jnp.sum(rates * geometry.photon_angles(p)[1], axis=-1)
    if isinstance(electrons, Beam):
        return electrons.density * total
    if electrons.isotropic:
        return 4 * jnp.pi * electrons.f(p, jnp.zeros_like(p)) * total
    pitch, weights = geometry.pitch_rule(jnp.zeros(1), jnp.pi / 2)
    return (
        2
        * jnp.pi
        * total
        * jnp.sum(electrons.f(p[..., None], jnp.cos(pitch)[None]) * weights[None], axis=-1)
    )


@jax.jit
def _towards(
    electrons: Smooth | Beam, p: Array, rates: Array, photons: Array, views: Array
) -> Array:
    """Per unit p^2 dp, for pairs of a photon's index and a viewing angle: (pair, node)."""
    coefficients = geometry.series(p, rates)

    def of_pair(pair: tuple[Array, Array]) -> Array:
        momenta, series, view = p[pair[0]][:, None], coefficients[pair[0]].T[..., None], pair[1]
        if isinstance(electrons, Beam):
            pitch, weights = jnp.full((1, 1), electrons.pitch_angle, float), electrons.density
        else:
            pitch, weights = jax.lax.stop_gradient(geometry.pitch_rule(momenta[:, 0], view))
            weights = 2 * jnp.pi * weights * electrons.f(momenta, jnp.cos(pitch))
        return jnp.sum(weights * geometry.mean_over_gyration(series, momenta, pitch, view), axis=1)

    return jax.lax.map(jax.checkpoint(of_pair), (photons, views))


def _fold(electrons: Distribution, mixture: Mixture, densities: Array, k: Any, view: Any) -> Array:
    """One population's emission and its part from beyond the domain, along a new first axis."""
    shape = np.broadcast_shapes(k.shape, np.shape(view))
    photons, views = (
        np.broadcast_to(np.arange(np.size(x)).reshape(np.shape(x)), shape).ravel()
        for x in (k, view)
    )
    if isinstance(electrons, Tabulated):
        kernel = EmissionKernel(
            mixture.targets, electrons.p_edges, electrons.xi_edges, k, view, mixture.model
        )
        f = check_cells(electrons.f, kernel.p_edges, kernel.xi_edges)
        if f.ndim != 2:
            raise ValueError(
                "a Tabulated distribution has the axes (p, xi); for many use an EmissionKernel"
            )
        return jnp.concatenate(kernel.with_share_outside(f[None], densities[None]))[
            :, photons, views
        ].reshape(2, *shape)
    if not isinstance(electrons, Smooth | Beam):
        raise TypeError(
            f"expected a distribution, such as MaxwellJuttner, but got {electrons!r:.60}"
        )

    validity, k = electrons.validity(), k.ravel()
    T, weights = _energy_rule(electrons, k)
    p = momentum(T / ELECTRON_KEV)
    rates = jnp.tensordot(
        densities, mixture.rates(T[..., None], k[:, None, None], geometry.photon_angles(p)[0]), 1
    )
    if view is None:
        parts = _over_all_directions(electrons, p, rates)[photons]
    else:
        validity *= jnp.where(VIEW_ANGLE.allows(view.ravel()[views]), 1.0, jnp.nan)[:, None]
        if isinstance(electrons, Smooth) and electrons.isotropic:
            parts = _over_all_directions(electrons, p, rates)[photons] / (4 * jnp.pi)
        else:
            parts = _towards(electrons, p, rates, photons, view.ravel()[views])
    parts *= weights[photons] * validity
    return jnp.stack(
        [parts.sum(1), jnp.sum(parts * outside_domain(T, k[:, None])[photons], 1)]
    ).reshape(2, *shape)


def _parts(electrons: Distribution) -> tuple[Distribution, ...]:
    return electrons.parts() if isinstance(electrons, Distribution) else (electrons,)


def _spectrum(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view: Any,
    model: str,
) -> Array:
    mixture, k = Mixture(ions, model), checks.PHOTON.convert(photon_kev)
    checks.broadcast_shape(photon_kev=k.shape, view_angle=np.shape(view))
    densities = mixture.densities(ion_density)
    return jnp.sum(
        jnp.stack([_fold(part, mixture, densities, k, view) for part in _parts(electrons)]), axis=0
    )


def emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view_angle: Numbers,
    model: str = "auto",
) -> Array:
    """Photons / (s m^3 keV sr), on the broadcast shape of the energies and the angles.

    Args:
        electrons: A distribution, or a sum of them.
        ions: An ion or a batch, or a list of these for several elements.
        ion_density: In m^-3, along the batch's axes, which are summed; a list if `ions` is one.
        photon_kev: Photon energies in keV.
        view_angle: The direction in which the photons travel, in radians from the magnetic field.
        model: One of `MODELS`.
    """
    emission, outside = _spectrum(
        electrons, ions, ion_density, photon_kev, VIEW_ANGLE.convert(view_angle), model
    )
    warn_of_share(emission, outside, model)
    return emission


def total_emissivity(
    electrons: Distribution, ions: Ions, ion_density: Any, photon_kev: Numbers, model: str = "auto"
) -> Array:
    """`emissivity` integrated over all directions, in photons / (s m^3 keV)."""
    emission, outside = _spectrum(electrons, ions, ion_density, photon_kev, None, model)
    warn_of_share(emission, outside, model)
    return emission


def binned_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    edges_kev: Numbers,
    view_angle: Numbers | None = None,
    model: str = "auto",
) -> Array:
    """`emissivity` integrated over bins of photon energy, in photons / (s m^3 sr).

    The bins run along the last axis, after those of `view_angle`. Without an angle the result is
    integrated over all directions too.
    """
    edges = checked_edges("edges_kev", edges_kev, 1e-6, 1e12)
    view = None if view_angle is None else VIEW_ANGLE.convert(view_angle)[..., None, None, None]
    nodes, weights = (x[None, None] for x in gauss_legendre(_NODES_IN_BIN))
    # Wide bins are split, since a thermal spectrum can fall by many orders of magnitude in one.
    pieces = int(np.ceil(np.log(np.max(edges[1:] / edges[:-1])) / np.log(3.5)))
    regular = np.log(np.geomspace(edges[:-1], edges[1:], pieces + 1, axis=1))
    sums = []
    for part in _parts(electrons):
        cutoffs = [
            jnp.clip(jnp.log(x + 1e-300), regular[:, :1], regular[:, -1:]) for x in part.cutoffs()
        ]
        bounds = jnp.sort(jnp.concatenate([regular, *cutoffs], axis=1), axis=1)[..., None]
        k = jnp.exp(bounds[:, :-1] + jnp.diff(bounds, axis=1) * nodes)
        spectrum = _spectrum(part, ions, ion_density, k, view, model)
        sums.append(
            jnp.einsum("...bpn,bpn->...b", spectrum, k * jnp.diff(bounds, axis=1) * weights)
        )
    emission, outside = sum(sums[1:], sums[0])
    warn_of_share(emission, outside, model)
    return emission


def detector_counts(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    edges_kev: Numbers,
    view_angle: Numbers | None,
    response: Numbers,
    model: str = "auto",
) -> Array:
    """The counts in each channel of a detector, along the last axis.

    `response` has the axes (channel, bin). It holds the counts per photon / (s m^3 sr) in each bin,
    so it includes the exposure time, the volume seen and the solid angle.
    """
    matrix, bins = checks.as_float64("response", response), np.size(edges_kev) - 1
    if matrix.ndim != 2 or matrix.shape[1] != bins:
        raise ValueError(
            f"response must have the shape (channels, {bins} bins), not {matrix.shape}"
        )
    checks.require(jnp.isfinite(matrix), "response", matrix, "", "finite")
    return binned_emissivity(electrons, ions, ion_density, edges_kev, view_angle, model) @ matrix.T
