"""The global search for the best sum of Yukawa terms, in one compiled function.

For given lengths the best weights solve a linear problem, so only ln(lambda) is searched. This is
variable projection: Golub and Pereyra, SIAM J. Numer. Anal. 10, 413 (1973). The fit with n terms
starts from evenly spread lengths, and from the best fit with n - 1 terms plus a new term at each of
several lengths. Arrays are sized for the largest n, and a mask marks the terms in use.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve

from .._runtime.device.tuning import map_items, tuned_jit
from .optimise import LARGE_WEIGHT, Function, least_squares, levenberg_marquardt

_SEARCH_POINTS = 256
_SEARCH_STEPS = 25
_INSERTIONS = 9
_ROUNDS = 20
_ARRAYS = 20  # the number of Jacobian-sized arrays that one step holds in memory
# The centre and the width, in e-folds, of the evenly spread starts.
_SPREADS = np.array([[0.0, 1.5], [0.7, 3.0], [1.5, 5.0]])
_BEYOND_DATA = 4.0  # e-folds by which lambda may leave the range of q


class Data(NamedTuple):
    """The residual at q^2 is scale * (sum_i w_i q^2 / (q^2 + lambda_i^2) - deficit)."""

    q2: Any
    deficit: Any  # 1 - F / N
    scale: Any  # 0 for padding


class _Problem(NamedTuple):
    data: Data
    used: Array
    bounds: Array  # of ln(lambda)
    nonnegative: bool
    ridge: Array  # scales the penalty on large weights; it is set to the loss

    def lambdas(self, x: Array) -> Array:
        return jnp.exp(jnp.clip(x, self.bounds[0], self.bounds[1]))

    def columns(self, x: Array) -> Array:
        """The residuals of each term on its own, followed by the penalties on the weights."""
        q2, deficit, scale = (field[None] for field in self.data)
        errors = scale * (q2 / (q2 + self.lambdas(x)[:, None] ** 2) - deficit)
        return jnp.hstack([errors, jnp.sqrt(self.ridge) / LARGE_WEIGHT * jnp.eye(len(x))])

    def _weights(self, columns: Array, used: Array) -> tuple[Array, Function]:
        """The best weights, and the map from a gradient in them to a Newton step."""
        # As anchor + basis @ z they sum to one for any z.
        anchor = (jnp.arange(len(used)) == jnp.argmax(used)).astype(float)
        free = used * (1 - anchor)
        basis = (jnp.eye(len(used)) - anchor[:, None]) * free[None]
        reduced = columns.T @ basis
        regular = jnp.diag(1 - free + 1e-13 * jnp.linalg.norm(reduced, axis=0) + 1e-150)
        factor = jnp.linalg.qr(jnp.vstack([reduced, regular]), mode="r")

        def newton(gradient: Array) -> Array:
            return -basis @ cho_solve((factor, False), basis.T @ gradient)

        weights = anchor
        for _ in range(2):  # the second pass regains the digits lost to the normal equations
            weights += newton(columns @ (weights @ columns))
        return weights, newton

    def weights(self, columns: Array) -> tuple[Array, Function]:
        # The loss is stationary in the weights, so its gradient need not pass through them.
        columns = jax.lax.stop_gradient(columns)

        def drop_most_negative(_: int, used: Array) -> Array:
            weights = self._weights(columns, used)[0]
            return used & ((weights > jnp.min(weights)) | (weights >= 0))

        used = self.used
        if self.nonnegative:
            used = jax.lax.fori_loop(1, len(used), drop_most_negative, used)
        return self._weights(columns, used)

    def residuals(self, x: Array) -> Array:
        columns = self.columns(x)
        return self.weights(columns)[0] @ columns

    def loss(self, x: Array) -> Array:
        """The sum of squared residuals, without the penalty."""
        return jnp.sum(self.residuals(x)[: -len(x)] ** 2)

    def jacobian(self, x: Array) -> Array:
        """The variable-projection Jacobian of Golub and Pereyra.

        Each column depends on only one x, which `jacfwd` would not exploit.
        """
        columns, derivatives = jax.jvp(self.columns, (x,), (jnp.ones_like(x),))
        weights, newton = self.weights(columns)
        direct = derivatives * weights[:, None]
        by_x = newton(columns @ direct.T + jnp.diag(derivatives @ (weights @ columns)))
        return direct.T + columns.T @ by_x


def _refine(problem: _Problem, x: Array, steps: int, exact: Array) -> tuple[Array, Array, Array]:
    """Minimise repeatedly, until the scale of the penalty agrees with the resulting loss."""

    def again(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, _, loss, _, count = state
        current = problem._replace(ridge=loss)
        x, converged = least_squares(current.residuals, current.jacobian, x, steps, exact)
        return x, loss, current.loss(x), converged, count + 1

    def unsettled(state: tuple[Array, ...]) -> Array:
        _, ridge, loss, _, count = state
        return (jnp.abs(loss - ridge) > 0.1 * loss + exact) & (count < _ROUNDS)

    start: tuple[Array, ...] = (
        x,
        jnp.array(jnp.inf),
        problem.loss(x),
        jnp.array(False),
        jnp.array(0),
    )
    x, ridge, _, converged, _ = jax.lax.while_loop(unsettled, again, start)
    return x, ridge, converged


def _starts(previous: Array, terms: Array, middle: Array, bounds: Array) -> Array:
    """The starting values of ln(lambda): evenly spread sets, and `previous` plus a new term."""
    index = jnp.arange(len(previous))
    spread = (index + 0.5) / terms - 0.5
    even = middle + _SPREADS[:, :1] + _SPREADS[:, 1:] * jnp.where(index < terms, spread, 0.0)[None]
    known = index < terms - 1
    low = jnp.min(jnp.where(known, previous, middle)) - 1.1
    high = jnp.minimum(jnp.max(jnp.where(known, previous, middle)) + 1.7, bounds[1])
    new = jnp.linspace(low, high, _INSERTIONS)
    return jnp.concatenate([even, jnp.where(known[None], previous[None], new[:, None])])


class FitSequence(NamedTuple):
    """The fits with 1, 2, ... terms along the first axis. Unused terms have weight 0."""

    weights: Any
    inverse_lengths: Any
    converged: Any


def _fit_sequence(
    data: Data, terms: int, steps: int, capacity: int, nonnegative: bool
) -> FitSequence:
    log_q, is_data = 0.5 * jnp.log(data.q2), data.scale > 0
    bounds = jnp.array([
        jnp.min(log_q, where=is_data, initial=jnp.inf) - _BEYOND_DATA,
        jnp.max(log_q, where=is_data, initial=-jnp.inf) + _BEYOND_DATA,
    ])  # fmt: skip
    middle = log_q[jnp.argmin(jnp.where(is_data, jnp.abs(data.deficit - 0.5), jnp.inf))]
    exact = 1e-22 * jnp.sum((data.scale * data.deficit) ** 2)
    stride = -(-len(log_q) // _SEARCH_POINTS)
    sample = Data(*(field[::stride] for field in data))

    def add_term(n: Array, state: tuple[FitSequence, Array]) -> tuple[FitSequence, Array]:
        sequence, previous_loss = state
        # One more term lowers the loss about tenfold, which sets the first scale of the penalty.
        full = _Problem(data, jnp.arange(capacity) <= n, bounds, nonnegative, previous_loss / 10)
        rough = full._replace(data=sample, ridge=full.ridge / stride)
        starts = _starts(jnp.log(sequence.inverse_lengths[n - 1]), n + 1, middle, bounds)
        budget = jnp.minimum(steps, _SEARCH_STEPS)

        def descend(start: Array) -> Any:
            return levenberg_marquardt(rough.residuals, rough.jacobian, start, budget, 1e-3)

        ends, losses = map_items(descend, starts)
        x, ridge, converged = _refine(full, ends[jnp.argmin(losses)], steps, exact)
        full = full._replace(ridge=ridge)
        found = FitSequence(full.weights(full.columns(x))[0], full.lambdas(x), converged)
        # At the level of rounding, a new term can raise the loss. It then gets weight 0.
        loss = full.loss(x)
        worse = (n > 0) & ~(loss <= previous_loss)
        lambdas = sequence.inverse_lengths[n - 1]
        previous_fit = FitSequence(
            sequence.weights[n - 1], lambdas.at[n].set(lambdas[0]), sequence.converged[n - 1]
        )
        better = jax.tree.map(lambda old, new: jnp.where(worse, old, new), previous_fit, found)
        sequence = jax.tree.map(lambda fits, new_fit: fits.at[n].set(new_fit), sequence, better)
        return sequence, jnp.where(worse, previous_loss, loss)

    empty = FitSequence(
        jnp.zeros((capacity, capacity)), jnp.ones((capacity, capacity)), jnp.zeros(capacity, bool)
    )
    return jax.lax.fori_loop(0, terms, add_term, (empty, jnp.array(0.0)))[0]


@partial(tuned_jit, static_argnums=(3, 4))
def search(data: Data, terms: int, steps: int, capacity: int, nonnegative: bool) -> FitSequence:
    """The fits with 1 to `terms` terms, for each data set along the first axis.

    `capacity` is the static size of the arrays, and is at least `terms`.
    """
    points = data.q2.shape[-1]
    columns = points + (_INSERTIONS + len(_SPREADS)) * min(points, _SEARCH_POINTS)
    fit_one = partial(
        _fit_sequence, terms=terms, steps=steps, capacity=capacity, nonnegative=nonnegative
    )
    return map_items(fit_one, data, values=_ARRAYS * capacity * columns)
