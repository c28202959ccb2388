"""How many waves a point needs, how far out they must be known, and what that will cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..theory.kinematics import momentum
from .potential import Potential
from .tiles import FINAL, INITIAL
from .waves import node_count

# A slower final electron is given this kinetic energy: 0.05 eV on an ion, where the limit is
# smooth. A neutral atom has resonances below 50 eV and then a cross section that falls to 0, but
# there a static potential means nothing.
_SLOWEST_ON_ION, _SLOWEST_ON_ATOM = 1e-7, 1e-4
# Two CPU cores, about; it only turns a count of operations into something that people can judge.
_OPERATIONS_PER_SECOND = 6e10
_SPARE_TILES = 3
_NARROWER = 0.85  # the second aperture, whose distance from the first is the error
_LEAST_WIDE_ANGLE = 0.01


def rounded_up(size: float, smallest: int = 16) -> int:
    """The next of 16, 24, 32, 48, 64, 96, ..., so that few shapes get compiled."""
    power = 2 ** int(np.ceil(np.log2(max(size, smallest))))
    return 3 * power // 4 if 3 * power // 4 >= max(size, smallest) else power


def _smooth_step(x: Vector, sharpness: float) -> Vector:
    """From 1 at x = -1 to 0 at x = 1, with a spectrum that is e^-sharpness beyond `sharpness`."""
    nodes, weights = gauss_legendre(48, 1)

    def beyond(x: Vector) -> Vector:
        # The integral of exp(sharpness sqrt(1 - x^2)), which is nearly the best bell there is.
        angle = np.arccos(np.clip(x, -1, 1))
        sin = np.sin(nodes * angle)
        return angle * np.sum(weights * sin * np.exp(sharpness * (sin - 1)), axis=0)

    return beyond(x) / beyond(np.array([-1.0]))


class Window(NamedTuple):
    """Falls from 1 to 0 so gently that it sums oscillating integrals which do not converge."""

    radii: Vector  # where it is open by ...
    closure: Vector  # ... this measure, from -1 (open) to 1 (closed)
    sharpness: float

    def __call__(self, r: Vector) -> Vector:
        x = CubicSpline(self.radii, self.closure)(np.clip(r, *self.radii[[0, -1]]))
        return _smooth_step(x, self.sharpness)


class NarrowBeam(NamedTuple):
    """Initial waves that fade out from the |kappa| `flat` on."""

    flat: float
    sharpness: float


@dataclass(frozen=True)
class Plan:
    """For one photon energy k, between the kinetic energies T and `left`.

    Attributes:
        final: The most |kappa|, which the sum may not need. So is `initial`.
        decay: Of the contributions, per unit of the final |kappa|.
        partners: Initial and final |kappa| that turn at the same radius.
        beam: Only if all angles are wide.
    """

    T: float
    k: float
    left: float
    tolerance: float
    final: int
    initial: int
    decay: float
    window: Window
    partners: tuple[Vector, Vector]
    seconds: float
    beam: NarrowBeam | None = None

    @cached_property
    def apertures(self) -> Vector | None:
        """Two sets of weights for the beam's waves. A plan that is refused may have billions."""
        if self.beam is None:
            return None
        n, (flat, sharpness) = np.arange(1, self.initial + 1), self.beam
        places = [2 * (n / scale - flat) / (self.initial - flat) - 1 for scale in (1.0, _NARROWER)]
        return np.array([_smooth_step(x, sharpness) for x in places])

    @property
    def last_radius(self) -> float:
        return float(self.window.radii[-1])


def slowest_final(T: float, far_strength: float) -> float:
    return min(_SLOWEST_ON_ION if far_strength > 0.005 else _SLOWEST_ON_ATOM, 0.02 * T)


def _whole_tiles(waves: float, size: int) -> int:
    return size * int(waves / size + _SPARE_TILES)


