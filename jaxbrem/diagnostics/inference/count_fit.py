"""`fit_counts`: maximum-likelihood fits of Poisson counts."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import least_squares

from ..._inputs.checks import DomainWarning, Numbers
from ..._numerics.types import Vector
from ..._runtime.display import html_table
from ...fitting.result import warn
from . import poisson
from .poisson import Spectrum
from .prediction import Prediction

_MAX_STEPS = 400
_DISTANCE = 0.05  # from the minimum, in standard errors, within which a fit has converged
_SINGULAR = 1e-7  # a singular value of the scaled Jacobian below this is not determined
_MAX_CHECKED, _LEAST_RISE = 30, 0.3  # for `_error_problem`
_ROUNDING = 1e-12  # a prediction may be negative by this fraction of its largest value
_PROBES = 1e-3 * 4.0 ** np.arange(6)  # in Newton steps or standard errors, whichever are shorter


@dataclass(frozen=True)
class CountFit:
    """The result of `fit_counts`.

    Attributes:
        parameters: The best values, as a pytree like `start`.
        standard_errors: Their statistical errors, in the same structure. A parameter that the
            counts do not determine has an infinite error.
        covariance: The inverse of the Fisher information, with rows in the order of `names`.
        deviance: The Poisson deviance, or C statistic. With many counts it is chi-squared.
        converged: Whether the fit ended at a minimum that determines every parameter.
        message: Why it did not converge, if it did not.
        names: The name of each number in `start`, in the order of `jax.tree.leaves`.
        expected: The fitted counts with the background, in the shape of the counts.
        residuals: The deviance residuals, which are positive where there are more counts than that.
    """

    parameters: Any
    standard_errors: Any
    covariance: Vector = field(repr=False)
    deviance: float
    converged: bool
    message: str
    names: list[str] = field(repr=False)
    expected: Vector = field(repr=False)
    residuals: Vector = field(repr=False)

    def _repr_html_(self) -> str:
        values, errors = (
            np.concatenate(list(map(np.ravel, jax.tree.leaves(x))))
            for x in (self.parameters, self.standard_errors)
        )
        status = "Converged" if self.converged else f"NOT converged: {self.message}"
        title = f"{status}. The deviance is {self.deviance:.5g} for {self.expected.size} channels"
        columns = "parameter", "value", "standard error"
        return html_table(
            title,
            columns,
            len(values),
            lambda i: [self.names[i], float(values[i]), f"{errors[i]:.2g}"],
        )


class _Likelihood(NamedTuple):
    prediction: Prediction
    spectrum: Spectrum

    def expected(self, x: Vector) -> Vector:
        """NaN for parameters that are not allowed."""
        signal, jacobian = self.prediction(x)
        total = self.spectrum.expected(signal)
        is_allowed = np.all(total > -_ROUNDING * total.max()) and np.all(np.isfinite(jacobian))
        return np.maximum(total, poisson.FLOOR) if is_allowed else np.full(len(total), np.nan)

    def residuals(self, x: Vector) -> Vector:
        return poisson.residuals(self.spectrum.counts, self.expected(x))

    def jacobian(self, x: Vector) -> Vector:
        slopes = poisson.residual_slopes(self.spectrum.counts, self.expected(x))
        return slopes[:, None] * self.prediction(x)[1]

    def deviance(self, x: Vector) -> float:
        return float(np.sum(self.residuals(x) ** 2))

    def _minimized(
        self, at: Callable[[Vector], tuple[Vector, Vector]], count: int, scale: Any
    ) -> Vector:
        """`at` gives the parameters and their derivatives, for variables that start at 0."""
        found = least_squares(
            lambda u: self.residuals(at(u)[0]),
            np.zeros(count),
            lambda u: self.jacobian(at(u)[0]) * at(u)[1],
            x_scale=scale,
            max_nfev=_MAX_STEPS,
            ftol=1e-12,
            xtol=1e-14,
            gtol=1e-8,
        )
        return at(found.x)[0]

    def rescaled(self, start: Vector) -> Vector:
        """Scale the parameters that act as amplitudes to the number of counts, if it helps."""
        signal, jacobian = self.prediction(start)
        parts, wanted = jacobian * start, np.sum(self.spectrum.counts - self.spectrum.background)
        is_amplitude = np.all((parts >= 0) & (parts <= 1.5 * signal[:, None]), axis=0)
        trial = np.where(is_amplitude, start * (wanted / signal.sum()), start)
        return trial if self.deviance(trial) < self.deviance(start) else start

    def in_factors(self, start: Vector) -> Vector:
        """Minimize in the logarithms, which copes with a start that is off by decades."""

        def at(u: Vector) -> tuple[Vector, Vector]:
            x = np.where(start == 0, u, start * np.exp(u))
            return x, np.where(start == 0, 1.0, x)

        return self._minimized(at, len(start), 1.0)

    def in_steps(self, start: Vector) -> Vector:
        """Minimize in the parameters themselves, which lets them change their sign."""
        norms = np.linalg.norm(self.jacobian(start), axis=0)
        units = 1 / np.where(norms > 0, norms, 1.0)
        return self._minimized(lambda u: (start + units * u, units), len(start), "jac")


class _Minimum(NamedTuple):
    x: Vector
    deviance: float
    covariance: Vector
    problem: str

    @classmethod
    def at(cls, likelihood: _Likelihood, x: Vector) -> "_Minimum":
        counts, expected = likelihood.spectrum.counts, likelihood.expected(x)
        weighted = likelihood.prediction(x)[1] / np.sqrt(expected)[:, None]
        covariance, is_free = _inverse_information(weighted)
        deviance, problem = likelihood.deviance(x), ""
        if missed := np.count_nonzero((counts > 0) & (expected < 2 * poisson.FLOOR)):
            problem = (
                f"the model gives no counts in {missed} channel(s) that have some: add a "
                "background, or start with a wider distribution"
            )
        elif is_free.any():
            names = ", ".join(np.array(likelihood.prediction.names)[is_free])
            problem = f"the counts do not determine {names:.200} at these values"
        else:
            score = weighted.T @ ((counts - expected) / np.sqrt(expected))
            problem = _distance_problem(likelihood, x, covariance @ score, score)
            problem = problem or _error_problem(likelihood, x, covariance)
        undetermined = np.where(np.diag(is_free), np.inf, np.nan)
        return cls(
            x, deviance, np.where(is_free[:, None] | is_free, undetermined, covariance), problem
        )


def _inverse_information(weighted: Vector) -> tuple[Vector, np.ndarray]:
    """The pseudo-inverse of the Fisher information, and which parameters it leaves free."""
    norms = np.linalg.norm(weighted, axis=0)
    norms = np.where(norms > 1e-150, norms, np.inf)
    scaled = np.pad(weighted / norms, ((0, max(len(norms) - len(weighted), 0)), (0, 0)))
    _, values, axes = np.linalg.svd(scaled, full_matrices=False)
    is_determined = values > _SINGULAR
    spread = axes[is_determined] / values[is_determined, None] / norms
    return spread.T @ spread, np.linalg.norm(axes[~is_determined], axis=0) > 1e-3


def _distance_problem(likelihood: _Likelihood, x: Vector, step: Vector, score: Vector) -> str:
    """Say why x is no minimum, given the Newton step from it."""
    distance = max(float(step @ score), 0.0) ** 0.5
    if distance < _DISTANCE:
        return ""
    # At a kink, such as a cut-off on a bin edge, the gradient need not vanish at the minimum.
    changes = np.array(
        [likelihood.deviance(x + t * step / max(distance, 1)) for t in _PROBES]
    ) - likelihood.deviance(x)
    if not np.all(np.isfinite(changes)):
        return "it ended at the limit of the allowed parameters, where the errors do not hold"
    if distance < 1 and changes.min() > -(_DISTANCE**2):
        return ""
    return f"it stopped about {distance:.2g} standard errors from the minimum: try another start"


def _error_problem(likelihood: _Likelihood, x: Vector, covariance: Vector) -> str:
    """Check that one standard error raises the deviance by about 1, if either side is allowed.

    It does not where a component has vanished: its Fisher information diverges in empty channels.
    """
    errors, deviance = np.sqrt(np.diag(covariance)), likelihood.deviance(x)

    def allowed_rises(step: Vector) -> list[float]:
        rises = (likelihood.deviance(x + sign * step) - deviance for sign in (1, -1))
        return list(filter(np.isfinite, rises))

    for i in np.argsort(np.abs(x) / errors)[:_MAX_CHECKED]:
        # If the correlated parameters cannot follow to either side, this one moves alone.
        alone = errors * (np.arange(len(x)) == i)
        rises = allowed_rises(covariance[i] / errors[i]) or allowed_rises(alone)
        if rises and max(rises) <= _LEAST_RISE:
            return (
                f"{likelihood.prediction.names[i]} is at the limit of the allowed parameters, "
                "where its error is far too small: find an upper limit from the deviance, or by "
                "sampling"
            )
    return ""


@contextmanager
def _searching() -> Iterator[None]:
    """Warnings about trial parameters are of no interest."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", DomainWarning)
        yield
        jax.effects_barrier()


