"""Electron-electron bremsstrahlung in the lowest order, on an electron at rest.

The cross section has three variables and no Z, so it is a series that fits/build_electrons.py makes
from the eight diagrams. With Delta = E0 - p0 cos(theta) and x = k (1 + Delta) / T, which is 1 at
the kinematic limit,

    ddcs = series sqrt(1 - x) (u + 4) (1 + 1 / Delta^2) / k,  u = ln(1 + (1 + T/2) (1 - x) / x)

in units of alpha r_e^2. A bound electron has a share of that: the mean of S(q) / N over the recoil
of the slower final electron. A second table holds the distribution of that recoil.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics import splines
from .._numerics.elementary import exprel, log, safe_sqrt
from .._numerics.fusion import stored
from .._numerics.interpolation import interpolation_matrix
from .._numerics.quadrature import chebyshev_nodes, gauss_legendre
from .._numerics.types import Vector
from .._runtime import package_data
from .._runtime.device.tracing import on_device
from ..constants import ALPHA
from ..ions import incoherent
from .kinematics import momentum

FORMAT_VERSION = 1
# The tables run from 1 eV to 2 GeV in asinh(p0), and down to k / T of 2e-7 or less in u. Beyond
# that only the factors around the series change.
_WIDTHS, _SOFTEST_U = (0.002, 9.0), 20.0
_WIDTH_OFFSET, _WIDTH_SCALE, _U_SCALE = 0.03, 3.0, 4.0
_SPLINE_NODES = 80, 80, 112  # to which the series is resampled, since a spline is faster
_JUST_OFF_LIMIT = 1e-7
_PHOTON_STENCIL = 12  # one polynomial would spoil the small slope at the limit
RECOIL_NODES = (incoherent.NODES + 1) // 2


def _stretched_width(width: Any, exp: Any = np.exp, ln: Any = np.log) -> Any:
    """ln sinh: the logarithm of a slow electron's momentum, and a fast one's rapidity."""
    z = (width + _WIDTH_OFFSET) / _WIDTH_SCALE
    return z + ln(1 - exp(-2 * z))


_ENERGY_ENDS = [float(_stretched_width(width)) for width in _WIDTHS]
_SOFT_END = _SOFTEST_U / (_SOFTEST_U + _U_SCALE)


def at_shares(energy: Vector, photon: Vector) -> tuple[Vector, Vector, Vector]:
    """T, x and 1 - x at shares of the way through the tables' first two variables."""
    stretched = _ENERGY_ENDS[0] + energy * (_ENERGY_ENDS[1] - _ENERGY_ENDS[0])
    width = _WIDTH_SCALE * np.arcsinh(np.exp(stretched) / 2) - _WIDTH_OFFSET
    T, v = 2 * np.sinh(width / 2) ** 2, photon * _SOFT_END
    odds = np.expm1(_U_SCALE * v / (1 - v)) / (1 + T / 2)
    return T, 1 / (1 + odds), odds / (1 + odds)


class FreeSplines(NamedTuple):
    """Splines of the series, which is a^2 `at_limit` + v `rise`.

    v is the photon's variable and a = ln Delta / asinh(p0). The series vanishes where both do, at
    90 degrees in the centre of mass, and this form keeps its relative accuracy there.
    """

    at_limit: Any  # (energy, angle)
    rise: Any  # (energy, photon, angle)

    def series(self, shares: tuple[Array, ...]) -> Array:
        first, places = jnp.zeros(shares[0].shape, int), _places(self.rise, shares)
        at_limit = splines.evaluate(self.at_limit, first, places[0], places[2])
        rise = splines.evaluate(self.rise, first, *places)
        return stored((2 * shares[2] - 1) ** 2 * at_limit + shares[1] * rise)


def resampled(series: Vector) -> FreeSplines:
    """From its values at Chebyshev nodes."""
    energy, photon, angle = (np.linspace(-1, 1, count) for count in _SPLINE_NODES)
    photon[0] += _JUST_OFF_LIMIT
    wanted = energy, np.append(-1, photon), np.append(0, angle)
    sizes = series.shape[0], _PHOTON_STENCIL, series.shape[2]
    for places, size in zip(wanted, sizes, strict=True):
        matrix = interpolation_matrix(chebyshev_nodes(len(series)), places, size)
        series = np.tensordot(series, matrix, (0, 1))
    at_limit = (series[:, 0, 1:] - series[:, 0, :1]) / angle**2
    rise = (series[:, 1:, 1:] - series[:, :1, 1:]) / ((photon[:, None] + 1) / 2)
    return FreeSplines(splines.through(at_limit), splines.through(rise))


class CrossSectionSplines(NamedTuple):
    free: FreeSplines
    recoils: Array  # at coarser nodes, the mean of each B-spline in the variable of S(q)


@cache
def tables() -> CrossSectionSplines:
    saved = package_data.load("electrons", FORMAT_VERSION, "electron-electron emission")
    series, recoils = saved["series"], saved["recoils"].astype(float)
    return on_device(
        CrossSectionSplines(resampled(series), recoils / recoils.sum(axis=-1, keepdims=True))
    )


def shares_of_recoils(logs: Array) -> Array:
    """S / N for each B-spline of the recoil and each ion, from the `incoherent.logarithms`."""
    at_nodes = incoherent.shares_at_nodes(logs)[:, ::2]
    return jnp.matmul(splines.from_values(RECOIL_NODES), at_nodes.T)


