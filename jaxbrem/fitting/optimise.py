"""The minimisers behind `fit_yukawa`, which can be jitted, and the test for a minimum."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular

Function = Callable[[Array], Array]
STATIONARY = 1e-8  # the relative decrease of the loss that may remain at a minimum
_FLAT = 1e-7  # the relative change of the loss per unit step below which it counts as flat
# The penalty on a weight of this size equals the loss. It is negligible for ordinary weights and
# for exact data, but stops two terms from merging with huge weights of opposite sign.
LARGE_WEIGHT = 25.0


def is_stationary(loss: Any, gradient: Any, curvature: Any, negligible: Any) -> Any:
    """Whether the gradient is small along each coordinate, whatever the scale of the loss.

    Along each coordinate, either the loss is flat, or a Newton step would lower it by at most
    `negligible`. `curvature` is the diagonal of the Hessian.
    """
    gains_nothing = gradient**2 <= 2 * curvature * negligible
    return (gains_nothing | (abs(gradient) <= _FLAT * loss)).all()


def _damped_factor(jacobian: Array, damping: Array | float) -> Array:
    normal = jacobian.T @ jacobian
    shift = damping * jnp.max(jnp.diag(normal)) + 1e-300
    return jnp.linalg.cholesky(normal + shift * jnp.eye(len(normal)), symmetrize_input=False)


def levenberg_marquardt(
    residuals: Function, jacobian: Function, x: Array, steps: Array | int, gain: float
) -> tuple[Array, Array]:
    """Minimise a sum of squares, and return the final point and the sum there.

    It stops when a step lowers the sum by less than the fraction `gain`.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, r, damping, _, count = state
        J = jacobian(x)
        move = -cho_solve((_damped_factor(J, damping), True), J.T @ r)
        move /= jnp.maximum(1.0, jnp.max(jnp.abs(move)))
        trial = residuals(x + move)
        better = trial @ trial < r @ r
        done = jnp.where(better, trial @ trial > (1 - gain) * (r @ r), damping > 1e3)
        damping = jnp.where(better, jnp.maximum(damping / 8, 1e-14), damping * 10)
        return jnp.where(better, x + move, x), jnp.where(better, trial, r), damping, done, count + 1

    start: tuple[Array, ...] = (x, residuals(x), jnp.array(1e-3), jnp.array(False), jnp.array(0))
    x, r, *_ = jax.lax.while_loop(lambda state: ~state[3] & (state[4] < steps), step, start)
    return x, jnp.nan_to_num(r @ r, nan=jnp.inf)


def lbfgs(loss: Function, x: Array, steps: Array | int, gain: Array | float) -> Array:
    """Minimise by L-BFGS until three successive steps each lower the loss by less than `gain`."""
    # Without the Wolfe curvature condition, L-BFGS can produce a direction that goes uphill.
    search = optax.scale_by_zoom_linesearch(20, initial_guess_strategy="one")
    optimiser = optax.lbfgs(linesearch=search)

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        x, value, gradient, memory, idle, count = state
        move, memory = optimiser.update(
            gradient, memory, x, value=value, grad=gradient, value_fn=loss
        )
        trial = x + move, memory[-1].value, memory[-1].grad
        is_better = trial[1] < value
        accepted = jax.tree.map(lambda new, old: jnp.where(is_better, new, old), trial, state[:3])
        return *accepted, memory, jnp.where(trial[1] < value - gain, 0, idle + 1), count + 1

    start: tuple[Any, ...] = (x, *jax.value_and_grad(loss)(x), optimiser.init(x), 0, 0)
    return jax.lax.while_loop(lambda state: (state[4] < 3) & (state[5] < steps), step, start)[0]


def least_squares(
    residuals: Function, jacobian: Function, x: Array, steps: Array | int, exact: Array | float
) -> tuple[Array, Array]:
    """Minimise a sum of squares, and return the final point and whether it is stationary.

    A sum below `exact` counts as 0. Levenberg-Marquardt follows narrow valleys well, but converges
    slowly if the residuals stay large. L-BFGS therefore finishes, in coordinates in which the
    Gauss-Newton matrix is the identity.
    """
    x, value = levenberg_marquardt(residuals, jacobian, x, steps, STATIONARY)
    factor = _damped_factor(jacobian(x), 1e-11) / jnp.sqrt(value + exact)

    def point(z: Array) -> Array:
        return x + solve_triangular(factor.T, z)

    def loss(z: Array) -> Array:
        return 0.5 * jnp.sum(residuals(point(z)) ** 2) / (value + exact)

    end = point(lbfgs(loss, jnp.zeros_like(x), steps, STATIONARY + exact / (value + exact)))
    r, J = residuals(end), jacobian(end)
    rounding = exact + 2 * jnp.sqrt(exact * (r @ r))  # the rounding error of the loss
    return end, is_stationary(
        r @ r, 2 * r @ J, 2 * jnp.sum(J * J, axis=0), STATIONARY * (r @ r) + rounding
    )
