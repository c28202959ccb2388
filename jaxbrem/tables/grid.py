"""The interpolation variables of a table, in which the logarithm of the cross section is smooth.

docs/tables.md gives the formulas, which are part of the file format. Energies are in keV. The tip
is the high-energy end of the spectrum. These names are used throughout the package:

    position: A variable scaled to a fractional index, so that the nodes lie at 0, 1, 2 and so on.
    to_limit: The highest photon energy minus k. For a nucleus it is the final kinetic energy T - k.
    fraction: The part of the range of ln(E - p cos theta) that lies below an angle, from 0 to 1.
    sin2, cos2: sin^2(theta / 2) and cos^2(theta / 2).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import asinh, ceil, log
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics import elementary
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV, MIN_PHOTON_FRACTION
from ..processes.nuclear.models import Model
from ..theory.kinematics import momentum

# The spacing of the nodes in each variable. It keeps the largest error near 3e-4. That error is at
# backward angles: at T = 400 keV for the energy axis, and at T = 50 MeV for the photon axis.
ENERGY_STEP, PHOTON_STEP, ANGLE_STEP = 0.21, 0.35, 0.58
# Above this energy the finite size of a heavy nucleus causes diffraction, which needs denser nodes
# in T and k.
_DIFFRACTION_KEV, _CROWDING = 2.5e4, 4.0
_FEWEST_ENERGIES = 6
_QUANTILES = 96
# The last node lies this far below the tip, because the Born cross section vanishes at the tip.
_MIN_FINAL_KINETIC_KEV = 3e-7


def ln(x: Any) -> Any:
    if not isinstance(x, Array):
        return np.log(x)
    return elementary.log(x) if x.dtype == jnp.float64 else jnp.log(x)


def ln1p(x: Array) -> Array:
    """ln(1 + x), with an absolute error below 1e-15 in float64 and a relative one in float32."""
    return elementary.log(1 + x) if x.dtype == jnp.float64 else jnp.log1p(x)


def bisect(increasing: Callable[[Vector], Vector], wanted: Vector, low: Any, high: Any) -> Vector:
    """Find by bisection the arguments at which an increasing function has the `wanted` values."""
    for _ in range(64):
        middle = (low + high) / 2 + np.zeros_like(wanted)
        is_beyond = increasing(middle) > wanted
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return low


def _energy_variable(T: Any, crowding: float, crowded_kev: float) -> Any:
    return ln(T) + crowding / 2 * ln(1 + (T / crowded_kev) ** 2)


@dataclass(frozen=True)
class Grid:
    """The range of a table, its numbers of nodes and the constants of its variables.

    Attributes:
        crowding, crowded_kev: The strength of the refinement of the nodes in T and k, and the
            energy at which it sets in.
        softest: The lowest k / T.
        tip_kev: The nodes become denser towards the tip until T - k is about this energy.
        tip_power: Near the tip the cross section scales as this power of T - k. That factor is
            divided out of the splines.
        forward, backward: The nodes become denser towards 0 and 180 degrees until the angle's
            fraction is about this close to 0 and 1. The Born term of the hardest photons vanishes
            in these two directions.
        middle: The weight of the intermediate angles in the angular variable.
        logit_scale, logit_limit: The quantiles are evenly spaced in the logit of the probability up
            to `logit_scale`, and in the logarithm of the logit from there to `logit_limit`.
    """

    min_kev: float
    max_kev: float
    energies: int
    photons: int
    angles: int
    quantiles: int
    crowding: float
    crowded_kev: float
    softest: float
    tip_kev: float
    tip_power: float
    forward: float
    backward: float
    middle: float
    logit_scale: float
    logit_limit: float

    @classmethod
    def of(cls, model: Model, min_kev: float, max_kev: float, resolution: float) -> "Grid":
        # Without the Coulomb distortion term, the cross section has zeros on the beam axis.
        has_zeros = model.coulomb_order < 2
        tip_kev, forward, backward = (5e-7, 1e-7, 2e-9) if has_zeros else (2e-4, 5e-7, 5e-8)
        middle = 12.0 if has_zeros else 20.0
        crowding = _CROWDING * model.is_corrected
        low, high = (_energy_variable(T, crowding, _DIFFRACTION_KEV) for T in (min_kev, max_kev))
        crowded = high - log(max_kev)

        def count(length: float, step: float) -> int:
            return ceil(resolution * length / step) + 1

        return cls(
            min_kev=min_kev,
            max_kev=max_kev,
            energies=max(count(high - low, ENERGY_STEP), _FEWEST_ENERGIES),
            photons=count(
                log((1 + max_kev / tip_kev) / MIN_PHOTON_FRACTION) + crowded / 2, PHOTON_STEP
            ),
            angles=count(2 * middle - log(forward * backward), ANGLE_STEP),
            quantiles=ceil(resolution * _QUANTILES),
            crowding=crowding,
            crowded_kev=_DIFFRACTION_KEV,
            softest=MIN_PHOTON_FRACTION,
            tip_kev=tip_kev,
            tip_power=0.5 if model.coulomb_order == 0 else 0.0,
            forward=forward,
            backward=backward,
            middle=middle,
            logit_scale=2.0,
            logit_limit=28.0,
        )

    def energy_position(self, T: Any) -> Any:
        variable = partial(_energy_variable, crowding=self.crowding, crowded_kev=self.crowded_kev)
        low, high = float(variable(self.min_kev)), float(variable(self.max_kev))
        return (variable(T) - low) * ((self.energies - 1) / (high - low))

    def energy_positions(self) -> Vector:
        """The positions of the nodes in T, with an extra node midway in the first and last cells.

        Without the extra nodes, the spline's error in these cells is ten times that in the others.
        """
        return np.union1d(np.arange(self.energies), [0.5, self.energies - 1.5])

    def energy_nodes(self) -> Vector:
        inner = bisect(
            self.energy_position, self.energy_positions()[1:-1], self.min_kev, self.max_kev
        )
        return np.array([self.min_kev, *inner, self.max_kev])

    def _photon_span(self, T: Any) -> Any:
        """The factor by which k / (T - k + tip_kev) grows from the softest photon to the tip."""
        return (1 + T * ((1 - self.softest) / self.tip_kev)) / self.softest

    def photon_position(self, T: Any, k: Any, to_limit: Any) -> Any:
        below_tip = k * self.tip_kev / (T * (to_limit + self.tip_kev))
        below, span = ln(below_tip), ln(self._photon_span(T))
        if self.crowding:
            of_k, of_T = (1 + (x / self.crowded_kev) ** 2 for x in (k, T))
            below = below + self.crowding / 4 * ln(of_k / of_T)
            span = span + self.crowding / 4 * ln(of_T)
        return (self.photons - 1) * (1 + below / span)

    def photon_nodes(self) -> tuple[Vector, Vector]:
        """k and `to_limit` at the nodes, with the axes (energy, photon)."""
        T, positions = self.energy_nodes()[:, None], np.arange(self.photons)
        k = bisect(
            lambda k: self.photon_position(T, k, T - k), positions + 0 * T, self.softest * T, T
        )
        k = np.minimum(k, T - _MIN_FINAL_KINETIC_KEV)
        return k, T - k

    def locate(self, T: Array, k: Array, final_kinetic: Array) -> tuple[Array, Array, Array, Any]:
        """The k and `to_limit` at which to evaluate the splines, their position, and a factor."""
        position = self.photon_position(T, k, final_kinetic)
        return k, final_kinetic, position, self.tip_factor(final_kinetic)

    def tip_factor(self, to_limit: Any) -> Any:
        if not self.tip_power:
            return 1.0
        return elementary.safe_sqrt(to_limit) if isinstance(to_limit, Array) else np.sqrt(to_limit)

    def _angle_variable(self, below: Any, above: Any) -> Any:
        below, above = below + self.forward, above + self.backward
        return ln(below / above) + self.middle * (below**0.5 - above**0.5)

    def position_of_fraction(self, below: Any, above: Any) -> Any:
        """The position on the angle axis, from the fractions below and above the angle."""
        low, high = float(self._angle_variable(0.0, 1.0)), float(self._angle_variable(1.0, 0.0))
        return (self._angle_variable(below, above) - low) * ((self.angles - 1) / (high - low))

    def fractions_at(self, positions: Vector) -> Vector:
        """The inverse of `position_of_fraction`."""
        fractions = bisect(lambda x: self.position_of_fraction(x, 1 - x), positions, 0.0, 1.0)
        return np.where(positions <= 0, 0.0, np.where(positions >= self.angles - 1, 1.0, fractions))

    def max_sin2(self, T: Any, k: Any, to_limit: Any) -> Any:
        """sin^2(theta / 2) at the largest angle at which this photon can be emitted."""
        return 1.0

    def sin2_to_max(self, T: Array, k: Array, to_limit: Array, sin2: Array, cos2: Array) -> Array:
        """`max_sin2` minus sin2, without cancellation near 180 degrees."""
        return cos2

    def angle_factor(self, T: Any, k: Any, to_limit: Any, sin2: Any) -> Any:
        """The factor that is divided out of the spline of ddcs, in addition to `tip_factor`."""
        return 1.0

    def angle_position(self, T: Array, sin2: Array, sin2_to_max: Array) -> Array:
        p = momentum(T / ELECTRON_KEV)
        span = 2 * p * (1 + T / ELECTRON_KEV + p)  # (E + p) / (E - p) - 1
        below, above = ln1p(span * sin2), ln1p(span * sin2_to_max / (1 + span * sin2))
        return self.position_of_fraction(below / (below + above), above / (below + above))

    def node_energies(self) -> tuple[Vector, Vector, Vector]:
        """T, k and `to_limit` at the nodes, shaped to broadcast against a last axis of angles."""
        k, to_limit = self.photon_nodes()
        return self.energy_nodes()[:, None, None], k[..., None], to_limit[..., None]

    def half_angles(self, fractions: Vector) -> tuple[Vector, Vector, Vector]:
        """sin2, `sin2_to_max` and the solid angle per unit fraction, at the given fractions.

        The results have the axes (energy, photon or 1, fraction).
        """
        T, k, to_limit = self.node_energies()
        span = np.expm1(2 * np.arcsinh(momentum(T / ELECTRON_KEV)))
        length = np.log1p(span * self.max_sin2(T, k, to_limit))
        rise = np.expm1(length * fractions)
        sin2_to_max = (1 + rise) * np.expm1(length * (1 - fractions))
        return rise / span, sin2_to_max / span, 4 * np.pi * length * (1 + rise) / span

    def angle_fractions(self) -> Vector:
        return self.fractions_at(np.arange(self.angles, dtype=float))

    def angle_nodes(self) -> Vector:
        """The angles of the nodes, with the axes (energy, angle), if there is no kinematic edge."""
        sin2, cos2, _ = self.half_angles(self.angle_fractions())
        return 2 * np.arctan2(np.sqrt(sin2), np.sqrt(cos2))[:, 0]

    def quantile_position(self, logit: Array) -> Array:
        x = jnp.clip(logit, -self.logit_limit, self.logit_limit) / self.logit_scale
        stretched = jnp.sign(x) * ln(jnp.abs(x) + jnp.sqrt(1 + x * x))
        return (self.quantiles - 1) / 2 * (1 + stretched / self._quantile_limit)

    def quantile_nodes(self) -> Vector:
        """The nodes of the quantile axis, as logits of the cumulative probability."""
        return self.logit_scale * np.sinh(self._quantile_limit * np.linspace(-1, 1, self.quantiles))

    @property
    def _quantile_limit(self) -> float:
        return asinh(self.logit_limit / self.logit_scale)
