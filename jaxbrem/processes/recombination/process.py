"""`Recombination`: radiative recombination as an emission process."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.pytree import pytree
from ...constants import HIGHEST_KEV, LOWEST_KEV
from ...ions.target import Target
from ...ions.yukawa import Ion
from ..lines import LineProcess, Lines
from ..nuclear import models
from ..nuclear.process import Nuclear
from ..observables import Observable
from ..stokes import Stokes
from . import library


@pytree
@dataclass(frozen=True)
class Recombination(LineProcess):
    """The capture of a free electron into each vacant subshell of an ion.

    The angular distribution and the polarization are those of the tip of bremsstrahlung on the bare
    nucleus, at the electron's energy. They are exact only for the highest shells.
    """

    name = "recombination"

    def lines(self, ions: Target) -> Lines:
        return library.lines(ions)

    def angular_shape(self, observable: Observable, Z: Any, T: Any, theta: Any) -> Stokes:
        Z = jax.lax.stop_gradient(Z) if is_traced(Z) else Z
        nuclei, tip = Ion(Z, Z, np.ones(1), np.ones(1)), Nuclear(models.named("auto"))
        T = array_module(T).clip(T, LOWEST_KEV, HIGHEST_KEV)
        return observable.evaluate(tip, nuclei, T, T, theta)
