"""The public cross sections: validation and warnings around `evaluation` and partial waves."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device import tuning
from .._runtime.device.tracing import is_traced
from ..constants import HEAVIEST, HIGHEST_KEV, LOWEST_KEV, SOFTEST
from ..ions.nucleus import checked_radii, sized
from ..ions.target import Target, TargetLike, checked_target
from ..ions.yukawa import Ion
from ..processes.electron import ee_evaluation
from ..processes.masking import ARGUMENTS, Problem
from ..processes.nuclear import evaluation, models
from ..processes.nuclear.evaluation import ORDER
from ..processes.nuclear.models import Model
from ..theory.screening import BORN_METHODS

TOLERANCE, MAX_SECONDS = 3e-4, 60.0
POTENTIAL = "electrostatic"
_BOUND_PRECISION = 3e-3  # of the tables behind the bound electrons


class Estimate(NamedTuple):
    """A cross section and an estimate of its numerical error, in the same unit."""

    value: Array
    error: Array


def _beyond_domain(Z: Any, T: Any, k: Any) -> tuple[Any, ...]:
    """Where each limit is passed: by Z, by T at either end, and by k / T."""
    emits = k <= T
    too_slow, too_fast = T < LOWEST_KEV * (1 - 1e-9), T > HIGHEST_KEV * (1 + 1e-9)
    return Z > HEAVIEST, emits & too_slow, emits & too_fast, emits & (k < SOFTEST * (1 - 1e-6) * T)


def _outside_domain(Z: Any, T: Any, k: Any) -> str | None:
    heavy, slow, fast, soft = map(np.asarray, _beyond_domain(Z, T, k))
    if heavy.any():
        return f"Z = {np.max(Z):g} is above {HEAVIEST}"
    if not (slow | fast | soft).any():
        return None
    T, k = np.broadcast_arrays(T, k)
    if slow.any():
        return f"electron_kev = {T[slow].min():g} keV is below {LOWEST_KEV:g} keV"
    if fast.any():
        return f"electron_kev = {T[fast].max():g} keV is above {HIGHEST_KEV / 1e3:g} MeV"
    return f"photon_kev / electron_kev = {np.min(k[soft] / T[soft]):g} is below {SOFTEST:g}"


def warn_outside_domain(Z: Any, T: Any, k: Any) -> None:
    if not is_traced((Z, T, k)) and (reason := _outside_domain(Z, T, k)):
        message = f'{reason}, outside the domain of every model; model="auto" is the safest there'
        checks.warn(message)


@jax.jit
def _is_ordinary(Z: Array, *point: Array) -> Array:
    """Whether there is nothing to refuse and nothing to warn of."""
    point = tuple(jnp.broadcast_arrays(*point))
    beyond = [jnp.any(x) for x in _beyond_domain(Z, *point[:2])]
    return jnp.all(Problem.of(*point).possible) & ~jnp.any(jnp.stack(beyond))


def checked_order(order: int) -> int:
    return checks.count("order", order, 4, 256)


def checked_point(Z: Any, *arguments: Numbers) -> list[Any]:
    """T, k and any angles in keV and radians, after any warning of the domain."""
    pairs = list(zip(ARGUMENTS, arguments, strict=False))
    stays_on_device = not tuning.current().is_cpu
    point = [quantity.converted(value, stays_on_device) for quantity, value in pairs]
    checks.broadcast_shape(**{q.name: x.shape for (q, _), x in zip(pairs, point, strict=True)})
    if stays_on_device and not is_traced((Z, point)):
        # One flag comes to the host. The arrays follow only if there is something to say.
        with jax.ensure_compile_time_eval():
            if _is_ordinary(Z, *point):
                return point
    known = list(map(checks.concrete, point))
    for (quantity, _), value in zip(pairs, known, strict=True):
        quantity.check(value)
    warn_outside_domain(checks.concrete(Z), *known[:2])
    return point


def _prepare(ion: TargetLike, *arguments: Numbers) -> tuple[Target, list[Any]]:
    target = checked_target(ion)
    return target, checked_point(target.Z, *arguments)


def checked_field(
    model: Model, target: Target, nuclear_radius_fm: Numbers | None, potential: str
) -> Any:
    """The radius of each nucleus or None, if the model can have that field."""
    if model.is_fast and potential != POTENTIAL:
        raise ValueError(f'potential={potential!r} needs model="dirac", not "{model.name}"')
    if nuclear_radius_fm is None:
        return None
    if not model.takes_radius:
        own = "the natural size" if model.is_corrected else "a point nucleus"
        others = " or ".join(f'"{x.name}"' for x in models.BY_NAME.values() if x.takes_radius)
        raise ValueError(f'nuclear_radius_fm needs the model {others}: "{model.name}" has {own}')
    return checked_radii(nuclear_radius_fm, target)


def _with_electrons(
    nuclear: Array | Estimate, function: Callable[..., Array], target: Target, point: Sequence[Any]
) -> Array | Estimate:
    bound = function(ee_evaluation.partners(target), *point)
    if isinstance(nuclear, Estimate):
        return Estimate(nuclear.value + bound, nuclear.error + _BOUND_PRECISION * bound)
    return nuclear + bound


def warn_if_negative(result: Any, model: Model) -> None:
    if not model.may_be_negative or is_traced(result):
        return
    xp = tuning.current().xp if isinstance(result, Array) else np
    with jax.ensure_compile_time_eval():
        count = int(xp.count_nonzero(xp.asarray(result) < 0))
    if count:
        checks.warn(
            f'model="{model.name}" gives a negative cross section at {count} of {result.size} '
            'points, where it breaks down: use model="auto"'
        )


def _integrated(
    function: Callable[..., Array],
    target: Target,
    point: Sequence[Any],
    model: Model,
    order: int,
    born_method: str,
    return_error: bool,
) -> Array | Estimate:
    order = checked_order(order)
    checks.require_choice("born_method", born_method, list(BORN_METHODS))
    if born_method == "closed-form" and not (isinstance(target, Ion) and target.exponent == 2):
        raise ValueError(
            'born_method="closed-form" needs Yukawa terms and a point nucleus: use "quadrature"'
        )
    integrate = partial(function, target, *point, model=model, born_method=born_method)
    value = integrate(order=order)
    warn_if_negative(value, model)
    return Estimate(value, jnp.abs(value - integrate(order=2 * order))) if return_error else value


def partial_waves(
    ion: TargetLike,
    point: Sequence[Any],
    radii_fm: Any,
    potential: str,
    tolerance: float,
    max_seconds: float,
) -> list[Array]:
    """The cross section, its error and its polarization."""
    from ..dirac import interface  # it brings SciPy, which the fast models need not wait for

    interface.require_concrete(point, jnp.zeros(()))
    T, k, theta = map(np.asarray, point)
    limits = interface.checked_limits(tolerance, max_seconds)
    fields = interface.potentials(ion, radii_fm, potential)
    parts = interface.doubly_differential(fields, T, k, theta, *limits)
    return [jnp.asarray(x.reshape(ion.as_target().shape + x.shape[1:])) for x in parts]


def tdcs(
    ion: TargetLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    theta_e: Numbers,
    phi: Numbers,
    model: str = "auto",
) -> Array:
    """The triply differential cross section, in barn / (keV sr^2).

    The additivity rule holds only once the electron's direction is integrated out. Here every
    model is screened by the factor (1 - F/Z)^2, and "auto" is "elwert-haug", without the
    partial-wave correction that it has in `ddcs`.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV.
        theta: The photon's angle from the incident electron, in radians.
        theta_e: The final electron's angle from the incident one, in radians.
        phi: The azimuth between the photon and the final electron, in radians.
        model: One of `MODELS`.

    Returns:
        An array of the shape `ion.shape` followed by the broadcast shape of the other arguments.
    """
    record = models.named(model)
    if not record.is_fast:
        raise ValueError(f'model="{model}" sums over the electron\'s direction, so it has no tdcs')
    target, point = _prepare(ion, electron_kev, photon_kev, theta, theta_e, phi)
    value = evaluation.tdcs(target, *point, model=record)
    warn_if_negative(value, record)
    return value


@overload
def ddcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[False] = ..., bound_electrons: bool = ...,
    nuclear_radius_fm: Numbers | None = ..., potential: str = ...,
) -> Array: ...  # fmt: skip
@overload
def ddcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[True], bound_electrons: bool = ...,
    nuclear_radius_fm: Numbers | None = ..., potential: str = ...,
) -> Estimate: ...  # fmt: skip
def ddcs(
    ion: TargetLike,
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
) -> Array | Estimate:
    """The doubly differential cross section, in barn / (keV sr).

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        theta: The photon's angle from the incident electron, in radians.
        model: One of `MODELS`, or "dirac" for exact partial waves, which cannot be traced.
        order: Scales the number of quadrature nodes along every axis. It is static.
        born_method: "quadrature", or "closed-form" for the paper's analytic Born term.
        tolerance: For "dirac", the relative error to stay below.
        max_seconds: "dirac" refuses a pair of energies that it expects to take longer than this.
        return_error: Also return an error estimate: the distance to the result at twice the
            order, or for "dirac" that of the waves left out.
        bound_electrons: Add `ee_ddcs` on the ion's bound electrons. It is static.
        nuclear_radius_fm: For "born" and "dirac", the root-mean-square radius of a uniform sphere:
            one number, or one for each ion. By default their nucleus is a point.
        potential: For "dirac" on a solved atom: "electrostatic", "kohn-sham" or "furness-mccarthy".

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
    record, is_added = models.named(model), checks.switch("bound_electrons", bound_electrons)
    target, point = _prepare(ion, electron_kev, photon_kev, theta)
    radii = checked_field(record, target, nuclear_radius_fm, potential)
    if record.is_fast:
        result = _integrated(
            evaluation.ddcs, sized(target, radii), point, record, order, born_method, return_error
        )
    else:
        exact = Estimate(*partial_waves(ion, point, radii, potential, tolerance, max_seconds)[:2])
        result = exact if return_error else exact.value
    return _with_electrons(result, ee_evaluation.ddcs, target, point) if is_added else result


