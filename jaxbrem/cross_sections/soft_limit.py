"""What the partial waves tend to for soft photons, where they cannot be summed."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from ..ions.arguments import IonLike, checked_target
from ..ions.nucleus import checked_radii, sized
from ..ions.target import Target
from ..ions.yukawa import Ion
from ..processes.nuclear import models
from ..processes.nuclear.process import Nuclear
from .domain import checked_point
from .options import POTENTIAL


def _stokes(target: Target, point: list[Any], model: str) -> np.ndarray:
    """I and Q, along a new first axis."""
    return np.array(Nuclear(models.named(model)).stokes(target, *point).parameters)


def _far_correction(charge: float, point: list[Any], radius_fm: Any) -> np.ndarray:
    """Far away an ion is a point charge, whose Coulomb correction sits at recoils of order k.

    The elastic cross section knows nothing of those.
    """
    far = Ion(charge, charge, [1.0], [1.0])
    coulomb, born = (_stokes(far, point, model) for model in ("elwert-haug", "born"))
    if radius_fm is None:
        return coulomb - born
    # At wide angles the recoil is large, and the correction must shrink with the rest.
    reduced = _stokes(sized(far, np.asarray(radius_fm)), point, "born")[0]
    return (coulomb - born) * reduced / np.where(born[0] > 0, born[0], 1.0)


def soft_stokes(ion: IonLike, point: tuple[Numbers, ...], radius_fm: Any, potential: str) -> Any:
    """I and Q along a new first axis, for T, k and theta as a user gives them."""
    from ..dirac import interface

    target = checked_target(ion)
    checked = checked_point(target.Z, *point)
    interface.require_concrete(checked, jnp.zeros(()))
    radii = None if radius_fm is None else checked_radii(radius_fm, target)
    fields = interface.potentials(ion, radii, potential)
    T, k, theta = np.broadcast_arrays(*checked)
    excess = interface.soft_excess(fields, sized(target, radii), T, theta)
    total = _stokes(sized(target, radii), checked, "born") + np.where(k <= T, excess / k, 0.0)
    for index, charge in np.ndenumerate(np.asarray(target.charge)):
        if charge:
            radius = None if radii is None else radii[index]
            total[:, *index] += _far_correction(charge, checked, radius)
    return total


def soft_photon_limit(
    ion: IonLike,
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    *,
    nuclear_radius_fm: Numbers | None = None,
    potential: str = POTENTIAL,
    polarization: bool = False,
) -> Array:
    """What `ddcs` with model="dirac" tends to as k / T -> 0, in barn / (keV sr).

    It comes from the elastic phase shifts, is cheap at any energy, and cannot be traced.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev, photon_kev: The energies of the incident electron and the photon, in keV.
        theta: The photon's angle from the incident electron, in radians.
        nuclear_radius_fm, potential: As for `ddcs`.
        polarization: Return the limit of the linear polarization instead.

    Returns:
        An array of the shape of `ddcs`.
    """
    is_polarization = checks.switch("polarization", polarization)
    point = electron_kev, photon_kev, theta
    whole, polarized = soft_stokes(ion, point, nuclear_radius_fm, potential)
    return jnp.asarray(polarized / np.where(whole == 0, 1.0, whole) if is_polarization else whole)
