"""Emissivities: the cross sections of a mixture of ions, integrated over a distribution."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.host_checks import one_callback
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import as_jax, is_traced
from ..distributions.base import Distribution, Integration, populations
from ..processes.observables import INTENSITY_AND_Q
from ..processes.selection import Processes, for_plasma
from ..processes.stokes import added
from .domain import warn_if_negative, warn_of_fraction_outside
from .mixture import Ions
from .observation import VIEW_ANGLE, Observation
from .rates import EmissionRates
from .results import polarization_degree, with_zero_q
from .sources import LineSource, Source, sources
from .spectrum import interpolated_emission

_MANY_PHOTONS = 200  # above this number, a smooth spectrum is interpolated


def warn_of_result(
    rows: Any, electrons: Distribution, rates: EmissionRates, signed: Any = None
) -> None:
    """Warn about emission that is negative or comes from outside the domain.

    `rows` are described in `results`. If `signed` is given, its sign is checked instead of the sign
    of the emission.
    """
    has_negative_cells = any(part._has_negative_cells() for part in populations(electrons))
    warn_of_fraction_outside(rows[0], rows[1])
    warn_if_negative(rows[0] if signed is None else signed, rates, has_negative_cells)


def warn_of_unresolved_beams(electrons: Distribution, photon_kev: Any, view: Any) -> None:
    if view is not None:
        for part in populations(electrons):
            part._warn_if_pitch_is_unresolved(photon_kev)


def _source_emission(source: Source, k: Any, view: Any) -> Array:
    is_separable = source.electrons._integration is Integration.SEPARABLE
    is_smooth = is_separable and not isinstance(source, LineSource)
    if is_smooth and not is_traced(k) and len(np.unique(k)) > _MANY_PHOTONS:
        observation = Observation.of(k, view)
        if observation.is_outer_product:
            rows = interpolated_emission(source, observation.k, observation.views)
            return observation.at_pairs(rows).reshape(len(rows), *observation.shape)
    return source.emission(k, view)


@one_callback()
def stokes_parameters(
    electrons: Distribution, rates: EmissionRates, ion_density: Any, photon_kev: Numbers, view: Any
) -> tuple[Array, ...]:
    """Stokes I, and Q if the rates include it. `view` holds validated angles, or is None."""
    k = checks.PHOTON.convert(photon_kev)
    shape = checks.broadcast_shape(photon_kev=k.shape, view_angle=np.shape(view))
    count = rates.observable.size + 1
    terms = [_source_emission(x, k, view) for x in sources(electrons, rates.weighted(ion_density))]
    total = added([with_zero_q(x, count) for x in terms]) if terms else jnp.zeros((count, *shape))
    emission, outside, *q = checks.concrete(total)
    warn_of_unresolved_beams(electrons, k, view)
    warn_of_result((emission, outside), electrons, rates)
    return tuple(map(as_jax, (emission, *q)))


@follows_its_data
def emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view_angle: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
    processes: Processes | None = None,
) -> Array:
    """The spectral emissivity in one direction, in photons / (s m^3 keV sr).

    The result has the broadcast shape of `photon_kev` and `view_angle`.

    Args:
        electrons: A distribution, or a sum of them.
        ions: An ion, its name such as "W20+", or a batch of ions; or a list of any of these.
        ion_density: The density of each ion in m^-3, in the shape of the batch. If `ions` is a
            list, give a list with one entry for each. The emission is summed over all ions.
        photon_kev: Photon energies in keV.
        view_angle: The direction in which the photons travel, in radians from the magnetic field.
        model: One of `MODELS`.
        electron_electron: True is the same as `processes=("nuclear", "electron")`.
        processes: The emission processes to add up: "nuclear" (the default), "electron" for
            bremsstrahlung on bound and free electrons, "recombination", a `FormulaProcess`, a list
            of these, or "all". The names must be static under `jit`. For a `Beam`, recombination
            gives lines, which only `binned_emissivity` and `detector_counts` can hold.

    Example:
        >>> hot = jb.plasma.MaxwellJuttner(density=1e20, temperature_kev=10.0)
        >>> photons = jb.plasma.emissivity(hot, jb.ion("D+"), 1e20, [10.0, 50.0], np.pi / 2)
        >>> print(*(f"{x:.1e}" for x in photons))
        2.5e+16 4.9e+13
    """
    choice = for_plasma(processes, electron_electron)
    rates, view = EmissionRates.of(ions, choice, model), VIEW_ANGLE.convert(view_angle)
    return stokes_parameters(electrons, rates, ion_density, photon_kev, view)[0]


@follows_its_data
def polarization(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    view_angle: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
    processes: Processes | None = None,
) -> Array:
    """The degree of linear polarization of the `emissivity`, from -1 to 1.

    It is (I_par - I_perp) / (I_par + I_perp), where the electric vector is parallel or
    perpendicular to the plane of the magnetic field and the photon. It is 0 where nothing is
    emitted. The result has the broadcast shape of `photon_kev` and `view_angle`.

    Args:
        electrons, ions, ion_density, model, processes, electron_electron: As for `emissivity`.
        photon_kev: Photon energies in keV.
        view_angle: The photons' angle to the magnetic field, in radians.
    """
    choice = for_plasma(processes, electron_electron)
    rates = EmissionRates.of(ions, choice, model, INTENSITY_AND_Q)
    view = VIEW_ANGLE.convert(view_angle)
    emission, q = stokes_parameters(electrons, rates, ion_density, photon_kev, view)
    return polarization_degree(q, emission)


@follows_its_data
def total_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
    processes: Processes | None = None,
) -> Array:
    """`emissivity` integrated over all directions, in photons / (s m^3 keV).

    Args:
        electrons, ions, ion_density, model, processes, electron_electron: As for `emissivity`.
        photon_kev: Photon energies in keV. The result has their shape.
    """
    choice = for_plasma(processes, electron_electron)
    rates = EmissionRates.of(ions, choice, model)
    return stokes_parameters(electrons, rates, ion_density, photon_kev, None)[0]
