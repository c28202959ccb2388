"""The public linear polarization of one collision."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.tracing import is_traced
from ..ions.nucleus import sized
from ..ions.target import TargetLike, checked_target
from ..processes.electron import ee_evaluation
from ..processes.nuclear import evaluation, models
from ..processes.nuclear.evaluation import ORDER
from . import differential
from .differential import MAX_SECONDS, POTENTIAL, TOLERANCE


def warn_if_beyond_one(result: Any, model: models.Model) -> None:
    if not model.may_be_negative or is_traced(result):
        return
    if count := int(jnp.count_nonzero(jnp.abs(result) > 1)):
        checks.warn(
            f'model="{model.name}" gives a polarization beyond 1 at {count} of {result.size} '
            'points, where it breaks down: use model="auto"'
        )


def by_partial_waves(
    ion: TargetLike,
    point: Sequence[Any],
    radii_fm: Any,
    potential: str,
    tolerance: float,
    max_seconds: float,
    bound_electrons: bool,
) -> tuple[Array, Array]:
    """`ddcs` and its polarization from one sum, for checked arguments."""
    settings = radii_fm, potential, tolerance, max_seconds
    nuclear, _, degree = differential.partial_waves(ion, point, *settings)
    if not bound_electrons:
        return nuclear, degree
    hit = ee_evaluation.partners(checked_target(ion), polarized=True)
    whole = nuclear + ee_evaluation.ddcs(hit._replace(polarized=None), *point)
    return whole, ee_evaluation.polarization_with(hit, nuclear, degree, *point)


def polarization(
    ion: TargetLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    model: str = "auto",
    *,
    order: int = ORDER,
    tolerance: float = TOLERANCE,
    max_seconds: float = MAX_SECONDS,
    bound_electrons: bool = False,
    nuclear_radius_fm: Numbers | None = None,
    potential: str = POTENTIAL,
) -> Array:
    """The linear polarization of the photons of `ddcs`.

    It is (in plane - across) / sum, for the electric vector and the plane of the beam and the
    photon. The electrons are unpolarized. Where nothing is emitted, it is 0.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev, photon_kev: The energies of the incident electron and the photon, in keV.
        theta: The photon's angle from the incident electron, in radians.
        model: As for `ddcs`, but "rdp" and "rdp-1972" have no polarization.
        order, tolerance, max_seconds, bound_electrons, nuclear_radius_fm, potential: As for `ddcs`.

    Returns:
        A number from -1 to 1 for each value of `ddcs`, in its shape.

    Example:
        >>> soft, hard = jb.polarization(jb.ion("Al"), 100.0, [5.0, 95.0], np.radians(60))
        >>> bool(soft < 0 < hard)
        True
    """
    record, is_added = models.polarized(model), checks.switch("bound_electrons", bound_electrons)
    target = checked_target(ion)
    point = differential.checked_point(target.Z, electron_kev, photon_kev, theta)
    radii = differential.checked_field(record, target, nuclear_radius_fm, potential)
    if not record.is_fast:
        return by_partial_waves(ion, point, radii, potential, tolerance, max_seconds, is_added)[1]
    options: dict[str, Any] = {"model": record, "order": differential.checked_order(order)}
    degree = evaluation.polarization(sized(target, radii), *point, **options)
    warn_if_beyond_one(degree, record)
    if not is_added and (not record.may_be_negative or is_traced(degree)):
        return degree
    nuclear = evaluation.ddcs(sized(target, radii), *point, **options)
    differential.warn_if_negative(nuclear, record)
    if not is_added:
        return degree
    hit = ee_evaluation.partners(target, polarized=True)
    return ee_evaluation.polarization_with(hit, nuclear, degree, *point)
