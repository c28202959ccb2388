"""Energies and momenta of one collision, in units of m c^2, in forms that do not cancel."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.fusion import stored
from .._numerics.quadrature import logarithmic_rule
from ..constants import ELECTRON_KEV

# The kernels need a moving final electron, so the last sliver of the spectrum is evaluated at
# (T - k) / T = floor. Integrated over the electron's direction the error is of the order of the
# floor; before that it is of the order of its square root.
TIP_FLOOR = 1e-10
TIP_FLOOR_RESOLVED = 1e-20


class Collision(NamedTuple):
    """The paper's symbols. All fields have one shape."""

    k: Array
    E0: Array
    E: Array
    p0: Array
    p: Array
    sin: Array  # of the photon angle
    cos: Array
    Delta0: Array  # E0 - p0 cos
    Q: Array  # |p0 - k|
    q_min: Array  # Q - p, the least recoil at this angle
    q_beam: Array  # p0 - p - k cos

    @property
    def D0(self) -> Array:
        return 2 * self.k * self.Delta0

    @property
    def mu(self) -> Array:
        return (self.p0 + self.p) ** 2 - self.k**2

    def expand(self) -> "Collision":
        """The same with a new first axis, to stand beside the nodes of a rule."""
        return Collision(*(field[None] for field in self))


def momentum(kinetic: Any) -> Any:
    """In NumPy for NumPy's numbers, and in JAX for JAX's."""
    sqrt = jnp.sqrt if isinstance(kinetic, Array) else np.sqrt
    return sqrt(kinetic * (kinetic + 2))


def kinetic_kev(p: Any) -> Any:
    """The kinetic energy in keV, for a momentum in m c."""
    return ELECTRON_KEV * p * p / (1 + (1 + p * p) ** 0.5)


def angle_of_versine(versine: Any) -> Array:
    """theta from 1 - cos(theta). It stays just off both poles, where its derivative is infinite."""
    return 2 * jnp.arcsin(jnp.sqrt(jnp.clip(versine / 2, 1e-30, 1 - 1e-15)))


def collision(k: Array, left: Array, theta: Array, floor: float = TIP_FLOOR) -> Collision:
    """A photon of energy k at angle theta, which leaves the electron the kinetic energy `left`."""
    # The shift carries no gradient, so that derivatives at the tip are the one-sided ones.
    shift = jax.lax.stop_gradient(jnp.maximum(floor * (k + left) - left, 0.0))
    k, left = k - shift, left + shift
    E0, E = 1 + k + left, 1 + left
    p0, p = momentum(k + left), momentum(left)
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


def photon_angle_rule(k: Array, left: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """k, left, photon angles and their solid angles, along a new first axis.

    The nodes are Gauss-Legendre in ln(E0 - p0 cos theta), which follows the forward cone.
    """
    T = jax.lax.stop_gradient(k + left)
    p0 = momentum(T)
    rule = logarithmic_rule(1 / (2 * p0 * (1 + T + p0)), order)
    k, left, theta = jnp.broadcast_arrays(k[None], left[None], 2 * jnp.arcsin(jnp.sqrt(rule.x)))
    return k, left, theta, 4 * jnp.pi * rule.weights


class Outgoing(NamedTuple):
    """The final electron's direction n and the recoil q.

    The photon runs along z and the beam lies in the x-z plane. Only squares of the y components
    are needed, and q_y = -p n_y.
    """

    nx: Array
    ny2: Array
    nz: Array
    qx: Array
    qz: Array
    q2: Array
    Delta: Array  # E - p nz


def outgoing(c: Collision, theta: Array, theta_e: Array, phi: Array) -> Outgoing:
    """For an electron at theta_e from the beam and at the azimuth phi from the photon."""
    sin_e, turn = jnp.sin(theta_e), 2 * jnp.sin(phi / 2) ** 2
    apart = 2 * jnp.sin((theta - theta_e) / 2) ** 2 + c.sin * sin_e * turn  # 1 - nz
    ny2 = (sin_e * jnp.sin(phi)) ** 2
    along = c.q_beam + 2 * c.p * jnp.sin(theta_e / 2) ** 2
    across = c.k * c.sin + c.p * sin_e * jnp.cos(phi)
    return Outgoing(
        nx=jnp.sin(theta - theta_e) + c.cos * sin_e * turn,
        ny2=ny2,
        nz=1 - apart,
        qx=along * c.sin + across * c.cos,
        qz=along * c.cos - across * c.sin,
        q2=along**2 + across**2 + c.p**2 * ny2,
        Delta=1 / (c.E + c.p) + c.p * apart,
    )
