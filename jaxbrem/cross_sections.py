"""The public cross sections: units, validation and warnings around `models`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import checks, models
from .checks import Numbers, Quantity
from .constants import CROSS_SECTION_BARN, ELECTRON_KEV
from .ions.target import Target, TargetLike, checked_target
from .ions.yukawa import Ion
from .kinematics import photon_angle_rule
from .numerics.chunks import is_traced

ORDER = 16
ALL_MODELS = (*models.MODELS, "dirac")
TOLERANCE, MAX_SECONDS = 3e-4, 60.0
LOWEST_KEV, HIGHEST_KEV, SOFTEST, HEAVIEST = 1.0, 1e5, 1e-6, 100


class Estimate(NamedTuple):
    """A cross section and an estimate of its numerical error, in the same unit."""

    value: Array
    error: Array


class _Problem(NamedTuple):
    """Harmless kinematics in units of m c^2, and what to make of the results there."""

    kinematics: tuple[Array, ...]  # k, T - k and the angles
    emits: Array
    possible: Array


@partial(jax.jit, static_argnums=0)
def _to_natural_units(quantities: tuple[Quantity, ...], arrays: list[Array]) -> _Problem:
    arrays = jnp.broadcast_arrays(*arrays)
    allowed = [quantity.allows(x) for quantity, x in zip(quantities, arrays, strict=True)]
    possible = jnp.all(jnp.stack(allowed), axis=0)
    emits = possible & (arrays[1] <= arrays[0])
    T, k, *angles = (
        jnp.where(emits, x, quantity.harmless)
        for quantity, x in zip(quantities, arrays, strict=True)
    )
    return _Problem((k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, *angles), emits, possible)


@jax.jit
def _to_barns(result: Array, target: Target, problem: _Problem) -> Array:
    scale = target.Z**2 * jnp.where(
        target.is_possible(), CROSS_SECTION_BARN / ELECTRON_KEV, jnp.nan
    )
    result = jnp.where(problem.emits[(None,) * scale.ndim], result, 0.0)
    flag = jnp.where(problem.possible, 1.0, jnp.nan)
    return result * scale.reshape(scale.shape + (1,) * flag.ndim) * flag[(None,) * scale.ndim]


def _outside_domain(Z: Any, T: Any, k: Any) -> str | None:
    T, k = np.broadcast_arrays(T, k)
    T, k = T[k <= T], k[k <= T]
    if np.any(Z > HEAVIEST):
        return f"Z = {np.max(Z):g} is above {HEAVIEST}"
    if np.any(T < LOWEST_KEV * (1 - 1e-9)):
        return f"electron_kev = {T.min():g} keV is below {LOWEST_KEV:g} keV"
    if np.any(T > HIGHEST_KEV * (1 + 1e-9)):
        return f"electron_kev = {T.max():g} keV is above {HIGHEST_KEV / 1e3:g} MeV"
    if np.any(k < SOFTEST * (1 - 1e-6) * T):
        return f"photon_kev / electron_kev = {np.min(k / T):g} is below {SOFTEST:g}"
    return None


def warn_outside_domain(Z: Any, T: Any, k: Any) -> None:
    if not is_traced((Z, T, k)) and (reason := _outside_domain(Z, T, k)):
        message = f'{reason}, outside the domain of every model; model="auto" is the safest there'
        checks.warn(message)


def _prepare(
    ion: TargetLike, model: str, arguments: dict[Quantity, Numbers]
) -> tuple[Target, list[Any], _Problem]:
    """The checked target, the arguments in keV and radians, and the same for the kernels."""
    checks.require_choice("model", model, ALL_MODELS)
    target = checked_target(ion)
    arrays = {quantity.name: quantity.convert(value) for quantity, value in arguments.items()}
    checks.broadcast_shape(**{name: x.shape for name, x in arrays.items()})
    energies = (checks.concrete(target.Z), arrays["electron_kev"], arrays["photon_kev"])
    warn_outside_domain(*energies)
    point = list(arrays.values())
    return target, point, _to_natural_units(tuple(arguments), point)


def warn_if_negative(result: Any, model: str) -> None:
    if not is_traced(result) and (count := np.count_nonzero(np.asarray(result) < 0)):
        checks.warn(
            f'model="{model}" gives a negative cross section at {count} of {result.size} points, '
            'where it breaks down: use model="auto"'
        )


def _integrated(
    integrate: Callable[[int], Array],
    target: Target,
    problem: _Problem,
    model: str,
    order: int,
    born_method: str,
    return_error: bool,
) -> Array | Estimate:
    order = checks.count("order", order, 4, 256)
    checks.require_choice("born_method", born_method, models.BORN_METHODS)
    if born_method == "closed-form" and not (isinstance(target, Ion) and target.exponent == 2):
        raise ValueError('born_method="closed-form" needs Yukawa terms: use "quadrature"')
    value = _to_barns(integrate(order), target, problem)
    warn_if_negative(value, model)
    if not return_error:
        return value
    return Estimate(value, jnp.abs(value - _to_barns(integrate(2 * order), target, problem)))


def _partial_waves(
    ion: TargetLike, point: Sequence[Any], tolerance: float, max_seconds: float
) -> Estimate:
    from .dirac import interface  # it brings SciPy, which the fast models need not wait for

    interface.require_concrete(point, jnp.zeros(()))
    T, k, theta = map(np.asarray, point)
    limits = interface.checked_limits(tolerance, max_seconds)
    return Estimate(*jnp.asarray(interface.doubly_differential(ion, T, k, theta, *limits)))


def _over_angles(values: Array, solid_angles: Array) -> Array:
    batch_axes = values.ndim - solid_angles.ndim
    return jnp.sum(values * solid_angles[(None,) * batch_axes], axis=batch_axes)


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
    """
    arguments = {checks.ELECTRON: electron_kev, checks.PHOTON: photon_kev, checks.THETA: theta}
    if model == "dirac":
        raise ValueError('model="dirac" sums over the electron\'s direction, so it has no tdcs')
    arguments |= {checks.THETA_E: theta_e, checks.PHI: phi}
    target, _, problem = _prepare(ion, model, arguments)
    value = _to_barns(
        models.triply_differential(target, problem.kinematics, model), target, problem
    )
    warn_if_negative(value, model)
    return value


