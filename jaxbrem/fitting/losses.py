"""`fit_loss`: screening parameters that minimise a loss of the user's own.

The loss is compiled once, with its gradient and its curvature. SciPy's trust region steps on the
host, so nothing else has to be compiled around a loss that may hold whole cross sections.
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

_LONGEST_STEP = 1.0  # in ln(lambda): longer ones land where a term no longer matters
_LEFT_TO_GAIN = 1e-12  # of the loss, at a minimum
_VANISHING, _HELPS = 1e-4, 1e-2  # a weight, and the share of the loss that a unit of it would gain


class _Local(NamedTuple):
    """A loss at one point. For residuals the curvature is Gauss and Newton's."""

    value: float
    gradient: Vector
    curvature: Vector


Objective = Callable[[Vector], _Local]


def _derivatives(evaluate: Callable[[Array], Array], x: Array) -> tuple[Array, _Local]:
    """What `evaluate` returns, and the loss that it stands for."""
    if jax.eval_shape(evaluate, x).ndim:
        jacobian, errors = jax.jacfwd(lambda x: (evaluate(x).ravel(),) * 2, has_aux=True)(x)
        return errors, _Local(errors @ errors, 2 * errors @ jacobian, 2 * jacobian.T @ jacobian)

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slopes = jax.value_and_grad(evaluate)(x)
        return slopes, (value, slopes)

    hessian, (value, slopes) = jax.jacfwd(gradient, has_aux=True)(x)
    return value, _Local(value, slopes, hessian)


def _descend(objective: Objective, x: Vector, steps: int, method: str) -> Vector:
    """Go on until no step gains anything. Whether that is a minimum is judged elsewhere."""

    @lru_cache(maxsize=4)
    def at(point: bytes) -> _Local:
        local = objective(np.frombuffer(point))
        if all(np.all(np.isfinite(part)) for part in local):
            return local
        return _Local(np.inf, np.zeros(len(x)), np.eye(len(x)))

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
    """Downhill from any start, for one loss and one kind of ion."""

    def __init__(self, loss: Callable[[Ion], Array], template: Ion, nonnegative: bool) -> None:
        parameters, build = parametrize(template, nonnegative=nonnegative)
        start, unravel = ravel_pytree(parameters)
        self.start, self._nonnegative = np.asarray(start), nonnegative
        self.ion = jax.jit(lambda x: build(unravel(x)))

        def restraint(x: Array) -> Array:
            return jnp.sum((self.ion(x).weights / LARGE_WEIGHT) ** 4)

        self._loss = jax.jit(lambda x: _derivatives(lambda x: jnp.asarray(loss(self.ion(x))), x))
        self._restraint = jax.jit(lambda x: _derivatives(restraint, x)[1])

    def evaluate(self, x: Vector) -> tuple[Vector, _Local]:
        """What the user's function returns, and the loss."""
        return jax.tree.map(np.asarray, self._loss(x))

    def _plain(self, x: Vector) -> _Local:
        return self.evaluate(x)[1]

    def _restrained(self, x: Vector) -> _Local:
        """The loss plus |loss| times a restraint, which keeps terms from merging on the way."""
        loss, restraint = self._plain(x), jax.tree.map(np.asarray, self._restraint(x))
        size, factor = abs(loss.value), 1 + np.sign(loss.value) * restraint.value
        return _Local(
            loss.value + size * restraint.value,
            factor * loss.gradient + size * restraint.gradient,
            factor * loss.curvature + size * restraint.curvature,
        )

    def _starves_a_term(self, x: Vector, local: _Local, noise: float) -> bool:
        """The logarithm of a vanishing weight has no slope, even where more of it would help."""
        weights = np.asarray(self.ion(x).weights)
        in_logarithms = local.gradient[len(weights) :]
        slopes = np.append(-in_logarithms.sum(), in_logarithms) / np.maximum(weights, 1e-300)
        return bool(np.any((weights < _VANISHING) & (-slopes > _HELPS * abs(local.value) + noise)))

    def is_minimum(self, x: Vector) -> bool:
        local = self._plain(x)
        curvature = np.diag(local.curvature)
        # A constant in a scalar loss must not excuse a gradient, so its size counts only so far.
        size = min(abs(local.value), np.abs(curvature).max())
        rounding = 1e-14 * abs(local.value) + 1e-22 * np.abs(curvature).max()
        if self._nonnegative and self._starves_a_term(x, local, np.sqrt(rounding)):
            return False
        return bool(is_stationary(size, local.gradient, curvature, _LEFT_TO_GAIN * size + rounding))

    def minimise(self, x: Vector, steps: int) -> tuple[Vector, bool]:
        """The point reached, and whether the user's own loss is stationary there."""
        held = _descend(self._restrained, x, steps, "trust-exact")
        x = _descend(self._plain, held, steps, "trust-exact")
        if not self.is_minimum(x):
            # Large residuals and kinks defeat the curvature. BFGS learns its own, by Wolfe's rule.
            x = _descend(self._plain, _descend(self._plain, x, steps, "BFGS"), steps, "trust-exact")
        if np.abs(self.ion(x).weights).max() > 2 * LARGE_WEIGHT:
            x = held
        return x, self.is_minimum(x)


def fit_loss(
    loss: Callable[[Ion], Array], start: IonLike, *, nonnegative: bool = False, steps: int = STEPS
) -> Fit:
    """The weights and inverse lengths at the minimum of `loss` that lies downhill from `start`.

    `converged` is true only if the gradient of the loss is small there.

    Args:
        loss: A JAX function of an ion. Best is an array of residuals, each divided by its
            uncertainty, whose squares are summed. A scalar is minimised as it is, and the
            covariance takes it for a chi-squared.
        start: A single ion. It fixes Z, the charge and the number of terms.
        nonnegative: Forbid negative weights.
        steps: The most iterations of each minimiser.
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
    slopes = jax.jacfwd(minimiser.ion)(x)
    chain = np.vstack(
        [np.asarray(slopes.weights)[order], np.asarray(slopes.inverse_lengths)[order]]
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
