"""`parametrize`: an ion as unconstrained numbers, for any optimiser or sampler."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.arrays import as_float64
from .._runtime.device.tracing import first_along
from ..ions.arguments import IonLike, checked_yukawa
from ..ions.yukawa import Ion

Parameters = dict[str, Array]
# These bounds are far beyond any atom, but prevent overflow and rounding in the sum of weights.
_LARGEST_LOG, _LARGEST_WEIGHT = 100.0, 1e6
_LIGHTEST, _HEAVIEST = 1e-3, checks.NUCLEAR_CHARGE.high


def _bounded(x: Array, low: Any, high: Any) -> Array:
    """Clip x. On a bound the derivative is 1, where that of `jnp.clip` is 1/2."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))


def _reflected(x: Array, low: Any, high: Any) -> Array:
    """Reflect x at both bounds. Unlike a sigmoid, this can start on a bound, such as charge 0."""
    width = jnp.maximum(high - low, 1e-300)
    phase = jnp.mod(x - low, 2 * width)
    return _bounded(low + jnp.where(phase <= width, phase, 2 * width - phase), low, high)


def _weights(free: Array, nonnegative: bool) -> Array:
    if nonnegative:
        return jax.nn.softmax(jnp.concatenate([jnp.zeros((*free.shape[:-1], 1)), free], axis=-1))
    free = _bounded(free, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    return jnp.concatenate([1 - free.sum(axis=-1, keepdims=True), free], axis=-1)


def parametrize(
    ion: IonLike, *, nonnegative: bool = False, fit_charge: bool = False, fit_Z: bool = False
) -> tuple[Parameters, Callable[[Parameters], Ion]]:
    """The parameters of an ion, and a function that builds a valid `Ion` from any values of them.

    Updating the leaves of an `Ion` directly soon makes it invalid, so optimise these parameters
    instead. They are a dict of unconstrained arrays, in which a change of 0.01 is small:

    - `log_inverse_lengths`: the logarithm of each inverse length in 1/bohr.
    - `weights`: all weights but the first, which is set so that the sum is 1. With `nonnegative`,
      the logarithms of their ratios to the first.
    - `ionization`, with `fit_charge`: charge / Z, reflected at 0 and at 1.
    - `log_Z`, with `fit_Z`: ln Z, reflected at 137 and at a fixed charge.

    Args:
        ion: An `Ion` or a batch. The returned function rebuilds it from the returned parameters.
        nonnegative: Keep the weights positive.
        fit_charge: Let the charge vary too. This rescales the form factor and keeps its shape.
        fit_Z: Let Z vary too. A batch of one element stays one element.
    """
    ion = checked_yukawa(ion)
    checks.switches(nonnegative=nonnegative, fit_charge=fit_charge, fit_Z=fit_Z)
    weights = ion.weights / ion.weights.sum(axis=-1, keepdims=True)
    if nonnegative:
        checks.require(weights > 0, "weights", weights, "", "positive for a nonnegative fit")
        weights = jnp.log(weights / weights[..., :1])
    parameters = {
        "log_inverse_lengths": jnp.log(jnp.maximum(ion.inverse_lengths, np.exp(-_LARGEST_LOG))),
        "weights": weights[..., 1:],
    }
    initial_Z = first_along(ion.Z, ion._repeated_axes)
    if fit_charge:
        parameters["ionization"] = ion.charge / ion.Z
    if fit_Z:
        parameters["log_Z"] = jnp.log(initial_Z)
    max_charge = ion.charge.max(axis=ion._repeated_axes, keepdims=True)
    lightest = _LIGHTEST if fit_charge else jnp.maximum(max_charge, _LIGHTEST)

    def build(values: Parameters) -> Ion:
        x = {name: jnp.asarray(as_float64(name, values[name])) for name in parameters}
        Z = initial_Z
        if fit_Z:
            log_Z = _reflected(x["log_Z"], jnp.log(lightest), np.log(_HEAVIEST))
            Z = _bounded(jnp.exp(log_Z), lightest, _HEAVIEST)
        charge = Z * _reflected(x["ionization"], 0.0, 1.0) if fit_charge else ion.charge
        lambdas = jnp.exp(_bounded(x["log_inverse_lengths"], -_LARGEST_LOG, _LARGEST_LOG))
        return Ion(Z, charge, _weights(x["weights"], nonnegative), lambdas, ion.exponent)

    return parameters, build
