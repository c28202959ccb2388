"""The model and its options, validated, and the nuclear process that they describe."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from .._inputs import checks, units
from .._inputs.arrays import as_scalar, require_float64
from .._inputs.checks import Numbers
from .._runtime.device.tracing import is_traced
from ..ions.arguments import IonLike
from ..ions.nucleus import checked_radii
from ..ions.target import Target
from ..ions.yukawa import Ion
from ..processes.base import Process
from ..processes.nuclear import models, precisions
from ..processes.nuclear.evaluation import ORDER
from ..processes.nuclear.models import Model
from ..processes.nuclear.precisions import DOUBLE, Precision
from ..processes.nuclear.process import Nuclear
from ..processes.selection import Choice, names_of
from ..theory.screening import BORN_METHODS

TOLERANCE, MAX_SECONDS = 3e-4, 60.0
POTENTIAL = "electrostatic"
POTENTIALS = (POTENTIAL, "kohn-sham", "furness-mccarthy")


def _checked_limits(tolerance: float, max_seconds: float) -> tuple[float, float]:
    # The defaults are not checked, since that would add to the time of a single point.
    if tolerance is not TOLERANCE and not is_traced(tolerance):
        tolerance = as_scalar("tolerance", tolerance)
        checks.require(1e-6 <= tolerance <= 0.1, "tolerance", tolerance, "", "between 1e-6 and 0.1")
    if max_seconds is not MAX_SECONDS and not is_traced(max_seconds):
        max_seconds = as_scalar("max_seconds", max_seconds, units.SECOND)
        checks.require(max_seconds > 0, "max_seconds", max_seconds, "s", "positive")
    return tolerance, max_seconds


@dataclass(frozen=True)
class ModelOptions:
    """The options of `ddcs`. All are validated, even those that the model does not use."""

    model: Model
    order: int
    born_method: str
    tolerance: float
    max_seconds: float
    potential: str
    precision: Precision

    @classmethod
    def checked(
        cls,
        model: Model,
        order: int = ORDER,
        born_method: str = "quadrature",
        tolerance: float = TOLERANCE,
        max_seconds: float = MAX_SECONDS,
        potential: str = POTENTIAL,
        precision: str = DOUBLE.name,
    ) -> "ModelOptions":
        floats = precisions.named(precision)
        order = checks.count("order", order, 4, 256)
        checks.require_choice("born_method", born_method, list(BORN_METHODS))
        checks.require_choice("potential", potential, POTENTIALS)
        if model.is_fast and potential != POTENTIAL:
            raise ValueError(f'potential={potential!r} needs model="dirac", not "{model.name}"')
        if floats is not DOUBLE and not (model.is_fast and born_method == "quadrature"):
            option = f'born_method="{born_method}"' if model.is_fast else f'model="{model.name}"'
            raise ValueError(f'{option} needs precision="double", because its terms cancel')
        with floats.reading_inputs():
            limits = _checked_limits(tolerance, max_seconds)
        return cls(model, order, born_method, *limits, potential, floats)

    def check_processes(self, choice: Choice) -> None:
        """Only the nuclear process has kernels in single precision. The others need float64."""
        for name in names_of(choice):
            if name != Nuclear.name:
                require_float64(f'the process "{name}"')

    def radii_fm(self, target: Target, nuclear_radius_fm: Numbers | None) -> Any:
        """The validated radius of each nucleus, or None for the model's default nucleus."""
        if nuclear_radius_fm is None:
            return None
        if not self.model.takes_radius:
            nucleus = "the natural size" if self.model.is_corrected else "a point nucleus"
            others = " or ".join(f'"{x.name}"' for x in models.BY_NAME.values() if x.takes_radius)
            raise ValueError(
                f'nuclear_radius_fm needs the model {others}: "{self.model.name}" has {nucleus}'
            )
        return checked_radii(nuclear_radius_fm, target)

    def nuclear_process(
        self, ion: IonLike, target: Target, radii_fm: Any = None, fast: type[Nuclear] = Nuclear
    ) -> Process:
        """The process for one batch. `ion` is the user's object, which may hold a potential."""
        if not self.model.is_fast:
            return self._partial_waves(ion, radii_fm)
        has_closed_form = radii_fm is None and isinstance(target, Ion) and target.exponent == 2
        if self.born_method == "closed-form" and not has_closed_form:
            raise ValueError(
                'born_method="closed-form" needs Yukawa terms and a point nucleus: use "quadrature"'
            )
        return fast(self.model, self.order, self.born_method, radii_fm, self.precision)

    def _partial_waves(self, ion: IonLike, radii_fm: Any) -> Process:
        # Imported here, so that the fast models do not pay for importing SciPy.
        from ..dirac import interface
        from ..processes.nuclear.partial_waves import PartialWaves

        interface.require_concrete(self.tolerance, self.max_seconds, jnp.zeros(()))
        potentials = interface.potentials(ion, radii_fm, self.potential)
        return PartialWaves(potentials, self.tolerance, self.max_seconds)
