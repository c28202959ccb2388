"""`PlasmaSetup`: the arguments of a plasma's view that JAX does not trace."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.device.tracing import first_along
from ..._runtime.pytree import is_jaxbrem_class
from ...ions.target import Target
from ...ions.yukawa import Ion
from ...plasma.bins import Bins
from ...plasma.rates import EmissionRates
from . import counting
from .storage import SavedView


class _StoredIons(NamedTuple):
    """The arguments of an `Ion`."""

    Z: Any
    charge: Any
    weights: Any
    inverse_lengths: Any
    exponent: Any

    @classmethod
    def of(cls, ions: Target) -> "_StoredIons":
        """Another kind of target leaves its charges, against which densities are still checked."""
        if type(ions) is not Ion:
            return cls(ions.Z, ions.charge, np.ones(1), np.ones(1), 2.0)
        return cls(
            first_along(ions.Z, ions._repeated_axes),
            ions.charge,
            ions.weights,
            ions.inverse_lengths,
            ions.exponent,
        )


class _Stored(NamedTuple):
    ions: tuple[_StoredIons, ...]
    view_angle: Any


@dataclass(frozen=True, eq=False)
class PlasmaSetup:
    """Setups are compared by their identity."""

    rates: EmissionRates
    view_angle: Any  # an array, or None
    bins: Bins
    detected: np.ndarray
    process_names: tuple[str, ...]
    is_complete: bool = True  # False if a file could not hold all the ions and processes of `rates`

    def stored(self) -> tuple[dict[str, str], _Stored]:
        """The notes and the arrays of a file."""
        mixture = self.rates.mixture
        built_in = [x.name for x in self.rates.processes if is_jaxbrem_class(type(x))]
        is_complete = (
            self.is_complete
            and len(built_in) == len(self.process_names)
            and all(type(ions) is Ion for ions in mixture.given)
        )
        notes = {
            "model": self.rates.model,
            "processes": " + ".join(self.process_names),
            "built_in_processes": " + ".join(built_in or ["nuclear"]),
            "ions": "list" if mixture.is_list else "batch",
            "takes_beams": "yes" if is_complete else "no",
        }
        return notes, _Stored(tuple(map(_StoredIons.of, mixture.given)), self.view_angle)

    @classmethod
    def loaded(cls, saved: SavedView) -> "PlasmaSetup":
        stored, notes = saved.part(_Stored, "plasma"), saved.notes
        batches = [Ion(*ions) for ions in stored.ions]
        choice = tuple(notes["built_in_processes"].split(" + "))
        rates = EmissionRates.of(
            batches if notes["ions"] == "list" else batches[0], choice, notes["model"]
        )
        angles = None if stored.view_angle is None else np.asarray(stored.view_angle)
        names = tuple(notes["processes"].split(" + "))
        return cls(
            rates,
            angles,
            *counting.detected_bins(saved.detector),
            names,
            notes["takes_beams"] == "yes",
        )
