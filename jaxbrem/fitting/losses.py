"""`fit_loss`: screening parameters that minimise a user-defined loss.

The loss is compiled once, with its gradient and Hessian. SciPy's trust-region method runs on the
host, so no optimisation loop is compiled around a loss that may contain entire cross sections.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from scipy.optimize import minimize

from .._inputs import checks
from .._numerics.types import Vector
from ..ions.arguments import IonLike, checked_yukawa
from ..ions.yukawa import Ion
from .form_factors import STEPS
from .optimise import LARGE_WEIGHT, is_stationary
from .parameters import parametrize
from .result import Fit, warn

_LONGEST_STEP = 1.0  # in ln(lambda); a longer step can make a term negligible
_REMAINING_DECREASE = 1e-12  # the relative decrease of the loss that may remain at a minimum
_VANISHING = 1e-4  # a weight below this counts as vanishing
_USEFUL_DECREASE = 1e-2  # a relative decrease of the loss per unit weight that is worth having


class _QuadraticModel(NamedTuple):
    """The loss, gradient and Hessian at one point. For residuals the Hessian is Gauss-Newton."""

    value: float
    gradient: Vector
    curvature: Vector


Objective = Callable[[Vector], _QuadraticModel]


def _derivatives(evaluate: Callable[[Array], Array], x: Array) -> tuple[Array, _QuadraticModel]:
    """The result of `evaluate`, a scalar or residuals, and the loss with its derivatives."""
    if jax.eval_shape(evaluate, x).ndim:
        jacobian, errors = jax.jacfwd(lambda x: (evaluate(x).ravel(),) * 2, has_aux=True)(x)
        return errors, _QuadraticModel(
            errors @ errors, 2 * errors @ jacobian, 2 * jacobian.T @ jacobian
        )

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, first_derivatives = jax.value_and_grad(evaluate)(x)
        return first_derivatives, (value, first_derivatives)

    hessian, (value, first_derivatives) = jax.jacfwd(gradient, has_aux=True)(x)
    return value, _QuadraticModel(value, first_derivatives, hessian)


def _descend(objective: Objective, x: Vector, steps: int, method: str) -> Vector:
    """Iterate until no step lowers the loss. The caller checks whether that is a minimum."""

    @lru_cache(maxsize=4)
    def at(point: bytes) -> _QuadraticModel:
        local = objective(np.frombuffer(point))
        if all(np.all(np.isfinite(part)) for part in local):
            return local
        return _QuadraticModel(np.inf, np.zeros(len(x)), np.eye(len(x)))

    first = at(x.tobytes())
    size = np.abs(first.gradient).max()
    if not size:
        return x
    options = {"maxiter": steps, "gtol": 1e-15}
    extras: dict[str, Callable[[Vector], Vector]] = {}
    if method == "trust-exact":
        options |= {"initial_trust_radius": _LONGEST_STEP / 2, "max_trust_radius": _LONGEST_STEP}
        extras["hess"] = lambda x: at(x.tobytes()).curvature / size

    def scaled(x: Vector) -> tuple[float, Vector]:
        local = at(x.tobytes())
        return local.value / size, local.gradient / size

    with np.errstate(all="ignore"):
        found = minimize(scaled, x, method=method, jac=True, options=options, **extras)
    return found.x if at(found.x.tobytes()).value <= first.value else x


class Minimiser:
    """A local minimiser, compiled for one loss and for ions like `template`."""

    def __init__(self, loss: Callable[[Ion], Array], template: Ion, nonnegative: bool) -> None:
        parameters, build = parametrize(template, nonnegative=nonnegative)
        start, unravel = ravel_pytree(parameters)
        self.start, self._nonnegative = np.asarray(start), nonnegative
        self.ion = jax.jit(lambda x: build(unravel(x)))

        def penalty(x: Array) -> Array:
            return jnp.sum((self.ion(x).weights / LARGE_WEIGHT) ** 4)

        self._loss = jax.jit(lambda x: _derivatives(lambda x: jnp.asarray(loss(self.ion(x))), x))
        self._penalty = jax.jit(lambda x: _derivatives(penalty, x)[1])

    def evaluate(self, x: Vector) -> tuple[Vector, _QuadraticModel]:
        """The result of the user's function, and the loss with its derivatives."""
        return jax.tree.map(np.asarray, self._loss(x))

    def _unpenalised(self, x: Vector) -> _QuadraticModel:
        return self.evaluate(x)[1]

    def _penalised(self, x: Vector) -> _QuadraticModel:
        """The loss plus |loss| times a penalty on large weights, which stops terms merging."""
        loss, penalty = self._unpenalised(x), jax.tree.map(np.asarray, self._penalty(x))
        size, factor = abs(loss.value), 1 + np.sign(loss.value) * penalty.value
        return _QuadraticModel(
            loss.value + size * penalty.value,
            factor * loss.gradient + size * penalty.gradient,
            factor * loss.curvature + size * penalty.curvature,
        )

    def _has_stuck_weight(self, x: Vector, local: _QuadraticModel, noise: float) -> bool:
        """Whether a weight has vanished although increasing it would lower the loss.

        The gradient with respect to its logarithm is then 0, which looks like a minimum.
        """
        weights = np.asarray(self.ion(x).weights)
        in_logarithms = local.gradient[len(weights) :]
        in_weights = np.append(-in_logarithms.sum(), in_logarithms) / np.maximum(weights, 1e-300)
        return bool(
            np.any(
                (weights < _VANISHING) & (-in_weights > _USEFUL_DECREASE * abs(local.value) + noise)
            )
        )

    def is_minimum(self, x: Vector) -> bool:
        local = self._unpenalised(x)
        curvature = np.diag(local.curvature)
        # Cap the scale, so that a large constant in a scalar loss cannot hide a gradient.
        size = min(abs(local.value), np.abs(curvature).max())
        rounding = 1e-14 * abs(local.value) + 1e-22 * np.abs(curvature).max()
        if self._nonnegative and self._has_stuck_weight(x, local, np.sqrt(rounding)):
            return False
        return bool(
            is_stationary(size, local.gradient, curvature, _REMAINING_DECREASE * size + rounding)
        )

    def minimise(self, x: Vector, steps: int) -> tuple[Vector, bool]:
        """Return the final point, and whether the unpenalised loss is stationary there."""
        penalised = _descend(self._penalised, x, steps, "trust-exact")
        x = _descend(self._unpenalised, penalised, steps, "trust-exact")
        if not self.is_minimum(x):
            # The Hessian is a poor model for large residuals or kinks. BFGS builds its own.
            x = _descend(
                self._unpenalised,
                _descend(self._unpenalised, x, steps, "BFGS"),
                steps,
                "trust-exact",
            )
        if np.abs(self.ion(x).weights).max() > 2 * LARGE_WEIGHT:
            x = penalised
        return x, self.is_minimum(x)


