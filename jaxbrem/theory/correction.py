"""The correction of model="auto", and its error. fits/build_correction.py trains the networks.

R is the ratio of exact partial waves to Elwert-Haug times (screened Born / Sauter) times the first
guesses of `correction_inputs`.

    ln R = sum_j (a_j + s b_j) f_j + w g

The f_j depend on Z and the collision, so charge states share them. The a_j and b_j depend on the
ion alone, and s is how much it screens this collision. g is the rest of the nucleus's effect, with
the Coulomb distortion, and w vanishes for a point.

The correction of the polarization has the same form, with networks of its own.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .. import package_data
from ..device.tracing import on_device
from ..numerics import network
from ..numerics.network import Layers
from .correction_inputs import Inputs

FORMAT_VERSION = 2
CROSS_SECTION, POLARIZATION = "correction", "polarization"  # the sets of networks, by their files


class Networks(NamedTuple):
    collision: Layers  # the f_j
    cloud: Layers  # the a_j, then the b_j
    size: Layers  # g


@cache
def _saved(fit: str) -> dict[str, Layers]:
    saved = package_data.load(fit, FORMAT_VERSION, "corrections")
    layers = {name: network.unpacked(name, saved) for name in (*Networks._fields, "error")}
    return on_device(jax.tree.map(lambda x: x.astype(float), layers))


def networks(fit: str = CROSS_SECTION) -> Networks:
    return Networks(*map(_saved(fit).__getitem__, Networks._fields))


def error_network() -> Layers:
    return _saved(CROSS_SECTION)["error"]


def coefficients(cloud: Layers, of_cloud: Array) -> Array:
    """a and b, with the axes (a or b, j) in place of the first."""
    both = network.output(cloud, of_cloud)
    return both.reshape(2, len(both) // 2, *both.shape[1:])


def log_ratio(
    collision: Layers, size: Layers, coefficients: Array, inputs: Inputs, of_screening: Array
) -> Array:
    """The axes of the ions come before that of the points, and may be 1 long in `inputs`."""
    functions = network.hidden(collision, inputs.collision)
    plain, screened = jnp.einsum("sj...,j...p->s...p", coefficients, functions)
    of_size = inputs.size_weight * network.output(size, inputs.size)[0]
    return plain + of_screening * screened + of_size


def error_inputs(inputs: Inputs, of_cloud: Array, of_screening: Array) -> Array:
    parts = inputs.collision, inputs.size[-3:], of_cloud[2:, ..., None], of_screening[None]
    return jnp.concatenate([jnp.broadcast_to(x, (len(x), *of_screening.shape)) for x in parts])


def log_error(error: Layers, error_inputs: Array) -> Array:
    """The logarithm of the standard deviation of ln R."""
    return network.output(error, error_inputs)[0]


def intermediates(*networks: Layers) -> int:
    """How many numbers they hold for one set of inputs."""
    return 2 * sum(sum(matrix.shape) for layers in networks for matrix, _ in layers)
