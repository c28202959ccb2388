"""The thick-target `spectrum`: checks its arguments, and evaluates the points in batches."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.host_checks import one_callback
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import array_module, as_jax, is_traced
from ..distributions.base import Distribution, Integration
from ..plasma.domain import fraction_outside, warn_of_fraction_outside
from ..processes.selection import Processes, from_released_flag, with_fast_model
from .material import Material, as_material
from .properties import ELECTRON, safe_input, warn_if_slow
from .thickness import THICKNESS, areal_density
from .transport import absorption, batching, beams, populations
from .transport.beams import ThickTarget, map_rows
from .transport.slowing import ROUGH_KEV
from .viewing import (
    Filters,
    Thickness,
    all_directions,
    filter_pairs,
    transmissions,
    warn_if_grazing,
)

MAX_POINTS = 10_000_000
_THINNEST = 1e-40  # added to the thickness, to avoid a division by 0
_NEGLIGIBLE = 0.01


def _product(shape: tuple[int, ...], factors: list[Any]) -> Any:
    xp = array_module(factors)
    return prod(xp.broadcast_to(x, shape) for x in factors)


def _taken(array: Any, indices: np.ndarray) -> Any:
    return None if array is None else array.ravel()[indices]


class _Points(NamedTuple):
    """The arguments of `spectrum` other than the electron energy. They broadcast to `shape`."""

    shape: tuple[int, ...]
    thickness: Any  # None for an infinite medium
    photons: tuple[Any, Any]  # photon energies and, in a slab, their attenuation coefficients
    theta: Any  # None to integrate over all directions
    progress: bool | None

    def evaluate(self, of_batch: Callable[..., Any], T: Any) -> Any:
        """Call `of_batch(T, thickness, photons, theta)` for each batch, and gather the points.

        The last axes of its result must be (photon, angle).
        """
        given = T, self.thickness, self.photons[0], self.theta
        plan = batching.plan(self.shape, *(np.zeros(()) if x is None else x for x in given))
        all_angles, solid_angles = all_directions()
        theta = _taken(self.theta, plan.angles)
        arguments = (
            _taken(T, plan.energy),
            _taken(self.thickness, plan.thickness),
            tuple(_taken(x, plan.photons) for x in self.photons),
            np.tile(all_angles, (len(plan.energy), 1)) if theta is None else theta,
        )
        results = map_rows(lambda batch: of_batch(*batch), arguments, "spectra", self.progress)
        results = (results @ solid_angles)[..., None] if theta is None else results
        batch, row, column = plan.points
        return results.swapaxes(0, -3)[..., batch, row, column]


def _of_beam(target: ThickTarget, points: _Points, T: Any) -> Any:
    return points.evaluate(partial(beams.spectrum, target), T)


def _of_population(target: ThickTarget, points: _Points, part: Any) -> Any:
    """The spectrum of one population, and its two parts that `populations.spectrum` lists."""
    if part._integration is Integration.BEAM:
        T, flag = safe_input(ELECTRON, part.energy_kev)
        emission = flag * part.density * _of_beam(target, points, T)
        return emission, 0.0, emission * (T < ROUGH_KEV)

    def of_batch(_: Any, thickness: Any, photons: Any, theta: Any) -> Array:
        return populations.spectrum(target, part, thickness, photons, theta, points.progress)

    return points.evaluate(of_batch, np.zeros(()))


def warn_of_slow_electrons(total: Any, rough: Any) -> None:
    """Warn if `rough`, the part of `total` from electrons below `ROUGH_KEV`, is not negligible."""
    if not is_traced((total, rough)) and (fraction := fraction_outside(total, rough)) > _NEGLIGIBLE:
        checks.warn(
            f"up to {100 * fraction:.3g} % of the emission at one photon energy comes from "
            f"electrons that enter below {ROUGH_KEV:g} keV, where the stopping power is only a "
            "rough approximation"
        )


def _of_distribution(target: ThickTarget, points: _Points, parts: list[tuple[Any, Any]]) -> Any:
    weighted = [
        [factor * x for x in _of_population(target, points, part)] for part, factor in parts
    ]
    total, outside, rough = (sum(x[1:], x[0]) for x in zip(*weighted, strict=True))
    warn_of_fraction_outside(total, outside)
    warn_of_slow_electrons(total, rough)
    return total


@one_callback()
@follows_its_data
def spectrum(
    material: Material | str,
    electron_kev: Numbers | Distribution,
    photon_kev: Numbers,
    theta: Numbers | None = None,
    thickness_g_cm2: Thickness | None = None,
    *,
    filters: Filters | None = (),
    electron_electron: bool = True,
    progress: bool | None = None,
    processes: Processes | None = None,
) -> Array:
    """The thick-target spectrum, in photons / (keV sr) per incident electron.

    The energies, the angle and the thickness broadcast, and the result has their common shape.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: The incident kinetic energy, from 1 keV to 100 MeV, or any
            `plasma.Distribution`. Only the shape of a distribution in energy is used.
        photon_kev: The photon energy in keV.
        theta: The photon's angle from the beam, in radians. If it is omitted, the result is
            integrated over all directions, in photons / keV.
        thickness_g_cm2: The thickness of an infinitely wide slab at normal incidence. The slab
            absorbs photons, and electrons can leave through both faces. A number is in g/cm^2; text
            such as "2mm" or a quantity with units may be a length. If it is omitted, the electrons
            stop in an infinite medium and no photon is absorbed.
        filters: Absorbers in front of the detector, as a mapping from materials to thicknesses or
            as pairs of the two.
        electron_electron: False is shorthand for `processes="nuclear"`.
        progress: Whether to show a progress bar. By default it is shown on a terminal.
        processes: The emission processes: "nuclear", "electron", a `processes.FormulaProcess`, a
            list of these, or "all". The default is both "nuclear" and "electron". The choice does
            not change how the electrons slow down.

    Example:
        >>> k, theta = np.array([[100.0], [500.0], [900.0]]), np.radians([0, 30])
        >>> jb.thick.spectrum("Al", 1000.0, k, theta, "2mm", filters={"Be": "25um"}).shape
        (3, 2)
    """
    checks.switches(progress=progress)
    choice = from_released_flag(processes, "electron_electron", electron_electron, default=True)
    total = with_fast_model(choice, "auto")
    material, has_slab, parts = as_material(material), thickness_g_cm2 is not None, None
    filters, has_directions = filter_pairs(filters), has_slab or theta is not None
    if isinstance(electron_kev, Distribution):
        populations.require_smooth(total)
        parts = populations.checked_parts(electron_kev, has_directions)
        electron_kev = ELECTRON.safe_value
    given = {
        ELECTRON: electron_kev,
        absorption.PHOTON if has_slab or filters else checks.PHOTON: photon_kev,
        checks.THETA: 0.0 if theta is None else theta,
        THICKNESS: areal_density(material, thickness_g_cm2) if has_slab else 1.0,
    }
    checked = {quantity.name: safe_input(quantity, value) for quantity, value in given.items()}
    shape = checks.broadcast_shape(**{name: x.shape for name, (x, _) in checked.items()})
    if prod(shape) > MAX_POINTS:
        raise ValueError(f"a call has at most {MAX_POINTS} points, not {prod(shape)}: split it")
    (T, k, angles, thickness), flags = zip(*checked.values(), strict=True)
    factors = [*flags, *transmissions(filters, k), thickness / (thickness + _THINNEST)]
    if not prod(shape):
        return jnp.zeros(shape)
    if parts is None:
        warn_if_slow(material, T)
    warn_if_slow(material, k, "photon_kev")

    if has_slab:
        warn_if_grazing(angles)
        photons = k, absorption.coefficients(material, k)
        viewing_angles = None if theta is None else angles
        points = _Points(shape, thickness + _THINNEST, photons, viewing_angles, progress)
    else:
        points = _Points(shape, None, (k, None), angles, progress)
    target = ThickTarget.of(material, has_directions, total)
    if parts is None:
        result = _of_beam(target, points, T)
    else:
        result = _of_distribution(target, points, parts)
    return as_jax(_product(shape, [result, *factors]))
