"""The static central field that the electron moves in."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from .._numerics.types import Vector
from ..atoms.solver import Atom
from ..constants import ALPHA
from ..ions.nucleus import EDGE_BOHR_PER_FM, charge_deficit
from ..ions.yukawa import Ion
from ..theory.kinematics import momentum


@dataclass(frozen=True)
class Potential:
    """The potential energy V(r) = -strength(r) / r, with r in reduced Compton wavelengths."""

    strength: Callable[[Vector], Vector]
    at_origin: float  # alpha Z
    at_infinity: float  # alpha times the net charge
    decay: float  # the potential of the bound electrons falls at least as fast as exp(-decay r)
    density: Callable[[Vector], Vector] | None = None  # of the bound electrons, for exchange

    def seen_at(self, kinetic: float) -> "Potential":
        """Add the local exchange potential at this kinetic energy, if there is a `density`.

        The formula is that of Furness and McCarthy, J. Phys. B 6, 2280 (1973).
        """
        if (density := self.density) is None:
            return self

        def strength(r: Vector) -> Vector:
            static = self.strength(r)
            local, plasma = kinetic + static / r, 4 * np.pi * ALPHA * density(r)
            return static + 0.5 * r * plasma / (local + np.sqrt(local**2 + plasma))

        return replace(self, strength=strength, density=None)

    def with_nucleus(self, radius_fm: float) -> "Potential":
        """Replace the point nucleus with a uniform sphere of this root-mean-square radius."""
        if not radius_fm:
            return self
        edge = radius_fm * EDGE_BOHR_PER_FM / ALPHA

        def strength(r: Vector) -> Vector:
            return self.strength(r) - self.at_origin * charge_deficit(r / edge)

        return replace(self, strength=strength)

    def momentum(self, kinetic: float, r: Vector) -> Vector:
        """The local momentum of an electron that has this kinetic energy far away."""
        local = np.maximum(kinetic + self.strength(r) / r, 0.01 * kinetic)
        return momentum(local)


def _yukawa_terms(ion: Ion) -> tuple[Vector, Vector]:
    weights, lambdas = np.asarray(ion.weights), np.asarray(ion.inverse_lengths)
    weights = weights / weights.sum()
    if ion.exponent == 2:
        return weights[weights != 0], lambdas[weights != 0]
    if ion.exponent > 1.8:
        raise ValueError(f"partial waves need an exponent of 2, or up to 1.8, not {ion.exponent}")
    # 1 / (1 + q^(2 nu)) is a continuous mixture of Yukawa terms, spread over u = ln lambda^2.
    nu, u = ion.exponent / 2, np.arange(-30, 30, 0.15)
    mixture = 1 / (np.cosh(nu * u) + np.cos(np.pi * nu))
    fractions, scales = mixture / mixture.sum(), np.exp(u / 2)
    return np.outer(weights, fractions).ravel(), np.outer(lambdas, scales).ravel()


def of_ion(ion: Ion, has_exchange: bool = False) -> Potential:
    """The potential of a single ion with Yukawa screening, optionally with local exchange."""
    Z, charge = float(ion.Z), float(ion.charge)
    weights, lambdas = _yukawa_terms(ion)

    def strength(r: Vector) -> Vector:
        return ALPHA * (charge + (Z - charge) * np.exp(-ALPHA * r[..., None] * lambdas) @ weights)

    def density(r: Vector) -> Vector:
        curvature = np.exp(-ALPHA * r[..., None] * lambdas) @ (weights * (ALPHA * lambdas) ** 2)
        # At large radii, a fit with weights of both signs can give a negative density.
        return (Z - charge) * np.maximum(curvature, 0) / (4 * np.pi * r)

    field = Potential(strength, ALPHA * Z, ALPHA * charge, ALPHA * lambdas.min())
    return replace(field, density=density) if has_exchange else field


def _radial_spline(atom: Atom, values: Vector) -> Callable[[Vector], Vector]:
    log_r = np.log(atom.r / ALPHA)
    spline = make_interp_spline(log_r, values, k=5)
    return lambda r: spline(np.clip(np.log(r), log_r[0], log_r[-1]))


def _of_solved(atom: Atom, energy: Vector, power: float) -> Potential:
    """Convert a solved atom's potential energy in hartree to a `Potential`.

    At large radii the electrons' part of it falls as the density to this `power`.
    """
    effective_charge = -atom.r * energy
    # Remove the rounding error of the charge at the end of the grid: it would add a Coulomb tail.
    strength = _radial_spline(atom, ALPHA * (effective_charge - effective_charge[-1] + atom.charge))
    highest_energy = max((orbital.energy for orbital in atom.orbitals), default=-1.0)
    decay = power * ALPHA * np.sqrt(-8 * highest_energy)
    return Potential(strength, ALPHA * atom.Z, ALPHA * atom.charge, decay)


def _electrostatic(atom: Atom) -> Potential:
    return _of_solved(atom, atom.electrostatic_potential, 1.0)


def _kohn_sham(atom: Atom) -> Potential:
    if atom.functional != "rlda":
        raise ValueError(
            f'potential="kohn-sham" needs functional="rlda": the potential of "{atom.functional}" '
            "omits one of the bound electrons, but all of them act on a projectile"
        )
    return _of_solved(atom, atom.potential, 1 / 3)


def _furness_mccarthy(atom: Atom) -> Potential:
    # Interpolating the square root keeps the density positive. The shift makes it end at 0.
    roots = np.sqrt(ALPHA**3 * atom.density)
    root = _radial_spline(atom, roots - roots[-1])
    return replace(_electrostatic(atom), density=lambda r: root(r) ** 2)


OF_ATOM: dict[str, Callable[[Atom], Potential]] = {
    "electrostatic": _electrostatic,
    "kohn-sham": _kohn_sham,
    "furness-mccarthy": _furness_mccarthy,
}
