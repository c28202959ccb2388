"""The public linear polarization of one collision."""

from jax import Array

from .._inputs.checks import Numbers
from .._runtime.device.placement import follows_its_data
from ..ions.arguments import IonLike
from ..processes.nuclear import models
from ..processes.nuclear.evaluation import ORDER
from ..processes.selection import Processes, from_released_flag
from .differential import checked_call
from .options import MAX_SECONDS, POTENTIAL, TOLERANCE, ModelOptions


@follows_its_data
def polarization(
    ion: IonLike,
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
    processes: Processes | None = None,
    precision: str = "double",
) -> Array:
    """The degree of linear polarization of the photons of `ddcs`, for unpolarized electrons.

    It is (parallel - perpendicular) / (parallel + perpendicular). These are the intensities with
    the electric vector parallel and perpendicular to the plane of the incident electron and the
    photon. The result is 0 where nothing is emitted.

    Args:
        ion: An ion or a batch of ions, whose axes come first in the result.
        electron_kev, photon_kev: The energies of the incident electron and the photon, in keV.
        theta: The photon's angle from the incident electron, in radians.
        model: As for `ddcs`, but "rdp" and "rdp-1972" have no polarization.
        order, tolerance, max_seconds, nuclear_radius_fm, potential: As for `ddcs`.
        processes, bound_electrons, precision: As for `ddcs`.

    Returns:
        An array of values from -1 to 1, with the shape of `ddcs`.

    Example:
        >>> soft, hard = jb.polarization(jb.ion("Al"), 100.0, [5.0, 95.0], np.radians(60))
        >>> bool(soft < 0 < hard)
        True
    """
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    settings = order, "quadrature", tolerance, max_seconds, potential, precision
    options = ModelOptions.checked(models.polarized(model), *settings)
    arguments = electron_kev, photon_kev, theta
    total, target, point = checked_call(ion, arguments, choice, options, nuclear_radius_fm)
    return options.precision.rounded(total.polarization(target, *point))
