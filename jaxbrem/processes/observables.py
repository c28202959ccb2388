"""The quantities that a calculation can request: the intensity, or Stokes I and Q together."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..ions.target import Target
from .base import Process
from .stokes import Stokes


class Observable(NamedTuple):
    """A function of (process, ions, *point), and the number of Stokes parameters it returns."""

    evaluate: Callable[..., Stokes]
    size: int


def _intensity(process: Process, ions: Target, *point: Any) -> Stokes:
    return Stokes(process.cross_section(ions, *point))


def _intensity_and_q(process: Process, ions: Target, *point: Any) -> Stokes:
    return process.stokes(ions, *point)


INTENSITY = Observable(_intensity, 1)
INTENSITY_AND_Q = Observable(_intensity_and_q, 2)
