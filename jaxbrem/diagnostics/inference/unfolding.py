"""`unfold`: a non-negative distribution from counts, without a formula for it.

The unknowns are the logarithms u of the values. They minimize the Poisson deviance plus a strength
times the sum of the squared second differences of u, which is a Gaussian prior on the curvature.
The strength maximizes the marginal likelihood of the counts, in Laplace's approximation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._inputs import checks
from ..._inputs.arrays import as_float64, as_scalar
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_traced
from ..._runtime.progress import tracked_if_slow
from ...fitting.result import warn
from . import poisson
from .poisson import Spectrum

MAX_CELLS, MAX_ENTRIES = 400, 4_000_000
_STRENGTHS = np.geomspace(1e7, 1e-3, 21)
_HOPELESS = 30.0  # in -2 ln(marginal likelihood) above the best: weaker priors are not tried
_LEVEL_SPREAD = 100.0  # a weak prior on u itself, in e-folds, keeps empty cells finite
_MAX_STEPS = 300
_DISTANCE = 0.3  # from the minimum, in standard errors, within which a solution has converged
_ROUNDING = 1e-3  # entries may be negative by this fraction of the largest in their column


@dataclass(frozen=True)
class Unfolding:
    """The result of `unfold`.

    Attributes:
        values: The amount in each cell, in the unit per which the matrix gives counts.
        errors: Their standard errors, which include the uncertainty that the smoothing leaves.
            An error from its value up is an upper limit, and the cell may be empty. A cell that
            gives no counts is extrapolated, and its error is at least its value.
        covariance: The covariance of the values. Neighbours are strongly correlated, so the error
            of a sum of cells needs it.
        resolution: The matrix whose row i holds the relative change of value i for a small
            relative change of the truth in each cell. A row of the identity is perfect resolution.
        resolution_width: The full width at half maximum of each row, in cells. It is infinite
            where the counts say almost nothing, and the value is extrapolated.
        strength: The weight of the squared second differences of the values' logarithms.
        degrees_of_freedom: The effective number of fitted parameters, the trace of `resolution`.
        deviance, converged, expected, residuals: As for a `CountFit`.
    """

    values: Vector
    errors: Vector
    covariance: Vector = field(repr=False)
    resolution: Vector = field(repr=False)
    resolution_width: Vector = field(repr=False)
    strength: float
    degrees_of_freedom: float
    deviance: float
    converged: bool
    expected: Vector = field(repr=False)
    residuals: Vector = field(repr=False)


class _Solution(NamedTuple):
    strength: float
    logs: Vector
    information: Vector  # that of the counts alone, about the logarithms
    covariance: Vector  # of the logarithms
    cost: float  # -2 ln(marginal likelihood), up to a constant
    converged: bool


class _Problem(NamedTuple):
    matrix: Vector  # scaled so that logarithms of 0 give about the measured counts
    spectrum: Spectrum

    def expected(self, logs: Vector) -> Vector:
        return np.maximum(self.spectrum.expected(self.matrix @ np.exp(logs)), poisson.FLOOR)

    def solved(self, strength: float, start: Vector) -> _Solution:
        counts, identity = self.spectrum.counts, np.eye(len(start))
        prior = np.r_[np.sqrt(strength) * np.diff(identity, 2, axis=0), identity / _LEVEL_SPREAD]

        precision = prior.T @ prior

        def half_cost(logs: Vector) -> tuple[float, Vector]:
            expected, penalties = self.expected(logs), prior @ logs
            cost = poisson.deviances(counts, expected).sum() + penalties @ penalties
            gradient = (1 - counts / expected) @ self.matrix * np.exp(logs) + penalties @ prior
            return (cost / 2 if np.isfinite(cost) else np.inf), gradient

        def hessian(logs: Vector) -> Vector:
            expected, slopes = self.expected(logs), self.matrix * np.exp(logs)
            weighted = slopes * (np.sqrt(counts) / expected)[:, None]
            curvature = weighted.T @ weighted + np.diag((1 - counts / expected) @ slopes)
            return np.nan_to_num(curvature, posinf=0, neginf=0) + precision

        options = {"gtol": 1e-5, "maxiter": _MAX_STEPS, "max_trust_radius": 100.0}
        found = minimize(
            half_cost, start, jac=True, hess=hessian, method="trust-exact", options=options
        )
        weighted = self.matrix * np.exp(found.x) / np.sqrt(self.expected(found.x))[:, None]
        _, values, axes = np.linalg.svd(np.r_[weighted, prior], full_matrices=False)
        occam_factor = 2 * np.sum(np.log(values / np.linalg.svd(prior, compute_uv=False)))
        covariance = (axes.T / values**2) @ axes
        converged = found.jac @ covariance @ found.jac < _DISTANCE**2
        cost = 2 * found.fun + occam_factor
        return _Solution(
            strength, found.x, weighted.T @ weighted, covariance, cost, bool(converged)
        )

    def _along(self, strengths: Vector) -> Iterator[_Solution]:
        """The problem is not convex, so each solution starts from that of a stronger smoothing."""
        logs = np.zeros(self.matrix.shape[1])
        for strength in tracked_if_slow(list(strengths), "unfolding"):
            yield (solution := self.solved(strength, logs))
            logs = solution.logs

    def with_strength(self, strength: float) -> _Solution:
        return list(self._along(np.append(_STRENGTHS[strength < _STRENGTHS], strength)))[-1]

    def most_likely(self) -> _Solution:
        solutions = []
        for solution in self._along(_STRENGTHS):
            solutions.append(solution)
            if solution.cost > min(x.cost for x in solutions) + _HOPELESS:
                break
        return min(solutions, key=lambda x: x.cost)

    def errors(self, solution: _Solution) -> Vector:
        """The errors of exp(u), with upper limits for nearly empty cells.

        There linear propagation gives far too little. Such errors are raised to the upper error, or
        to what the counts alone allow, whichever is smaller.
        """
        values, spreads = np.exp(solution.logs), np.sqrt(np.diag(solution.covariance))
        noise = np.sqrt(self.expected(solution.logs))[:, None]
        # With few counts, the limit is the amount that gives one count.
        allowed = np.maximum(
            1 / np.linalg.norm(self.matrix / noise, axis=0), 1 / np.abs(self.matrix).sum(axis=0)
        )
        upper = np.exp(solution.logs + np.minimum(spreads, 300)) - values
        return np.maximum(values * spreads, np.where(spreads > 1, np.minimum(upper, allowed), 0))


def _widths(resolution: Vector) -> Vector:
    """The width in cells of the main peak of each row, at half of its height."""

    def of_row(cell: int, row: Vector) -> float:
        peak = int(np.argmax(row))
        if row[peak] <= 0 or row[cell] < row[peak] / 4:  # the value comes from other cells
            return np.inf
        padded, width = np.pad(row / row[peak], 1), 0.0
        for side in (padded[peak + 1 :], padded[peak + 1 :: -1]):
            end = int(np.argmax(side < 0.5))
            width += end - (0.5 - side[end]) / (side[end - 1] - side[end])
        return width

    return np.array([of_row(*item) for item in enumerate(resolution)])


def _checked_matrix(matrix: Numbers, shape: tuple[int, ...]) -> Vector:
    array = as_float64("matrix", matrix)
    if is_traced(array):
        raise TypeError("unfold cannot run under jit, grad or vmap")
    if array.shape[:-1] != shape or not array.ndim:
        raise ValueError(
            f"matrix must have the shape of the counts, {shape}, and then an axis for the cells, "
            f"not the shape {array.shape}"
        )
    if not 3 <= array.shape[-1] <= MAX_CELLS or array.size > MAX_ENTRIES:
        raise ValueError(
            f"matrix must have 3 to {MAX_CELLS} cells and at most {MAX_ENTRIES} entries, not the "
            f"shape {array.shape}"
        )
    flat = array.reshape(-1, array.shape[-1])
    is_valid = np.isfinite(flat) & (flat >= -_ROUNDING * np.nanmax(np.abs(flat), axis=0))
    checks.require(is_valid, "matrix", flat, "", "finite and not negative")
    if not flat.any():
        raise ValueError("matrix is 0 everywhere: its cells lie below the detector's threshold")
    return flat


def unfold(
    matrix: Numbers, counts: Numbers, background: Numbers = 0.0, *, strength: float | None = None
) -> Unfolding:
    """Find a smooth, non-negative distribution whose counts are `matrix @ values + background`.

    The smoothing pulls towards a constant ratio between neighbours, which is a power law if the
    cells are evenly spaced in ln T. The counts decide how strongly. A `FitWarning` says if the
    result did not converge, or leaves far more than the noise.

    Args:
        matrix: The counts per unit in each cell, as from a view's `matrix`. It has the axes of the
            counts and then one for the cells, which must be in order and cover all the electrons
            that give counts.
        counts, background: As for `fit_counts`.
        strength: A fixed strength of the smoothing, in place of the one that the counts prefer.

    Example:
        >>> matrix = np.triu(np.ones((5, 5)))
        >>> found = jb.diagnostics.unfold(matrix, [31000, 15000, 7000, 3000, 1000])
        >>> print(found.values.round(-2))
        [16000.  8000.  4000.  2000.  1000.]
    """
    spectrum = Spectrum.of(counts, background)
    flat = _checked_matrix(matrix, spectrum.shape)
    if missed := np.count_nonzero(
        (spectrum.counts > 0) & (spectrum.background == 0) & ~flat.any(axis=1)
    ):
        raise ValueError(
            f"no cell gives counts in {missed} channel(s) that have some: extend the cells to "
            "higher energies, add a background, or leave those channels out"
        )
    unit = (
        max(np.sum(spectrum.counts - spectrum.background), np.sqrt(spectrum.counts.sum()), 1)
        / flat.sum()
    )
    problem = _Problem(flat * unit, spectrum)
    with np.errstate(all="ignore"):
        if strength is None:
            best = problem.most_likely()
        else:
            fixed = as_scalar("strength", strength)
            checks.require(0 < fixed < 1e15, "strength", fixed, "", "positive and below 1e15")
            best = problem.with_strength(fixed)
        values, errors = unit * np.exp(best.logs), unit * problem.errors(best)
    errors = np.where(flat.any(axis=0), errors, np.maximum(errors, values))  # these may be empty
    covariance = values[:, None] * best.covariance * values
    np.fill_diagonal(covariance, errors**2)
    resolution, expected = best.covariance @ best.information, problem.expected(best.logs)
    if best.converged:
        poisson.warn_if_poor(
            spectrum.counts,
            expected,
            np.trace(resolution),
            "the cells are too wide or cover too little",
        )
    else:
        warn("the unfolding did not converge: use fewer cells, or a greater strength")
    return Unfolding(
        values,
        errors,
        covariance,
        resolution,
        _widths(resolution),
        float(best.strength),
        float(np.trace(resolution)),
        float(poisson.deviances(spectrum.counts, expected).sum()),
        best.converged,
        expected.reshape(spectrum.shape),
        poisson.residuals(spectrum.counts, expected).reshape(spectrum.shape),
    )
