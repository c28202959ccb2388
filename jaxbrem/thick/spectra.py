"""The public spectra of thick targets: check the arguments, and sum over the populations."""

from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.host_checks import one_callback
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import array_module, as_jax, is_traced
from ..distributions.base import Distribution
from ..plasma.domain import fraction_outside, warn_of_fraction_outside
from ..processes.combination import ProcessSum
from ..processes.selection import Processes, checked_choice, from_released_flag, with_fast_model
from .bins import BinRule, checked_edges
from .irradiation import (
    AZIMUTH,
    Geometry,
    Population,
    Target,
    broadcast_product,
    checked_direction,
    incident_populations,
)
from .points import InInfiniteMedium, InSlab, Photons, Points
from .properties import ELECTRON, safe_input
from .slabs.lines import Shells
from .transport import absorption
from .transport.slowing import ROUGH_KEV
from .viewing import Filters, Thickness, checked_filters, transmission

MAX_POINTS = 10_000_000
_NEGLIGIBLE = 0.01


def warn_of_slow_electrons(total: Any, rough: Any) -> None:
    """Warn if `rough`, the part of `total` from electrons below `ROUGH_KEV`, is not negligible."""
    if not is_traced((total, rough)) and (fraction := fraction_outside(total, rough)) > _NEGLIGIBLE:
        checks.warn(
            f"up to {100 * fraction:.3g} % of the emission at one photon energy comes from "
            f"electrons that enter below {ROUGH_KEV:g} keV, where the stopping power is only a "
            "rough approximation"
        )


def _warn_if_negative(photons: Any) -> None:
    if not is_traced(photons) and (count := np.sum(np.asarray(photons) < 0)):
        checks.warn(
            f"the spectrum is negative at {count} of its points, and inaccurate near them: the "
            "grid of directions does not resolve a sharp edge in angle, such as that of "
            "electron-electron emission in a thin, light target"
        )


def _zero_if_empty(photons: Any, geometry: Geometry) -> Any:
    """An empty slab is solved as a very thin one, which has the right derivative."""
    xp = array_module((photons, geometry.scale, geometry.layers))
    is_empty = xp.broadcast_to(geometry.scale * geometry.layers.sum() == 0, photons.shape)
    constant = jax.lax.stop_gradient(photons) if is_traced(photons) else photons
    return photons - xp.where(is_empty, constant, 0.0)


class _Call(NamedTuple):
    """The validated arguments of a spectrum, other than the photon energies."""

    geometry: Geometry
    populations: list[Population]
    is_distribution: bool
    theta: Any
    azimuth: Any
    filters: list[Any]
    factors: list[Any]  # 1, or NaN where a traced input is invalid

    @classmethod
    def of(
        cls, geometry: Geometry, electrons: Any, theta: Any, azimuth: Any, filters: Any
    ) -> "_Call":
        theta, azimuth, flags = checked_direction(geometry, theta, azimuth)
        populations = incident_populations(
            electrons, geometry, geometry.is_slab or theta is not None
        )
        factors = [*geometry.flags, *flags]
        is_distribution, filters = isinstance(electrons, Distribution), checked_filters(filters)
        return cls(geometry, populations, is_distribution, theta, azimuth, filters, factors)

    @property
    def photon(self) -> checks.Quantity:
        return absorption.PHOTON if self.geometry.is_slab or self.filters else checks.PHOTON

    def shape(self, **others: tuple[int, ...]) -> tuple[int, ...]:
        shapes = {
            ELECTRON.name: np.shape(self.populations[0].factor),
            **others,
            "theta": np.shape(self.theta),
            AZIMUTH.name: self.azimuth.shape,
            **self.geometry.shapes,
        }
        return checks.broadcast_shape(**{name: x for name, x in shapes.items() if x})

    def with_last_axis(self) -> "_Call":
        """The same arguments, with one more axis for the photon energies."""

        def expanded(tree: Any) -> Any:
            return jax.tree.map(lambda x: array_module(x).expand_dims(x, -1), tree)

        old = self.geometry
        return self._replace(
            geometry=old._replace(scale=expanded(old.scale), incidence=expanded(old.incidence)),
            populations=[x if x.kev is None else expanded(x) for x in self.populations],
            theta=expanded(self.theta),
            azimuth=expanded(self.azimuth),
            factors=expanded(self.factors),
        )

    def points(self, shape: tuple[int, ...], k: Any, progress: bool | None) -> Points:
        if prod(shape) > MAX_POINTS:
            raise ValueError(f"a call has at most {MAX_POINTS} points, not {prod(shape)}: split it")
        self.geometry.warn_if_slow(k, "photon_kev")
        return Points(shape, k, self.theta, self.azimuth, progress)

    def photons(
        self, population: Population, processes: ProcessSum, points: Points, has_lines: bool
    ) -> Photons:
        """The photons of one population that pass the filters. The lines are not filtered."""
        if self.geometry.is_slab:
            found = InSlab(self.geometry, processes, points, has_lines)(population)
        else:
            found = InInfiniteMedium(self.geometry, processes, points)(population)
        factors = [population.factor, transmission(self.filters, points.k), *self.factors]
        passed = Photons(*(broadcast_product(points.shape, [x, *factors]) for x in found[:3]))
        return passed._replace(lines=found.lines)

    def summed(self, parts: list[Photons]) -> Array:
        total, outside, rough = (
            sum(x[1:], x[0]) for x in zip(*(x[:3] for x in parts), strict=True)
        )
        if self.is_distribution:
            warn_of_fraction_outside(total, outside)
            warn_of_slow_electrons(total, rough)
        if self.geometry.is_slab:
            _warn_if_negative(total)
            total = _zero_if_empty(total, self.geometry)
        return as_jax(total)


