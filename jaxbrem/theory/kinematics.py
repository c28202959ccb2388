"""Energies and momenta of one collision, in units of m c^2, in forms that avoid cancellation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.fusion import stored
from .._numerics.quadrature import logarithmic_rule
from ..constants import ELECTRON_KEV

# The kernels need a moving final electron, so at the tip (k = T) they raise (T - k) / T to a floor.
# The error is of the order of the floor after integration over the final electron's direction, and
# of the order of its square root without that integration.
TIP_FLOOR = 1e-10
TIP_FLOOR_RESOLVED = 1e-20


class Collision(NamedTuple):
    """The kinematics of one collision, in the symbols of Guinchard et al., arXiv:2511.02098.

    E0 and p0 are the electron's total energy and momentum before it emits the photon k, and E and p
    are those after. All fields have the same shape.
    """

    k: Array
    E0: Array
    E: Array
    p0: Array
    p: Array
    sin: Array  # of the photon angle
    cos: Array
    Delta0: Array  # E0 - p0 cos
    Q: Array  # |p0 - k|
    q_min: Array  # Q - p, the minimum recoil at this angle
    q_beam: Array  # p0 - p - k cos

    @property
    def D0(self) -> Array:
        return 2 * self.k * self.Delta0

    @property
    def mu(self) -> Array:
        return (self.p0 + self.p) ** 2 - self.k**2

    def expand(self) -> "Collision":
        """Add a first axis of length 1 to every field, to broadcast against quadrature nodes."""
        return Collision(*(field[None] for field in self))


def momentum(kinetic: Any) -> Any:
    """The momentum for a kinetic energy. It uses JAX for a JAX array, and NumPy otherwise."""
    sqrt = jnp.sqrt if isinstance(kinetic, Array) else np.sqrt
    return sqrt(kinetic * (kinetic + 2))


def kinetic_kev(p: Any) -> Any:
    """The kinetic energy in keV, for a momentum in m c."""
    return ELECTRON_KEV * p * p / (1 + (1 + p * p) ** 0.5)


def angle_of_versine(versine: Any) -> Array:
    """theta from 1 - cos(theta), clipped just inside 0 and pi, where the derivative is infinite."""
    return 2 * jnp.arcsin(jnp.sqrt(jnp.clip(versine / 2, 1e-30, 1 - 1e-15)))


def collision(k: Array, final_kinetic: Array, theta: Array, floor: float = TIP_FLOOR) -> Collision:
    """The kinematics for a photon of energy k at the angle theta. `final_kinetic` is T - k."""
    # The shift carries no gradient, so derivatives at the tip are the one-sided limits from below.
    shift = jax.lax.stop_gradient(jnp.maximum(floor * (k + final_kinetic) - final_kinetic, 0.0))
    k, final_kinetic = k - shift, final_kinetic + shift
    E0, E = 1 + k + final_kinetic, 1 + final_kinetic
    p0, p = momentum(k + final_kinetic), momentum(final_kinetic)
    half_sin, half_cos = jnp.sin(theta / 2), jnp.cos(theta / 2)
    versine = 2 * half_sin**2
    Delta0 = 1 / (E0 + p0) + p0 * versine
    Q = jnp.sqrt(p**2 + 2 * k * Delta0)
    q_forward = k * (1 / (E0 + p0) + 1 / (E + p)) / (p0 + p)  # p0 - p - k
    c = Collision(
        k=k,
        E0=E0,
        E=E,
        p0=p0,
        p=p,
        sin=2 * half_sin * half_cos,
        cos=1 - versine,
        Delta0=Delta0,
        Q=Q,
        q_min=2 * k * Delta0 / (Q + p),
        q_beam=q_forward + k * versine,
    )
    return stored(c)


def photon_angle_rule(
    k: Array, final_kinetic: Array, order: int
) -> tuple[Array, Array, Array, Array]:
    """A quadrature over the photon's direction: k, T - k, angles and solid angles.

    The nodes run along a new first axis. They are Gauss-Legendre nodes in ln(E0 - p0 cos theta),
    which resolves the forward peak of the emission.
    """
    T = jax.lax.stop_gradient(k + final_kinetic)
    p0 = momentum(T)
    rule = logarithmic_rule(1 / (2 * p0 * (1 + T + p0)), order)
    k, final_kinetic, theta = jnp.broadcast_arrays(
        k[None], final_kinetic[None], 2 * jnp.arcsin(jnp.sqrt(rule.x))
    )
    return k, final_kinetic, theta, 4 * jnp.pi * rule.weights


class Outgoing(NamedTuple):
    """The final electron's direction n and the recoil q.

    The photon moves along z and the beam lies in the x-z plane. Only squares of the y components
    are needed, and q_y = -p n_y. The inverses spare the formulas their divisions, which are slow.
    """

    nx: Array
    ny2: Array
    nz: Array
    qx: Array
    qz: Array
    q2: Array
    Delta: Array  # E - p nz
    inverse_q2: Array
    inverse_Delta: Array


def outgoing(c: Collision, theta: Array, theta_e: Array, phi: Array) -> Outgoing:
    """The `Outgoing` of an electron at theta_e from the beam and azimuth phi from the photon."""
    sin_e, versine_phi = jnp.sin(theta_e), 2 * jnp.sin(phi / 2) ** 2
    one_minus_nz = 2 * jnp.sin((theta - theta_e) / 2) ** 2 + c.sin * sin_e * versine_phi  # 1 - nz
    ny2 = (sin_e * jnp.sin(phi)) ** 2
    along = c.q_beam + 2 * c.p * jnp.sin(theta_e / 2) ** 2
    across = c.k * c.sin + c.p * sin_e * jnp.cos(phi)
    q2, Delta = along**2 + across**2 + c.p**2 * ny2, 1 / (c.E + c.p) + c.p * one_minus_nz
    return Outgoing(
        nx=jnp.sin(theta - theta_e) + c.cos * sin_e * versine_phi,
        ny2=ny2,
        nz=1 - one_minus_nz,
        qx=along * c.sin + across * c.cos,
        qz=along * c.cos - across * c.sin,
        q2=q2,
        Delta=Delta,
        inverse_q2=1 / q2,
        inverse_Delta=1 / Delta,
    )
