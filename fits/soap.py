"""The SOAP optimizer of Vyas et al., arXiv:2409.11321 (2024).

It runs Adam in the eigenbasis of the second moments of each weight matrix's gradients. On smooth
regression problems it reaches a far lower loss than Adam does in the same time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Matrices = dict[str, Array]
Loss = Callable[[Matrices, Any, Array], Array]  # takes the weights, the data and a random key
_MOMENTUM, _MEMORY = 0.95, 0.99
_STEPS_PER_BASIS = 25
_WARM_UP = 400  # steps


class _State(NamedTuple):
    """The optimizer's state for one matrix. Each pair is for its rows and its columns."""

    mean: Array
    rotated_square: Array
    moments: tuple[Array, Array]
    bases: tuple[Array, Array]


def _moments(gradient: Array) -> tuple[Array, Array]:
    return gradient @ gradient.T, gradient.T @ gradient


def _start(gradient: Array) -> _State:
    moments = _moments(gradient)
    rows, columns = (jnp.linalg.eigh(x)[1][:, ::-1] for x in moments)
    return _State(0 * gradient, (rows.T @ gradient @ columns) ** 2, moments, (rows, columns))


def _direction(gradient: Array, state: _State) -> tuple[Array, _State]:
    def blend(old: Array, new: Array, memory: float = _MEMORY) -> Array:
        return memory * old + (1 - memory) * new

    rows, columns = state.bases
    mean = blend(state.mean, gradient, _MOMENTUM)
    square = blend(state.rotated_square, (rows.T @ gradient @ columns) ** 2)
    moments = jax.tree.map(blend, state.moments, _moments(gradient))
    rotated = (rows.T @ mean @ columns) / (jnp.sqrt(square) + 1e-12)
    return rows @ rotated @ columns.T, _State(mean, square, moments, state.bases)


def _with_new_bases(state: _State) -> _State:
    """One step of orthogonal iteration, after sorting by the present eigenvalues."""
    bases, square = [], state.rotated_square
    for axis, (moment, basis) in enumerate(zip(state.moments, state.bases, strict=True)):
        image = moment @ basis
        order = jnp.argsort(-jnp.sum(basis * image, axis=0))
        bases.append(jnp.linalg.qr(image[:, order])[0])
        square = jnp.take(square, order, axis)
    return state._replace(rotated_square=square, bases=(bases[0], bases[1]))


def minimise(
    loss: Loss, weights: Matrices, data: Any, key: Array, steps: int, rate: float, decay: float
) -> Matrices:
    """Minimize the loss.

    After a warm-up, the learning rate falls linearly from `rate` to 0. `decay` is the weight decay,
    which is multiplied by the learning rate.
    """

    def step(data: Any, i: Array, carry: Any) -> Any:
        weights, states = map(dict, carry)
        gradients = jax.grad(loss)(weights, data, jax.random.fold_in(key, i))
        size = (rate * jnp.minimum((i + 1) / _WARM_UP, 1 - i / steps)).astype(jnp.float32)
        for name, gradient in gradients.items():
            direction, states[name] = _direction(gradient, states[name])
            weights[name] -= size * (direction + decay * weights[name])
        return weights, states

    @jax.jit
    def stage(data: Any, first: Array, carry: Any) -> Any:
        last = first + _STEPS_PER_BASIS
        weights, states = jax.lax.fori_loop(first, last, partial(step, data), carry)
        return weights, {name: _with_new_bases(state) for name, state in states.items()}

    gradients = jax.jit(jax.grad(loss))(weights, data, key)
    carry = weights, {name: _start(x) for name, x in gradients.items()}
    for first in range(0, steps, _STEPS_PER_BASIS):
        carry = stage(data, first, carry)
    return carry[0]
