"""`fit_loss`: screening parameters that minimise a loss of the user's own."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..ions.yukawa import Ion
from .form_factors import STEPS
from .optimise import LARGE_WEIGHT, STATIONARY, lbfgs, least_squares
from .result import Fit, warn


def _coordinates(start: Ion, nonnegative: bool) -> tuple[Array, Callable[[Array], Ion]]:
    """Free coordinates of `start`, and the map from them to ions."""
    weights, terms = np.asarray(start.weights), start.terms
    checks.require(
        start.inverse_lengths > 0, "inverse_lengths", start.inverse_lengths, "1/bohr", "positive"
    )
    if nonnegative:
        checks.require(weights > 0, "weights", weights, "", "positive for a nonnegative fit")
        weights = np.log(weights / weights[0])

    def ion(x: Array) -> Ion:
        free = x[terms:]
        shares = (
            jax.nn.softmax(jnp.append(0.0, free))
            if nonnegative
            else jnp.append(1 - free.sum(), free)
        )
        return Ion(start.Z, start.charge, shares, jnp.exp(x[:terms]), start.exponent)

    return jnp.append(jnp.log(start.inverse_lengths), weights[1:]), ion


def fit_loss(
    loss: Callable[[Ion], Array], start: Ion, *, nonnegative: bool = False, steps: int = STEPS
) -> Fit:
    """The weights and inverse lengths at the minimum of `loss` that lies downhill from `start`.

    Args:
        loss: A JAX function of an ion. Best is an array of residuals, each divided by its
            uncertainty, whose squares are summed. A scalar is minimised as it is, and the
            covariance takes it for a chi-squared.
        start: A single ion. It fixes Z, the charge and the number of terms.
        nonnegative: Forbid negative weights.
        steps: The most iterations of each minimiser.
    """
    if start.shape:
        raise ValueError(f"start must be a single ion, not a batch of shape {start.shape}")
    steps = checks.count("steps", steps, 1, 10**6)
    x, ion = _coordinates(start, nonnegative)
    evaluate = jax.jit(lambda x: jnp.asarray(loss(ion(x))))
    first = np.asarray(evaluate(x))
    checks.require(np.isfinite(first), "the loss at the start", first, "", "finite")

    def restraint(x: Array) -> Array:
        return (ion(x).weights / LARGE_WEIGHT) ** 2

    if first.ndim:
        exact = 1e-20 * np.sum(first**2) + 1e-300

        def residuals(x: Array) -> Array:
            misses = evaluate(x).ravel()
            return jnp.append(misses, jnp.sqrt(misses @ misses + exact) * restraint(x))

        x, converged = jax.jit(
            lambda x: least_squares(residuals, jax.jacfwd(residuals), x, steps, exact)
        )(x)
        errors, jacobian = np.ravel(evaluate(x)), jax.jit(jax.jacfwd(residuals))(x)
        value, curvature = np.sum(errors**2), jacobian.T @ jacobian
    else:

        def scaled(x: Array) -> Array:
            value = evaluate(x) / (abs(first) or 1.0)
            return value + jnp.abs(value) * jnp.sum(restraint(x) ** 2)

        x, converged = jax.jit(lambda x: lbfgs(scaled, x, steps, STATIONARY**2))(x)
        errors, value = np.array([np.nan]), evaluate(x)
        curvature = jax.jit(jax.hessian(evaluate))(x) / 2

    best = ion(x)
    order = np.argsort(best.inverse_lengths)
    chain = jax.jacfwd(lambda x: jnp.append(ion(x).weights[order], ion(x).inverse_lengths[order]))(
        x
    )
    if not converged:
        warn(f"the fit did not converge, and stopped at a loss of {value:.4g}: try fewer terms")
    return Fit(
        Ion(best.Z, best.charge, best.weights[order], best.inverse_lengths[order], best.exponent),
        bool(converged),
        float(value),
        float(np.max(np.abs(errors))),
        float(np.sqrt(np.mean(errors**2))),
        np.asarray(chain @ np.linalg.pinv(curvature, hermitian=True) @ chain.T),
    )