class _Orbits:
    """The local momenta of both electrons against the radius, and the plans that follow.

    The integrands oscillate no slower than the least recoil at the local momenta. Waves that turn
    at the radius r contribute as exp(-2 phase), where the phase is that recoil's integral.
    """

    def __init__(
        self, potential: Potential, T: float, k: float, tolerance: float, margin: float
    ) -> None:
        self.potential, self.T, self.tolerance, self.margin = potential, T, tolerance, margin
        self.left = left = max(T - k, slowest_final(T, potential.at_infinity))
        self.k = k = T - left if left > T - k else k
        self.p0, self.p = p0, p = momentum(T), momentum(left)
        self.q_min = k * (1 / (1 + T + p0) + 1 / (1 + left + p)) / (p0 + p)
        self.r = r = np.geomspace(1e-3 / p0, 3e3 / self.q_min, 3000)
        self.fast, self.slow = potential.momentum(T, r), potential.momentum(left, r)
        # The |kappa| that turn at each radius.
        self.reach0, self.reach = (np.maximum.accumulate(r * x) for x in (self.fast, self.slow))
        self.screened = 0.0 if potential.at_infinity else potential.decay
        self.needed = margin * (0.5 * np.log(1 / tolerance) + 0.3)
        # The free waves alone would give 0, so the window must leak far less than the field adds.
        weakness = 600 * (1 + T) ** 2 / (tolerance * potential.at_origin**1.5)
        self.sharpness = margin * np.log(weakness)

    def recoil(self, theta: float) -> Vector:
        turn = 4 * self.fast * self.k * np.sin(theta / 2) ** 2
        return np.maximum(np.sqrt((self.fast - self.k) ** 2 + turn) - self.slow, 1e-3 * self.q_min)

    def radius(self, phase: float, theta: float = 0.0) -> float:
        rate = np.hypot(self.recoil(theta), self.screened)
        return float(np.interp(phase, cumulative_trapezoid(rate, self.r, initial=0), self.r))

    def window(self, turning: float, opening: float) -> Window:
        outside = self.r > opening
        r = self.r[outside]
        slowed = self.recoil(0.0)[outside] * np.sqrt(1 - (turning / r) ** 2)
        closure = cumulative_trapezoid(slowed, r, initial=0) / self.sharpness - 1
        inside = slice(np.searchsorted(closure, 1.0) + 1)
        return Window(r[inside], closure[inside], self.sharpness)

    def _plan(
        self,
        final: int,
        initial: int,
        band: float,
        decay: float,
        window: Window,
        beam: NarrowBeam | None = None,
    ) -> Plan:
        """`band` is how many initial waves matter for each final one."""
        radii = node_count(self.potential.at_origin, self.p0, window.radii[-1])
        pairs = 16 * final * (min(band, initial) + 2 * INITIAL)
        fewer, polar_nodes = min(final, initial), 0.3 * (final + initial)
        operations = pairs * (radii * (0.6 * fewer + 30) + 5 * polar_nodes * fewer)
        operations += 3e4 * radii * (initial + final)
        seconds = float(operations / _OPERATIONS_PER_SECOND)
        # A slow final wave may turn far away, but it meets its partners close in, or not at all.
        near = self.r < self.radius(2 * self.needed)
        return Plan(
            self.T, self.k, self.left, self.tolerance, final, initial, decay, window,
            (self.reach0[near], self.reach[near]), seconds, beam,
        )  # fmt: skip

    def for_any_angle(self) -> Plan:
        turning = self.radius(self.needed)
        window = self.window(turning, self.radius(1.3 * self.needed))
        # The initial waves that matter lie in a band around those that turn where the final does.
        farthest = np.interp(self.radius(1.5 * self.sharpness), self.r, self.reach0)
        spread = 4 * np.sqrt(self.sharpness * self.k * self.p0 / (self.p * self.q_min))
        band = min(farthest, spread)
        final = _whole_tiles(np.interp(turning, self.r, self.reach), FINAL)
        turning_wave = np.interp(turning, self.r, self.reach0)
        initial = _whole_tiles(turning_wave + self.margin * band, INITIAL)
        decay = 2 * np.hypot(self.q_min, self.screened) / self.p
        return self._plan(final, initial, band, decay, window)

    def for_wide_angles(self, theta: float) -> Plan:
        """Only close collisions send a photon to theta or beyond, so a narrow beam will do.

        Its edge must be soft, or it would diffract the forward cone out to that angle.
        """
        impact = self.radius(self.needed, theta)
        deflected = 2 * self.potential.at_origin * (1 + self.T) / (self.p0 * theta)
        flat = np.interp(impact, self.r, self.reach0) + deflected
        sharpness = self.margin * np.log((3 + self.p0 * theta) ** 2 / self.tolerance)
        edge = 3 * sharpness / theta
        initial = INITIAL * int((flat + edge) / INITIAL + 1)
        # A deflected electron radiates along its own path, which takes it a Compton length aside.
        trailing = np.arcsinh(1 / self.p)
        final = _whole_tiles(np.interp(impact, self.r, self.reach) + self.needed / trailing, FINAL)
        last_final = min(np.interp(final, self.reach, self.r), self.radius(self.needed))
        turning = max(last_final, np.interp(initial, self.reach0, self.r))
        decay = 2 * min(trailing, np.hypot(self.recoil(theta)[-1], self.screened) / self.p)
        window = self.window(turning, 1.3 * turning)
        return self._plan(final, initial, initial, decay, window, NarrowBeam(flat, sharpness))


def plan(
    potential: Potential,
    T: float,
    k: float,
    tolerance: float,
    least_angle: float = 0.0,
    margin: float = 1.0,
) -> Plan:
    """The cheapest plan for photons at `least_angle` or beyond."""
    orbits = _Orbits(potential, T, k, tolerance, margin)
    general = orbits.for_any_angle()
    # A beam that is wider than all that the general plan needs would gain nothing.
    if least_angle * general.initial < 3 * orbits.needed or least_angle < _LEAST_WIDE_ANGLE:
        return general
    wide = orbits.for_wide_angles(least_angle)
    return wide if wide.seconds < 0.5 * general.seconds else general