@one_callback()
@follows_its_data
def spectrum(
    material: Target,
    electron_kev: Numbers | Distribution,
    photon_kev: Numbers,
    theta: Numbers | None = None,
    thickness_g_cm2: Thickness | None = None,
    *,
    incidence: Numbers = 0.0,
    azimuth: Numbers = 0.0,
    filters: Filters | None = (),
    electron_electron: bool = True,
    progress: bool | None = None,
    processes: Processes | None = None,
) -> Array:
    """The continuum of a thick target, in photons / (keV sr) per incident electron.

    The energies, the angles and the thickness broadcast, and the result has their common shape.
    `binned_spectrum` adds the lines.

    Args:
        material: `Layers`, a `Material`, or a name or formula for one.
        electron_kev: The incident kinetic energy, from 1 keV to 100 MeV, or any
            `plasma.Distribution`. Only the shape of a distribution in energy is used.
        photon_kev: The photon energy in keV.
        theta: The photon's angle in radians, from the inward normal of a slab, or from the beam in
            an infinite medium. If it is omitted, the result is integrated over all directions, in
            photons / keV.
        thickness_g_cm2: For one material, the thickness of an infinitely wide slab. A number is in
            g/cm^2; text such as "2mm" or a quantity with units may be a length. If it is omitted,
            the electrons stop in an infinite medium and no photon is absorbed.
        incidence: The beam's angle from the inward normal of a slab, in radians, up to 88 degrees.
        azimuth: The photon's azimuth about the normal in radians. At 0 it leaves downstream in the
            plane of incidence.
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
    geometry = Geometry.of(material, thickness_g_cm2, incidence)
    call = _Call.of(geometry, electron_kev, theta, azimuth, filters)
    k, flag = safe_input(call.photon, photon_kev)
    points = call.points(call.shape(photon_kev=k.shape), k, progress)
    if not prod(points.shape):
        return jnp.zeros(points.shape)
    call, total = call._replace(factors=[flag, *call.factors]), with_fast_model(choice, "auto")
    return call.summed([call.photons(x, total, points, False) for x in call.populations])


@one_callback()
@follows_its_data
def binned_spectrum(
    material: Target,
    electron_kev: Numbers | Distribution,
    edges_kev: Numbers,
    theta: Numbers | None = None,
    incidence: Numbers = 0.0,
    azimuth: Numbers = 0.0,
    *,
    thickness_g_cm2: Thickness | None = None,
    filters: Filters | None = (),
    progress: bool | None = None,
    processes: Processes = "all",
) -> Array:
    """The photons / sr per incident electron in bins of energy, with the lines of a slab.

    The lines are those of K fluorescence and of annihilation. An infinite medium has none. The
    result has the broadcast shape of the other arguments, and then an axis for the bins.

    Args:
        material, electron_kev, theta, incidence, azimuth: As for `spectrum`. Without `theta`, the
            result is the number of photons in all directions.
        edges_kev: The rising edges of the bins in keV, which cannot be traced. The annihilation
            line is at 510.999 keV, so it lies below an edge at 511.
        thickness_g_cm2, filters, progress, processes: As for `spectrum`.

    Example:
        >>> anode = jb.thick.Layers([("W", "0.1mm")])
        >>> jb.thick.binned_spectrum(anode, 120.0, [20, 55, 60, 120], np.radians(102)).shape
        (3,)
    """
    checks.switches(progress=progress)
    total = with_fast_model(checked_choice(processes, takes_lines=False), "auto")
    geometry = Geometry.of(material, thickness_g_cm2, incidence)
    call = _Call.of(geometry, electron_kev, theta, azimuth, filters)
    edges, shape = checked_edges(edges_kev, call.photon), call.shape()
    if not prod(shape):
        return jnp.zeros((*shape, len(edges) - 1))
    absorbers = [x for x, _ in call.filters] + list(geometry.materials) * geometry.is_slab
    rule, call = BinRule.of(edges, absorbers), call.with_last_axis()

    def of_population(population: Population) -> Photons:
        k, weights = rule.nodes(population)
        points = call.points((*shape, k.shape[-1]), k, progress)
        found = call.photons(population, total, points, geometry.is_slab)
        binned = Photons(
            *(rule.summed(broadcast_product(points.shape, [x, weights])) for x in found[:3])
        )
        if not geometry.is_slab:
            return binned
        kev = Shells.of(geometry.materials).line_kev
        factors = [found.lines, population.factor, transmission(call.filters, kev), *call.factors]
        lines = broadcast_product(found.lines.shape, factors) @ rule.bins_of(kev)
        return binned._replace(total=binned.total + lines)

    return call.summed([of_population(x) for x in call.populations])
