"""The public triply, doubly and singly differential cross sections, and their model error."""

from typing import Any, Literal, overload

from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.placement import follows_its_data
from ..ions.arguments import IonLike
from ..ions.target import Target
from ..processes.base import Estimate
from ..processes.combination import ProcessSum
from ..processes.nuclear import evaluation, models
from ..processes.nuclear.evaluation import ORDER
from ..processes.selection import Choice, Processes, from_released_flag, selected
from .breakdown import CheckedNuclear, warn_if_negative
from .domain import checked_arguments, warn_outside_core
from .options import MAX_SECONDS, POTENTIAL, TOLERANCE, ModelOptions


def checked_call(
    ion: IonLike,
    arguments: tuple[Numbers, ...],
    choice: Choice,
    options: ModelOptions,
    nuclear_radius_fm: Numbers | None,
) -> tuple[ProcessSum, Target, list[Any]]:
    """The sum of the chosen processes, and the validated arguments to call it with."""
    options.check_processes(choice)
    with options.precision.reading_inputs():
        target, point = checked_arguments(ion, *arguments)
        radii_fm = options.radii_fm(target, nuclear_radius_fm)
    warn_outside_core(options.precision, *point[:2])
    nuclear = options.nuclear_process(ion, target, radii_fm, CheckedNuclear)
    return selected(choice, nuclear), target, point


@follows_its_data
def tdcs(
    ion: IonLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    theta_e: Numbers,
    phi: Numbers,
    model: str = "auto",
) -> Array:
    """The triply differential cross section, in barn / (keV sr^2).

    The additivity rule for screening holds only after integration over the final electron's
    direction, so here every model is multiplied by the screening factor (1 - F/Z)^2. The
    partial-wave correction also applies only to `ddcs`, so here "auto" equals "elwert-haug".

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV.
        theta: The photon's angle from the incident electron, in radians.
        theta_e: The final electron's angle from the incident electron, in radians.
        phi: The azimuth between the photon and the final electron, in radians.
        model: One of `MODELS`.

    Returns:
        An array of the shape `ion.shape` followed by the broadcast shape of the other arguments.
    """
    record = models.named(model)
    if not record.is_fast:
        raise ValueError(
            f'model="{model}" sums over the final electron\'s direction, so it has no tdcs: '
            'use another model, such as "auto"'
        )
    target, point = checked_arguments(ion, electron_kev, photon_kev, theta, theta_e, phi)
    value = evaluation.tdcs(target, *point, model=record)
    warn_if_negative(value, record)
    return value


@overload
def ddcs(
    ion: IonLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ...,
    max_seconds: float = ..., return_error: Literal[False] = ..., bound_electrons: bool = ...,
    potential: str = ..., nuclear_radius_fm: Numbers | None = ...,
    processes: Processes | None = ..., precision: str = ...,
) -> Array: ...  # fmt: skip
@overload
def ddcs(
    ion: IonLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ...,
    max_seconds: float = ..., return_error: Literal[True], bound_electrons: bool = ...,
    potential: str = ..., nuclear_radius_fm: Numbers | None = ...,
    processes: Processes | None = ..., precision: str = ...,
) -> Estimate: ...  # fmt: skip
@follows_its_data
def ddcs(
    ion: IonLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    model: str = "auto",
    *,
    order: int = ORDER,
    born_method: str = "quadrature",
    tolerance: float = TOLERANCE,
    max_seconds: float = MAX_SECONDS,
    return_error: bool = False,
    bound_electrons: bool = False,
    nuclear_radius_fm: Numbers | None = None,
    potential: str = POTENTIAL,
    processes: Processes | None = None,
    precision: str = "double",
) -> Array | Estimate:
    """The doubly differential cross section, in barn / (keV sr).

    The page "The physics as implemented" of the manual gives each model's formulas and sources.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        theta: The photon's angle from the incident electron, in radians.
        model: One of `MODELS`, or "dirac" for exact partial waves, which cannot be traced.
        order: Scales the number of quadrature nodes along every axis. It is static. "auto" halves
            it, but not to below 8, since more nodes would resolve less than its own error.
        born_method: "quadrature", or "closed-form" for the analytic Born term of Guinchard,
            Savoye-Peysson and Decker, arXiv:2511.02098.
        tolerance: For "dirac", the largest relative error to accept.
        max_seconds: For "dirac", the time limit for one pair of energies. A pair that is expected
            to take longer raises ValueError.
        return_error: Also return an estimate of the numerical error. It is the difference from the
            result with twice the nodes, or for "dirac" the truncation error of the partial waves.
        bound_electrons: True is shorthand for `processes=("nuclear", "electron")`.
        nuclear_radius_fm: For "born" and "dirac", the root-mean-square radius of a uniformly
            charged nucleus, in fm: one number, or one for each ion. The default is a point nucleus.
        potential: For "dirac" on a solved atom: "electrostatic", "kohn-sham" or "furness-mccarthy".
        processes: The emission processes to add up: "nuclear" (the default), "electron" for
            `ee_ddcs` on the ion's bound electrons, a `FormulaProcess`, a list of these, or "all".
            The names are static.
        precision: "double", or "single" to compute and return float32, which is faster. The page
            "Single precision" of the manual gives its errors and its range.

    Returns:
        An array of the shape `ion.shape` followed by the broadcast shape of the energies and the
        angle. With `return_error`, the pair (value, error), both in that unit and shape.

    Example:
        >>> gold = jb.ion("Au")
        >>> print(f"{jb.ddcs(gold, 1700.0, 500.0, np.radians(10)):.2f}")
        0.19
        >>> jb.ddcs(jb.ion("W", range(75)), 1000.0, [100.0, 500.0], 0.1).shape
        (75, 2)
    """
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    settings = order, born_method, tolerance, max_seconds, potential, precision
    options, arguments = (
        ModelOptions.checked(models.named(model), *settings),
        (electron_kev, photon_kev, theta),
    )
    total, target, point = checked_call(ion, arguments, choice, options, nuclear_radius_fm)
    if checks.switch("return_error", return_error):
        return options.precision.rounded(total.estimate(target, *point))
    return options.precision.rounded(total.ddcs(target, *point))


