"""The soft-photon limit of the partial-wave cross section, whose sum is too expensive there."""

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


def _net_charge_correction(charge: float, point: list[Any], radius_fm: Any) -> np.ndarray:
    """The Coulomb correction from the ion's net charge, as Stokes I and Q.

    At large distances the ion acts as a point charge. Its Coulomb correction comes from recoils of
    the order of k, which the elastic cross section does not describe.
    """
    point_charge = Ion(charge, charge, [1.0], [1.0])
    coulomb, born = (_stokes(point_charge, point, model) for model in ("elwert-haug", "born"))
    if radius_fm is None:
        return coulomb - born
    # At wide angles the recoil is large, and the nuclear size reduces the correction by the same
    # factor as the Born term.
    reduced = _stokes(sized(point_charge, np.asarray(radius_fm)), point, "born")[0]
    return (coulomb - born) * reduced / np.where(born[0] > 0, born[0], 1.0)


def soft_stokes(ion: IonLike, point: tuple[Numbers, ...], radius_fm: Any, potential: str) -> Any:
    """Stokes I and Q of the soft-photon limit, along a new first axis.

    `point` is the user's T, k and theta, which are validated here.
    """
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
            total[:, *index] += _net_charge_correction(charge, checked, radius)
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
    """The limit of `ddcs` with model="dirac" as k / T -> 0, in barn / (keV sr).

    It follows from the elastic phase shifts by the soft-photon theorem of Low, Phys. Rev. 110, 974
    (1958). It is cheap at any energy, and cannot be traced.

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
    intensity, stokes_q = soft_stokes(ion, point, nuclear_radius_fm, potential)
    return jnp.asarray(
        stokes_q / np.where(intensity == 0, 1.0, intensity) if is_polarization else intensity
    )
