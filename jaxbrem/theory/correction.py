"""The correction of model="auto", and its error. fits/build_correction.py trains the networks.

The correction R is the exact partial-wave cross section divided by a baseline. The baseline is
Elwert-Haug times (screened Born / Sauter) times the analytic estimates in `correction_inputs`.

    ln R = sum_j (a_j + s b_j + u c_j + u v d_j) f_j + w g

The basis functions f_j depend on Z and the kinematics, so they are computed once for all charge
states. The a_j depend on Z alone and describe the bare nucleus. The other coefficients depend on
the ion. Each is multiplied by an analytic factor that scales with the physical effect, so the error
of a network, and of its derivatives, is small where the effect is small.

    s  the strength of screening in this collision, in the Born approximation
    u  the bound electrons' potential at the nucleus, relative to the electron energies
    v  near 0, except for a slow final electron or a very soft photon. Only the d_j depend on the
       net charge
    w  the nuclear radius relative to the electron's wavelength. The network g gives the part of
       the finite-size effect that the analytic estimate misses

The correction of the polarization has the same form, with a separate set of networks.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics import network
from .._numerics.network import Layers
from .._numerics.precision import ALL_DIGITS
from .._runtime import package_data
from .._runtime.device.tracing import on_device
from .._runtime.device.tuning import current
from .correction_inputs import Inputs, IonInputs

FORMAT_VERSION = 4
CROSS_SECTION, POLARIZATION = "correction", "polarization"  # data files of the two sets


class Networks(NamedTuple):
    """The layers of each network. The field names are also the keys of the data files."""

    collision: Layers  # the f_j
    size: Layers  # g
    element: Layers  # the a_j
    screening: Layers  # the b_j, then the c_j, which describe the bound electrons
    outer: Layers  # the d_j


class Coefficients(NamedTuple):
    """The quantities in ln R that depend only on the ion, for a batch of ions."""

    basis_weights: Array  # a_j, b_j, c_j and d_j, with the axes (4, j, ions...)
    potential: Array


@cache
def _saved(fit: str, _has_float64: bool) -> dict[str, Layers]:
    saved = package_data.load(fit, FORMAT_VERSION, "corrections")
    layers = {name: network.unpacked(name, saved) for name in (*Networks._fields, "error")}
    return on_device(jax.tree.map(lambda x: x.astype(float), layers))


def networks(fit: str = CROSS_SECTION) -> Networks:
    return Networks(*map(_saved(fit, jax.enable_x64.value).__getitem__, Networks._fields))


def error_network() -> Layers:
    return _saved(CROSS_SECTION, jax.enable_x64.value)["error"]


def coefficients(networks: Networks, ion: IonInputs) -> Coefficients:
    features = jnp.concatenate([ion.element, ion.screening, ion.shape])
    a = network.output(networks.element, ion.element)
    b_and_c = network.output(networks.screening, features)
    d = network.output(networks.outer, jnp.concatenate([features, ion.outer]))
    stacked = jnp.stack([a, *jnp.split(b_and_c, 2), d])
    return Coefficients(stacked, ion.potential)


def _energy_shift(potential: Array, inputs: Inputs) -> Array:
    """The factor u, which saturates at 1."""
    shift = potential[..., None] * inputs.inverse_energy
    return shift * jax.lax.rsqrt(1 + shift**2)


def _weighted_sums(weights: Array, basis: Array) -> Sequence[Array]:
    """The sum over the basis functions for each set of weights, with the axes (ions..., points)."""
    product = partial(jnp.einsum, precision=ALL_DIGITS)
    if current().is_cpu or weights.ndim == 2:
        return list(product("sj...,j...p->s...p", weights, basis))
    # XLA's CUDA compiler fails on a product whose rows merge the sets with the ions.
    return [product("j...,j...p->...p", one_set, basis) for one_set in weights]


def log_ratio(
    collision: Layers, size: Layers, ion: Coefficients, inputs: Inputs, screening_strength: Array
) -> Array:
    """ln R, with the axes (ions..., points). The ions' axes may have length 1 in `inputs`."""
    basis = network.hidden(collision, inputs.collision)
    bare, screened, shifted, outer = _weighted_sums(ion.basis_weights, basis)
    potential_term = _energy_shift(ion.potential, inputs) * (shifted + inputs.outer_weight * outer)
    size_term = inputs.size_weight * network.output(size, inputs.size)[0]
    return bare + screening_strength * screened + potential_term + size_term


def error_inputs(inputs: Inputs, ion: IonInputs, screening_strength: Array) -> Array:
    """The input features of the error network, along the first axis."""
    ion_features = jnp.concatenate([ion.screening, ion.outer])[..., None]
    factors = jnp.stack([screening_strength, _energy_shift(ion.potential, inputs)])
    parts = inputs.collision, inputs.size[-3:], ion_features, factors, inputs.outer_weight[None]
    return jnp.concatenate(
        [jnp.broadcast_to(x, (len(x), *screening_strength.shape)) for x in parts]
    )


def log_error(error: Layers, error_inputs: Array) -> Array:
    """The logarithm of the standard deviation of ln R."""
    return network.output(error, error_inputs)[0]


def intermediates(*networks: Layers) -> int:
    """The number of intermediate values in the networks for one set of inputs."""
    return 2 * sum(sum(matrix.shape) for layers in networks for matrix, _ in layers)