def splines_through(values: Array) -> Array:
    """At the nodes of the table of recoils, with the ions along the last axis."""
    for count in values.shape[2::-1]:
        values = jnp.tensordot(splines.from_values(count), values, (1, 2))
    return values


def binding_splines(recoils: Array, logs: Array) -> Array:
    """Splines of ln(bound / free) for one electron, from the `incoherent.logarithms` (ion, node).

    The ions run along the last axis.
    """
    return splines_through(log(recoils @ shares_of_recoils(logs)))


def envelope(T: Any, Delta: Any, x: Any, rest: Any) -> Any:
    """What the series leaves out of k times the cross section, for `rest` = 1 - x > 0."""
    return np.sqrt(rest) * (np.log1p((1 + T / 2) * rest / x) + _U_SCALE) * (1 + Delta**-2)


def coulomb_factor(T: Array, rest: Array) -> Array:
    """The repulsion of the two electrons after the collision, over that before it."""

    def sommerfeld(p2: Array) -> Array:
        """2 pi alpha over their relative velocity, for the momentum of each in their own frame."""
        return np.pi * ALPHA * (1 + 2 * p2) * jax.lax.rsqrt(p2 * (1 + p2))

    before, after = stored((sommerfeld(T / 2), sommerfeld(rest * T / 2)))
    return jnp.exp(before - after) * exprel(-before) / exprel(-after)


class Emission(NamedTuple):
    """At some points: the cross section on a free electron, and where they lie in the tables."""

    free: Array
    series: Array
    shares: tuple[Array, Array, Array]
    saturation: Array  # screening stops the logarithmic growth for photons softer than the tables

    @classmethod
    def of(
        cls, table: FreeSplines, T: Array, k: Array, Delta: Array, has_factor: bool
    ) -> "Emission":
        x = k * (1 + Delta) / T
        emits = x < 1
        x = jnp.where(emits, x, 0.5)
        width = jnp.log1p(T + momentum(T))
        u = log(1 + (1 + T / 2) * (1 - x) / x)
        energy = _stretched_width(width, jnp.exp, log) - _ENERGY_ENDS[0]
        unbounded = energy / (_ENERGY_ENDS[1] - _ENERGY_ENDS[0]), u / (u + _U_SCALE) / _SOFT_END
        energy, photon = (jnp.clip(share, 0, 1) for share in unbounded)
        shares = stored((energy, photon, (1 + log(Delta) / width) / 2))
        series = table.series(shares)
        free = series * jnp.sqrt(1 - x) * (u + _U_SCALE) * (1 + Delta**-2) / k
        if has_factor:
            free *= coulomb_factor(T, 1 - x)
        saturation = (jnp.minimum(u, _SOFTEST_U) + _U_SCALE) / (u + _U_SCALE)
        return cls(jnp.where(emits, free, 0.0), series, shares, saturation)

    def of_ions(self, coefficients: Array) -> Array:
        """The values of `splines_through`, with the ions along a new first axis."""
        first, places = jnp.zeros(self.free.shape, int), _places(coefficients, self.shares)
        return jnp.moveaxis(splines.section(coefficients, first, *places), -1, 0)

    def bound(self, coefficients: Array) -> Array:
        """On one bound electron of each ion in `binding_splines`, along a new first axis."""
        return jnp.exp(self.of_ions(coefficients)) * (self.free * self.saturation)[None]


def _places(coefficients: Array, shares: tuple[Array, ...]) -> list[Array]:
    return [share * (size - 3) for share, size in zip(shares, coefficients.shape, strict=False)]


def delta(T: Array, versine: Any) -> Array:
    """E0 - p0 cos(theta), from 1 - cos(theta)."""
    return 1 / (1 + T + momentum(T)) + momentum(T) * versine


def hardest(T: Any) -> Any:
    """The kinematic limit of k, which only a photon along the beam reaches."""
    return T / (1 + 1 / (1 + T + momentum(T)))


def threshold(k: Any, versine: Any) -> Array:
    """The least T that gives this photon. Where none does, it is beyond any electron's."""
    room = jnp.maximum(1 - k * versine, 1e-9)
    rise = (k * (1 + versine) + jnp.sqrt(k * (4 + k * (1 - versine) ** 2))) / room  # E0 + p0 - 1
    return rise * rise / (2 + 2 * rise)


def angle_rule(T: Array, k: Array, order: int) -> tuple[Array, Array]:
    """Delta and solid angles up to the kinematic limit, along a new first axis.

    The nodes are Gauss-Legendre in sqrt(ln(limit / Delta)), which follows both the cone and the
    square root at the limit.
    """
    nodes, weights = gauss_legendre(order, T.ndim)
    width = jnp.arcsinh(momentum(T))
    limit = jnp.log(jnp.where(k < hardest(T), T / k - 1, 1.0))
    first = safe_sqrt(jnp.where(k < hardest(T), limit + width, 0.0))[None]
    last = safe_sqrt(limit - width)[None]
    root = last + (first - last) * nodes
    Delta = jnp.exp(limit[None] - root * root)
    return Delta, 4 * np.pi * Delta * root * (first - last) * weights / momentum(T)[None]
