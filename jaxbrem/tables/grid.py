"""The variables of a table, in which the logarithm of the cross section is smooth.

A *place* is a variable scaled so that the nodes lie at 0, 1, 2 and so on. Energies are in keV, and
`left` is T - k. docs/tables.md has the formulas, which are part of the file format.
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
from ..constants import ELECTRON_KEV, SOFTEST
from ..processes.nuclear.models import Model
from ..theory.kinematics import momentum

# The spacing of the nodes in each variable. It keeps the error near 3e-4 where that is largest:
# backwards at 400 keV for the energy, and backwards at 50 MeV for the photon.
ENERGY_STEP, PHOTON_STEP, ANGLE_STEP = 0.21, 0.35, 0.58
# Above this energy a heavy nucleus diffracts, so the nodes in T and k are denser.
_DIFFRACTION_KEV, _CROWDING = 2.5e4, 4.0
_FEWEST_ENERGIES = 6
_QUANTILES = 96
# The last node stops this far short of the tip, where Born's cross section vanishes.
_LEAST_LEFT_KEV = 3e-7


def ln(x: Any) -> Any:
    if not isinstance(x, Array):
        return np.log(x)
    return elementary.log(x) if x.dtype == jnp.float64 else jnp.log(x)


def ln1p(x: Array) -> Array:
    """ln(1 + x), with an absolute error below 1e-15 in float64 and a relative one in float32."""
    return elementary.log(1 + x) if x.dtype == jnp.float64 else jnp.log1p(x)


def bisected(rising: Callable[[Vector], Vector], wanted: Vector, low: Any, high: Any) -> Vector:
    """Where a function takes the `wanted` values."""
    for _ in range(64):
        middle = (low + high) / 2 + np.zeros_like(wanted)
        is_beyond = rising(middle) > wanted
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return low


def _energy_variable(T: Any, crowding: float, crowded_kev: float) -> Any:
    return ln(T) + crowding / 2 * ln(1 + (T / crowded_kev) ** 2)


@dataclass(frozen=True)
class Grid:
    """The range of a table, its numbers of nodes and the constants of its variables.

    Attributes:
        crowding, crowded_kev: How much denser the nodes in T and k become, and from where.
        softest: The least k / T.
        tip_kev: Nodes crowd towards the tip until T - k is about this.
        tip_power: The cross section goes as this power of T - k, which the splines leave out.
        forward, backward: The same as `tip_kev` for 0 and 180 degrees, where the Born term of the
            hardest photons vanishes.
        middle: The weight of the angles between those.
        logit_scale, logit_limit: Quantiles are evenly spaced in the logit of the probability up to
            the first, and in its logarithm from there to the second.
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
        # Without a Coulomb term of second order nothing fills the zeros along the beam.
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
            photons=count(log((1 + max_kev / tip_kev) / SOFTEST) + crowded / 2, PHOTON_STEP),
            angles=count(2 * middle - log(forward * backward), ANGLE_STEP),
            quantiles=ceil(resolution * _QUANTILES),
            crowding=crowding,
            crowded_kev=_DIFFRACTION_KEV,
            softest=SOFTEST,
            tip_kev=tip_kev,
            tip_power=0.5 if model.coulomb_order == 0 else 0.0,
            forward=forward,
            backward=backward,
            middle=middle,
            logit_scale=2.0,
            logit_limit=28.0,
        )

    def energy_place(self, T: Any) -> Any:
        variable = partial(_energy_variable, crowding=self.crowding, crowded_kev=self.crowded_kev)
        low, high = float(variable(self.min_kev)), float(variable(self.max_kev))
        return (variable(T) - low) * ((self.energies - 1) / (high - low))

    def energy_places(self) -> Vector:
        """Of the nodes in T. The first and the last cell have one more in their middle.

        Without those two, a spline's error in these cells is ten times that in the others.
        """
        return np.union1d(np.arange(self.energies), [0.5, self.energies - 1.5])

    def energy_nodes(self) -> Vector:
        inner = bisected(self.energy_place, self.energy_places()[1:-1], self.min_kev, self.max_kev)
        return np.array([self.min_kev, *inner, self.max_kev])

    def _photon_span(self, T: Any) -> Any:
        """How many times k / (left + tip_kev) grows from the softest photon to the tip."""
        return (1 + T * ((1 - self.softest) / self.tip_kev)) / self.softest

    def photon_place(self, T: Any, k: Any, left: Any) -> Any:
        below_tip = k * self.tip_kev / (T * (left + self.tip_kev))
        below, span = ln(below_tip), ln(self._photon_span(T))
        if self.crowding:
            of_k, of_T = (1 + (x / self.crowded_kev) ** 2 for x in (k, T))
            below = below + self.crowding / 4 * ln(of_k / of_T)
            span = span + self.crowding / 4 * ln(of_T)
        return (self.photons - 1) * (1 + below / span)

    def photon_nodes(self) -> tuple[Vector, Vector]:
        """k and left, with the axes (energy, photon)."""
        T, places = self.energy_nodes()[:, None], np.arange(self.photons)
        k = bisected(lambda k: self.photon_place(T, k, T - k), places + 0 * T, self.softest * T, T)
        k = np.minimum(k, T - _LEAST_LEFT_KEV)
        return k, T - k

    def locate(self, T: Array, k: Array, left: Array) -> tuple[Array, Array, Array, Any]:
        """From T - k: the k and `left` to read the splines at, their place, and a factor."""
        return k, left, self.photon_place(T, k, left), self.tip_factor(left)

    def tip_factor(self, left: Any) -> Any:
        if not self.tip_power:
            return 1.0
        return elementary.safe_sqrt(left) if isinstance(left, Array) else np.sqrt(left)

    def _stretched(self, ahead: Any, behind: Any) -> Any:
        ahead, behind = ahead + self.forward, behind + self.backward
        return ln(ahead / behind) + self.middle * (ahead**0.5 - behind**0.5)

    def place_of_share(self, ahead: Any, behind: Any) -> Any:
        """From the share of the range of ln(E - p cos theta) that lies ahead, and the rest."""
        low, high = float(self._stretched(0.0, 1.0)), float(self._stretched(1.0, 0.0))
        return (self._stretched(ahead, behind) - low) * ((self.angles - 1) / (high - low))

    def shares_at(self, places: Vector) -> Vector:
        """The inverse of `place_of_share`."""
        shares = bisected(lambda x: self.place_of_share(x, 1 - x), places, 0.0, 1.0)
        return np.where(places <= 0, 0.0, np.where(places >= self.angles - 1, 1.0, shares))

    def widest(self, T: Any, k: Any, left: Any) -> Any:
        """sin^2 of half the widest angle at which this photon is emitted."""
        return 1.0

    def room(self, T: Array, k: Array, left: Array, sin2: Array, cos2: Array) -> Array:
        """`widest` less sin^2 of half an angle."""
        return cos2

    def angle_factor(self, T: Any, k: Any, left: Any, sin2: Any) -> Any:
        """What the spline of ddcs leaves out, besides the `tip_factor`."""
        return 1.0

    def angle_place(self, T: Array, sin2: Array, room: Array) -> Array:
        p = momentum(T / ELECTRON_KEV)
        span = 2 * p * (1 + T / ELECTRON_KEV + p)  # (E + p) / (E - p) - 1
        ahead, behind = ln1p(span * sin2), ln1p(span * room / (1 + span * sin2))
        return self.place_of_share(ahead / (ahead + behind), behind / (ahead + behind))

    def node_energies(self) -> tuple[Vector, Vector, Vector]:
        """T, k and left, shaped to stand in front of an axis of angles."""
        k, left = self.photon_nodes()
        return self.energy_nodes()[:, None, None], k[..., None], left[..., None]

    def half_angles(self, shares: Vector) -> tuple[Vector, Vector, Vector]:
        """sin^2(theta / 2), `room` and the solid angle per share: (energy, photon or 1, share)."""
        T, k, left = self.node_energies()
        span = np.expm1(2 * np.arcsinh(momentum(T / ELECTRON_KEV)))
        length = np.log1p(span * self.widest(T, k, left))
        rise = np.expm1(length * shares)
        room = (1 + rise) * np.expm1(length * (1 - shares))
        return rise / span, room / span, 4 * np.pi * length * (1 + rise) / span

    def angle_shares(self) -> Vector:
        return self.shares_at(np.arange(self.angles, dtype=float))

    def angle_nodes(self) -> Vector:
        """With the axes (energy, angle), where every photon has all angles."""
        sin2, cos2, _ = self.half_angles(self.angle_shares())
        return 2 * np.arctan2(np.sqrt(sin2), np.sqrt(cos2))[:, 0]

    def quantile_place(self, logit: Array) -> Array:
        x = jnp.clip(logit, -self.logit_limit, self.logit_limit) / self.logit_scale
        stretched = jnp.sign(x) * ln(jnp.abs(x) + jnp.sqrt(1 + x * x))
        return (self.quantiles - 1) / 2 * (1 + stretched / self._quantile_reach)

    def quantile_nodes(self) -> Vector:
        """As logits of the probability."""
        return self.logit_scale * np.sinh(self._quantile_reach * np.linspace(-1, 1, self.quantiles))

    @property
    def _quantile_reach(self) -> float:
        return asinh(self.logit_limit / self.logit_scale)
