"""Base classes of distributions that are smooth enough for Gauss quadrature."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.quadrature import gauss_legendre
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import is_jaxbrem_class
from ..constants import ELECTRON_KEV
from ..theory.kinematics import momentum
from .base import ANISOTROPY, Distribution, Integration
from .quadrature import energy_rule

_ENERGIES = 96


class Separable(Distribution):
    """A smooth function of p times a function of the pitch.

    It has either `cutoffs`, or an infinite tail that `support`, `reach_kev` and `decay` describe.
    """

    _integration = Integration.SEPARABLE

    def over_pitch(self, xi: Array) -> Array:
        """The pitch dependence, f(p, xi) / f(p, 1)."""
        raise NotImplementedError

    def pitch_integral(self) -> Any:
        """The integral of `over_pitch` from xi = -1 to 1."""
        raise NotImplementedError

    def _prepared(self) -> tuple[Self, Any]:
        prepared, factor = super()._prepared()
        if not is_jaxbrem_class(type(self)):
            prepared._warn_if_not_separable()
        return prepared, factor

    def _warn_if_not_separable(self) -> None:
        """A user's subclass may give f another pitch dependence than the one that it inherits."""
        low, high = self.support(jnp.zeros(()))
        T, xi = low + (high - low) * np.geomspace(1e-3, 0.9, 8), jnp.linspace(-1, 1, 9)
        f = self._on_mesh(momentum(T / ELECTRON_KEV), xi)
        excess = jnp.abs(f - f[:, -1:] * self.over_pitch(xi)[None]) - ANISOTROPY * f[:, -1:]
        if not is_traced(excess) and np.any(excess > 0):
            checks.warn(
                f"{type(self).__name__} inherits its pitch dependence from its base class, but its "
                "f has another one, so the result is wrong: subclass Distribution instead"
            )

    def _energy_quadrature(self, low_kev: Array, high_kev: float) -> tuple[Array, Array]:
        low, high = self.support(low_kev)
        limits = low, jnp.minimum(high, high_kev)
        (T,), (weights,) = energy_rule(limits, low_kev[None], gauss_legendre(_ENERGIES))
        along_field = self.f(momentum(T / ELECTRON_KEV), jnp.ones_like(T))
        return T, 2 * np.pi * self.pitch_integral() * along_field * weights

    def _is_explicitly_anisotropic(self) -> bool:
        return not self.isotropic


class Isotropic(Separable):
    """A smooth distribution that does not depend on the pitch."""

    isotropic: ClassVar[bool] = True

    def over_pitch(self, xi: Array) -> Array:
        return jnp.ones_like(xi)

    def pitch_integral(self) -> Any:
        return 2.0