@overload
def sdcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[False] = ..., bound_electrons: bool = ...,
    nuclear_radius_fm: Numbers | None = ..., potential: str = ...,
) -> Array: ...  # fmt: skip
@overload
def sdcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[True], bound_electrons: bool = ...,
    nuclear_radius_fm: Numbers | None = ..., potential: str = ...,
) -> Estimate: ...  # fmt: skip
def sdcs(
    ion: TargetLike,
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
) -> Array | Estimate:
    """`ddcs` integrated over the photon's direction, in barn / keV.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        model, order, born_method, tolerance, max_seconds, return_error: As for `ddcs`.
        bound_electrons, nuclear_radius_fm, potential: As for `ddcs`.

    Returns:
        An array of the shape `ion.shape` followed by the broadcast shape of the energies.
        With `return_error`, the pair (value, error).

    Example:
        >>> print(f"{jb.sdcs(jb.ion('Au'), 1000.0, 500.0):.3f}")
        0.073
    """
    record, is_added = models.named(model), checks.switch("bound_electrons", bound_electrons)
    target, point = _prepare(ion, electron_kev, photon_kev)
    radii = checked_field(record, target, nuclear_radius_fm, potential)
    if record.is_fast:
        result = _integrated(
            evaluation.sdcs, sized(target, radii), point, record, order, born_method, return_error
        )
    else:
        theta, solid_angles = evaluation.photon_angles(*point)
        parts = partial_waves(ion, (*point, theta), radii, potential, tolerance, max_seconds)
        exact = Estimate(*(evaluation.over_angles(part, solid_angles) for part in parts[:2]))
        result = exact if return_error else exact.value
    return _with_electrons(result, ee_evaluation.sdcs, target, point) if is_added else result


def model_error(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers | None = None
) -> Array:
    """One relative standard deviation of model="auto" against exact partial waves.

    It leaves out what those leave out, such as exchange and any error in the ion's form factor.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV. Above `electron_kev` the result is 0.
        theta: The photon's angle in radians. Without it, the error is that of `sdcs`, as if the
            errors at all angles had one sign.

    Returns:
        A pure number for each value of `ddcs` or `sdcs`, in its shape.

    Example:
        >>> bool(jb.model_error(jb.ion("W20+"), 1000.0, 500.0, 0.3) < 0.01)
        True
    """
    angles = () if theta is None else (theta,)
    target, point = _prepare(ion, electron_kev, photon_kev, *angles)
    return evaluation.model_error(target, *point)
