"""Train the networks of `jaxbrem.theory.correction`, in single precision."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import soap
from correction_data import Data
from jax import Array
from resumable import Arrays

from jaxbrem.numerics import network
from jaxbrem.theory import correction
from jaxbrem.theory.correction_inputs import Inputs

Widths = Mapping[str, tuple[int, ...]]
# The hidden layers. The collision's set the cost of model="auto".
WIDTHS = {"collision": (80, 80, 80, 48), "cloud": (64, 64), "size": (32, 32), "error": (32, 32)}
STEPS, RATE, DECAY = 60_000, 3e-3, 1e-2
_ROWS, _ANGLES = 256, 6  # in one step
_ERROR_STEPS, _ERROR_DECAY, _ERROR_POINTS = 3000, 0.1, 4096
# Two descriptions of one cloud differ by about this much in the last inputs, which give its shape.
BLUR, _SHAPE_INPUTS = 2e-3, 8
_KNEE = 1.5  # beyond so many times its noise, a point pulls no harder


def _random(
    rng: np.random.Generator, name: str, widths: Widths, inputs: int, *outputs: int
) -> Arrays:
    sizes = inputs, *widths[name], *outputs
    layers = [(rng.normal(size=(n, m)) * np.sqrt(2 / m), np.zeros(n)) for m, n in pairwise(sizes)]
    if outputs:
        layers[-1] = 0.02 * layers[-1][0], layers[-1][1]
    return network.packed(name, layers)


def _single(tree: Any) -> Any:
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), tree)


def _inputs_first(data: Data) -> Data:
    collision, size, size_weight = data.inputs
    inputs = Inputs(jnp.moveaxis(collision, -1, 0), jnp.moveaxis(size, -1, 0), size_weight)
    return data._replace(inputs=inputs, of_cloud=data.of_cloud.T)


def log_ratio(weights: Arrays, data: Data) -> Array:
    collision, cloud, size = (network.unpacked(x, weights) for x in correction.Networks._fields)
    inputs, of_cloud, of_screening, *_ = _inputs_first(data)
    coefficients = correction.coefficients(cloud, of_cloud)
    return correction.log_ratio(collision, size, coefficients, inputs, of_screening)


def _loss(blur: float, weights: Arrays, data: Data, key: Array) -> Array:
    for_rows, for_angles = jax.random.split(key)
    rows = jax.random.randint(for_rows, (_ROWS, 1), 0, len(data.noise))
    # One angle from each stretch of a row.
    stretch = data.noise.shape[1] // _ANGLES
    angles = jax.random.randint(for_angles, (_ROWS, _ANGLES), 0, stretch)
    angles += stretch * jnp.arange(_ANGLES)[None]
    part = jax.tree.map(lambda x: x[rows, angles], data._replace(of_cloud=None))
    noise = jax.random.normal(jax.random.fold_in(key, 2), (_ROWS, _SHAPE_INPUTS), jnp.float32)
    part = part._replace(
        of_cloud=data.of_cloud[rows[:, 0]].at[:, -_SHAPE_INPUTS:].add(blur * noise)
    )
    misses = (log_ratio(weights, part) - part.log_ratio) / part.noise
    return jnp.mean(jnp.sqrt(misses**2 + _KNEE**2))


def train(
    data: Data, seed: int, widths: Widths = WIDTHS, steps: int = STEPS, blur: float = BLUR
) -> Arrays:
    rng = np.random.default_rng(seed)
    weights = _random(rng, "collision", widths, data.inputs.collision.shape[-1])
    weights |= _random(rng, "cloud", widths, data.of_cloud.shape[-1], 2 * widths["collision"][-1])
    weights |= _random(rng, "size", widths, data.inputs.size.shape[-1], 1)
    key, loss = jax.random.key(seed), partial(_loss, blur)
    trained = soap.minimise(loss, _single(weights), _single(data), key, steps, RATE, DECAY)
    return jax.tree.map(np.asarray, trained)


def error_inputs(data: Data) -> np.ndarray:
    """With the axes (row, angle, input)."""
    return np.moveaxis(np.asarray(correction.error_inputs(*_inputs_first(data)[:3])), 0, -1)


def log_error(weights: Arrays, inputs: Any) -> Array:
    return correction.log_error(network.unpacked("error", weights), jnp.moveaxis(inputs, -1, 0))


def _error_loss(weights: Arrays, data: tuple[Array, Array], key: Array) -> Array:
    """Laplace's likelihood, whose scale is the mean miss. Gauss's would follow a few outliers."""
    points = jax.random.randint(key, (_ERROR_POINTS,), 0, len(data[0]))
    log_scale = log_error(weights, data[0][points])
    return jnp.mean(log_scale + data[1][points] * jnp.exp(-log_scale))


def train_error(inputs: np.ndarray, misses: np.ndarray) -> Arrays:
    """A network for the mean size of the misses. The last axis of `inputs` is their own."""
    weights, key = (
        _random(np.random.default_rng(0), "error", WIDTHS, inputs.shape[-1], 1),
        jax.random.key(0),
    )
    typical = np.abs(misses).mean()
    data = _single((inputs.reshape(misses.size, -1), np.abs(misses).ravel() / typical))
    trained = soap.minimise(
        _error_loss, _single(weights), data, key, _ERROR_STEPS, RATE, _ERROR_DECAY
    )
    return scaled_error(jax.tree.map(np.array, trained), typical)


def scaled_error(weights: Arrays, factor: float) -> Arrays:
    name = f"error_{len(WIDTHS['error'])}"
    last = weights[name].copy()
    last[:, -1] += np.log(factor)
    return weights | {name: last}
