"""Electron-electron cross sections in keV and barn, for checked or traced arguments."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import cos_sin
from ..._numerics.quadrature import gauss_legendre
from ..._runtime.device.calls import call, map_points
from ..._runtime.device.tuning import Load
from ...constants import CROSS_SECTION_BARN, ELECTRON_KEV
from ...ions import incoherent
from ...ions.target import Target
from ...theory import electron_polarization, electrons
from ...theory.kinematics import momentum
from ..masking import Problem

_ANGLES, _PHOTONS = 48, 48
_BARN_PER_KEV = CROSS_SECTION_BARN / ELECTRON_KEV


class Polarized(NamedTuple):
    table: electrons.Free
    bound_shifts: Array | None = None


class Partners(NamedTuple):
    """The electrons at rest that are hit. For each ion of a batch, so many free and bound."""

    table: electrons.Free
    free: Any
    bound: Any = None
    bound_shares: Array | None = None
    polarized: Polarized | None = None  # with it, their cross sections are Stokes's Q

    def cross_section(self, T: Array, k: Array, Delta: Array, has_factor: bool) -> Array:
        """In units of m c^2 and alpha r_e^2, with the batch's axes first."""
        emission = electrons.Emission.of(self.table, T, k, Delta, has_factor)
        spread, batch = (..., *(None,) * Delta.ndim), (None,) * self.free.ndim
        total = self.free[spread] * emission.free[batch]
        if self.polarized is not None:
            on_free = electron_polarization.on_free(self.polarized.table, emission)
            total *= on_free[batch]
        if self.bound_shares is None:
            return total
        on_bound = emission.bound(self.bound_shares)
        if self.polarized is not None:
            assert self.polarized.bound_shifts is not None
            on_bound *= on_free[None] + emission.of_ions(self.polarized.bound_shifts)
        return total + self.bound[spread] * on_bound.reshape(total.shape)

    def load(self, points: int = 1) -> Load:
        ions = 0 if self.bound_shares is None else self.free.size
        tables = 1 if self.polarized is None else 2
        return Load(tables * points * (240 + 140 * ions), points)


def incoherent_logarithms(rows: Array, target: Target) -> Array:
    return jax.vmap(lambda ion: ion._incoherent_logarithms(rows))(target._flattened())


@dataclass(frozen=True)
class _OfIons:
    def __call__(self, recoils: Array, rows: Array, target: Target) -> tuple[Array, Array]:
        flag = jnp.where(target._is_valid(), 1.0, jnp.nan)
        shares = electrons.bound_shares(recoils, incoherent_logarithms(rows, target))
        return (target.Z - target.charge) * flag, shares


@dataclass(frozen=True)
class _ShiftsOfIons:
    def __call__(self, recoils: Array, by_recoil: Array, rows: Array, target: Target) -> Array:
        return electron_polarization.bound_shifts(
            recoils, by_recoil, incoherent_logarithms(rows, target)
        )


def _of_ions(target: Target, polarized: bool) -> Partners:
    (table, recoils), rows = electrons.tables(), incoherent.table()
    hit = Partners(table, np.zeros(target.shape), *call(_OfIons(), recoils, rows, target))
    if not polarized:
        return hit
    of_free, by_recoil = electron_polarization.tables()
    shifts = call(_ShiftsOfIons(), recoils, by_recoil, rows, target)
    return hit._replace(polarized=Polarized(of_free, shifts))


# The splines of an ion take longer to make than a spectrum does.
_recent = lru_cache(maxsize=4)(_of_ions)


def partners(target: Target | None, polarized: bool = False) -> Partners:
    """Each ion's bound electrons, or without a target one free electron."""
    if target is None:
        of_free = Polarized(electron_polarization.tables().free) if polarized else None
        return Partners(electrons.tables().free, np.ones(()), polarized=of_free)
    return (_recent if target._is_immutable and target.Z.size else _of_ions)(target, polarized)


@dataclass(frozen=True)
class _Double:
    has_factor: bool

    def __call__(self, hit: Partners, *point: Array) -> Array:
        problem = Problem.of(*point)
        k, left, theta = problem.kinematics
        Delta = electrons.delta(k + left, 2 * cos_sin(theta / 2)[1] ** 2)
        cross_section = hit.cross_section(k + left, k, Delta, self.has_factor)
        return problem.masked(_BARN_PER_KEV * cross_section)

    def load(self, hit: Partners) -> Load:
        return hit.load()


@dataclass(frozen=True)
class _Single:
    has_factor: bool

    def __call__(self, hit: Partners, *point: Array) -> Array:
        problem = Problem.of(*point)
        k, left = problem.kinematics
        Delta, solid_angles = electrons.angle_rule(k + left, k, _ANGLES)
        values = hit.cross_section((k + left)[None], k[None], Delta, self.has_factor)
        return problem.masked(_BARN_PER_KEV * jnp.einsum("...ap,ap->...p", values, solid_angles))

    def load(self, hit: Partners) -> Load:
        return hit.load(_ANGLES)


@dataclass(frozen=True)
class _Loss:
    """Each angle has its own integral over k, which ends at its kinematic limit."""

    def __call__(self, hit: Partners, electron_kev: Array) -> Array:
        problem = Problem.of(electron_kev, jnp.where(electron_kev > 0, electron_kev, 1.0))
        T = problem.kinematics[0][None, None]
        (places, steps), (nodes, weights) = gauss_legendre(_ANGLES, 1), gauss_legendre(_PHOTONS, 2)
        width = jnp.arcsinh(momentum(T))
        Delta = jnp.exp(width * (2 * places - 1)[None])
        solid_angles = 4 * np.pi * Delta * width / momentum(T) * steps[None]
        # sin^4 follows the logarithm at the soft end and the square root at the limit.
        limit, sin, cos = T / (1 + Delta), np.sin(np.pi / 2 * nodes), np.cos(np.pi / 2 * nodes)
        k, dk = limit * sin**4, limit * 2 * np.pi * sin**3 * cos * weights
        values = hit.cross_section(T, k, jnp.broadcast_to(Delta, k.shape), True)
        loss = jnp.einsum("...kap,kap->...p", values, k * dk * solid_angles)
        return problem.masked(CROSS_SECTION_BARN * ELECTRON_KEV * loss)

    def load(self, hit: Partners) -> Load:
        return hit.load(_ANGLES * _PHOTONS)


def ddcs(hit: Partners, *point: Any, coulomb_factor: bool = True) -> Array:
    return map_points(_Double(coulomb_factor), hit, *point)


def sdcs(hit: Partners, *point: Any, coulomb_factor: bool = True) -> Array:
    return map_points(_Single(coulomb_factor), hit, *point)


@jax.jit
def _mixed(nuclear: Any, polarization: Any, whole: Array, polarized: Array) -> Array:
    total = nuclear + whole
    return polarization + (polarized - polarization * whole) / jnp.where(total == 0, 1.0, total)


def polarization_with(hit: Partners, nuclear: Any, polarization: Any, *point: Any) -> Array:
    """Of polarized partners together with a nucleus, which has this `ddcs` and polarization."""
    whole = ddcs(hit._replace(polarized=None), *point)
    return _mixed(nuclear, polarization, whole, ddcs(hit, *point))


def energy_loss(hit: Partners, electron_kev: Any) -> Array:
    """The integral of k dsigma/dk, in keV barn."""
    return map_points(_Loss(), hit, electron_kev)
