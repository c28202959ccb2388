"""`spectrum`: its arguments, and the way from them to jobs and back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from math import prod
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced, on_device
from ..distributions.base import Distribution, Integration
from ..plasma.domain import fraction_outside, warn_of_fraction_outside
from ..processes.base import Support
from ..processes.selection import Processes, from_released_flag, with_fast_model
from .material import Material, as_material
from .properties import ELECTRON, safe_input, warn_if_slow
from .thickness import THICKNESS, areal_density, of_filter
from .transport import absorption, batching, beams, populations
from .transport.beams import ThickTarget, each
from .transport.slowing import ROUGH_KEV

MAX_POINTS = 10_000_000
_THINNEST = 1e-40  # is added, so that no thickness is divided by 0
_NEGLIGIBLE = 0.01
_GRAZING = np.radians(2.0)
Thickness = Numbers | str
Filters = Mapping[Any, Thickness] | Sequence[tuple[Any, Thickness]]


@cache
def _all_directions() -> tuple[Vector, Vector]:
    """Angles and solid angles. They follow any cone, and meet where the slab's faces change."""
    (ahead, steps), (behind, weights), cone = gauss_legendre(52), gauss_legendre(12), 1e-5
    length = np.log1p(1 / cone)
    versine = cone * np.expm1(length * ahead)
    cosines = np.append(1 - versine, -(behind**2))
    widths = np.append((versine + cone) * length * steps, 2 * behind * weights)
    return np.arccos(cosines), 2 * np.pi * widths


def _product(shape: tuple[int, ...], factors: list[Any]) -> Any:
    xp: Any = jnp if is_traced(factors) else np
    return prod(xp.broadcast_to(x, shape) for x in factors)


def _filter_pairs(filters: Any) -> list[Any]:
    if filters is None:
        return []
    given = filters.items() if hasattr(filters, "items") else filters
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ValueError("filters are materials with thicknesses, as in {'Al': '2mm', 'Cu': 0.5}")
    return pairs


def _transmissions(filters: list[Any], k: Any) -> list[Any]:
    factors = []
    for what, size in filters:
        material, given = of_filter(what, size, "the thickness of a filter")
        thickness, flag = safe_input(THICKNESS, given)
        if thickness.ndim:
            raise ValueError("the thickness of a filter must be one number; for many use jax.vmap")
        factors.append(flag * jnp.exp(-thickness * absorption.coefficients(material, k)))
    return factors


def _taken(array: Any, indices: np.ndarray) -> Any:
    return None if array is None else array.ravel()[indices]


class _Points(NamedTuple):
    """All arguments but the electron's energy. They broadcast to `shape`."""

    shape: tuple[int, ...]
    thickness: Any  # None for an endless medium
    photons: tuple[Any, Any]  # their energies and, in a slab, their attenuation
    theta: Any  # None to add up all directions
    progress: bool | None

    def evaluate(self, of_job: Callable[..., Any], T: Any) -> Any:
        """`of_job(T, thickness, photons, theta)` has the last axes (photon, angle)."""
        given = T, self.thickness, self.photons[0], self.theta
        plan = batching.plan(self.shape, *(np.zeros(()) if x is None else x for x in given))
        everywhere, solid_angles = _all_directions()
        theta = _taken(self.theta, plan.angles)
        arguments = (
            _taken(T, plan.energy),
            _taken(self.thickness, plan.thickness),
            tuple(_taken(x, plan.photons) for x in self.photons),
            np.tile(everywhere, (len(plan.energy), 1)) if theta is None else theta,
        )
        results = each(lambda job: of_job(*job), arguments, "spectra", self.progress)
        results = (results @ solid_angles)[..., None] if theta is None else results
        job, row, column = plan.points
        return results.swapaxes(0, -3)[..., job, row, column]


def _of_beam(target: ThickTarget, points: _Points, T: Any) -> Any:
    return points.evaluate(partial(beams.spectrum, target), T)


