"""Validation of energies and angles, and warnings outside the domain of the models."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device import tuning
from .._runtime.device.sharding import mesh_of
from .._runtime.device.tracing import is_traced
from ..constants import (
    CORE_FRACTION,
    CORE_KEV,
    HIGHEST_KEV,
    HIGHEST_Z,
    LOWEST_KEV,
    MIN_PHOTON_FRACTION,
)
from ..ions.arguments import IonLike, checked_target
from ..ions.target import Target
from ..processes.masking import ARGUMENTS, MaskedPoint
from ..processes.nuclear.precisions import DOUBLE, Precision


def _beyond_domain(Z: Any, T: Any, k: Any) -> tuple[Any, ...]:
    """Four masks for leaving the domain: Z too high, T too low, T too high, and k / T too low."""
    emits = k <= T
    too_slow, too_fast = T < LOWEST_KEV * (1 - 1e-9), T > HIGHEST_KEV * (1 + 1e-9)
    return (
        Z > HIGHEST_Z,
        emits & too_slow,
        emits & too_fast,
        emits & (k < MIN_PHOTON_FRACTION * (1 - 1e-6) * T),
    )


def _outside_domain(Z: Any, T: Any, k: Any) -> str | None:
    """A description of the first limit of the domain that is exceeded, or None."""
    heavy, slow, fast, soft = map(np.asarray, _beyond_domain(Z, T, k))
    if heavy.any():
        return f"Z = {np.max(Z):g} is above {HIGHEST_Z}"
    if not (slow | fast | soft).any():
        return None
    T, k = np.broadcast_arrays(T, k)
    if slow.any():
        return f"electron_kev = {T[slow].min():g} keV is below {LOWEST_KEV:g} keV"
    if fast.any():
        return f"electron_kev = {T[fast].max():g} keV is above {HIGHEST_KEV / 1e3:g} MeV"
    softest = np.min(k[soft] / T[soft])
    return f"photon_kev / electron_kev = {softest:g} is below {MIN_PHOTON_FRACTION:g}"


def warn_outside_domain(Z: Any, T: Any, k: Any) -> None:
    if not is_traced((Z, T, k)) and (reason := _outside_domain(Z, T, k)):
        message = f'{reason}, outside the domain of every model; model="auto" is the safest there'
        checks.warn(message)


def warn_outside_core(precision: Precision, T: Any, k: Any) -> None:
    """Warn where single precision loses its accuracy. Its values are accurate at the tip."""
    if precision is DOUBLE or is_traced((T, k)):
        return
    (low, high), margin = CORE_KEV, 1 - 1e-6
    with jax.ensure_compile_time_eval():
        too_slow, too_fast = low * margin > T, T * margin > high
        too_soft = k < CORE_FRACTION * margin * T
        if not ((too_slow | too_fast | too_soft) & (k <= T)).any():
            return
    checks.warn(
        f'precision="single" can be off by percents outside {low:.0f} keV to {high / 1e3:.0f} MeV, '
        f'or where photon_kev / electron_kev is below {CORE_FRACTION:g}: use "double" there'
    )


@jax.jit
def _is_valid_and_in_domain(Z: Array, *point: Array) -> Array:
    """Whether every point is valid and inside the domain."""
    point = tuple(jnp.broadcast_arrays(*point))
    beyond = [jnp.any(x) for x in _beyond_domain(Z, *point[:2])]
    return jnp.all(MaskedPoint.of(*point).is_valid) & ~jnp.any(jnp.stack(beyond))


def checked_point(Z: Any, *arguments: Numbers) -> list[Any]:
    """Convert and validate T and k in keV and any angles in radians. Warn outside the domain."""
    pairs = list(zip(ARGUMENTS, arguments, strict=False))
    # Only whole arrays count, since a long list would be slow to search.
    is_sharded = mesh_of([x for x in arguments if isinstance(x, Array)]) is not None
    stays_on_device = is_sharded or tuning.current().xp(*arguments) is jnp
    point = [quantity.converted(value, stays_on_device) for quantity, value in pairs]
    checks.broadcast_shape(**{q.name: x.shape for (q, _), x in zip(pairs, point, strict=True)})
    if stays_on_device and not is_traced((Z, point)):
        # Copy only one flag to the host. The arrays are copied only for an error or a warning.
        with jax.ensure_compile_time_eval():
            if _is_valid_and_in_domain(Z, *point):
                return point
    known = list(map(checks.concrete, point))
    for (quantity, _), value in zip(pairs, known, strict=True):
        quantity.check(value)
    warn_outside_domain(checks.concrete(Z), *known[:2])
    return point


def checked_arguments(ion: IonLike, *arguments: Numbers) -> tuple[Target, list[Any]]:
    """The ion, and the `checked_point` of the other arguments."""
    target = checked_target(ion)
    return target, checked_point(target.Z, *arguments)