@overload
def sdcs(
    ion: IonLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ...,
    max_seconds: float = ..., return_error: Literal[False] = ..., bound_electrons: bool = ...,
    potential: str = ..., nuclear_radius_fm: Numbers | None = ...,
    processes: Processes | None = ..., precision: str = ...,
) -> Array: ...  # fmt: skip
@overload
def sdcs(
    ion: IonLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ...,
    max_seconds: float = ..., return_error: Literal[True], bound_electrons: bool = ...,
    potential: str = ..., nuclear_radius_fm: Numbers | None = ...,
    processes: Processes | None = ..., precision: str = ...,
) -> Estimate: ...  # fmt: skip
@follows_its_data
def sdcs(
    ion: IonLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    model: str = "auto",
    *,
    order: int = ORDER,
    born_method: str = "quadrature",
    tolerance: float = TOLERANCE,
    max_seconds: float = MAX_SECONDS,
    return_error: bool = False,
    bound_electrons: bool = False,
    nuclear_radius_fm: Numbers | None = None,
    potential: str = POTENTIAL,
    processes: Processes | None = None,
    precision: str = "double",
) -> Array | Estimate:
    """The singly differential cross section, in barn / keV.

    It is `ddcs` integrated over the photon's direction.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        model, order, born_method, tolerance, max_seconds, return_error: As for `ddcs`.
        bound_electrons, nuclear_radius_fm, potential, processes, precision: As for `ddcs`.

    Returns:
        An array of the shape `ion.shape` followed by the broadcast shape of the energies.
        With `return_error`, the pair (value, error).

    Example:
        >>> print(f"{jb.sdcs(jb.ion('Au'), 1000.0, 500.0):.3f}")
        0.073
    """
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    settings = order, born_method, tolerance, max_seconds, potential, precision
    options, arguments = (
        ModelOptions.checked(models.named(model), *settings),
        (electron_kev, photon_kev),
    )
    total, target, point = checked_call(ion, arguments, choice, options, nuclear_radius_fm)
    if checks.switch("return_error", return_error):
        return options.precision.rounded(total.estimate(target, *point))
    return options.precision.rounded(total.sdcs(target, *point))


@follows_its_data
def model_error(
    ion: IonLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers | None = None
) -> Array:
    """The relative standard deviation of model="auto" against exact partial waves.

    It does not include the errors of the partial-wave calculation itself, such as the neglect of
    exchange and any error in the ion's form factor.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        theta: The photon's angle in radians. Without it, the result is the error of `sdcs`,
            assuming that the errors at all angles have the same sign.

    Returns:
        A dimensionless array with the shape of `ddcs` or `sdcs`.

    Example:
        >>> bool(jb.model_error(jb.ion("W20+"), 1000.0, 500.0, 0.3) < 0.01)
        True
    """
    angles = () if theta is None else (theta,)
    target, point = checked_arguments(ion, electron_kev, photon_kev, *angles)
    return evaluation.model_error(target, *point)
