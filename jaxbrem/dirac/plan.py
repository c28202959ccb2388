"""The number of partial waves that a point needs, their radial range, and the estimated cost."""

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

# The lowest final kinetic energy. It is 0.05 eV for an ion, whose cross section has a smooth limit
# at the tip, and 50 eV for a neutral atom. Below 50 eV the atom has resonances and then a cross
# section that falls to 0, but a static potential is not valid there.
_SLOWEST_ON_ION, _SLOWEST_ON_ATOM = 1e-7, 1e-4
# The rough speed of two CPU cores. It only converts an operation count into an estimated time.
_OPERATIONS_PER_SECOND = 6e10
_SPARE_TILES = 3
_NARROWER = 0.85  # relative width of a second beam, which is used to estimate the error
_MIN_WIDE_ANGLE = 0.01


def rounded_up(size: float, smallest: int = 16) -> int:
    """Round up to one of 16, 24, 32, 48, 64, 96, ..., so that few shapes are compiled."""
    power = 2 ** int(np.ceil(np.log2(max(size, smallest))))
    return 3 * power // 4 if 3 * power // 4 >= max(size, smallest) else power


def _smooth_step(x: Vector, sharpness: float) -> Vector:
    """A smooth step from 1 at x = -1 to 0 at x = 1.

    Its Fourier transform is of order exp(-sharpness) at frequencies above `sharpness`.
    """
    nodes, weights = gauss_legendre(48, 1)

    def beyond(x: Vector) -> Vector:
        # The integral of exp(sharpness sqrt(1 - x^2)), the "exponential of semicircle" kernel of
        # Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41, C479 (2019).
        angle = np.arccos(np.clip(x, -1, 1))
        sin = np.sin(nodes * angle)
        return angle * np.sum(weights * sin * np.exp(sharpness * (sin - 1)), axis=0)

    return beyond(x) / beyond(np.array([-1.0]))


class Window(NamedTuple):
    """A smooth radial cutoff from 1 to 0, which makes the oscillatory integrals converge."""

    radii: Vector
    step_argument: Vector  # of `_smooth_step` at those radii, rising from -1 to 1
    sharpness: float

    def __call__(self, r: Vector) -> Vector:
        x = CubicSpline(self.radii, self.step_argument)(np.clip(r, *self.radii[[0, -1]]))
        return _smooth_step(x, self.sharpness)


class NarrowBeam(NamedTuple):
    """An incident beam of finite width, with partial waves tapered from |kappa| = `taper_start`."""

    taper_start: float
    sharpness: float


@dataclass(frozen=True)
class Plan:
    """The parameters of the partial-wave sum for one pair of energies, in units of m c^2.

    Attributes:
        T: The initial kinetic energy.
        k: The photon energy.
        final_kinetic: The final kinetic energy.
        tolerance: The relative error to reach.
        max_final_kappa: The largest final |kappa|. The sum may converge before it.
        max_initial_kappa: The largest initial |kappa|, likewise.
        decay: The exponential decay rate of the contributions, per unit of the final |kappa|.
        window: The cutoff of the radial integrals.
        matching_kappas: Initial and final |kappa| that have the same classical turning point.
        seconds: The estimated run time.
        beam: The narrowed incident beam, or None for a plane wave.
    """

    T: float
    k: float
    final_kinetic: float
    tolerance: float
    max_final_kappa: int
    max_initial_kappa: int
    decay: float
    window: Window
    matching_kappas: tuple[Vector, Vector]
    seconds: float
    beam: NarrowBeam | None = None

    @cached_property
    def beam_weights(self) -> Vector | None:
        """The weights of the initial partial waves for the beam and for a narrower one.

        They are computed on demand, since a plan that is too expensive to run may have billions of
        partial waves.
        """
        if self.beam is None:
            return None
        n, (taper_start, sharpness) = np.arange(1, self.max_initial_kappa + 1), self.beam
        positions = [
            2 * (n / scale - taper_start) / (self.max_initial_kappa - taper_start) - 1
            for scale in (1.0, _NARROWER)
        ]
        return np.array([_smooth_step(x, sharpness) for x in positions])

    @property
    def last_radius(self) -> float:
        return float(self.window.radii[-1])


