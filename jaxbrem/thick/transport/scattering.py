"""Elastic scattering in a material, from partial waves, and its transport cross sections.

A cross section is stored as a squared effective charge: its ratio to the Rutherford cross section
of a unit point charge.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from ..._numerics import splines
from ..._numerics.types import Vector
from ..._runtime.device.cached_jit import CachedJit
from ...constants import ALPHA, BOHR_ANGSTROM, ELECTRON_KEV, ELECTRON_RADIUS_M
from ...dirac import elastic, potential
from ...ions.nucleus import natural_radius
from ...ions.scattering_functions import incoherent_function
from ...ions.yukawa import Ion
from ...theory.kinematics import momentum
from ..material import Material
from ..materials.collisions import fermi_kev, plasma_energy2
from ..materials.species import Species, table, tables
from .angles import DEFLECTIONS
from .recoils import on_any_grid
from .slowing import ENERGIES, fractional_index

_EXACT_KEV = np.geomspace(1, 1e5, 11)  # where partial waves correct the Born approximation
_ONE_IN_CM3 = 1.0  # keeps the Fermi energy's derivative finite without free electrons
_MIN_RECOIL = 0.02  # in 1/bohr; below it the correction is constant


def _recoil(kev: Vector) -> Vector:
    """The momentum transfer in 1/bohr, with the axes (energy, deflection)."""
    return 2 * np.outer(momentum(kev / ELECTRON_KEV), np.sqrt(DEFLECTIONS.x)) / ALPHA


@CachedJit
def _screening_factor(ion: Ion, q2: Array) -> Array:
    return ion._screening_factor(q2)


def _born(species: Species, kev: Vector) -> Vector:
    """The squared effective charge in the first Born approximation.

    The nuclear form factor is chosen to have no zeros, because the result is used as a divisor.
    """
    q2, beta2 = _recoil(kev) ** 2, 1 - (1 + kev[:, None] / ELECTRON_KEV) ** -2
    radius = natural_radius(species.Z) * 1e-5 / BOHR_ANGSTROM
    effective_charge = species.Z * np.asarray(_screening_factor(species.ion[0], q2))
    return effective_charge**2 * (1 - beta2 * DEFLECTIONS.x[None]) / (1 + q2 * radius**2 / 12) ** 4


def exact_over_born(species: Species) -> Vector:
    """The ratio of partial waves to the Born approximation, with the axes (energy, deflection)."""
    field = potential.of_ion(species.ion[0], has_exchange=True)
    field = field.with_nucleus(natural_radius(species.Z))
    ratios, recoils, borns = [], _recoil(_EXACT_KEV), _born(species, _EXACT_KEV)
    for kev, q, born in zip(_EXACT_KEV, recoils, borns, strict=True):
        T, is_needed = kev / ELECTRON_KEV, q > _MIN_RECOIL
        rutherford = (ALPHA * (1 + T) / (2 * momentum(T) ** 2 * DEFLECTIONS.x)) ** 2
        exact = elastic.cross_section(field, T, DEFLECTIONS.theta[is_needed])
        ratio = exact / (rutherford * born)[is_needed]
        ratios.append(np.pad(ratio, (np.sum(~is_needed), 0), "edge"))
    return np.array(ratios)


def elastic_scattering(species: Species) -> Vector:
    """The squared effective charges of the ion as a whole, and of its individual electrons.

    The axes are (2, energy, deflection).
    """
    spline = CubicSpline(np.log(_EXACT_KEV), np.log(table(exact_over_born, species)))
    correction = np.exp(spline(np.log(ENERGIES.clip(_EXACT_KEV[0], _EXACT_KEV[-1]))))
    # After a collision of two electrons, the faster has sin^2(theta) <= 2 / (gamma + 3).
    widest = (1 - np.sqrt(1 - 2 / (4 + ENERGIES[:, None] / ELECTRON_KEV))) / 2
    electrons = species.charge + on_any_grid(incoherent_function, species.ion[0], _recoil(ENERGIES))
    on_electrons = electrons / (1 + (DEFLECTIONS.x[None] / widest) ** 2)
    return np.array([correction * _born(species, ENERGIES), on_electrons])


class Scattering(NamedTuple):
    """Elastic scattering, summed over the atoms, ions and electrons in a gram."""

    charges2: Any  # squared effective charges, with the axes (energy, deflection)
    long_range: Any  # their limit at small angles
    debye2: Any  # the square of the inverse Debye length, in units of m c

    @classmethod
    def of(cls, material: Material, on_electrons: bool = True) -> "Scattering":
        parts = tables(elastic_scattering, material.species)
        charges2 = parts[:, 0] + on_electrons * parts[:, 1]
        long_range = material.charges * (material.charges + on_electrons)
        free = material.per_gram @ material.charges * material.density_g_cm3
        # Degenerate electrons screen over the Thomas-Fermi length, which is the Debye length at a
        # temperature of 2/3 of the Fermi energy.
        temperature = jnp.hypot(material.temperature_kev, 2 / 3 * fermi_kev(free + _ONE_IN_CM3))
        return cls(
            material.per_gram @ charges2.swapaxes(0, 1),
            material.per_gram @ long_range,
            1e-6 * plasma_energy2(free) / (ELECTRON_KEV * temperature),
        )

    def node_weights(self, kev: Array) -> Array:
        """The cross section in cm^2/g times x^2 at the `DEFLECTIONS`, with the axes (energy, node).

        One more column holds the smaller deflections. They add it times l (l + 1) to `transport`.
        """
        coefficients = jnp.matmul(splines.from_values(len(ENERGIES)), self.charges2)
        charges2 = splines.section(coefficients, jnp.zeros(kev.shape, int), fractional_index(kev))
        T = kev[:, None] / ELECTRON_KEV
        p2 = T * (T + 2)
        q2 = 4 * p2 * DEFLECTIONS.x[None]
        resolved = charges2 * (q2 / (q2 + self.debye2)) ** 2
        # Below the first node 1 - P_l = l (l + 1) x, and the Debye-screened integral is analytic.
        q2_over_debye2 = q2[:, :1] / jnp.where(self.long_range > 0, self.debye2, 1.0)
        logarithm = jnp.log1p(q2_over_debye2) - q2_over_debye2 / (1 + q2_over_debye2)
        distant = 4 * np.pi * self.long_range * logarithm
        return (100 * ELECTRON_RADIUS_M * (1 + T) / (2 * p2)) ** 2 * jnp.hstack([resolved, distant])

    def transport(self, kev: Array, degrees: Any, moments: Array) -> Array:
        """The integral of 1 - P_l over the cross section, in cm^2/g, with the axes (energy, l).

        `moments` are the rows of `angles.AngularMoments.scattering` for the `degrees`.
        """
        return self.node_weights(kev) @ jnp.column_stack([moments, degrees * (degrees + 1.0)]).T
