"""Electron distributions f(p, xi), in m^-3 per (m c)^3, with xi the cosine of the pitch angle.

Each is an immutable pytree, so gradients reach its parameters. Add them with +.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from .. import checks
from ..checks import Numbers, Quantity
from ..constants import ELECTRON_KEV
from ..kinematics import momentum
from ..numerics.chunks import is_traced
from ..numerics.elementary import exprel
from ..numerics.quadrature import gauss_legendre
from ..numerics.types import Vector

_E_FOLDS = 42.0  # of an exponential tail, after which it counts as 0
_PARAMETERS = {
    quantity.name: quantity
    for quantity in (
        Quantity("density", "m^-3", 0.0, 1e300, "finite and not negative", 0.0),
        Quantity("index", "", -100.0, 100.0, "between -100 and 100", 0.0),
        Quantity("pitch_width", "rad", 1e-4, 1e3, "at least 1e-4; for less use a Beam", 1.0),
        Quantity("pitch_angle", "rad", 0.0, checks.THETA.high, checks.THETA.wanted, 0.0),
        Quantity("min_kev", "keV", 0.0, 1e12, "finite and not negative", 1.0),
        *(
            Quantity(name, "keV", 1e-300, 1e12, "finite and positive", 1.0)
            for name in ("temperature_kev", "energy_kev", "max_kev")
        ),
    )
}


def kinetic_kev(p: Any) -> Any:
    return ELECTRON_KEV * p * p / (1 + (1 + p * p) ** 0.5)


class Distribution:
    """What all distributions share."""

    def __add__(self, other: "Distribution") -> "Sum":
        return (
            Sum(self.parts() + other.parts()) if isinstance(other, Distribution) else NotImplemented
        )

    def parts(self) -> tuple["Distribution", ...]:
        return (self,)

    def cutoffs(self) -> tuple[Any, ...]:
        """Photon energies in keV, rising, at which the spectrum has a kink or a step."""
        return ()

    def validity(self) -> Any:
        """1. An impossible parameter raises ValueError, or under a trace makes this NaN."""
        possible: Any = True
        for name in (f.name for f in fields(self) if f.name in _PARAMETERS):  # type: ignore[arg-type]
            value = _PARAMETERS[name].convert(getattr(self, name))
            if value.ndim:
                raise ValueError(
                    f"{name} must be one number; for many use jax.vmap or an EmissionKernel"
                )
            possible &= _PARAMETERS[name].allows(value)
        if len(ends := self.cutoffs()) == 2:
            checks.require(ends[0] < ends[1], "min_kev", ends[0], "keV", "below max_kev")
            possible &= ends[0] < ends[1]
        return jnp.where(possible, 1.0, jnp.nan)


class Smooth(Distribution):
    """A distribution that is a formula."""

    isotropic: ClassVar[bool] = False

    def f(self, p: Array, xi: Array) -> Array:
        raise NotImplementedError

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        """The kinetic energies in keV between which electrons matter for this photon."""
        low, high = self.cutoffs()
        return low, high


@register_dataclass
@dataclass(frozen=True)
class MaxwellJuttner(Smooth):
    """Thermal electrons, relativistic or not. The density is in m^-3."""

    density: Any
    temperature_kev: Any
    isotropic: ClassVar[bool] = True

    def f(self, p: Array, xi: Array) -> Array:
        # The norm, theta K2(1 / theta) exp(1 / theta), as an integral over u = sqrt(T / Te).
        theta = self.temperature_kev / ELECTRON_KEV
        nodes, weights = gauss_legendre(96)
        u = np.sqrt(_E_FOLDS) * nodes
        shells = momentum(theta * u * u) * (1 + theta * u * u) * np.exp(-u * u) * 2 * theta * u
        norm = 4 * np.pi * np.sqrt(_E_FOLDS) * shells @ weights
        return self.density / norm * jnp.exp(-kinetic_kev(p) / self.temperature_kev)

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        return 0.0, photon_kev + _E_FOLDS * jax.lax.stop_gradient(self.temperature_kev)


@register_dataclass
@dataclass(frozen=True)
class PowerLaw(Smooth):
    """Isotropic electrons with dn/dT proportional to T^-index between two kinetic energies."""

    density: Any
    index: Any
    min_kev: Any
    max_kev: Any
    isotropic: ClassVar[bool] = True

    def cutoffs(self) -> tuple[Any, ...]:
        checks.require(self.min_kev > 0, "min_kev", self.min_kev, "keV", "positive")
        return self.min_kev, self.max_kev

    def f(self, p: Array, xi: Array) -> Array:
        T, span = kinetic_kev(p), jnp.log(self.max_kev / self.min_kev)
        per_kev = (T / self.min_kev) ** -self.index / (
            self.min_kev * span * exprel((1.0 - self.index) * span)
        )
        inside = (self.min_kev * (1 - 1e-12) < T) & (self.max_kev * (1 + 1e-12) > T)
        return (
            self.density * inside * per_kev * ELECTRON_KEV / (4 * jnp.pi * p * jnp.sqrt(1 + p * p))
        )


@register_dataclass
@dataclass(frozen=True)
class Runaway(Smooth):
    """Electrons with dn/dp proportional to exp(-p c / energy_kev), running along the field.

    In pitch, f goes as exp((xi - 1) / pitch_width^2): for a narrow beam, a Gaussian whose standard
    deviation is `pitch_width` radians in each direction.
    """

    density: Any
    energy_kev: Any
    pitch_width: Any = 0.1

    def f(self, p: Array, xi: Array) -> Array:
        mean, peaking = self.energy_kev / ELECTRON_KEV, 1 / self.pitch_width**2
        pitch = peaking * jnp.exp(peaking * (xi - 1)) / -jnp.expm1(-2 * peaking)
        return self.density * jnp.exp(-p / mean) / (2 * jnp.pi * p * p * mean) * pitch

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        tail = _E_FOLDS * jax.lax.stop_gradient(self.energy_kev) / ELECTRON_KEV
        return 0.0, kinetic_kev(momentum(photon_kev / ELECTRON_KEV) + tail)


@register_dataclass
@dataclass(frozen=True)
class FromFunction(Smooth):
    """Any `function(p, xi, *parameters)` written in JAX, between two kinetic energies.

    It must be smooth there. It may be as narrow as a milliradian about xi = 1 or -1.
    """

    function: Callable[..., Array] = field(metadata={"static": True})
    min_kev: Any
    max_kev: Any
    parameters: tuple[Any, ...] = ()

    def cutoffs(self) -> tuple[Any, ...]:
        return self.min_kev, self.max_kev

    def f(self, p: Array, xi: Array) -> Array:
        return self.function(p, xi, *self.parameters)


@register_dataclass
@dataclass(frozen=True)
class Beam(Distribution):
    """Electrons of one kinetic energy and one pitch angle, in radians from the field."""

    density: Any
    energy_kev: Any
    pitch_angle: Any = 0.0

    def cutoffs(self) -> tuple[Any, ...]:
        return (self.energy_kev,)


@register_dataclass
@dataclass(frozen=True)
class Sum(Distribution):
    """Several populations together."""

    terms: tuple[Distribution, ...]

    def parts(self) -> tuple[Distribution, ...]:
        return tuple(part for term in self.terms for part in term.parts())


def checked_edges(name: str, edges: Numbers, low: float, high: float) -> Vector:
    array = checks.as_float64(name, edges)
    if is_traced(array) or array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a concrete vector of at least two cell edges")
    checks.require(
        (array >= low - 1e-9) & (array <= high + 1e-9),
        name,
        array,
        "",
        f"between {low:g} and {high:g}",
    )
    checks.require(np.diff(array) > 0, name, array[1:], "", "rising")
    return np.clip(array, low, high)


def cell_volumes(p_edges: Vector, xi_edges: Vector) -> Vector:
    return 2 * np.pi / 3 * np.outer(np.diff(p_edges**3), np.diff(xi_edges))


def check_cells(f: Any, p_edges: Vector, xi_edges: Vector) -> Any:
    """f with the last axes (p, xi) as an array. Negative cells give a warning."""
    cells, volumes = checks.as_float64("f", f), cell_volumes(p_edges, xi_edges)
    if cells.shape[-2:] != volumes.shape:
        raise ValueError(f"the last axes of f must be (p, xi) = {volumes.shape}, not {cells.shape}")
    if not is_traced(cells):
        checks.require(np.isfinite(cells), "f", cells, "m^-3", "finite")
        if count := np.count_nonzero(cells < 0):
            negative, whole = (
                np.sum(x * volumes, axis=(-2, -1)) for x in (np.maximum(-cells, 0), np.abs(cells))
            )
            share = np.max(negative / np.where(whole > 0, whole, 1))
            checks.warn(
                f"f is negative in {count} cells, which hold up to {100 * share:.2g} % of the "
                "density; they are kept",
                3,
            )
    return cells


@register_dataclass
@dataclass(frozen=True)
class Tabulated(Distribution):
    """f on cells with the axes (p, xi), constant within each. One cell in xi makes it isotropic."""

    p_edges: Any = field(metadata={"static": True})
    xi_edges: Any = field(metadata={"static": True})
    f: Any

    def __post_init__(self) -> None:
        # As tuples the edges can be static, which the quadrature needs them to be.
        for name, low, high in (("p_edges", 0, 1e9), ("xi_edges", -1, 1)):
            object.__setattr__(
                self, name, tuple(checked_edges(name, getattr(self, name), low, high))
            )

    @classmethod
    def at_points(cls, p: Numbers, xi: Numbers, f: Numbers) -> "Tabulated":
        """From values at rising p and xi. Cells meet halfway, and reach to xi = -1 and 1."""
        momenta, cosines = checked_edges("p", p, 0, 1e9), checks.as_float64("xi", xi)
        middles = (momenta[1:] + momenta[:-1]) / 2
        ends = max(2 * momenta[0] - middles[0], 0), 2 * momenta[-1] - middles[-1]
        checks.require(np.abs(cosines) <= 1, "xi", cosines, "", "between -1 and 1")
        return cls([ends[0], *middles, ends[1]], [-1, *((cosines[1:] + cosines[:-1]) / 2), 1], f)

    @property
    def density(self) -> Array:
        return jnp.sum(
            jnp.asarray(self.f) * cell_volumes(np.array(self.p_edges), np.array(self.xi_edges))
        )