def min_final_kinetic(T: float, alpha_charge: float) -> float:
    """The lowest final kinetic energy. `alpha_charge` is alpha times the net charge."""
    return min(_SLOWEST_ON_ION if alpha_charge > 0.005 else _SLOWEST_ON_ATOM, 0.02 * T)


def _rounded_to_tiles(waves: float, size: int) -> int:
    return size * int(waves / size + _SPARE_TILES)


class _Orbits:
    """The local momenta of the initial and final electron against the radius, used to make plans.

    The radial integrands oscillate at least as fast as the minimum momentum transfer at the local
    momenta. Partial waves whose turning point is r contribute as exp(-2 phase), where the phase is
    the integral of that momentum transfer up to r.
    """

    def __init__(
        self, potential: Potential, T: float, k: float, tolerance: float, margin: float
    ) -> None:
        self.potential, self.T, self.tolerance, self.margin = potential, T, tolerance, margin
        self.final_kinetic = final_kinetic = max(T - k, min_final_kinetic(T, potential.at_infinity))
        self.k = k = T - final_kinetic if final_kinetic > T - k else k
        self.p0, self.p = p0, p = momentum(T), momentum(final_kinetic)
        self.q_min = k * (1 / (1 + T + p0) + 1 / (1 + final_kinetic + p)) / (p0 + p)
        self.r = r = np.geomspace(1e-3 / p0, 3e3 / self.q_min, 3000)
        self.local_p0, self.local_p = potential.momentum(T, r), potential.momentum(final_kinetic, r)
        # The initial and final |kappa| whose turning point is at each radius.
        self.kappa0_at_r, self.kappa_at_r = (
            np.maximum.accumulate(r * x) for x in (self.local_p0, self.local_p)
        )
        self.screening_rate = 0.0 if potential.at_infinity else potential.decay
        self.required_phase = margin * (0.5 * np.log(1 / tolerance) + 0.3)
        # A free electron cannot radiate, so the free-particle part of the integrand integrates to
        # 0. The residue that the window leaves must be far below the contribution of the potential.
        inverse_leakage = 600 * (1 + T) ** 2 / (tolerance * potential.at_origin**1.5)
        self.sharpness = margin * np.log(inverse_leakage)

    def recoil(self, theta: float) -> Vector:
        """The minimum momentum transfer at each radius, for a photon at the angle theta."""
        turn = 4 * self.local_p0 * self.k * np.sin(theta / 2) ** 2
        return np.maximum(
            np.sqrt((self.local_p0 - self.k) ** 2 + turn) - self.local_p, 1e-3 * self.q_min
        )

    def radius(self, phase: float, theta: float = 0.0) -> float:
        """The radius at which the integral of the momentum transfer reaches `phase`.

        For a neutral atom, the decay rate of the potential is added in quadrature.
        """
        rate = np.hypot(self.recoil(theta), self.screening_rate)
        return float(np.interp(phase, cumulative_trapezoid(rate, self.r, initial=0), self.r))

    def window(self, turning_radius: float, taper_radius: float) -> Window:
        """A window that falls from `taper_radius`, for turning points up to `turning_radius`."""
        outside = self.r > taper_radius
        r = self.r[outside]
        radial_recoil = self.recoil(0.0)[outside] * np.sqrt(1 - (turning_radius / r) ** 2)
        step_argument = cumulative_trapezoid(radial_recoil, r, initial=0) / self.sharpness - 1
        inside = slice(np.searchsorted(step_argument, 1.0) + 1)
        return Window(r[inside], step_argument[inside], self.sharpness)

    def _plan(
        self,
        final: int,
        initial: int,
        band: float,
        decay: float,
        window: Window,
        beam: NarrowBeam | None = None,
    ) -> Plan:
        """Build a plan with its cost. Each final partial wave couples to `band` initial ones."""
        radii = node_count(self.potential.at_origin, self.p0, window.radii[-1])
        pairs = 16 * final * (min(band, initial) + 2 * INITIAL)
        fewer, polar_nodes = min(final, initial), 0.3 * (final + initial)
        operations = pairs * (radii * (0.6 * fewer + 30) + 5 * polar_nodes * fewer)
        operations += 3e4 * radii * (initial + final)
        seconds = float(operations / _OPERATIONS_PER_SECOND)
        # A slow final electron may have a distant turning point, but couples only at small radii.
        near = self.r < self.radius(2 * self.required_phase)
        return Plan(
            self.T, self.k, self.final_kinetic, self.tolerance, final, initial, decay, window,
            (self.kappa0_at_r[near], self.kappa_at_r[near]), seconds, beam,
        )  # fmt: skip

    def for_any_angle(self) -> Plan:
        turning_radius = self.radius(self.required_phase)
        window = self.window(turning_radius, self.radius(1.3 * self.required_phase))
        # A final partial wave couples to a band of initial ones with similar turning points.
        farthest = np.interp(self.radius(1.5 * self.sharpness), self.r, self.kappa0_at_r)
        spread = 4 * np.sqrt(self.sharpness * self.k * self.p0 / (self.p * self.q_min))
        band = min(farthest, spread)
        final = _rounded_to_tiles(np.interp(turning_radius, self.r, self.kappa_at_r), FINAL)
        turning_kappa0 = np.interp(turning_radius, self.r, self.kappa0_at_r)
        initial = _rounded_to_tiles(turning_kappa0 + self.margin * band, INITIAL)
        decay = 2 * np.hypot(self.q_min, self.screening_rate) / self.p
        return self._plan(final, initial, band, decay, window)

    def for_wide_angles(self, theta: float) -> Plan:
        """A plan for angles of at least theta, with an incident beam of finite width.

        Only close collisions emit at such angles. The beam's edge must be smooth, or it would
        diffract the forward peak of the emission out to theta.
        """
        impact = self.radius(self.required_phase, theta)
        deflected = 2 * self.potential.at_origin * (1 + self.T) / (self.p0 * theta)
        taper_start = np.interp(impact, self.r, self.kappa0_at_r) + deflected
        sharpness = self.margin * np.log((3 + self.p0 * theta) ** 2 / self.tolerance)
        edge = 3 * sharpness / theta
        initial = INITIAL * int((taper_start + edge) / INITIAL + 1)
        # A deflected electron radiates along its new path, up to a Compton wavelength sideways.
        # That emission decays at this rate per unit of the final |kappa|.
        sideways_decay = np.arcsinh(1 / self.p)
        final = _rounded_to_tiles(
            np.interp(impact, self.r, self.kappa_at_r) + self.required_phase / sideways_decay, FINAL
        )
        last_final = min(
            np.interp(final, self.kappa_at_r, self.r), self.radius(self.required_phase)
        )
        turning_radius = max(last_final, np.interp(initial, self.kappa0_at_r, self.r))
        decay = 2 * min(
            sideways_decay, np.hypot(self.recoil(theta)[-1], self.screening_rate) / self.p
        )
        window = self.window(turning_radius, 1.3 * turning_radius)
        return self._plan(
            final, initial, initial, decay, window, NarrowBeam(taper_start, sharpness)
        )


def plan(
    potential: Potential,
    T: float,
    k: float,
    tolerance: float,
    min_angle: float = 0.0,
    margin: float = 1.0,
) -> Plan:
    """A plan for photon angles of at least `min_angle`.

    It uses a narrow beam if that at least halves the estimated time. `margin` scales the criteria
    of convergence, and is raised for a second attempt.
    """
    orbits = _Orbits(potential, T, k, tolerance, margin)
    general = orbits.for_any_angle()
    # A finite beam saves nothing if it needs more partial waves than the general plan.
    if (
        min_angle * general.max_initial_kappa < 3 * orbits.required_phase
        or min_angle < _MIN_WIDE_ANGLE
    ):
        return general
    wide = orbits.for_wide_angles(min_angle)
    return wide if wide.seconds < 0.5 * general.seconds else general
