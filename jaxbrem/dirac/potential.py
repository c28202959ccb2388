"""The static central field that the electron moves in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from ..atoms.solver import Atom
from ..constants import ALPHA
from ..ions.yukawa import Ion
from ..kinematics import momentum
from ..numerics.types import Vector


@dataclass(frozen=True)
class Potential:
    """V(r) = -strength(r) / r, with r in reduced Compton wavelengths."""

    strength: Callable[[Vector], Vector]
    at_origin: float  # alpha Z
    at_infinity: float  # alpha times the net charge
    decay: float  # the cloud's field falls at least as exp(-decay r)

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
    return np.outer(weights, mixture / mixture.sum()).ravel(), np.outer(
        lambdas, np.exp(u / 2)
    ).ravel()


def of_ion(ion: Ion) -> Potential:
    Z, charge = float(ion.Z), float(ion.charge)
    weights, lambdas = _yukawa_terms(ion)

    def strength(r: Vector) -> Vector:
        return ALPHA * (charge + (Z - charge) * np.exp(-ALPHA * r[..., None] * lambdas) @ weights)

    return Potential(strength, ALPHA * Z, ALPHA * charge, ALPHA * lambdas.min())


def of_atom(atom: Atom) -> Potential:
    log_r = np.log(atom.r / ALPHA)
    seen = -atom.r * atom.electrostatic_potential
    # Rounding leaves a speck of charge at the end of the grid, which would reach to infinity.
    spline = make_interp_spline(log_r, ALPHA * (seen - seen[-1] + atom.charge), k=5)
    weakest = max((orbital.energy for orbital in atom.orbitals), default=-1.0)
    return Potential(
        lambda r: spline(np.clip(np.log(r), log_r[0], log_r[-1])),
        ALPHA * atom.Z,
        ALPHA * atom.charge,
        ALPHA * np.sqrt(-8 * weakest),
    )
