"""`Observation`: the photon energies and viewing angles at which to compute the emission."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import checks, units
from ..processes.observables import INTENSITY, INTENSITY_AND_Q, Observable

VIEW_ANGLE = checks.Quantity(
    "view_angle", units.RADIAN, 0.0, checks.THETA.high, checks.THETA.wanted, 1.0
)


def requested_observable(polarization: Any, view_angle: Any) -> Observable:
    """Translate the flag `polarization` of a public function."""
    if not checks.switch("polarization", polarization):
        return INTENSITY
    if view_angle is None:
        raise ValueError("the polarization needs viewing angles")
    return INTENSITY_AND_Q


def _flat_indices(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """For each entry of the broadcast shape, the flat index of its entry in `array`."""
    return np.broadcast_to(np.arange(np.size(array)).reshape(np.shape(array)), shape).ravel()


class Observation(NamedTuple):
    """Flattened photon energies and viewing angles, and the pairs that broadcasting them forms."""

    k: Any
    views: Any  # None for the integral over all directions
    photon_index: np.ndarray  # for each pair, its index in k
    view_index: np.ndarray  # for each pair, its index in views
    shape: tuple[int, ...]

    @classmethod
    def of(cls, k: Any, view: Any) -> "Observation":
        shape = np.broadcast_shapes(k.shape, np.shape(view))
        views = None if view is None else view.ravel()
        return cls(k.ravel(), views, _flat_indices(k, shape), _flat_indices(view, shape), shape)

    @property
    def pair_views(self) -> Any:
        """The viewing angle of each pair."""
        return None if self.views is None else self.views[self.view_index]

    @property
    def is_outer_product(self) -> bool:
        return len(self.photon_index) == len(self.k) * np.size(self.views) > 0

    def at_pairs(self, rows: Any) -> Any:
        """Select the pairs from an array with the axes (row, photon, view), to give (row, pair)."""
        return rows[:, self.photon_index, self.view_index]
