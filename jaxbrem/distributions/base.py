"""The base class of electron distributions, and their sums."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._runtime.aliases import HasAliases
from .._runtime.device.tracing import array_module, is_traced
from .._runtime.pytree import Subclassable, is_jaxbrem_class, pytree, with_attributes
from .._runtime.user_code import trace_digest
from ..constants import ELECTRON_KEV
from ..theory.kinematics import momentum
from .averages import cell_averages
from .integration import Integration
from .parameters import MAY_BE_ZERO, PARAMETERS, as_leaf
from .quadrature import FINE_ENERGIES, energy_rule, fine_pitch_rule, fine_rule
from .resolution import warn_if_unresolved

ANISOTROPY = 1e-2  # relative variation of f with the pitch, below which it counts as isotropic
_SLOWEST_KEV = 1e-9  # the lower limit of the integral for the density
_LIMITS = "min_kev", "max_kev"


class Distribution(HasAliases, Subclassable):
    """An electron distribution f(p, xi) in m^-3 per (m c)^3, where xi = cos(pitch angle).

    Each is an immutable pytree, so results are differentiable in its parameters. Add them with +.

    To define a distribution, write a subclass with a method `f` and the attributes `min_kev` and
    `max_kev`, between which there are electrons. It is integrated like a `FromFunction`, and needs
    no registration with JAX. An attribute that is named like a parameter of the built-in
    distributions, such as `density`, must be a scalar in that parameter's unit.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Shell(jb.plasma.Distribution):
        ...     width: float
        ...     min_kev: float = 10.0
        ...     max_kev: float = 2000.0
        ...     def f(self, p, xi):
        ...         return 1e15 * jax.numpy.exp(-(((p - 1) / self.width) ** 2))
        >>> jb.plasma.total_emissivity(Shell(0.2), "D+", 1e20, [50.0, 100.0]).shape
        (2,)
    """

    isotropic: ClassVar[bool] = False
    _integration: ClassVar[Integration] = Integration.SAMPLED
    _is_thermal: ClassVar[bool] = False  # if so, it has a `density` and a `temperature_kev`
    _RANKS: ClassVar[dict[str, int]] = {}  # the number of axes of each attribute that is a table
    _ALIASES: ClassVar[dict[str, str]] = {
        "parts": "_parts",
        "prepared": "_prepared",
        "validity": "_validity",
    }

    def __post_init__(self) -> None:
        for name, value in self._parameters().items():
            vars(self)[name] = as_leaf(name, value, PARAMETERS[name].unit)

    def __add__(self, other: "Distribution") -> "Sum":
        if not isinstance(other, Distribution):
            return NotImplemented
        return Sum(self._summands() + other._summands())

    def __radd__(self, other: Any) -> "Distribution":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def f(self, p: Array, xi: Array) -> Array:
        """The distribution in m^-3 per (m c)^3, for arrays that broadcast: p in m c, and xi."""
        raise NotImplementedError(f"{type(self).__name__} does not define f(p, xi)")

    def cutoffs(self) -> tuple[Any, ...]:
        """The kinetic energies in keV at which the distribution starts and ends, if it does."""
        return tuple(getattr(self, name) for name in _LIMITS if hasattr(self, name))

    def on_grid(self, p_edges: Numbers, xi_edges: Numbers) -> Array:
        """The average of f over each cell of a grid, in m^-3 per (m c)^3, with the axes (p, xi).

        Each cell holds exactly the electrons that lie in it, however narrow the beam or steep the
        tail. Electrons outside the grid are left out. The result is differentiable, and suits an
        `EmissionKernel` or a `Tabulated`.

        Args:
            p_edges: A rising vector of momenta in m c.
            xi_edges: A rising vector of cosines of the pitch angle.
        """
        return cell_averages(populations(self), p_edges, xi_edges)

    def support(self, photon_kev: Array) -> tuple[Any, Any]:
        """The range of kinetic energies in keV that contributes to this photon energy."""
        low, high = self.cutoffs()
        return low, high

    def reach_kev(self) -> Any:
        """For an infinite tail, the photon energy above which the spectrum underflows."""
        raise NotImplementedError

    def decay(self, photon_kev: Array) -> Array:
        """A smooth estimate of the spectrum's fall in e-folds, which interpolation factors out."""
        return jnp.zeros_like(photon_kev)

    def _parameters(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in PARAMETERS}

    def _summands(self) -> tuple["Distribution", ...]:
        """The terms that this contributes to a `Sum`."""
        return (self,)

    def _parts(self) -> tuple["Distribution", ...]:
        """The populations that are integrated separately."""
        return (self,)

    def _validity(self) -> Any:
        """Return 1. An invalid parameter raises ValueError, or under a trace gives NaN."""
        is_valid: Any = True
        for name, value in self._parameters().items():
            is_valid &= PARAMETERS[name].allows(PARAMETERS[name].convert(value))
        if len(ends := self.cutoffs()) == 2:
            checks.require(ends[0] < ends[1], "min_kev", ends[0], "keV", "below max_kev")
            is_valid &= ends[0] < ends[1]
        return array_module(is_valid).where(is_valid, 1.0, np.nan)

    def _prepared(self) -> tuple[Self, Any]:
        """A copy in float64, and a factor for its emission: 1, NaN if invalid, or 0 if empty.

        At the edge of a profile the temperature vanishes along with the density. The shape of f is
        then undefined, so its parameters are replaced by safe values.
        """
        # In a user's class, the limits may be class attributes or properties.
        limits = {name: getattr(self, name) for name in _LIMITS if hasattr(self, name)}
        values = {
            name: as_float64(name, value, PARAMETERS[name].unit)
            for name, value in (self._parameters() | limits).items()
        }
        for name, value in values.items():
            if value.ndim:
                raise ValueError(
                    f"{name} must be one number; for many values use jax.vmap or an EmissionKernel"
                )
        where = array_module(values).where
        has_no_shape = sum(values[name] == 0 for name in values.keys() - MAY_BE_ZERO) > 0
        is_empty = has_no_shape & (values.get("density", 1.0) == 0)
        safe = {name: where(is_empty, PARAMETERS[name].safe_value, x) for name, x in values.items()}
        prepared = with_attributes(self, **safe)
        validity = prepared._validity()
        factor = array_module((is_empty, validity)).where(is_empty, 0.0, validity)
        return prepared._with_trace_digest(), factor

    def _trace_digest_of_f(self) -> str:
        return trace_digest(lambda x, *mesh: x._on_mesh(*mesh), self, np.ones(2), np.ones(3))

    def _with_trace_digest(self) -> Self:
        """A copy that is compiled again if a global variable that a user's f reads has changed."""
        has_function = self._integration in (Integration.SAMPLED, Integration.SEPARABLE)
        if is_jaxbrem_class(type(self)) or not has_function:
            return self
        return with_attributes(self, _trace_digest=self._trace_digest_of_f())

    def _on_mesh(self, p: Array, xi: Array) -> Array:
        """f on the outer product of two vectors."""
        return jnp.broadcast_to(self.f(p[:, None], xi[None]), (len(p), len(xi)))

    def _energy_quadrature(self, low_kev: Array, high_kev: float) -> tuple[Array, Array]:
        """Kinetic energies between two limits, and the electron density that each represents."""
        min_kev, max_kev = self.cutoffs()
        limits = min_kev, jnp.minimum(max_kev, high_kev)
        (T,), (weights,) = energy_rule(limits, low_kev[None], fine_rule(FINE_ENERGIES))
        pitch, solid_angles = fine_pitch_rule()
        f = self._on_mesh(momentum(T / ELECTRON_KEV), jnp.asarray(np.cos(pitch)))
        return T, f @ solid_angles * weights

    def _warn_if_quadrature_is_coarse(self, k: Array, integrals: Array, errors: Array) -> None:
        """Warn if f is unresolved. `errors` are sums over the nodes with alternating signs."""
        if self._integration is Integration.SAMPLED:
            warn_if_unresolved(self, k, integrals, errors)

    def _total_density(self) -> Any:
        """The integral of f, in m^-3."""
        density, error = _density_with_error(self)
        self._warn_if_quadrature_is_coarse(jnp.array([_SLOWEST_KEV]), density, error)
        return density

    def _is_explicitly_anisotropic(self) -> bool:
        """Whether the user explicitly made f anisotropic, and so may expect that to matter."""
        if is_traced(self):
            return False
        min_kev, max_kev = self.cutoffs()
        T = jnp.geomspace(max(min_kev, 1e-6 * max_kev), max_kev, 33)[1:-1]
        return is_anisotropic(self._on_mesh(momentum(T / ELECTRON_KEV), jnp.linspace(-1, 1, 33)))

    def _has_negative_cells(self) -> bool:
        return False

    def _warn_if_pitch_is_unresolved(self, photon_kev: Any) -> None:
        """Warn if a grid in the pitch is too coarse for the angular pattern of these photons."""


