"""The interface of an emission process.

Its methods take validated or traced arguments: a batch of ions, the electron's kinetic energy T and
the photon energy k in keV, and the photon's angle from the electron in radians. The results have
the ions' axes and then the broadcast shape of the rest. They are 0 outside the process's `Support`,
and NaN where an argument is invalid.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.quadrature import gauss_legendre
from .._runtime.pytree import Subclassable, is_jaxbrem_class, pytree
from ..ions.target import Target
from ..theory.kinematics import angle_of_versine
from .stokes import Stokes

_PHOTON_ENERGIES = 32  # in the integral for the energy loss

# A function of two temperatures and k, in keV. It gives the emission of two Maxwell-Juttner
# populations on each other, in m^3 / (s keV) for unit densities, times exp(k / higher temperature).
PairRate = Callable[[Any, Any, Any], Array]


class Support(Enum):
    """The photons that a process can emit, which decides how it is integrated.

    Attributes:
        SMOOTH: All photons up to k = T, with a cross section that is smooth in the angle. The
            target is heavy, as a nucleus is.
        KINEMATIC_EDGE: Photons up to k = T / (1 + E - p cos(theta)), with E and p in units of
            m c^2 and m c. The target is an electron at rest, which recoils.
        LINES: Photons at k = T plus each of some binding energies, as in radiative recombination.
            A `FormulaProcess` cannot have this support.
    """

    SMOOTH = "smooth"
    KINEMATIC_EDGE = "kinematic edge"
    LINES = "lines"


class Estimate(NamedTuple):
    """A cross section and an estimate of its numerical error, in the same unit."""

    value: Array
    error: Array


class MaterialCrossSection(Protocol):
    """A pytree that gives `ddcs` summed over the ions of a material, weighted by their numbers."""

    def ddcs(self, T: Array, k: Array, versine: Array) -> Array:
        """The weighted sum of `ddcs`, at the angle with versine = 1 - cos(theta)."""


class Process(Subclassable, ABC):
    """One source of photons. Each is an immutable pytree."""

    name: ClassVar[str]  # its label in `processes`, in files and in plots
    support: ClassVar[Support] = Support.SMOOTH
    # An expensive cross section is interpolated in its logarithm where possible, and must be > 0.
    is_expensive: ClassVar[bool] = False
    relative_precision: ClassVar[float] = 0.0  # of its numerical evaluation

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_jaxbrem_class(cls) and "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        """The doubly differential cross section and its Stokes Q, in barn / (keV sr)."""

    @abstractmethod
    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        """Stokes I alone, which is cheaper."""

    @abstractmethod
    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        """`ddcs` integrated over the photon's direction, in barn / keV."""

    def cross_section(self, ions: Target, *point: Any) -> Array:
        """`ddcs` if the point has an angle, and otherwise `sdcs`."""
        return self.ddcs(ions, *point) if len(point) == 3 else self.sdcs(ions, *point)

    def polarization(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        """The degree of linear polarization, Q / I."""
        return self.stokes(ions, T, k, theta).polarization()

    def estimate(self, ions: Target, *point: Any) -> Estimate:
        """The `cross_section` with its numerical error."""
        value = self.cross_section(ions, *point)
        return Estimate(value, self.relative_precision * value)

    def model_error(self, ions: Target, *point: Any) -> Any:
        """The relative standard deviation of the `cross_section` against exact partial waves."""
        return 0.0

    def max_photon_kev(self, T: Any) -> Any:
        """The highest photon energy, at any angle."""
        return T

    def energy_loss(self, ions: Target, T: Any) -> Array:
        """The integral of k dsigma/dk over k, in keV barn."""
        # k = k_max sin^4 resolves the logarithm at k = 0 and the square root at k = k_max.
        nodes, weights = gauss_legendre(_PHOTON_ENERGIES)
        sin, cos = np.sin(np.pi / 2 * nodes), np.cos(np.pi / 2 * nodes)
        k_max = self.max_photon_kev(jnp.where(T > 0, T, 1.0))
        spectrum = self.sdcs(ions, T[..., None], jnp.tensordot(k_max, sin**4, 0))
        loss = spectrum @ (2 * np.pi * sin**7 * cos * weights)
        return loss * jnp.broadcast_to(k_max * k_max, loss.shape)

    def with_free_electrons(self) -> "Process":
        """The process in a plasma, where each ion comes with as many free electrons as its charge.

        They are taken to be at rest. For thermal incident electrons `pair_rates` replaces them.
        """
        return self

    def pair_rates(self) -> list[PairRate]:
        """The emission of thermal electrons on each other, if the process has any."""
        return []

    def in_material(self, batches: Sequence[Target], numbers: Array) -> MaterialCrossSection:
        """Sum over vectors of ions. `numbers` has one entry for each ion of each batch."""
        return _WeightedSum(self, list(batches), numbers)

    def _prepared(self) -> "Process":
        """The object that one call of a public function uses in place of the user's."""
        return self


@pytree
@dataclass(frozen=True)
class _WeightedSum:
    process: Process
    batches: list[Target]
    numbers: Array

    def ddcs(self, T: Array, k: Array, versine: Array) -> Array:
        theta = angle_of_versine(versine)
        by_ion = [self.process.ddcs(ions, T, k, theta) for ions in self.batches]
        return jnp.tensordot(self.numbers, jnp.concatenate(by_ion), 1)
