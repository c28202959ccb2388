"""What an observer sees of a `Beam` on the nuclei.

No spread in pitch smooths the cross section, whose finest structure, straight back at tens of MeV,
a series in the angle would miss. So it is evaluated at each gyrophase.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..constants import ELECTRON_KEV
from ..distributions.analytic import Beam
from ..theory.kinematics import momentum
from . import geometry
from .domain import outside_domain
from .mixture import Mixture

_OFF_AXIS = 1e-20  # along the beam the angle itself has no slope


@partial(jax.jit, static_argnums=(2,))
def _gyration(beam: Beam, views: Array, polarized: bool) -> tuple[Array, Array]:
    """The photon's angles and their weights, with the axes (gyrophase, view)."""
    p, pitch = momentum(beam.energy_kev / ELECTRON_KEV), jnp.reshape(beam.pitch_angle, 1)
    rule = geometry.gyrophases(p, pitch, views)[1]
    near, far = geometry.half_angle(pitch, views, rule.s)
    theta = 2 * jnp.arctan2(jnp.sqrt(near + _OFF_AXIS), jnp.sqrt(far + _OFF_AXIS))
    turned = geometry.turned(pitch, views, rule.s) if polarized else 1.0
    return theta, beam.density * rule.weights * turned


def emission(beam: Beam, mixture: Mixture, densities: Array, k: Any, views: Any) -> Array:
    """For pairs of a photon energy and a view, with its part from beyond the domain: (2, pair)."""
    theta, weights = _gyration(beam, views, mixture.polarized)
    T = jnp.reshape(beam.energy_kev, (1, 1))
    rates = jnp.tensordot(densities, mixture.rates(T, k[None], theta), 1)
    total = jnp.sum(rates * weights, axis=0)
    return jnp.stack([total, total * outside_domain(T[0], k)])