def _search(likelihood: _Likelihood) -> _Minimum:
    start = likelihood.prediction.start
    if not np.isfinite(likelihood.deviance(start)):
        raise ValueError("predict(start) is negative, or its derivatives are not finite")
    first = _Minimum.at(
        likelihood, likelihood.in_steps(likelihood.in_factors(likelihood.rescaled(start)))
    )
    if not (
        first.problem or poisson.is_poor(likelihood.spectrum.counts, likelihood.expected(first.x))
    ):
        return first
    second = _Minimum.at(likelihood, likelihood.in_steps(start))
    return min(first, second, key=lambda found: found.deviance + _DISTANCE * bool(found.problem))


def fit_counts(
    predict: Callable[[Any], Any], start: Any, counts: Numbers, background: Numbers = 0.0
) -> CountFit:
    """Fit parameters to Poisson counts by maximum likelihood.

    A `FitWarning` says if the fit did not converge, or if it leaves far more than the noise. The
    minimum is a local one. Warnings of `predict` are given for the best parameters only.

    Args:
        predict: A function that JAX can trace, from the parameters to the expected counts without
            the background. It may return NaN for parameters that are not allowed. Reuse one
            function for many spectra, so that it is compiled only once.
        start: The first guess, as any pytree of numbers: an array, a dict or a distribution. Every
            number is fitted, and needs no scaling. In a distribution that includes the parameters
            that were left at their defaults: to keep some fixed, use a dict.
        counts: The measured counts, in the shape of the prediction. They are not rates, and the
            background is not subtracted.
        background: The expected background counts, which are taken as exact.

    Example:
        >>> times = np.arange(4.0)
        >>> def decay(x):
        ...     return x["number"] * jax.numpy.exp(-x["rate"] * times)
        >>> fit = jb.diagnostics.fit_counts(decay, {"number": 1.0, "rate": 1.0}, [80, 40, 20, 10])
        >>> print(f"{fit.parameters['rate']:.3f} +- {fit.standard_errors['rate']:.3f}")
        0.693 +- 0.088
    """
    spectrum = Spectrum.of(counts, background)
    with _searching():
        likelihood = _Likelihood(prediction := Prediction(predict, start, spectrum.shape), spectrum)
        best = _search(likelihood)
        expected = likelihood.expected(best.x)
    if not prediction.is_current(best.x, prediction.eager(best.x)):
        prediction.recompile()
        with _searching():
            best = _search(likelihood)
            expected = likelihood.expected(best.x)
    if best.problem:
        warn(f"the fit did not converge: {best.problem}")
    else:
        poisson.warn_if_poor(spectrum.counts, expected, len(best.x), "this is a local minimum")
    return CountFit(
        prediction.tree(best.x),
        prediction.tree(np.sqrt(np.diag(best.covariance))),
        best.covariance,
        best.deviance,
        not best.problem,
        best.problem,
        prediction.names,
        expected.reshape(spectrum.shape),
        poisson.residuals(spectrum.counts, expected).reshape(spectrum.shape),
    )