def fit_loss(
    loss: Callable[[Ion], Array], start: IonLike, *, nonnegative: bool = False, steps: int = STEPS
) -> Fit:
    """Find the weights and inverse lengths at a local minimum of `loss`, starting from `start`.

    `converged` is true only if the gradient of the loss is small there.

    Args:
        loss: A JAX function of an ion. Preferably it returns an array of residuals, each divided by
            its uncertainty, and their squares are summed. A scalar is minimised directly, and is
            treated as a chi-squared for the covariance.
        start: A single ion. It fixes Z, the charge and the number of terms.
        nonnegative: Forbid negative weights.
        steps: The maximum number of iterations of each minimiser.
    """
    start = checked_yukawa(start)
    if start.shape:
        raise ValueError(f"start must be a single ion, not a batch of shape {start.shape}")
    steps = checks.count("steps", steps, 1, 10**6)
    lambdas = start.inverse_lengths
    checks.require(lambdas > 0, "inverse_lengths", lambdas, "1/bohr", "positive")
    minimiser = Minimiser(loss, start, nonnegative)
    first, _ = minimiser.evaluate(minimiser.start)
    checks.require(np.isfinite(first), "the loss at the start", first, "", "finite")

    x, converged = minimiser.minimise(minimiser.start, steps)
    best, (returned, local) = minimiser.ion(x), minimiser.evaluate(x)
    if not converged:
        warn(
            f"the fit did not converge: it stopped at a loss of {local.value:.4g} with a gradient "
            f"of {np.abs(local.gradient).max():.2g}; try fewer terms or another start"
        )
    order = np.argsort(best.inverse_lengths)
    jacobian = jax.jacfwd(minimiser.ion)(x)
    chain = np.vstack(
        [np.asarray(jacobian.weights)[order], np.asarray(jacobian.inverse_lengths)[order]]
    )
    curvature = np.nan_to_num(local.curvature / 2, nan=0.0, posinf=0.0, neginf=0.0)
    errors = returned if returned.ndim else np.array([np.nan])
    weights, lambdas = best.weights[order], best.inverse_lengths[order]
    return Fit(
        ion=Ion(best.Z, best.charge, weights, lambdas, best.exponent),
        converged=converged,
        loss=float(local.value),
        max_error=float(np.max(np.abs(errors))),
        rms_error=float(np.sqrt(np.mean(errors**2))),
        covariance=chain @ np.linalg.pinv(curvature, hermitian=True) @ chain.T,
    )
