"""The validated arguments of `DreamRun.emissivity`."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from ..plasma.mixture import Ions, Mixture
from ..plasma.observation import VIEW_ANGLE
from .contents import RunContents


def _indices(name: str, choice: Any, count: int) -> np.ndarray:
    """The selected indices as a vector, or as a 0-d array if `choice` is a single index."""
    if choice is None or isinstance(choice, slice):
        chosen = np.arange(count)[choice or slice(None)]
    else:
        given = np.asarray(choice)
        if given.dtype.kind not in "iub" or given.ndim > 1 or np.ma.is_masked(choice):
            raise ValueError(
                f"{name} must be an index, a slice or a list of indices: {choice!r:.60}"
            )
        try:
            chosen = np.asarray(np.arange(count)[given])
        except IndexError:
            raise ValueError(
                f"{name} = {choice!r:.60}: the run has indices 0 to {count - 1}"
            ) from None
    if not chosen.size or chosen.ndim > 1:
        raise ValueError(f"{name} = {choice!r:.60} selects none of the indices 0 to {count - 1}")
    return chosen


class Request(NamedTuple):
    """Photon energies in keV, viewing angles in radians, and indices of times and radii."""

    k: Vector
    views: Vector | None
    times: np.ndarray
    radii: np.ndarray

    @classmethod
    def of(
        cls,
        run: RunContents,
        photon_kev: Numbers,
        view_angle: Numbers | None,
        time: Any,
        radius: Any,
    ) -> "Request":
        k = checks.PHOTON.vector(photon_kev)
        views = None if view_angle is None else VIEW_ANGLE.vector(view_angle)
        times = _indices("time", time, len(run.time))
        radii = _indices("radius", radius, len(run.radius))
        return cls(k, views, times, radii)


def chosen_ions(run: RunContents, ions: Ions | None, ion_density: Any) -> Ions:
    if (ions is None) != (ion_density is None):
        raise ValueError("give ions and ion_density together, or omit both to use the run's ions")
    return run.ions if ions is None else ions


class IonDensities(NamedTuple):
    values: Vector  # in m^-3, with the axes (time, radius, ion)
    origin: str

    @classmethod
    def of(cls, run: RunContents, mixture: Mixture, ion_density: Any) -> "IonDensities":
        if ion_density is None:
            return cls(np.concatenate(run.ion_densities, 2), "from the file")
        uniform = np.asarray(mixture.densities(ion_density))
        shape = len(run.time), len(run.radius), len(uniform)
        return cls(np.broadcast_to(uniform, shape), "as given")
