"""The validated arguments of `KineticRun.emissivity`."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import checks, units
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from ..plasma.mixture import Ions, Mixture
from ..plasma.observation import VIEW_ANGLE
from .contents import RunContents

_FIELD_RATIO = checks.Quantity("field_ratio", units.NUMBER, 1.0, 1e6, "B / Bmin, at least 1", 1.0)


def checked_indices(name: str, choice: Any, count: int) -> np.ndarray:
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


def checked_field_ratio(run: RunContents, field_ratio: Numbers, radii: Any) -> float:
    ratio, limits = _FIELD_RATIO.scalar(field_ratio), run.placement.max_field_ratio
    if limits is not None and ratio > (lowest := np.min(limits[radii])) * (1 + 1e-6):
        checks.warn(
            f"{run.source}: field_ratio = {ratio:.4g} lies on no point of a chosen flux surface, "
            f"whose B / Bmin reaches only {lowest:.4g}"
        )
    return ratio


class Request(NamedTuple):
    """Photon energies in keV, viewing angles in radians, and indices of times and radii."""

    k: Vector
    views: Vector | None
    times: np.ndarray
    radii: np.ndarray
    field_ratio: float | None  # None stands for the average over the flux surface

    @classmethod
    def of(
        cls,
        run: RunContents,
        photon_kev: Numbers,
        view_angle: Numbers | None,
        time: Any,
        radius: Any,
        field_ratio: Numbers | None,
    ) -> "Request":
        k = checks.PHOTON.vector(photon_kev)
        views = None if view_angle is None else VIEW_ANGLE.vector(view_angle)
        times = checked_indices("time", time, len(run.time))
        radii = checked_indices("radius", radius, len(run.radius))
        if field_ratio is not None:
            return cls(k, views, times, radii, checked_field_ratio(run, field_ratio, radii))
        is_averaged = views is None and (run.orbits or not run.grids)
        return cls(k, views, times, radii, None if is_averaged else 1.0)

    @property
    def place(self) -> str:
        named = {None: "flux-surface average", 1.0: "minimum of the magnetic field"}
        return named.get(self.field_ratio) or f"B / Bmin = {self.field_ratio:g}"


def chosen_ions(run: RunContents, ions: Ions | None, ion_density: Any) -> Ions:
    if (ions is None) != (ion_density is None):
        raise ValueError("give ions and ion_density together, or omit both to use the run's ions")
    if ions is None and not run.ions:
        raise ValueError(f"{run.source} holds no ions: give them, with their densities")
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
