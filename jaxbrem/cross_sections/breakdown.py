"""Warnings where a model breaks down, and gives a result that is not physical."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array

from .._inputs import checks
from .._runtime.device import tuning
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import pytree
from ..ions.target import Target
from ..processes.nuclear.models import Model
from ..processes.nuclear.process import Nuclear
from ..processes.stokes import Stokes


def _count(is_wrong: Callable[[Any], Any], result: Any) -> int:
    xp = tuning.current().xp(result)
    with jax.ensure_compile_time_eval():
        return int(xp.count_nonzero(is_wrong(xp.asarray(result))))


def warn_if_negative(result: Any, model: Model) -> None:
    if not model.may_be_negative or is_traced(result):
        return
    if count := _count(lambda x: x < 0, result):
        checks.warn(
            f'model="{model.name}" gives a negative cross section at {count} of {result.size} '
            'points, where it breaks down: use model="auto"'
        )


def warn_if_beyond_one(result: Any, model: Model) -> None:
    if not model.may_be_negative or is_traced(result):
        return
    if count := _count(lambda x: abs(x) > 1, result):
        checks.warn(
            f'model="{model.name}" gives a polarization outside -1 to 1 at {count} of '
            f'{result.size} points, where it breaks down: use model="auto"'
        )


@pytree
@dataclass(frozen=True)
class CheckedNuclear(Nuclear):
    """The nuclear process, which warns if an untraced result is negative or has |P| > 1."""

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        value = super().ddcs(ions, T, k, theta)
        warn_if_negative(value, self.model)
        return value

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        value = super().sdcs(ions, T, k)
        warn_if_negative(value, self.model)
        return value

    def polarization(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        degree = super().polarization(ions, T, k, theta)
        warn_if_beyond_one(degree, self.model)
        if self.model.may_be_negative and not is_traced(degree):
            self.ddcs(ions, T, k, theta)  # I and Q may both have the wrong sign
        return degree

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        stokes = Nuclear(**vars(self)).stokes(ions, T, k, theta)
        warn_if_beyond_one(stokes.limit, self.model)
        warn_if_negative(stokes.intensity, self.model)
        return stokes
