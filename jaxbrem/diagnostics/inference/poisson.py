"""The Poisson likelihood, written as a sum of squares.

The deviance, which X-ray astronomers call the C statistic (Cash, ApJ 228, 939 (1979)), is

    D = 2 sum(mu - n + n ln(n / mu))

for counts n with the expectation mu. It is -2 ln(likelihood), less its value for mu = n.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy
from scipy.stats import poisson

from ..._inputs import checks, units
from ..._inputs.arrays import as_float64
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_traced
from ...fitting.result import warn

FLOOR = 1e-100  # added to each expectation, which keeps the deviance finite
_GAUSSIAN_COUNTS = 30.0  # above this, a channel's deviance has the moments of chi-squared
_POOR_FIT = 6.0  # standard deviations of the deviance above its mean


class Spectrum(NamedTuple):
    """Validated counts and their expected background, as vectors."""

    counts: Vector
    background: Vector
    shape: tuple[int, ...]

    @classmethod
    def of(cls, counts: Numbers, background: Numbers) -> "Spectrum":
        given = {
            "counts": as_float64("counts", counts, units.COUNTS),
            "background": as_float64("background", background, units.COUNTS),
        }
        if is_traced(given):
            raise TypeError(
                "a fit cannot run under jit, grad or vmap: loop over the spectra in Python"
            )
        for name, x in given.items():
            advice = "; give the background separately, and do not subtract it" * (
                name == "counts" and bool(np.any(x < 0))
            )
            checks.require((x >= 0) & (x < np.inf), name, x, "", "finite and not negative" + advice)
        shape = given["counts"].shape
        if not given["counts"].size:
            raise ValueError("counts is empty")
        if checks.broadcast_shape(counts=shape, background=given["background"].shape) != shape:
            raise ValueError(
                f"background has the shape {given['background'].shape}, and counts {shape}"
            )
        return cls(
            given["counts"].ravel(), np.broadcast_to(given["background"], shape).ravel(), shape
        )

    def expected(self, signal: Vector) -> Vector:
        return signal + self.background + FLOOR


def deviances(counts: Any, expected: Any) -> Vector:
    """Each channel's term of the deviance, without cancellation where mu is near n."""
    excess = (expected - counts) / np.maximum(counts, FLOOR)
    small = np.where(abs(excess) < 1e-3, excess, 0.0)
    series = counts * small**2 * (1 - small * (2 / 3 - small * (1 / 2 - small * 2 / 5)))
    return np.where(small != 0, series, 2 * (expected - counts + xlogy(counts, counts / expected)))


def residuals(counts: Vector, expected: Vector) -> Vector:
    """The deviance residuals. They are positive where there are more counts than expected."""
    return np.sign(counts - expected) * np.sqrt(np.maximum(deviances(counts, expected), 0))


def residual_slopes(counts: Vector, expected: Vector) -> Vector:
    """The derivatives of the `residuals` with respect to the expectations."""
    values = residuals(counts, expected)
    is_exact = values == 0
    slopes = (1 - counts / expected) / np.where(is_exact, 1.0, values)
    return np.where(is_exact, -1 / np.sqrt(expected), slopes)


def deviance_moments(expected: Vector) -> tuple[float, float]:
    """The mean and the variance of the deviance, for counts with these expectations."""
    few, outcomes = (
        expected[expected < _GAUSSIAN_COUNTS, None],
        np.arange(3 * _GAUSSIAN_COUNTS)[None],
    )
    probabilities, terms = poisson.pmf(outcomes, few), deviances(outcomes, few)
    means, squares = (np.sum(probabilities * terms**power, axis=1) for power in (1, 2))
    others = len(expected) - len(few)
    return others + means.sum(), 2 * others + np.sum(squares - means**2)


def is_poor(counts: Vector, expected: Vector) -> bool:
    """Whether the counts differ from their expectation by far more than the noise."""
    mean, variance = deviance_moments(expected)
    # The last term allows for the long upper tail that few counts or channels give.
    limit = mean + _POOR_FIT * np.sqrt(variance) + _POOR_FIT**2 / 2
    return bool(deviances(counts, expected).sum() > limit)


def warn_if_poor(counts: Vector, expected: Vector, parameters: float, other_cause: str) -> None:
    if is_poor(counts, expected):
        deviance, mean = deviances(counts, expected).sum(), deviance_moments(expected)[0]
        warn(
            f"the deviance is {deviance:.4g}, where noise alone would give about "
            f"{max(mean - parameters, 0):.3g}: the model does not describe the counts, or "
            f"{other_cause}. The errors are only statistical, and so are too small"
        )