@overload
def ddcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[False] = ...,
) -> Array: ...  # fmt: skip
@overload
def ddcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[True],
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
    """
    arguments = {checks.ELECTRON: electron_kev, checks.PHOTON: photon_kev, checks.THETA: theta}
    target, point, problem = _prepare(ion, model, arguments)
    if model == "dirac":
        exact = _partial_waves(ion, point, tolerance, max_seconds)
        return exact if return_error else exact.value
    k, left, angle = problem.kinematics

    def integrate(order: int) -> Array:
        return models.doubly_differential(target, k, left, angle, model, order, born_method)

    return _integrated(integrate, target, problem, model, order, born_method, return_error)


def ddcs_fan(target: Target, T: Array, k: Array, theta: Array, model: str, order: int) -> Array:
    """`ddcs` for vectors T and k, with several angles for each along the first axis of theta."""
    *_, problem = _prepare(
        target, model, {checks.ELECTRON: T[None], checks.PHOTON: k[None], checks.THETA: theta}
    )
    k, left, theta = problem.kinematics
    result = models.doubly_differential(
        target, k, left, theta, model, order, "quadrature", fan=True
    )
    return _to_barns(result, target, problem)


@overload
def sdcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[False] = ...,
) -> Array: ...  # fmt: skip
@overload
def sdcs(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, model: str = ...,
    *, order: int = ..., born_method: str = ..., tolerance: float = ..., max_seconds: float = ...,
    return_error: Literal[True],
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
) -> Array | Estimate:
    """`ddcs` integrated over the photon's direction, in barn / keV."""
    target, energies, problem = _prepare(
        ion, model, {checks.ELECTRON: electron_kev, checks.PHOTON: photon_kev}
    )
    if model == "dirac":
        *_, theta, solid_angles = photon_angle_rule(*problem.kinematics, 24)
        parts = _partial_waves(ion, (*energies, theta), tolerance, max_seconds)
        exact = Estimate(*(_over_angles(part, solid_angles) for part in parts))
        return exact if return_error else exact.value

    def integrate(order: int) -> Array:
        # The correction of "auto" has finer structure in the angle than the other models.
        count = 3 * order if model == "auto" else order + order // 2
        k, left, theta, solid_angles = photon_angle_rule(*problem.kinematics, count)
        values = models.doubly_differential(target, k, left, theta, model, order, born_method)
        return _over_angles(values, solid_angles)

    return _integrated(integrate, target, problem, model, order, born_method, return_error)


def soft_photon_limit(
    ion: TargetLike, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers
) -> Array:
    """What `ddcs` with model="dirac" tends to as k / T -> 0, in barn / (keV sr).

    It comes from the elastic phase shifts, is cheap at any energy, and cannot be traced.
    """
    from .dirac import interface

    point = (
        checks.ELECTRON.convert(electron_kev),
        checks.PHOTON.convert(photon_kev),
        checks.THETA.convert(theta),
    )
    interface.require_concrete(point, jnp.zeros(()))
    total = np.array(ddcs(ion, *point, "born"))
    T, k, angle = np.broadcast_arrays(*point)
    total += np.where(k <= T, interface.soft_excess(ion, T, angle) / k, 0.0)
    # Far away an ion is a point charge, whose Coulomb correction sits at recoils of the order of k.
    # The elastic cross section knows nothing of those.
    for index, charge in np.ndenumerate(np.asarray(ion.as_target().charge)):
        if charge:
            far = Ion(charge, charge, [1.0], [1.0])
            total[index] += np.asarray(ddcs(far, *point, "elwert-haug") - ddcs(far, *point, "born"))
    return jnp.asarray(total)
