"""The emissivity of lines for each kind of distribution, at photon energies and in bins."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics.types import Vector
from ..._runtime.device.tracing import array_module
from ...distributions.base import Distribution, Integration
from ...distributions.resolution import warn_if_unresolved
from ...processes.stokes import added
from ..observation import Observation
from ..rates import EmissionRates
from . import beam, sums
from .analytic import SampledElectrons, SeparableElectrons
from .cells import CellElectrons
from .plasma_lines import PlasmaLines, by_process

_ELECTRONS: dict[Integration, Callable[[Any, PlasmaLines, Any], sums.Electrons]] = {
    Integration.SEPARABLE: SeparableElectrons.of,
    Integration.SAMPLED: SampledElectrons.of,
    Integration.CELLS: CellElectrons.of,
}


def _summed(
    summation: Callable[..., Array],
    electrons: Distribution,
    plasma: PlasmaLines,
    views: Any,
    k: Any,
    *others: Any,
) -> Any:
    """The rows described in `results`, from `sums.at_energies` or `sums.in_bins`."""
    prepared = _ELECTRONS[electrons._integration](electrons, plasma, views)
    nucleus = plasma.nucleus * (views is not None)  # without a view, the nuclei share one table
    rows = checks.concrete(summation(prepared, plasma.lines, nucleus, k, *others))
    *stokes, outside = rows
    if electrons._integration is Integration.SAMPLED:
        errors = stokes.pop()
        # Only photons above an edge sample f. That f is 0 there is no sign of a missed peak.
        warn_if_unresolved(electrons, k, stokes[0], errors, must_emit=False)
    return array_module(rows).stack([stokes[0], outside, *stokes[1:]])


def integrate_analytic(
    electrons: Distribution, rates: EmissionRates, observation: Observation
) -> Array:
    """The rows described in `results` for each observed pair."""
    k, views, photon = observation.k, observation.views, observation.photon_index

    def of_process(plasma: PlasmaLines) -> Array:
        if views is not None and not electrons.isotropic:
            pairs = k[photon], observation.view_index
            return _summed(sums.at_energies, electrons, plasma, views, *pairs)
        total = _summed(sums.at_energies, electrons, plasma, None, k, np.zeros(len(k), int))
        return total[:, photon] / (1 if views is None else 4 * np.pi)

    return added(list(map(of_process, by_process(rates))))


def refuse_beam(_: Distribution, rates: EmissionRates, __: Observation) -> Array:
    raise ValueError(
        f"for a Beam, {' + '.join(rates.processes.names)} gives lines, which an emissivity per keV "
        "cannot hold: use binned_emissivity or detector_counts, or choose only the processes "
        "nuclear and electron"
    )


def in_bins(electrons: Any, rates: EmissionRates, edges: Vector, views: Any) -> Array:
    """The emission and its part from outside the domain, with the axes (2, bin, view)."""

    def of_process(plasma: PlasmaLines) -> Array:
        if electrons._integration is Integration.BEAM:
            return beam.in_bins(electrons, plasma, edges, views)
        if views is None or not electrons.isotropic:
            return _summed(sums.in_bins, electrons, plasma, views, edges)
        total = _summed(sums.in_bins, electrons, plasma, None, edges)
        return total.repeat(len(views), axis=-1) / (4 * np.pi)

    return added(list(map(of_process, by_process(rates))))
