"""The correction of model="auto", and its error. fits/build_correction.py trains the networks.

R is the ratio of exact partial waves to Elwert-Haug times (screened Born / Sauter) times the first
guesses of `correction_inputs`.

    ln R = sum_j (a_j + s b_j + u c_j + u v d_j) f_j + w g

The f_j depend on Z and the collision, so charge states share them. The a_j depend on Z, and give
the bare nucleus. The other coefficients depend on the ion, and each comes with a known factor that
has the size of its effect. So the networks' errors shrink with the effect, in derivatives too.

    s  how much the ion screens this collision in the Born approximation
    u  the bound electrons' potential at the nucleus, over the energies that it shifts
    v  near 0, except for a slow final electron or a very soft photon. Only the d_j see the charge
    w  the nucleus's radius over the wavelength. g is the rest of the effect of its size

The correction of the polarization has the same form, with networks of its own.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics import network
from .._numerics.network import Layers
from .._runtime import package_data
from .._runtime.device.tracing import on_device
from .correction_inputs import Inputs, IonInputs

FORMAT_VERSION = 3
CROSS_SECTION, POLARIZATION = "correction", "polarization"  # the sets of networks, by their files


class Networks(NamedTuple):
    collision: Layers  # the f_j
    size: Layers  # g
    element: Layers  # the a_j
    cloud: Layers  # the b_j, then the c_j
    outer: Layers  # the d_j


class Coefficients(NamedTuple):
    """Of a batch of ions."""

    of_functions: Array  # with the axes (a to d, j) in front
    potential: Array


@cache
def _saved(fit: str) -> dict[str, Layers]:
    saved = package_data.load(fit, FORMAT_VERSION, "corrections")
    layers = {name: network.unpacked(name, saved) for name in (*Networks._fields, "error")}
    return on_device(jax.tree.map(lambda x: x.astype(float), layers))


def networks(fit: str = CROSS_SECTION) -> Networks:
    return Networks(*map(_saved(fit).__getitem__, Networks._fields))


def error_network() -> Layers:
    return _saved(CROSS_SECTION)["error"]


def coefficients(networks: Networks, ion: IonInputs) -> Coefficients:
    cloud = jnp.concatenate([ion.element, ion.amount, ion.shape])
    of_element = network.output(networks.element, ion.element)
    of_cloud = network.output(networks.cloud, cloud)
    of_outer = network.output(networks.outer, jnp.concatenate([cloud, ion.outer]))
    stacked = jnp.stack([of_element, *jnp.split(of_cloud, 2), of_outer])
    return Coefficients(stacked, ion.potential)


def _energy_shift(potential: Array, inputs: Inputs) -> Array:
    """u, which levels off at 1."""
    shift = potential[..., None] * inputs.inverse_energy
    return shift * jax.lax.rsqrt(1 + shift**2)


def log_ratio(
    collision: Layers, size: Layers, ion: Coefficients, inputs: Inputs, of_screening: Array
) -> Array:
    """The axes of the ions come before that of the points, and may be 1 long in `inputs`."""
    functions = network.hidden(collision, inputs.collision)
    bare, screened, shifted, outer = jnp.einsum("sj...,j...p->s...p", ion.of_functions, functions)
    of_potential = _energy_shift(ion.potential, inputs) * (shifted + inputs.outer_weight * outer)
    of_size = inputs.size_weight * network.output(size, inputs.size)[0]
    return bare + of_screening * screened + of_potential + of_size


def error_inputs(inputs: Inputs, ion: IonInputs, of_screening: Array) -> Array:
    of_ion = jnp.concatenate([ion.amount, ion.outer])[..., None]
    factors = jnp.stack([of_screening, _energy_shift(ion.potential, inputs)])
    parts = inputs.collision, inputs.size[-3:], of_ion, factors, inputs.outer_weight[None]
    return jnp.concatenate([jnp.broadcast_to(x, (len(x), *of_screening.shape)) for x in parts])


def log_error(error: Layers, error_inputs: Array) -> Array:
    """The logarithm of the standard deviation of ln R."""
    return network.output(error, error_inputs)[0]


def intermediates(*networks: Layers) -> int:
    """How many numbers they hold for one set of inputs."""
    return 2 * sum(sum(matrix.shape) for layers in networks for matrix, _ in layers)