def is_anisotropic(f: Any) -> bool:
    """Whether concrete values with the axes (p, xi) vary with xi."""
    if is_traced(f):
        return False
    return bool(np.any(np.ptp(f, axis=1) > ANISOTROPY * np.abs(f).max(axis=1)))


def alternating_signs(count: int) -> np.ndarray:
    """Weights for the difference between the even and the odd nodes of a rule."""
    return (-1.0) ** np.arange(count)


@jax.jit
def _density_with_error(electrons: Distribution) -> tuple[Array, Array]:
    densities = electrons._energy_quadrature(jnp.asarray(_SLOWEST_KEV), np.inf)[1]
    return jnp.sum(densities), densities @ alternating_signs(len(densities))


class HasDensity:
    """A mixin for distributions whose attribute `density` is the integral of f."""

    density: Any

    def _total_density(self) -> Any:
        return self.density


@pytree
@dataclass(frozen=True)
class Sum(Distribution):
    """The sum of several electron populations.

    Args:
        terms: A tuple of distributions. `a + b` makes one.
    """

    terms: tuple[Distribution, ...]

    def _summands(self) -> tuple[Distribution, ...]:
        return tuple(x for term in self.terms for x in _checked(term)._summands())

    def _parts(self) -> tuple[Distribution, ...]:
        return tuple(part for term in self.terms for part in populations(term))


def _checked(electrons: Any) -> Distribution:
    if not isinstance(electrons, Distribution):
        raise TypeError(
            f"expected a distribution, such as MaxwellJuttner, but got {electrons!r:.60}"
        )
    return electrons


def summands(electrons: Any) -> tuple[Distribution, ...]:
    """The distributions that the user has added, before any is split into populations."""
    return _checked(electrons)._summands()


def populations(electrons: Any) -> tuple[Distribution, ...]:
    """The terms of a sum, or the distribution itself. Anything else raises TypeError."""
    parts = _checked(electrons)._parts()
    for part in parts:
        if part._integration is not Integration.SAMPLED:
            continue
        if type(part).f is Distribution.f or len(part.cutoffs()) != 2:
            raise TypeError(
                f"the distribution {type(part).__name__} needs a method f(p, xi), and the "
                "attributes min_kev and max_kev between which it has electrons"
            )
    return parts
