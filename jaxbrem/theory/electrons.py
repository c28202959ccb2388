"""Electron-electron bremsstrahlung in the lowest order, on an electron at rest.

The cross section depends on three variables and not on Z, so it is tabulated. The script
fits/build_electrons.py computes it from the eight tree diagrams and stores it as a Chebyshev
series. The tests compare it with the result of Haug, Z. Naturforsch. 30a, 1099 (1975). With
Delta = E0 - p0 cos(theta) and x = k (1 + Delta) / T, which is 1 at the kinematic limit,

    ddcs = series sqrt(1 - x) (u + 4) (1 + 1 / Delta^2) / k,  u = ln(1 + (1 + T/2) (1 - x) / x)

in units of alpha r_e^2. The table coordinates (energy, photon, angle) each run from 0 to 1.

For a bound electron, this is multiplied by the mean of S(q) / N over the recoil q of the slower
final electron, as in Wheeler and Lamb, Phys. Rev. 55, 858 (1939). S is the incoherent scattering
function of the ion's N electrons. A second table holds the distribution of that recoil.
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
# The tables cover the rapidities asinh(p0) of T = 1 eV to 2 GeV, and u down to a k / T of 2e-7 or
# less. Outside that range the series is held constant, and only its prefactors vary.
_RAPIDITY_RANGE, _SOFTEST_U = (0.002, 9.0), 20.0
_RAPIDITY_OFFSET, _RAPIDITY_SCALE, _U_SCALE = 0.03, 3.0, 4.0
_SPLINE_NODES = 80, 80, 112  # the series is resampled to a spline, which is faster to evaluate
_JUST_OFF_LIMIT = 1e-7
_PHOTON_STENCIL = 12  # a global polynomial would spoil the small derivative at the kinematic limit
RECOIL_NODES = (incoherent.NODES + 1) // 2


def _stretched_rapidity(rapidity: Any, exp: Any = np.exp, ln: Any = np.log) -> Any:
    """The unscaled energy coordinate, ln sinh of the shifted and scaled rapidity.

    It varies as ln p0 for a slow electron, and as the rapidity for a fast one.
    """
    z = (rapidity + _RAPIDITY_OFFSET) / _RAPIDITY_SCALE
    return z + ln(1 - exp(-2 * z))


_ENERGY_ENDS = [float(_stretched_rapidity(rapidity)) for rapidity in _RAPIDITY_RANGE]
_SOFT_END = _SOFTEST_U / (_SOFTEST_U + _U_SCALE)


def at_coordinates(energy: Vector, photon: Vector) -> tuple[Vector, Vector, Vector]:
    """T, x and 1 - x at the given energy and photon coordinates of the tables."""
    stretched = _ENERGY_ENDS[0] + energy * (_ENERGY_ENDS[1] - _ENERGY_ENDS[0])
    rapidity = _RAPIDITY_SCALE * np.arcsinh(np.exp(stretched) / 2) - _RAPIDITY_OFFSET
    T, v = 2 * np.sinh(rapidity / 2) ** 2, photon * _SOFT_END
    odds = np.expm1(_U_SCALE * v / (1 - v)) / (1 + T / 2)
    return T, 1 / (1 + odds), odds / (1 + odds)


class FreeSplines(NamedTuple):
    """Splines of the series, which is written as a^2 `at_limit` + v `rise`.

    Here v is the photon coordinate and a = ln Delta / asinh(p0). The series vanishes at v = a = 0,
    which is the kinematic limit at 90 degrees in the centre-of-mass frame. This form keeps the
    relative error small near that zero.
    """

    at_limit: Any  # (energy, angle)
    rise: Any  # (energy, photon, angle)

    def series(self, coordinates: tuple[Array, ...]) -> Array:
        first = jnp.zeros(coordinates[0].shape, int)
        indices = _fractional_indices(self.rise, coordinates)
        at_limit = splines.evaluate(self.at_limit, first, indices[0], indices[2])
        rise = splines.evaluate(self.rise, first, *indices)
        return stored((2 * coordinates[2] - 1) ** 2 * at_limit + coordinates[1] * rise)


def resampled(series: Vector) -> FreeSplines:
    """Convert the series, given by its values at Chebyshev nodes, to splines."""
    energy, photon, angle = (np.linspace(-1, 1, count) for count in _SPLINE_NODES)
    photon[0] += _JUST_OFF_LIMIT
    new_nodes = energy, np.append(-1, photon), np.append(0, angle)
    sizes = series.shape[0], _PHOTON_STENCIL, series.shape[2]
    for positions, size in zip(new_nodes, sizes, strict=True):
        matrix = interpolation_matrix(chebyshev_nodes(len(series)), positions, size)
        series = np.tensordot(series, matrix, (0, 1))
    at_limit = (series[:, 0, 1:] - series[:, 0, :1]) / angle**2
    rise = (series[:, 1:, 1:] - series[:, :1, 1:]) / ((photon[:, None] + 1) / 2)
    return FreeSplines(splines.through(at_limit), splines.through(rise))


class CrossSectionSplines(NamedTuple):
    free: FreeSplines
    recoils: Array  # on a coarser grid: the mean of each B-spline of S(q) over the recoils


@cache
def tables() -> CrossSectionSplines:
    saved = package_data.load("electrons", FORMAT_VERSION, "electron-electron emission")
    series, recoils = saved["series"], saved["recoils"].astype(float)
    return on_device(
        CrossSectionSplines(resampled(series), recoils / recoils.sum(axis=-1, keepdims=True))
    )


def incoherent_weights(logs: Array) -> Array:
    """The B-spline coefficients of S(q) / N, with the axes (B-spline, ion).

    `logs` are the `incoherent.logarithms` of the ions.
    """
    at_nodes = incoherent.fractions_at_nodes(logs)[:, ::2]
    return jnp.matmul(splines.from_values(RECOIL_NODES), at_nodes.T)


def splines_through(values: Array) -> Array:
    """Spline coefficients for values on the grid of the recoil table. The last axis is the ion."""
    for count in values.shape[2::-1]:
        values = jnp.tensordot(splines.from_values(count), values, (1, 2))
    return values


def binding_splines(recoils: Array, logs: Array) -> Array:
    """Splines of ln(bound / free) for one electron, from the `incoherent.logarithms` (ion, node).

    The ions run along the last axis.
    """
    return splines_through(log(recoils @ incoherent_weights(logs)))


def envelope(T: Any, Delta: Any, x: Any, one_minus_x: Any) -> Any:
    """k times the cross section, divided by the series. It needs 1 - x > 0."""
    return (
        np.sqrt(one_minus_x)
        * (np.log1p((1 + T / 2) * one_minus_x / x) + _U_SCALE)
        * (1 + Delta**-2)
    )


def coulomb_factor(T: Array, one_minus_x: Array) -> Array:
    """The correction for the repulsion of the two electrons.

    It is the ratio of their Sommerfeld factors after and before the collision.
    """

    def sommerfeld(p2: Array) -> Array:
        """2 pi alpha / relative velocity, for a squared centre-of-mass momentum p2."""
        return np.pi * ALPHA * (1 + 2 * p2) * jax.lax.rsqrt(p2 * (1 + p2))

    before, after = stored((sommerfeld(T / 2), sommerfeld(one_minus_x * T / 2)))
    return jnp.exp(before - after) * exprel(-before) / exprel(-after)


class Emission(NamedTuple):
    """The cross section on a free electron at some points, and their table coordinates."""

    free: Array
    series: Array
    coordinates: tuple[Array, Array, Array]
    saturation: Array  # screening stops the logarithmic growth for photons below the tables' range

    @classmethod
    def of(
        cls, table: FreeSplines, T: Array, k: Array, Delta: Array, has_coulomb_factor: bool
    ) -> "Emission":
        x = k * (1 + Delta) / T
        emits = x < 1
        x = jnp.where(emits, x, 0.5)
        rapidity = jnp.log1p(T + momentum(T))
        u = log(1 + (1 + T / 2) * (1 - x) / x)
        energy = _stretched_rapidity(rapidity, jnp.exp, log) - _ENERGY_ENDS[0]
        unbounded = energy / (_ENERGY_ENDS[1] - _ENERGY_ENDS[0]), u / (u + _U_SCALE) / _SOFT_END
        energy, photon = (jnp.clip(coordinate, 0, 1) for coordinate in unbounded)
        coordinates = stored((energy, photon, (1 + log(Delta) / rapidity) / 2))
        series = table.series(coordinates)
        free = series * jnp.sqrt(1 - x) * (u + _U_SCALE) * (1 + Delta**-2) / k
        if has_coulomb_factor:
            free *= coulomb_factor(T, 1 - x)
        saturation = (jnp.minimum(u, _SOFTEST_U) + _U_SCALE) / (u + _U_SCALE)
        return cls(jnp.where(emits, free, 0.0), series, coordinates, saturation)

    def by_ion(self, coefficients: Array) -> Array:
        """Evaluate the result of `splines_through`, with the ions along a new first axis."""
        first, indices = (
            jnp.zeros(self.free.shape, int),
            _fractional_indices(coefficients, self.coordinates),
        )
        return jnp.moveaxis(splines.section(coefficients, first, *indices), -1, 0)

    def bound(self, coefficients: Array) -> Array:
        """The cross section on one bound electron of each ion, along a new first axis.

        `coefficients` come from `binding_splines`.
        """
        return jnp.exp(self.by_ion(coefficients)) * (self.free * self.saturation)[None]


def _fractional_indices(coefficients: Array, coordinates: tuple[Array, ...]) -> list[Array]:
    """The fractional indices into a spline's nodes, from coordinates between 0 and 1."""
    return [
        coordinate * (size - 3)
        for coordinate, size in zip(coordinates, coefficients.shape, strict=False)
    ]