def _of_population(target: ThickTarget, points: _Points, part: Any) -> Any:
    """The three spectra of `populations.spectrum`."""
    if part._integration is Integration.BEAM:
        T, flag = safe_input(ELECTRON, part.energy_kev)
        whole = flag * part.density * _of_beam(target, points, T)
        return whole, 0.0, whole * (T < ROUGH_KEV)

    def of_job(_: Any, thickness: Any, photons: Any, theta: Any) -> Array:
        return populations.spectrum(target, part, thickness, photons, theta, points.progress)

    return points.evaluate(of_job, np.zeros(()))


def _of_distribution(target: ThickTarget, points: _Points, parts: list[tuple[Any, Any]]) -> Any:
    weighted = [
        [factor * x for x in _of_population(target, points, part)] for part, factor in parts
    ]
    total, outside, rough = (sum(x[1:], x[0]) for x in zip(*weighted, strict=True))
    warn_of_fraction_outside(total, outside)
    if not is_traced((total, rough)) and (share := fraction_outside(total, rough)) > _NEGLIGIBLE:
        checks.warn(
            f"up to {100 * share:.3g} % of the emission at one photon energy comes from electrons "
            f"that enter below {ROUGH_KEV:g} keV, where the stopping power is rough"
        )
    return total


def _warn_if_grazing(theta: Any) -> None:
    if not is_traced(theta) and np.any(np.abs(theta - np.pi / 2) < _GRAZING):
        checks.warn(
            "near 90 degrees photons run along the slab, which is infinitely wide and absorbs them "
            "all: a real target lets some out through its edge"
        )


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
    """Photons per keV, sr and incident electron. The energies, angle and thickness broadcast.

    Args:
        material: A `Material`, or a name or formula for one.
        electron_kev: The incident kinetic energy, from 1 keV to 100 MeV. Or a distribution from
            `jaxbrem.plasma`, of which only the shape in energy counts.
        photon_kev: The photon's energy.
        theta: Radians from the beam. Without it the result is over all directions, and per keV.
        thickness_g_cm2: Of an infinitely wide slab at normal incidence, which absorbs photons and
            which electrons may leave on both sides. Without it the electrons stop in an endless
            medium, and every photon counts. A number is in g/cm^2, and text such as "2mm" or a
            quantity may be a length.
        filters: Materials before the detector with their thicknesses, as a mapping or as pairs.
        electron_electron: False is the same as `processes="nuclear"`.
        progress: Whether to show a bar; by default on a terminal.
        processes: As for `plasma.emissivity`, but by default both "nuclear" and "electron". The
            choice does not change how the electrons slow down.

    Example:
        >>> k, theta = np.array([[100.0], [500.0], [900.0]]), np.radians([0, 30])
        >>> jb.thick.spectrum("Al", 1000.0, k, theta, "2mm", filters={"Be": "25um"}).shape
        (3, 2)
    """
    checks.switches(progress=progress)
    choice = from_released_flag(processes, "electron_electron", electron_electron, default=True)
    total = with_fast_model(choice, "auto")
    material, has_slab, parts = as_material(material), thickness_g_cm2 is not None, None
    filters, has_directions = _filter_pairs(filters), has_slab or theta is not None
    if isinstance(electron_kev, Distribution):
        if all(process.support is not Support.SMOOTH for process in total):
            raise ValueError(
                "the spectrum of a distribution is interpolated in its logarithm, and needs a "
                'process that reaches k = T: add "nuclear" to processes'
            )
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
    factors = [*flags, *_transmissions(filters, k), thickness / (thickness + _THINNEST)]
    if not prod(shape):
        return jnp.zeros(shape)
    if parts is None:
        warn_if_slow(material, T)
    warn_if_slow(material, k, "photon_kev")

    if has_slab:
        _warn_if_grazing(angles)
        photons = k, absorption.coefficients(material, k)
        seen_from = None if theta is None else angles
        points = _Points(shape, thickness + _THINNEST, photons, seen_from, progress)
    else:
        points = _Points(shape, None, (k, None), angles, progress)
    target = ThickTarget.of(material, has_directions, total)
    if parts is None:
        result = _of_beam(target, points, T)
    else:
        result = _of_distribution(target, points, parts)
    result = _product(shape, [result, *factors])
    return result if is_traced(result) else on_device(np.asarray(result))
