"""Emissivities: a distribution folded with the cross sections of a mixture of ions."""

from math import prod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..checks import Numbers
from ..device.tracing import is_traced
from .base import Distribution
from .cells import Tabulated
from .distributions import MaxwellJuttner, PowerLaw, Runaway
from .folding import flat_indices, fold, populations, sources
from .kernel import VIEW_ANGLE
from .mixture import Ions, Mixture, warn_if_negative, warn_of_share
from .pairs import ThermalPair
from .spectrum import Spectrum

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


def _at_photons(population: Any, mixture: Mixture, densities: Array, k: Any, view: Any) -> Array:
    """`fold`, but many photon energies of a smooth spectrum are interpolated from a few."""
    shape = np.broadcast_shapes(k.shape, np.shape(view))
    is_smooth = isinstance(population, MaxwellJuttner | PowerLaw | Runaway | ThermalPair)
    is_product = prod(shape) == k.size * np.size(view) > 0
    if not is_smooth or not is_product or is_traced(k) or len(np.unique(k)) <= _MANY_PHOTONS:
        return fold(population, mixture, densities, k, view)
    ends, views = np.array([k.min(), k.max()]), None if view is None else view.ravel()
    values = Spectrum.of(population, mixture, densities, ends, views).at(k.ravel())
    return values[:, flat_indices(k, shape), flat_indices(view, shape)].reshape(2, *shape)


def _spectrum(
    electrons: Distribution, mixture: Mixture, ion_density: Any, photon_kev: Numbers, view: Any
) -> Array:
    k = checks.PHOTON.convert(photon_kev)
    shape = checks.broadcast_shape(photon_kev=k.shape, view_angle=np.shape(view))
    densities = mixture.densities(ion_density)
    parts = (
        _at_photons(x, mixture, densities, k, view) for x in sources(electrons, mixture, densities)
    )
    return report(sum(parts, jnp.zeros((2, *shape))), electrons, mixture.model)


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
    """
    mixture, view = Mixture(ions, model, electron_electron), VIEW_ANGLE.convert(view_angle)
    return _spectrum(electrons, mixture, ion_density, photon_kev, view)


def total_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
) -> Array:
    """`emissivity` integrated over all directions, in photons / (s m^3 keV)."""
    return _spectrum(
        electrons, Mixture(ions, model, electron_electron), ion_density, photon_kev, None
    )
