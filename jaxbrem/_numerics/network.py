"""A small neural network, which is smooth to every order."""

from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .elementary import sigmoid
from .fusion import stored
from .precision import ALL_DIGITS

Layers = Sequence[tuple[Array, Array]]  # a matrix and a bias for each


def _linear(layer: tuple[Array, Array], x: Array) -> Array:
    matrix, bias = layer
    return jnp.tensordot(matrix, x, 1, precision=ALL_DIGITS) + bias.reshape(-1, *[1] * (x.ndim - 1))


def hidden(layers: Layers, x: Array) -> Array:
    """Apply every layer with its SiLU activation. The first axis of x holds the input features."""
    for layer in layers:
        x = _linear(layer, x)
        x = stored(x * sigmoid(x))
    return x


def output(layers: Layers, x: Array) -> Array:
    """Apply the hidden layers, and then the last layer without an activation."""
    return _linear(layers[-1], hidden(layers[:-1], x))


def packed(name: str, layers: Sequence[tuple[np.ndarray, np.ndarray]]) -> dict[str, np.ndarray]:
    """Pack each layer into one array for saving, with the bias as its last column."""
    return {f"{name}_{i}": np.column_stack(layer) for i, layer in enumerate(layers)}


def unpacked(name: str, saved: Mapping[str, Any]) -> Layers:
    names = takewhile(saved.__contains__, (f"{name}_{i}" for i in count()))
    return [(saved[x][:, :-1], saved[x][:, -1]) for x in names]
