"""Train the networks of `jaxbrem.theory.correction`, in single precision."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import soap
from correction_data import Data
from jax import Array
from resumable import Arrays

from jaxbrem._numerics import network
from jaxbrem.theory import correction

Widths = Mapping[str, tuple[int, ...]]
# The widths of the hidden layers. Those of the collision network set the cost of model="auto".
WIDTHS = {
    "collision": (80, 80, 72, 40),
    "size": (32, 32),
    "element": (16,),
    "screening": (48, 48),
    "outer": (36, 36),
    "error": (32, 32),
}
STEPS, RATE, DECAY = 100_000, 3e-3, 8e-3
_ROWS, _ANGLES = (208, 80), 6  # a minibatch: (single ions, families), and the angles of each row
_ERROR_STEPS, _ERROR_DECAY, _ERROR_POINTS = 3000, 0.1, 4096
_KNEE = 1.5  # the loss turns from quadratic to linear at this multiple of a point's tolerance


def _random(
    rng: np.random.Generator, name: str, widths: Widths, inputs: int, *outputs: int
) -> Arrays:
    sizes = inputs, *widths[name], *outputs
    layers = [(rng.normal(size=(n, m)) * np.sqrt(2 / m), np.zeros(n)) for m, n in pairwise(sizes)]
    if outputs:
        layers[-1] = 0.02 * layers[-1][0], layers[-1][1]
    return network.packed(name, layers)


def _as_float32(tree: Any) -> Any:
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), tree)


def _features_first(data: Data) -> Data:
    def moved(features: Any, ndim: int) -> Any:
        return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0) if x.ndim > ndim else x, features)

    return data._replace(inputs=moved(data.inputs, 3), ion=moved(data.ion, 2))


def log_ratio(weights: Arrays, data: Data) -> Array:
    networks = correction.Networks(
        *(network.unpacked(x, weights) for x in correction.Networks._fields)
    )
    inputs, ion, screening_strength, *_ = _features_first(data)
    coefficients = correction.coefficients(networks, ion)
    return correction.log_ratio(
        networks.collision, networks.size, coefficients, inputs, screening_strength
    )


def _minibatch(data: Data, count: int, key: Array) -> Data:
    """A minibatch of random rows, with one random angle from each block of a row's angles."""
    for_rows, for_angles = jax.random.split(key)
    rows = jax.random.randint(for_rows, (count,), 0, len(data.noise), jnp.int32)
    block = data.noise.shape[2] // _ANGLES
    angles = jax.random.randint(for_angles, (count, _ANGLES), 0, block, jnp.int32)
    angles += block * jnp.arange(_ANGLES, dtype=jnp.int32)[None]

    def at_angles(x: Array) -> Array:
        return jnp.moveaxis(x[rows[:, None], :, angles], 1, 2)

    inputs, *others = jax.tree.map(at_angles, (data.inputs, *data[2:]))
    return Data(inputs, jax.tree.map(lambda x: x[rows], data.ion), *others)


def _loss(weights: Arrays, data: tuple[Data, Data], key: Array) -> Array:
    total = jnp.zeros((), jnp.float32)
    for dataset, count, dataset_key in zip(data, _ROWS, jax.random.split(key), strict=True):
        part = _minibatch(dataset, count, dataset_key)
        first, others = jnp.split(log_ratio(weights, part) - part.log_ratio, [1], axis=1)
        residuals = jnp.concatenate([first, others - first], axis=1) / part.noise
        total += jnp.sum(jnp.sqrt(residuals**2 + _KNEE**2))
    return total / (sum(_ROWS) * _ANGLES)


def train(
    singles: Data, families: Data, seed: int, widths: Widths = WIDTHS, steps: int = STEPS
) -> Arrays:
    rng, inputs, ion = np.random.default_rng(seed), singles.inputs, singles.ion
    functions = widths["collision"][-1]
    ion_features = sum(x.shape[-1] for x in (ion.element, ion.screening, ion.shape))
    weights = _random(rng, "collision", widths, inputs.collision.shape[-1])
    weights |= _random(rng, "size", widths, inputs.size.shape[-1], 1)
    weights |= _random(rng, "element", widths, ion.element.shape[-1], functions)
    weights |= _random(rng, "screening", widths, ion_features, 2 * functions)
    weights |= _random(rng, "outer", widths, ion_features + ion.outer.shape[-1], functions)
    data, key = _as_float32((singles, families)), jax.random.key(seed)
    trained = soap.minimise(_loss, _as_float32(weights), data, key, steps, RATE, DECAY)
    return jax.tree.map(np.asarray, trained)


def error_inputs(data: Data) -> np.ndarray:
    """The inputs of the error network, with the axes (row, member, angle, feature)."""
    return np.moveaxis(np.asarray(correction.error_inputs(*_features_first(data)[:3])), 0, -1)


def log_error(weights: Arrays, inputs: Any) -> Array:
    return correction.log_error(network.unpacked("error", weights), jnp.moveaxis(inputs, -1, 0))


def _error_loss(weights: Arrays, data: tuple[Array, Array], key: Array) -> Array:
    """The negative log-likelihood of a Laplace distribution, whose scale is the mean error.

    A Gaussian likelihood would be dominated by a few outliers.
    """
    points = jax.random.randint(key, (_ERROR_POINTS,), 0, len(data[0]))
    log_scale = log_error(weights, data[0][points])
    return jnp.mean(log_scale + data[1][points] * jnp.exp(-log_scale))


def train_error(inputs: np.ndarray, residuals: np.ndarray) -> Arrays:
    """Train a network for the mean absolute error. The last axis of `inputs` is the feature."""
    weights, key = (
        _random(np.random.default_rng(0), "error", WIDTHS, inputs.shape[-1], 1),
        jax.random.key(0),
    )
    typical = np.abs(residuals).mean()
    data = _as_float32((inputs.reshape(residuals.size, -1), np.abs(residuals).ravel() / typical))
    trained = soap.minimise(
        _error_loss, _as_float32(weights), data, key, _ERROR_STEPS, RATE, _ERROR_DECAY
    )
    return scaled_error(jax.tree.map(np.array, trained), typical)


def scaled_error(weights: Arrays, factor: float) -> Arrays:
    name = f"error_{len(WIDTHS['error'])}"
    last = weights[name].copy()
    last[:, -1] += np.log(factor)
    return weights | {name: last}
