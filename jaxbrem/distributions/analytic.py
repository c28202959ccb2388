"""Analytic electron distributions."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._numerics.elementary import exprel
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tracing import array_module, is_traced
from .._runtime.pytree import STATIC, pytree, with_attributes
from .._runtime.user_code import WithDigest
from ..constants import ELECTRON_KEV, HIGHEST_KEV
from ..theory.kinematics import kinetic_kev, momentum
from .base import Distribution, HasDensity, Integration
from .parameters import as_leaf
from .quadrature import volume_per_kev
from .separable import Isotropic, Separable

_E_FOLDS = 42.0  # an exponential tail is truncated after this many e-folds
_COLDEST_KEV = 1e-30  # cold enough to emit nothing, but the normalization does not underflow
E_FOLDS_TO_UNDERFLOW = 600.0
_MAX_E_FOLDS = 1.1 * E_FOLDS_TO_UNDERFLOW  # beyond `reach_kev`, but exp() is still finite
_THINNEST_PART = 1e-9  # of a broken power law, as a fraction of its range in ln T


def _capped(e_folds: Array) -> Array:
    return jnp.where(e_folds < _MAX_E_FOLDS, e_folds, _MAX_E_FOLDS)


@pytree
@dataclass(frozen=True)
class MaxwellJuttner(HasDensity, Isotropic):
    """Thermal electrons at any temperature, relativistic or not.

    The distribution is from Juttner, Ann. Phys. 34, 856 (1911). Each parameter is a scalar.

    Args:
        density: The electron density in m^-3.
        temperature_kev: The electron temperature in keV.
    """

    density: Any
    temperature_kev: Any

    _is_thermal = True

    def f(self, p: Array, xi: Array) -> Array:
        # The normalization, 4 pi theta K2(1 / theta) exp(1 / theta), is computed as an integral
        # over u = sqrt(T / Te).
        temperature = jnp.maximum(self.temperature_kev, _COLDEST_KEV)
        theta = temperature / ELECTRON_KEV
        nodes, weights = gauss_legendre(96)
        u = np.sqrt(_E_FOLDS) * nodes
        integrand = momentum(theta * u * u) * (1 + theta * u * u) * np.exp(-u * u) * 2 * theta * u
        norm = 4 * np.pi * np.sqrt(_E_FOLDS) * integrand @ weights
        return self.density / norm * jnp.exp(-kinetic_kev(p) / temperature)

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        return 0.0, photon_kev + _E_FOLDS * jax.lax.stop_gradient(self.temperature_kev)

    def reach_kev(self) -> Any:
        return E_FOLDS_TO_UNDERFLOW * self.temperature_kev

    def decay(self, photon_kev: Array) -> Array:
        return _capped(photon_kev / self.temperature_kev)


@pytree
@dataclass(frozen=True)
class PowerLaw(HasDensity, Isotropic):
    """Isotropic electrons with dn/dT proportional to T^-index. Each parameter is a scalar.

    Args:
        density: The electron density in m^-3.
        index: The spectral index, from -100 to 100.
        min_kev, max_kev: The kinetic energies in keV between which there are electrons.
    """

    density: Any
    index: Any
    min_kev: Any
    max_kev: Any

    def cutoffs(self) -> tuple[Any, ...]:
        checks.require(self.min_kev > 0, "min_kev", self.min_kev, "keV", "positive")
        return self.min_kev, self.max_kev

    def decay(self, photon_kev: Array) -> Array:
        above = jnp.where(photon_kev > self.min_kev, photon_kev / self.min_kev, 1.0)
        return _capped(jnp.maximum(self.index - 0.5, 0) * jnp.log(above))

    def f(self, p: Array, xi: Array) -> Array:
        T, span = kinetic_kev(p), jnp.log(self.max_kev / self.min_kev)
        norm = self.min_kev * span * exprel((1.0 - self.index) * span)
        per_kev = (T / self.min_kev) ** -self.index / norm
        inside = (self.min_kev * (1 - 1e-12) < T) & (self.max_kev * (1 + 1e-12) > T)
        return self.density * inside * per_kev / volume_per_kev(p)


@pytree
@dataclass(frozen=True)
class BrokenPowerLaw(HasDensity, Distribution):
    """Isotropic electrons whose dn/dT is a continuous power law with two spectral indices.

    Each parameter is a scalar. If the break lies outside the limits, only one index applies.

    Args:
        density: The density of all the electrons in m^-3.
        index, upper_index: dn/dT is proportional to T^-index below the break, and to
            T^-upper_index above it. Each is from -100 to 100.
        break_kev: The kinetic energy of the break in keV.
        min_kev, max_kev: The kinetic energies in keV between which there are electrons.
    """

    density: Any
    index: Any
    break_kev: Any
    upper_index: Any
    min_kev: Any
    max_kev: Any

    def f(self, p: Array, xi: Array) -> Array:
        lower, upper = self._power_laws()
        return jnp.where(kinetic_kev(p) < lower.max_kev, lower.f(p, xi), upper.f(p, xi))

    def _parts(self) -> tuple[Distribution, ...]:
        has_own_f = type(self).f is not BrokenPowerLaw.f  # a user's subclass
        return (self,) if has_own_f else self._power_laws()

    def _power_laws(self) -> tuple[PowerLaw, PowerLaw]:
        x, factor = BrokenPowerLaw(
            *(getattr(self, x.name) for x in fields(BrokenPowerLaw))
        )._prepared()
        checks.require(x.min_kev > 0, "min_kev", x.min_kev, "keV", "positive")
        xp = array_module(x)
        margin = (x.max_kev / x.min_kev) ** _THINNEST_PART
        joint = xp.clip(x.break_kev, x.min_kev * margin, x.max_kev / margin)
        below = _log_number(x.index, xp.log(x.min_kev / joint))
        above = _log_number(x.upper_index, xp.log(x.max_kev / joint))
        lower, upper = (xp.exp(n - xp.logaddexp(below, above)) for n in (below, above))
        return (
            PowerLaw(factor * x.density * lower, x.index, x.min_kev, joint),
            PowerLaw(factor * x.density * upper, x.upper_index, joint, x.max_kev),
        )


def _log_number(index: Any, span: Any) -> Any:
    """The logarithm of the integral of x^-index between 1 and exp(span), without overflow."""
    xp, growth = array_module((index, span)), (1 - index) * span
    is_flat = abs(growth) < 1e-6
    size = xp.where(is_flat, 1.0, abs(growth))
    log_mean = xp.where(
        is_flat, growth / 2, xp.maximum(growth, 0) + xp.log(-xp.expm1(-size) / size)
    )
    return xp.log(abs(span)) + log_mean


@pytree
@dataclass(frozen=True)
class Kappa(HasDensity, Isotropic):
    """Isotropic electrons with a thermal core and a power-law tail. Each parameter is a scalar.

    f is proportional to (1 + T / ((kappa - 3/2) temperature_kev))^-(kappa + 1), where T is the
    relativistic kinetic energy. It tends to `MaxwellJuttner` for a large kappa. Far below 511 keV
    it is the usual kappa distribution: the mean energy is 3/2 of the temperature, and dn/dT falls
    as T^-(kappa + 1/2). Far above, dn/dT falls as T^-(kappa - 1).

    Its electron-electron emission is on targets at rest, and so is too low for a bulk plasma. In
    hydrogen, with a large kappa, the total is 12 to 37 % below a Maxwellian's at 50 keV.

    Args:
        density: The electron density in m^-3.
        temperature_kev: The kinetic temperature in keV.
        kappa: The index, above 1.5.
        max_kev: The highest kinetic energy in keV. It matters if kappa is below about 4.
    """

    density: Any
    temperature_kev: Any
    kappa: Any
    max_kev: Any = HIGHEST_KEV

    def cutoffs(self) -> tuple[Any, ...]:
        return 0.0, self.max_kev

    def _core_kev(self) -> Any:
        return (self.kappa - 1.5) * jnp.maximum(self.temperature_kev, _COLDEST_KEV)

    def _e_folds(self, T: Array) -> Array:
        return (self.kappa + 1) * jnp.log1p(T / self._core_kev())

    def f(self, p: Array, xi: Array) -> Array:
        # The nodes are uniform in sqrt(T) in the core, and logarithmic in the tail.
        scale = jax.lax.stop_gradient(self._core_kev() / (self.kappa + 1))
        length = jnp.arcsinh(jnp.sqrt(self.support(jnp.zeros(()))[1] / scale))
        nodes, weights = gauss_legendre(96)
        T, dT = scale * jnp.sinh(length * nodes) ** 2, scale * jnp.sinh(2 * length * nodes) * length
        norm = (
            volume_per_kev(momentum(T / ELECTRON_KEV)) * jnp.exp(-self._e_folds(T)) * dT
        ) @ weights
        is_inside = kinetic_kev(p) < self.max_kev * (1 + 1e-12)
        return self.density / norm * is_inside * jnp.exp(-self._e_folds(kinetic_kev(p)))

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        # The emission of the tail falls at least as fast as T^(3 - kappa).
        growth = jnp.expm1(_E_FOLDS / jnp.maximum(self.kappa - 3, 1))
        end = jax.lax.stop_gradient(photon_kev + (photon_kev + self._core_kev()) * growth)
        return 0.0, jnp.minimum(end, self.max_kev)

    def decay(self, photon_kev: Array) -> Array:
        return _capped(self._e_folds(photon_kev))


@pytree
@dataclass(frozen=True)
class Runaway(HasDensity, Separable):
    """Runaway electrons, which move along the magnetic field. Each parameter is a scalar.

    Args:
        density: The electron density in m^-3.
        energy_kev: The energy scale in keV: dn/dp is proportional to exp(-p c / energy_kev).
        pitch_width: The angular width: f is proportional to exp((xi - 1) / pitch_width^2). For a
            narrow beam, this is a Gaussian with this standard deviation in each transverse
            direction, in radians.
    """

    density: Any
    energy_kev: Any
    pitch_width: Any = 0.1

    def f(self, p: Array, xi: Array) -> Array:
        mean, peaking = self.energy_kev / ELECTRON_KEV, 1 / self.pitch_width**2
        pitch = peaking * self.over_pitch(xi) / -jnp.expm1(-2 * peaking)
        return self.density * jnp.exp(-p / mean) / (2 * jnp.pi * p * p * mean) * pitch

    def over_pitch(self, xi: Array) -> Array:
        return jnp.exp((xi - 1) / self.pitch_width**2)

    def pitch_integral(self) -> Any:
        return self.pitch_width**2 * -jnp.expm1(-2 / self.pitch_width**2)

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        tail = _E_FOLDS * jax.lax.stop_gradient(self.energy_kev) / ELECTRON_KEV
        return 0.0, kinetic_kev(momentum(photon_kev / ELECTRON_KEV) + tail)

    def reach_kev(self) -> Any:
        return kinetic_kev(E_FOLDS_TO_UNDERFLOW * self.energy_kev / ELECTRON_KEV)

    def decay(self, photon_kev: Array) -> Array:
        min_momentum_kev = momentum(photon_kev / ELECTRON_KEV) * ELECTRON_KEV
        return _capped(min_momentum_kev / self.energy_kev)

    def _is_explicitly_anisotropic(self) -> bool:
        return not is_traced(self.pitch_width) and self.pitch_width != Runaway.pitch_width


@pytree
@dataclass(frozen=True)
class FromFunction(Distribution):
    """A distribution given by any JAX `function(p, xi, *parameters)`, between two energies.

    The function is sampled on a fine grid. A `DomainWarning` reports steps and peaks that are too
    narrow for the grid, also under `jit`. Closer energy limits make the grid finer. If f has a step
    in energy, put a limit there.

    Args:
        function: Returns f in m^-3 per (m c)^3. Its first two arguments are arrays that broadcast:
            the momentum in m c, and the cosine of the pitch angle.
        min_kev, max_kev: The kinetic energies in keV between which there are electrons.
        parameters: Further arguments of the function. Results are differentiable in them.
    """

    function: Callable[..., Array] = field(metadata=STATIC)
    min_kev: Any
    max_kev: Any
    parameters: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        def as_parameter(value: Any) -> Any:
            is_numpy = type(value) is np.ndarray or isinstance(value, np.generic)
            if isinstance(value, complex) or (is_numpy and value.dtype.isnative):
                return value  # keep its type, since it may be an index or a flag
            return as_leaf("parameters", value, units.NUMBER)

        super().__post_init__()
        vars(self)["parameters"] = jax.tree.map(as_parameter, self.parameters)

    def f(self, p: Array, xi: Array) -> Array:
        return self.function(p, xi, *self.parameters)

    def _with_trace_digest(self) -> Self:
        return with_attributes(self, function=WithDigest(self.function, self._trace_digest_of_f()))


@pytree
@dataclass(frozen=True)
class Beam(HasDensity, Distribution):
    """Electrons of one kinetic energy and one pitch angle. Each parameter is a scalar.

    Args:
        density: The electron density in m^-3.
        energy_kev: The kinetic energy in keV.
        pitch_angle: The angle to the magnetic field, in radians.
    """

    density: Any
    energy_kev: Any
    pitch_angle: Any = 0.0

    _integration = Integration.BEAM

    def cutoffs(self) -> tuple[Any, ...]:
        return (self.energy_kev,)

    def _is_explicitly_anisotropic(self) -> bool:
        return not is_traced(self.pitch_angle) and self.pitch_angle != 0
