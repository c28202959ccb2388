"""Lines from a beam. They are delta functions, so only bins can hold them."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.types import Vector
from ..._runtime.device.tuning import map_items
from ...constants import ELECTRON_KEV
from ...distributions.analytic import Beam
from ...processes.lines import Lines
from ...theory.kinematics import momentum
from ..smooth_integrals import beam_angles
from .plasma_lines import PlasmaLines


def _per_steradian(beam: Beam, plasma: PlasmaLines, views: Any) -> Array:
    """The angular distribution, averaged over the gyration, with the axes (nucleus, view)."""
    T = jnp.reshape(beam.energy_kev, (1, 1))

    def weighted_sum(views: Any) -> Array:
        theta, weights = beam_angles(beam, views, 1)
        return jnp.sum(plasma.shape(T, theta)[0] * weights, axis=1)

    return weighted_sum(views) / weighted_sum(None)


@jax.jit
def _in_bins(beam: Beam, lines: Lines, directions: Array, edges: Array) -> Array:
    T = jnp.asarray(beam.energy_kev, float)
    kinetic = T / ELECTRON_KEV
    # The density of a beam is the integral of f p E dT / (m c^2) over the directions and energies.
    f_times_width = beam.density * ELECTRON_KEV / (momentum(kinetic) * (1 + kinetic))
    photons = f_times_width * lines.strength(T.reshape(1, 1)) * directions
    starts, is_band = jnp.maximum(lines.binding_kev - lines.width_kev / 2, 0), lines.width_kev > 0
    widths = jnp.where(is_band, lines.width_kev, 1.0)

    def fraction_below(k: Array) -> Array:
        return jnp.where(is_band, jnp.clip((k - T - starts) / widths, 0, 1), T + starts < k)

    def of_bin(ends: tuple[Array, Array]) -> Array:
        return (fraction_below(ends[1]) - fraction_below(ends[0])) @ photons

    binned = map_items(of_bin, (edges[:-1], edges[1:]), 8 * len(starts))
    return jnp.stack([binned, jnp.zeros_like(binned)])


def in_bins(beam: Beam, plasma: PlasmaLines, edges: Vector, views: Any) -> Array:
    """The emission and its part from outside the domain, with the axes (2, bin, view)."""
    if views is None:
        return _in_bins(beam, plasma.lines, jnp.ones((1, 1)), edges)
    return _in_bins(beam, plasma.lines, _per_steradian(beam, plasma, views)[plasma.nucleus], edges)
