"""The public electron-electron cross sections."""

from typing import Any

from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.placement import follows_its_data
from ..ions.arguments import IonLike
from ..ions.target import Target
from ..processes.electron import evaluation
from ..processes.electron.targets import polarization_tables, target_electrons
from .domain import checked_arguments, checked_point


def _checked(ion: IonLike | None, *arguments: Numbers) -> tuple[Target | None, list[Any]]:
    if ion is None:
        return None, checked_point(1.0, *arguments)
    return checked_arguments(ion, *arguments)


@follows_its_data
def ee_ddcs(
    electron_kev: Numbers,
    photon_kev: Numbers,
    theta: Numbers,
    ion: IonLike | None = None,
    coulomb_factor: bool = True,
) -> Array:
    """The doubly differential electron-electron cross section, in barn / (keV sr).

    It is the exact lowest-order result, with exchange: see Haug, Z. Naturforsch. 30a, 1099 (1975).
    Bound electrons are weighted by the incoherent scattering function, as in Wheeler and Lamb,
    Phys. Rev. 55, 858 (1939). The result is 0 beyond the kinematic limit
    k = T / (1 + E - p cos theta), with E and p in units of m c^2 and m c.

    Args:
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV.
        theta: The photon's angle from the incident electron, in radians.
        ion: With None the target is one free electron at rest. Otherwise it is all the bound
            electrons of this ion, or of each ion of a batch, whose axes come first in the result.
        coulomb_factor: Whether to include the electrons' repulsion, which lowers the cross section
            near the kinematic limit. It is static.

    Returns:
        An array of the broadcast shape of the energies and the angle, after any `ion.shape`.

    Example:
        >>> free = jb.ee_ddcs(5000.0, 1000.0, np.radians([0, 90]))
        >>> (free > 0).tolist()  # at 90 degrees this photon is beyond the limit
        [True, False]
    """
    has_factor = checks.switch("coulomb_factor", coulomb_factor)
    ions, point = _checked(ion, electron_kev, photon_kev, theta)
    return evaluation.ddcs(target_electrons(ions), *point, coulomb_factor=has_factor)


@follows_its_data
def ee_sdcs(
    electron_kev: Numbers,
    photon_kev: Numbers,
    ion: IonLike | None = None,
    coulomb_factor: bool = True,
) -> Array:
    """The singly differential electron-electron cross section, in barn / keV.

    It is `ee_ddcs` integrated over the photon's direction.

    Args:
        electron_kev: The kinetic energy of the incident electron, in keV.
        photon_kev: The photon energy, in keV.
        ion, coulomb_factor: As for `ee_ddcs`.

    Returns:
        An array of the broadcast shape of the energies, after any `ion.shape`.
    """
    has_factor = checks.switch("coulomb_factor", coulomb_factor)
    ions, point = _checked(ion, electron_kev, photon_kev)
    return evaluation.sdcs(target_electrons(ions), *point, coulomb_factor=has_factor)


@follows_its_data
def ee_polarization(
    electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, ion: IonLike | None = None
) -> Array:
    """The degree of linear polarization of electron-electron bremsstrahlung.

    It has the sign convention of `polarization`, and is 0 where nothing is emitted.

    Args:
        electron_kev, photon_kev: The energies of the incident electron and the photon, in keV.
        theta: The photon's angle from the incident electron, in radians.
        ion: As for `ee_ddcs`.

    Returns:
        An array of values from -1 to 1, with the shape of `ee_ddcs`.
    """
    ions, point = _checked(ion, electron_kev, photon_kev, theta)
    return evaluation.stokes(
        target_electrons(ions), polarization_tables(ions), *point
    ).polarization()
