"""Emission in bins of photon energy, and the counts of a detector."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks, units
from ..arrays import as_float64
from ..checks import Numbers
from ..device.tracing import is_traced
from ..numerics.types import Vector
from .base import Distribution
from .cells import checked_edges
from .emission import report
from .folding import sources
from .kernel import VIEW_ANGLE
from .mixture import Ions, Mixture
from .spectrum import Spectrum

_SOFTEST = 1e-3  # a bin from 0 starts at this share of its upper edge
_NEGLIGIBLE_SHARE = 1e-3


def _in_bins(
    electrons: Distribution,
    mixture: Mixture,
    ion_density: Any,
    edges: Vector,
    bins: np.ndarray,
    view_angle: Numbers | None,
) -> Array:
    """The emission and its part from beyond the domain: (2, ..., bin). Only `bins` are filled."""
    densities = mixture.densities(ion_density)
    view: Any = None if view_angle is None else VIEW_ANGLE.convert(view_angle)
    edges = np.append(edges[0] or _SOFTEST * edges[1], edges[1:])
    total = jnp.zeros((2, len(edges) - 1, np.size(view)))
    if len(bins) and total.size:
        used, views = edges[bins[0] : bins[-1] + 2], None if view is None else view.ravel()
        for source in sources(electrons, mixture, densities):
            binned = Spectrum.of(source, mixture, densities, used, views).in_bins(used)
            total = total.at[:, bins].add(binned[:, bins - bins[0]])
    return jnp.moveaxis(total, 1, -1).reshape(2, *np.shape(view), len(edges) - 1)


def _warn_of_soft_end(edges: Vector, first_bin: Array, whole: Array) -> None:
    """`first_bin` is the part of `whole` that comes from the lowest bin."""
    if edges[0] or is_traced(whole):
        return
    if np.any(np.abs(first_bin) > _NEGLIGIBLE_SHARE * np.abs(whole)):
        checks.warn(
            "the number of photons diverges logarithmically at k = 0, so the first bin starts at "
            f"{_SOFTEST * edges[1]:g} keV: start it at the detector's threshold"
        )


def _checked_bins(edges_kev: Numbers) -> Vector:
    return checked_edges("edges_kev", edges_kev, units.KEV, 0.0, 1e12)


def binned_emissivity(
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    edges_kev: Numbers,
    view_angle: Numbers | None = None,
    model: str = "auto",
    *,
    electron_electron: bool = False,
) -> Array:
    """`emissivity` integrated over bins of photon energy, in photons / (s m^3 sr).

    Args:
        electrons, ions, ion_density, model, electron_electron: As for `emissivity`.
        edges_kev: A rising vector of the bins' edges in keV. A bin from 0 would hold infinitely
            many photons, so it starts at a thousandth of its upper edge, with a warning.
        view_angle: In radians from the magnetic field. Without it the result is integrated over all
            directions too, and in photons / (s m^3).

    Returns:
        An array of the shape of `view_angle`, followed by an axis for the bins.
    """
    edges = _checked_bins(edges_kev)
    every_bin = np.arange(len(edges) - 1)
    mixture = Mixture(ions, model, electron_electron)
    binned = _in_bins(electrons, mixture, ion_density, edges, every_bin, view_angle)
    _warn_of_soft_end(edges, binned[0, ..., 0], binned[0, ..., 0])
    return report(binned, electrons, model)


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
) -> Array:
    """The counts in each channel of a detector.

    Args:
        electrons, ions, ion_density, model, electron_electron: As for `emissivity`.
        edges_kev, view_angle: As for `binned_emissivity`.
        response: A matrix with the axes (channel, bin), which may be sparse. It holds the counts
            per photon / (s m^3 sr) in each bin, so it includes the exposure time, the volume seen
            and the solid angle. Bins that no channel sees give no warning.

    Returns:
        An array of the shape of `view_angle`, followed by an axis for the channels.

    Example:
        >>> hot = jb.plasma.MaxwellJuttner(1e20, 10.0)
        >>> response = 1e-12 * np.array([[1.0, 0.2, 0.1], [0.0, 0.8, 0.9]])
        >>> edges = [10.0, 20.0, 40.0, 80.0]
        >>> jb.plasma.detector_counts(hot, jb.ion("D+"), 1e20, edges, np.pi / 2, response).shape
        (2,)
    """
    edges, matrix = _checked_bins(edges_kev), as_float64("response", response, units.RESPONSE)
    bins = len(edges) - 1
    if matrix.ndim != 2 or matrix.shape[1] != bins:
        raise ValueError(
            f"response must have the shape (channels, {bins} bins), not {matrix.shape}"
        )
    checks.require((matrix > -np.inf) & (matrix < np.inf), "response", matrix, "", "finite")
    seen = np.arange(bins) if is_traced(matrix) else np.flatnonzero(np.any(matrix, axis=0))
    mixture = Mixture(ions, model, electron_electron)
    binned = _in_bins(electrons, mixture, ion_density, edges, seen, view_angle)
    # NumPy needs no copy of a response, which for thousands of channels is large.
    counts = jnp.asarray(checks.concrete(binned) @ matrix.T)
    _warn_of_soft_end(edges, binned[0, ..., :1] @ matrix.T[:1], counts[0])
    # A response with negative entries is the user's own matter, so signs are judged in the bins.
    return report(counts, electrons, model, signed=binned[0])
