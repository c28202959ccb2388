"""The variables of a sweep: the cross section, and optionally its model error and polarization."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from .._inputs.arrays import require_float64
from ..files import datasets
from ..ions.target import Target
from ..processes.combination import ProcessSum
from ..processes.nuclear import models
from ..processes.nuclear.models import Model
from ..processes.observables import INTENSITY, INTENSITY_AND_Q
from ..processes.selection import Choice, names_of
from ..processes.stokes import added
from .grid import Kinematics

_ATTRIBUTES = {
    "model_error": {
        "units": "1",
        "long_name": "one relative standard deviation against exact waves",
    },
    "polarization": datasets.about_polarization("beam"),
}


class Variables(NamedTuple):
    """The variables to compute. `extras` names those that follow the cross section."""

    extras: tuple[str, ...]

    def check(self, model: Model, choice: Choice, grid: Kinematics) -> None:
        if "model_error" in self.extras:
            require_float64("model_error")
            if not model.is_corrected:
                raise ValueError(
                    f'model_error is known only for model="auto", not for "{model.name}": '
                    'use "auto", or omit model_error'
                )
            if "nuclear" not in names_of(choice):
                raise ValueError('model_error describes the process "nuclear": add it to processes')
        if "polarization" in self.extras:
            models.polarized(model.name)
            if grid.theta is None:
                raise ValueError("the polarization needs angles: give theta")

    def attributes(self, grid: Kinematics) -> dict[str, dict[str, str]]:
        """The attributes of each variable by its name, in the order of `evaluate`."""
        name, unit = grid.quantity
        return {name: {"units": unit}} | {extra: _ATTRIBUTES[extra] for extra in self.extras}

    def evaluate(self, processes: ProcessSum, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        """The values with the axes (variable, charge, angle, point), for vectors T and k."""
        point = (T[None], k[None]) if theta is None else (T[None], k[None], theta)
        observable = INTENSITY_AND_Q if "polarization" in self.extras else INTENSITY
        by_process = [observable.evaluate(process, ions, *point) for process in processes]
        total, intensities = added(by_process), [stokes.intensity for stokes in by_process]
        derived = {
            "model_error": lambda: processes.weighted_model_error(intensities, ions, *point),
            "polarization": total.polarization,
        }
        return jnp.stack([total.intensity, *(derived[extra]() for extra in self.extras)])