def delta(T: Array, versine: Any) -> Array:
    """E0 - p0 cos(theta), from 1 - cos(theta)."""
    return 1 / (1 + T + momentum(T)) + momentum(T) * versine


def max_photon_energy(T: Any) -> Any:
    """The highest photon energy, which is the kinematic limit along the beam."""
    return T / (1 + 1 / (1 + T + momentum(T)))


def threshold(k: Any, versine: Any) -> Array:
    """The lowest T that can emit the photon k at this 1 - cos(theta).

    If no electron can emit it, the result is finite but far above any physical energy.
    """
    denominator = jnp.maximum(1 - k * versine, 1e-9)
    rise = (
        k * (1 + versine) + jnp.sqrt(k * (4 + k * (1 - versine) ** 2))
    ) / denominator  # E0 + p0 - 1
    return rise * rise / (2 + 2 * rise)


def angle_rule(T: Array, k: Array, order: int) -> tuple[Array, Array]:
    """A quadrature over the photon's direction: Delta and solid angles, along a new first axis.

    The nodes are Gauss-Legendre nodes in sqrt(ln(limit / Delta)). They resolve both the forward
    peak and the square-root behaviour at the kinematic limit.
    """
    nodes, weights = gauss_legendre(order, T.ndim)
    rapidity = jnp.arcsinh(momentum(T))
    limit = jnp.log(jnp.where(k < max_photon_energy(T), T / k - 1, 1.0))
    first = safe_sqrt(jnp.where(k < max_photon_energy(T), limit + rapidity, 0.0))[None]
    last = safe_sqrt(limit - rapidity)[None]
    root = last + (first - last) * nodes
    Delta = jnp.exp(limit[None] - root * root)
    return Delta, 4 * np.pi * Delta * root * (first - last) * weights / momentum(T)[None]
