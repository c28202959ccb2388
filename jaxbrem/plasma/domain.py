"""Warnings about emission that is negative or comes from outside the domain of the models."""

from typing import Any

import numpy as np
from jax import Array

from .._inputs import checks
from .._runtime.device.tracing import is_traced
from ..constants import HIGHEST_KEV, LOWEST_KEV, MIN_PHOTON_FRACTION
from .rates import EmissionRates

_NEGLIGIBLE_FRACTION = 1e-3
_SOLVER_NOISE = 1e-12  # negative emission from noise in f, relative to the largest emission


def outside_domain(T: Any, k: Any) -> Any:
    return (T < LOWEST_KEV) | (T > HIGHEST_KEV) | (k < MIN_PHOTON_FRACTION * T)


def fraction_outside(emission: Any, outside: Any) -> float:
    """The largest ratio of `outside`, the part from outside the domain, to `emission`."""
    total = np.where(np.asarray(emission) == 0, np.inf, np.abs(emission))
    return float(np.max(np.abs(outside) / total, initial=0))


def warn_of_fraction_outside(emission: Array, outside: Array) -> None:
    if not is_traced((emission, outside)):
        warn_if_outside(fraction_outside(emission, outside))


def warn_if_outside(fraction: float) -> None:
    if not fraction <= _NEGLIGIBLE_FRACTION:
        checks.warn(
            f"up to {100 * fraction:.3g} % of the emission at one photon energy comes from "
            f"outside the domain of the models: T from {LOWEST_KEV:g} keV to "
            f"{HIGHEST_KEV / 1e3:g} MeV, and k/T above {MIN_PHOTON_FRACTION:g}"
        )


def _causes_of_negative_emission(rates: EmissionRates) -> str:
    if rates.uses_model:
        advice = "" if rates.model == "auto" else ': try model="auto"'
        return f'f is negative or model="{rates.model}" breaks down{advice}'
    return (
        f"f or the cross section of {' + '.join(rates.processes.names)} is negative, or the "
        "emission is too far below its peak to be resolved"
    )


def warn_if_negative(emission: Any, rates: EmissionRates, has_negative_cells: bool = False) -> None:
    if is_traced(emission) or not emission.size:
        return
    values = np.asarray(emission)
    noise = _SOLVER_NOISE * values.max() if has_negative_cells else 0.0
    if count := np.count_nonzero(values < -noise):
        checks.warn(
            f"the emission is negative at {count} of {values.size} points, where "
            f"{_causes_of_negative_emission(rates)}"
        )
