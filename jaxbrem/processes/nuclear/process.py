"""`Nuclear`: bremsstrahlung on the screened nucleus, by one of the fast models."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._runtime.pytree import STATIC, pytree
from ...ions.nucleus import sized
from ...ions.target import Target
from ..base import Estimate, Process
from ..stokes import Stokes
from . import evaluation
from .models import Model
from .precisions import DOUBLE, Precision


@pytree
@dataclass(frozen=True)
class Nuclear(Process):
    """The nuclear process for a fast model.

    The fields are the validated options of `ddcs`. `radii_fm` has a radius for each ion, or is
    None. `refinement` multiplies the number of nodes along every axis.
    """

    model: Model = field(metadata=STATIC)
    order: int = field(default=evaluation.ORDER, metadata=STATIC)
    born_method: str = field(default="quadrature", metadata=STATIC)
    radii_fm: Any = None
    precision: Precision = field(default=DOUBLE, metadata=STATIC)
    refinement: int = field(default=1, metadata=STATIC)

    name = "nuclear"
    is_expensive = True

    def _options(self) -> dict[str, Any]:
        order = self.refinement * min(x.reduced(self.order) for x in (self.model, self.precision))
        return {"model": self.model, "order": order, "precision": self.precision}

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        target = sized(ions, self.radii_fm)
        return evaluation.ddcs(target, T, k, theta, born_method=self.born_method, **self._options())

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        target = sized(ions, self.radii_fm)
        angles = int(self.model.angles * self.refinement * self.precision.reduced(self.order))
        return evaluation.sdcs(
            target, T, k, angles=angles, born_method=self.born_method, **self._options()
        )

    def polarization(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        target = sized(ions, self.radii_fm)
        return evaluation.polarization(target, T, k, theta, **self._options())

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        degree, intensity = self.polarization(ions, T, k, theta), self.ddcs(ions, T, k, theta)
        return Stokes(intensity, intensity * degree, limit=degree)

    def estimate(self, ions: Target, *point: Any) -> Estimate:
        """The cross section, and its difference from the result with twice the nodes."""
        value = self.cross_section(ions, *point)
        finer = replace(Nuclear(**vars(self)), refinement=2)
        return Estimate(value, jnp.abs(value - finer.cross_section(ions, *point)))

    def model_error(self, ions: Target, *point: Any) -> Array:
        return evaluation.model_error(ions, *point)
