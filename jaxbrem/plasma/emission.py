"""Emissivities: a distribution folded with the cross sections of a mixture of ions."""

from math import prod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.tracing import is_traced
from ..distributions.analytic import Separable
from ..distributions.base import Distribution
from ..distributions.cells import Tabulated
from ..distributions.pitch_resolution import warn_if_unresolved
from .domain import warn_if_negative, warn_of_share
from .folding import flat_indices, fold, is_isotropic, populations, sources
from .kernel import VIEW_ANGLE
from .mixture import Ions, Mixture, degree
from .spectrum import LIFT, Spectrum
from .thermal_pairs import ThermalPair

_MANY_PHOTONS = 200


def report(
    folded: Array, electrons: Distribution, model: str, signed: Array | None = None
) -> Array:
    """The emission in a result of `fold`, after any warnings. `signed` stands in for its sign."""
    emission, outside = folded
    tables = [part.f for part in populations(electrons) if isinstance(part, Tabulated)]
    has_negative_cells = not is_traced(tables) and any(np.any(f < 0) for f in tables)
    warn_of_share(emission, outside)
    warn_if_negative(emission if signed is None else signed, model, has_negative_cells)
    return emission


def warn_of_unresolved_beams(electrons: Distribution, photon_kev: Any, view: Any) -> None:
    for part in populations(electrons):
        if view is not None and isinstance(part, Tabulated) and not is_traced((part, photon_kev)):
            f, p_edges, xi_edges = map(np.asarray, (part.f, part.p_edges, part.xi_edges))
            warn_if_unresolved(f, p_edges, xi_edges, photon_kev)


def _is_interpolated(population: Any, k: Any, view: Any) -> bool:
    """Whether there are many photon energies of a smooth spectrum, so that a few will do."""
    is_smooth = isinstance(population, Separable | ThermalPair)
    is_product = prod(np.broadcast_shapes(k.shape, np.shape(view))) == k.size * np.size(view) > 0
    return is_smooth and is_product and not is_traced(k) and len(np.unique(k)) > _MANY_PHOTONS


def _at_photons(population: Any, mixture: Mixture, densities: Array, k: Any, view: Any) -> Array:
    if not _is_interpolated(population, k, view):
        return fold(population, mixture, densities, k, view)
    shape = np.broadcast_shapes(k.shape, np.shape(view))
    ends, views = np.array([k.min(), k.max()]), None if view is None else view.ravel()
    values = Spectrum.of(population, mixture, densities, ends, views).at(k.ravel())
    return values[:, flat_indices(k, shape), flat_indices(view, shape)].reshape(2, *shape)


def stokes(
    electrons: Distribution,
    mixture: Mixture,
    ion_density: Any,
    photon_kev: Numbers,
    view: Any,
    with_q: bool = False,
) -> tuple[Array, Array]:
    """The emission, and if it is wanted Stokes's Q."""
    k = checks.PHOTON.convert(photon_kev)
    shape = checks.broadcast_shape(photon_kev=k.shape, view_angle=np.shape(view))
    densities, for_q = mixture.densities(ion_density), mixture.with_polarized(with_q)
    folded, polarized = jnp.zeros((2, *shape)), jnp.zeros(shape)
    for source in sources(electrons, mixture, densities):
        own = _at_photons(source, mixture, densities, k, view)
        folded += own
        if with_q and not is_isotropic(source):
            lift = LIFT if _is_interpolated(source, k, view) else 0.0
            polarized += (_at_photons(source, for_q, densities, k, view) - lift * own)[0]
    warn_of_unresolved_beams(electrons, k, view)
    return report(folded, electrons, mixture.model), polarized


def emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view_angle: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
) -> Array:
    """Photons / (s m^3 keV sr), on the broadcast shape of the energies and the angles.

    Args:
        electrons: A distribution, or a sum of them.
        ions: An ion or a batch, or a list of these for several elements.
        ion_density: In m^-3, along the batch's axes, which are summed; a list if `ions` is one.
        photon_kev: Photon energies in keV.
        view_angle: The direction in which the photons travel, in radians from the magnetic field.
        model: One of `MODELS`.
        electron_electron: Add the emission on bound and free electrons. It is static.

    Example:
        >>> hot = jb.plasma.MaxwellJuttner(density=1e20, temperature_kev=10.0)
        >>> photons = jb.plasma.emissivity(hot, jb.ion("D+"), 1e20, [10.0, 50.0], np.pi / 2)
        >>> print(*(f"{x:.1e}" for x in photons))
        2.5e+16 4.9e+13
    """
    mixture, view = Mixture(ions, model, electron_electron), VIEW_ANGLE.convert(view_angle)
    return stokes(electrons, mixture, ion_density, photon_kev, view)[0]


def polarization(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view_angle: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
) -> Array:
    """The linear polarization of the photons of `emissivity`, from -1 to 1 and in its shape.

    It is (in plane - across) / sum, for the electric vector and the plane of the magnetic field and
    the photon. Where nothing is emitted, it is 0.

    Args:
        electrons, ions, ion_density, model, electron_electron: As for `emissivity`.
        photon_kev: Photon energies in keV.
        view_angle: In radians from the magnetic field.
    """
    mixture, view = Mixture(ions, model, electron_electron), VIEW_ANGLE.convert(view_angle)
    emission, polarized = stokes(electrons, mixture, ion_density, photon_kev, view, True)
    return degree(polarized, emission)


def total_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
) -> Array:
    """`emissivity` integrated over all directions, in photons / (s m^3 keV).

    Args:
        electrons, ions, ion_density, model, electron_electron: As for `emissivity`.
        photon_kev: Photon energies in keV. The result has their shape.
    """
    mixture = Mixture(ions, model, electron_electron)
    return stokes(electrons, mixture, ion_density, photon_kev, None)[0]
