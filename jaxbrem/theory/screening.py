"""The Born cross section of a batch of screened ions, by quadrature or in closed form.

Both methods return Sauter's cross section, and the screened cross section of each ion along a new
first axis. All are divided by the final momentum p.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.fusion import node_sum
from .._runtime.device.tuning import map_items
from ..constants import ALPHA
from ..ions.target import Target
from ..ions.yukawa import Ion
from . import born, closed_form
from .born import RecoilSpectrum
from .kinematics import Collision

# The quadrature replaces the closed form where its relative rounding error may exceed this.
CLOSED_FORM_TOLERANCE = 1e-9


def _by_quadrature(_: Collision, spectrum: RecoilSpectrum, ions: Target) -> tuple[Array, Array]:
    q2, contributions = spectrum

    def screened(ion: Target) -> Array:
        return node_sum(contributions * ion._screening_factor(q2 / ALPHA**2) ** 2)

    return node_sum(contributions), map_items(jax.checkpoint(screened), ions)


def _by_closed_form(c: Collision, spectrum: RecoilSpectrum, ions: Ion) -> tuple[Array, Array]:
    def screened(ion: Ion) -> tuple[Array, Array]:
        ionized = ion.charge / ion.Z
        weights = jnp.append(ionized, (1 - ionized) * ion.weights / jnp.sum(ion.weights))
        s = jnp.append(0.0, (ALPHA * ion.inverse_lengths) ** 2)
        return closed_form.multi_yukawa(c, weights, s)

    def trusted(estimate: tuple[Array, Array], otherwise: Array) -> Array:
        value, error = estimate
        return jnp.where(error < CLOSED_FORM_TOLERANCE * value, value, otherwise)

    sauter, by_ion = _by_quadrature(c, spectrum, ions)
    # Each pair of Yukawa terms needs separate arrays, so the ions are looped over on every device.
    return trusted(closed_form.sauter(c), sauter), trusted(jax.lax.map(screened, ions), by_ion)


BORN_METHODS: dict[str, Callable[[Collision, RecoilSpectrum, Any], tuple[Array, Array]]] = {
    "quadrature": _by_quadrature,
    "closed-form": _by_closed_form,
}


def intermediates(ions: Target, order: int) -> int:
    """The number of intermediate values that the quadrature holds for one point."""
    return sum(born.orders(order * ions._refinement)) * (12 + 2 * ions.Z.size)
