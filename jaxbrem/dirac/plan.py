"""How many waves a point needs, how far out they must be known, and what that will cost."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from ..kinematics import momentum
from ..numerics.quadrature import gauss_legendre
from ..numerics.types import Vector
from .potential import Potential
from .tiles import FINAL, INITIAL
from .waves import node_count

# A slower final electron is given this kinetic energy: 0.05 eV on an ion, where the limit is
# smooth. A neutral atom has resonances below 50 eV and then a cross section that falls to 0, but
# there a static potential means nothing.
_SLOWEST_ON_ION, _SLOWEST_ON_ATOM = 1e-7, 1e-4
# Two CPU cores, about; it only turns a count of operations into something that people can judge.
_OPERATIONS_PER_SECOND = 3e10


def rounded_up(size: float, smallest: int = 16) -> int:
    """The next of 16, 24, 32, 48, 64, 96, ..., so that few shapes get compiled."""
    power = 2 ** int(np.ceil(np.log2(max(size, smallest))))
    return 3 * power // 4 if 3 * power // 4 >= max(size, smallest) else power


@dataclass(frozen=True)
class Plan:
    """For one photon energy k, between the kinetic energies T and `left`."""

    T: float
    k: float
    left: float
    tolerance: float
    final: int  # the most |kappa|, which the sum may not need
    initial: int
    decay: float  # of the contributions, per unit of the final |kappa|
    radii: Vector  # where the window is open by ...
    closure: Vector  # ... this measure, from -1 (open) to 1 (closed)
    sharpness: float
    partners: tuple[Vector, Vector]  # initial and final |kappa| that turn at the same radius
    seconds: float

    def window(self, r: Vector) -> Vector:
        """Falls from 1 to 0 so gently that it sums oscillating integrals which do not converge."""
        x = CubicSpline(self.radii, self.closure)(np.clip(r, *self.radii[[0, -1]]))
        nodes, weights = gauss_legendre(48, 1)

        def beyond(x: Vector) -> Vector:
            # The integral of exp(sharpness sqrt(1 - x^2)), which is nearly the best bell there is.
            angle = np.arccos(np.clip(x, -1, 1))
            sin = np.sin(nodes * angle)
            return angle * np.sum(weights * sin * np.exp(self.sharpness * (sin - 1)), axis=0)

        return beyond(x) / beyond(np.array([-1.0]))


def slowest_final(T: float, far_strength: float) -> float:
    return min(_SLOWEST_ON_ION if far_strength > 0.005 else _SLOWEST_ON_ATOM, 0.02 * T)


def plan(potential: Potential, T: float, k: float, tolerance: float, margin: float = 1.0) -> Plan:
    left = max(T - k, slowest_final(T, potential.at_infinity))
    k = T - left if left > T - k else k
    p0, p = (momentum(x) for x in (T, left))
    q_min = k * (1 / (1 + T + p0) + 1 / (1 + left + p)) / (p0 + p)

    # The integrands oscillate no slower than the least recoil at the local momenta. Waves that turn
    # at the radius r contribute as exp(-2 phase), where the phase is that recoil's integral.
    r = np.geomspace(1e-3 / p0, 3e3 / q_min, 3000)
    fast, slow = potential.momentum(T, r), potential.momentum(left, r)
    recoil = np.maximum(fast - slow - k, 1e-3 * q_min)
    screened = 0.0 if potential.at_infinity else potential.decay
    phase = cumulative_trapezoid(np.hypot(recoil, screened), r, initial=0)
    needed = margin * (0.5 * np.log(1 / tolerance) + 0.3)
    turning, opening = np.interp([needed, 1.3 * needed], phase, r)
    reach0, reach = np.maximum.accumulate(r * fast), np.maximum.accumulate(r * slow)
    final = FINAL * int(np.interp(turning, r, reach) / FINAL + 3)

    # The free waves alone would give 0, so the window must leak far less than the field's effect.
    sharpness = margin * np.log(600 * (1 + T) ** 2 / (tolerance * potential.at_origin**1.5))
    outside = r > opening
    slowed = recoil[outside] * np.sqrt(1 - (turning / r[outside]) ** 2)
    closure = cumulative_trapezoid(slowed, r[outside], initial=0) / sharpness - 1
    inside = slice(np.searchsorted(closure, 1.0) + 1)
    radii = r[outside][inside]

    # The initial waves that matter lie in a band around those that turn where the final one does.
    farthest = np.interp(1.5 * sharpness, phase, r)
    band = min(np.interp(farthest, r, reach0), 4 * np.sqrt(sharpness * k * p0 / (p * q_min)))
    initial = INITIAL * int((np.interp(turning, r, reach0) + margin * band) / INITIAL + 3)
    middle = np.interp(turning, r, reach0) + final
    tiles = final / FINAL * (min(band, initial) / INITIAL + 2)
    nodes = node_count(potential.at_origin, p0, radii[-1])
    operations = tiles * 16 * FINAL * INITIAL * 0.4 * middle * (nodes + 5 * final)
    operations += 3e4 * nodes * (initial + final)
    seconds = float(operations / _OPERATIONS_PER_SECOND)
    return Plan(
        T, k, left, tolerance, final, initial, 2 * np.hypot(q_min, screened) / p,
        radii, closure[inside], sharpness, (reach0, reach), seconds,
    )  # fmt: skip
