"""Emission in bins of photon energy, and the counts of a detector."""

from typing import Any

import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.device.host_checks import one_callback
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import array_module, as_jax, is_traced
from ..distributions.base import Distribution
from ..processes.selection import Processes, for_plasma
from .bins import Bins
from .emission import warn_of_result, warn_of_unresolved_beams
from .mixture import Ions
from .observation import VIEW_ANGLE
from .rates import EmissionRates
from .sources import LineSource, Source, sources
from .spectrum import InterpolatedSpectrum, integrated_over_bins

_NEGLIGIBLE_FRACTION = 1e-3


def _source_in_bins(source: Source, edges: Vector, views: Any) -> Any:
    if isinstance(source, LineSource):
        return source.in_bins(edges, views)
    spectrum = InterpolatedSpectrum.of(source, edges, views)
    return checks.concrete(integrated_over_bins(spectrum, edges))


@one_callback()
def in_bins(
    electrons: Distribution,
    rates: EmissionRates,
    ion_density: Any,
    bins: Bins,
    chosen: np.ndarray,
    view_angle: Numbers | None,
) -> Any:
    """The binned emission and its part from outside the domain, with the axes (2, ..., bin).

    Only the `chosen` bins are computed. The result is a NumPy array unless it is traced.
    """
    rates = rates.weighted(ion_density)
    view: Any = None if view_angle is None else VIEW_ANGLE.convert(view_angle)
    edges, wanted = bins.edges, bins.intervals(chosen)
    total: Any = np.zeros((2, len(edges) - 1, np.size(view)))
    if len(wanted) and total.size:
        used, views = edges[wanted[0] : wanted[-1] + 2], None if view is None else view.ravel()
        warn_of_unresolved_beams(electrons, used, view)
        margins = (0, 0), (wanted[0], len(edges) - 2 - wanted[-1]), (0, 0)
        for source in sources(electrons, rates):
            binned = _source_in_bins(source, used, views)
            total = total + array_module(binned).pad(binned, margins)
        is_wanted = np.isin(np.arange(len(edges) - 1), wanted)
        total = array_module(total).where(is_wanted[None, :, None], total, 0.0)
    return bins.summed(total.swapaxes(1, 2)).reshape(2, *np.shape(view), len(bins.first))


def _warn_of_bin_from_zero(bins: Bins, from_zero: Array, total: Array) -> None:
    """Warn if `from_zero`, the part of `total` from bins that start at 0, is not negligible."""
    if not is_traced(total) and np.any(np.abs(from_zero) > _NEGLIGIBLE_FRACTION * np.abs(total)):
        bins.warn_of_start()


@follows_its_data
def binned_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    edges_kev: Numbers,
    view_angle: Numbers | None = None,
    model: str = "auto",
    *,
    electron_electron: bool = False,
    processes: Processes | None = None,
) -> Array:
    """`emissivity` integrated over bins of photon energy, in photons / (s m^3 sr).

    Args:
        electrons, ions, ion_density, model, processes, electron_electron: As for `emissivity`.
        edges_kev: A rising or falling vector of bin edges in keV, or an array of the shape
            (bins, 2) with both edges of each bin. A bin from 0 would hold infinitely many photons,
            so it starts at a thousandth of its upper edge, with a warning.
        view_angle: The photons' angle to the magnetic field, in radians. If it is None, the result
            is also integrated over all directions, and is in photons / (s m^3).

    Returns:
        An array of the shape of `view_angle`, followed by an axis for the bins.
    """
    choice = for_plasma(processes, electron_electron)
    bins, rates = Bins.of(edges_kev), EmissionRates.of(ions, choice, model)
    binned = in_bins(electrons, rates, ion_density, bins, np.arange(len(bins.first)), view_angle)
    from_zero = binned[0][..., bins.starts_at_zero]
    _warn_of_bin_from_zero(bins, from_zero, from_zero)
    warn_of_result(binned, electrons, rates)
    return as_jax(binned[0])


@follows_its_data
def detector_counts(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    edges_kev: Numbers,
    view_angle: Numbers | None,
    response: Numbers,
    model: str = "auto",
    *,
    electron_electron: bool = False,
    processes: Processes | None = None,
) -> Array:
    """The counts in each channel of a detector.

    Args:
        electrons, ions, ion_density, model, processes, electron_electron: As for `emissivity`.
        edges_kev, view_angle: As for `binned_emissivity`.
        response: A matrix with the axes (channel, bin), which may be sparse. It holds the counts
            per photon / (s m^3 sr) in each bin, so it includes the exposure time, the observed
            volume and the solid angle. Bins with zero response in every channel give no warning.

    Returns:
        An array of the shape of `view_angle`, followed by an axis for the channels.

    Example:
        >>> hot = jb.plasma.MaxwellJuttner(1e20, 10.0)
        >>> response = 1e-12 * np.array([[1.0, 0.2, 0.1], [0.0, 0.8, 0.9]])
        >>> edges = [10.0, 20.0, 40.0, 80.0]
        >>> jb.plasma.detector_counts(hot, jb.ion("D+"), 1e20, edges, np.pi / 2, response).shape
        (2,)
    """
    bins, matrix = Bins.of(edges_kev), as_float64("response", response, units.RESPONSE)
    count = len(bins.first)
    if matrix.ndim != 2 or matrix.shape[1] != count:
        raise ValueError(
            f"response must have the shape (channels, {count} bins), not {matrix.shape}"
        )
    checks.require((matrix > -np.inf) & (matrix < np.inf), "response", matrix, "", "finite")
    detected = np.arange(count) if is_traced(matrix) else np.flatnonzero(np.any(matrix, axis=0))
    choice = for_plasma(processes, electron_electron)
    rates = EmissionRates.of(ions, choice, model)
    binned = in_bins(electrons, rates, ion_density, bins, detected, view_angle)
    # NumPy multiplies without copying the response, which is large for thousands of channels.
    counts = binned @ matrix.T
    from_zero = binned[0][..., bins.starts_at_zero] @ matrix.T[bins.starts_at_zero]
    _warn_of_bin_from_zero(bins, from_zero, counts[0])
    # A response may have negative entries, so check the sign of the emission, not of the counts.
    warn_of_result(counts, electrons, rates, signed=binned[0])
    return as_jax(counts[0])
