"""The part of each process in the result of `jaxbrem emit`, whether it was chosen or left out."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import xarray as xr

from .._inputs import checks
from ..files.datasets import with_process

Selection = Mapping[str, np.ndarray]  # indices along some axes of a result

_NOTABLE_FRACTION = 0.1
# The processes that were left out are computed at no more than this many points of each axis.
_SAMPLE = {"photon_kev": 32, "view_angle": 5, "time": 9, "radius": 5}


class Emission(Protocol):
    """Computes the command's result for some processes, at all its points or at a selection."""

    def __call__(
        self, processes: Sequence[str], selection: Selection, polarization: bool = False
    ) -> xr.Dataset: ...


def _alone(emission: Emission, name: str, selection: Selection) -> np.ndarray:
    # A warning about one part would mislead: what matters is the sum, which has its own warnings.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.DomainWarning)
        return emission([name], selection).emissivity.values


def with_each_process(data: xr.Dataset, emission: Emission, names: Sequence[str]) -> xr.Dataset:
    for name in names:
        data = with_process(data, name, _alone(emission, name, {}))
    return data


def _sample(points: np.ndarray, count: int) -> np.ndarray:
    """The indices of up to `count` points, from the lowest to the highest."""
    ranks = np.linspace(0, len(points) - 1, min(count, len(points))).round().astype(int)
    return np.sort(np.argsort(points)[ranks])


def warn_of_omitted(
    data: xr.Dataset, emission: Emission, chosen: Sequence[str], possible: Sequence[str]
) -> None:
    """Warn about each `possible` process that was not chosen, and would add more than 10 %."""
    selection = {x: _sample(data[x].values, n) for x, n in _SAMPLE.items() if x in data.dims}
    included = data.emissivity.isel(selection)
    photon_kev = included.photon_kev.broadcast_like(included).values
    for name in (name for name in possible if name not in chosen):
        try:
            omitted = _alone(emission, name, selection)
        except ValueError as error:  # the result that was asked for is still valid
            checks.warn(f"the process {name} is left out, and cannot be estimated: {error}")
            continue
        with np.errstate(all="ignore"):
            ratios = np.where(omitted > 0, omitted / np.abs(included.values), 0.0)
        worst = np.unravel_index(np.argmax(ratios), ratios.shape)
        if ratios[worst] > _NOTABLE_FRACTION:
            percent = f"{100 * ratios[worst]:.0f} %"
            amount = percent if ratios[worst] < 100 else "more than 100 times the result"
            checks.warn(
                f"the process {name} is left out, and would add {amount} at "
                f"{photon_kev[worst]:.4g} keV: include it with --processes {','.join(possible)}"
            )
