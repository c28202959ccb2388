"""Checks on form factors that are about to be fitted."""

import numpy as np

from .._numerics.types import Vector
from ..ions.scattering_functions import form_factor
from ..ions.target import Target

_ROUNDING = 2e-3  # a rounded F may exceed Z by this fraction
_SMALL_Q = 0.3  # 1/bohr: up to here N - F of any atom is a short series in q^2
_SERIES_TERMS = 4
_MAX_SERIES_ERROR = 0.01  # of Z - F; a larger deviation from the series indicates rounding
_ALLOWED_ERROR = 1e-3  # the relative error that rounding may cause once the floor is applied
_HIGHEST_FLOOR = 0.1  # in units of Z; a smaller Z - F contributes little to a cross section


def rounding_floor(q: Vector, f: Vector, Z: float, charge: float) -> float:
    """A floor for Z - F, so that rounding in F cannot dominate its relative error. Usually 0.

    The points are sorted by q. For a neutral atom N - F vanishes as q^2 at small q, where it can be
    as small as the last digit of F. The rounding error is estimated from the deviation of the first
    points from a power series in q^2.
    """
    count = max(np.count_nonzero(q <= _SMALL_Q), _SERIES_TERMS + 2)
    q2, f = q[:count] ** 2, f[:count]
    if np.all(Z - f > _HIGHEST_FLOOR * Z):
        return 0.0
    powers = np.arange(1, min(_SERIES_TERMS, len(f) - 1) + 1)
    series, deficit = (q2 / (q2 + q2[-1]))[:, None] ** powers, Z - charge - f

    def largest_deviation(scale: Vector) -> float:
        columns, wanted = series / scale[:, None], deficit / scale
        return np.abs(wanted - columns @ np.linalg.lstsq(columns, wanted)[0]).max()

    if largest_deviation(Z - f) < _MAX_SERIES_ERROR:
        return 0.0
    return min(largest_deviation(np.ones_like(f)) / _ALLOWED_ERROR, _HIGHEST_FLOOR * Z)


def _limit_at_zero(q: Vector, f: Vector, sigma: Vector) -> tuple[float, float] | None:
    """F(0) and its uncertainty, if the data come close enough to q = 0 to tell."""
    fallen = np.flatnonzero((f < 0.8 * f[0]) & (f > 0) & (q > q[0]))
    if not fallen.size:
        return None
    # 1 / F is nearly linear in q^2.
    near = fallen[0]
    missing = (f[0] / f[near] - 1) * q[0] ** 2 / (q[near] ** 2 - q[0] ** 2)
    if missing > 0.05:
        return None
    plateau = f[q <= 2 * q[0]]
    return f[0] / (1 - missing), 6 * missing * f[0] + 5 * sigma[0] + 2 * np.ptp(plateau)


def check_normalisation(q: Vector, f: Vector, sigma: Vector, Z: float, charge: float) -> None:
    """Raise unless F tends to Z - charge as q -> 0. The points are in order of q."""
    electrons = Z - charge
    # Without uncertainties, estimate the noise from the data, so that several percent can pass.
    noise = 0.0 if np.any(sigma) else 4 * np.median(np.abs(np.diff(f[:8], 2)))
    too_large = f > min(1.02 * electrons + noise, Z * (1 + _ROUNDING)) + 5 * sigma
    limit = _limit_at_zero(q, f, sigma + noise / 5)
    if limit is None:
        # With three or more electrons, F is still above one electron at q = 1 / bohr.
        at_zero, wrong = f.max(), electrons >= 3 and q[0] < 1 and f.max() < 1.02
    else:
        at_zero, wrong = limit[0], abs(limit[0] - electrons) > limit[1] + min(0.02 * electrons, 0.4)
    if wrong:
        guesses = {Z: "to Z", electrons / Z: "to N/Z", 1.0: "to 1"}
        named = [
            guesses[x]
            for x in sorted(guesses, key=lambda x: abs(at_zero - x))
            if abs(at_zero - x) < min(0.03 * x, 0.4)
        ]
        hint = f"it looks normalised {named[0]}" if named else "check the ion and the normalisation"
        raise ValueError(
            f"F tends to {at_zero:.4g} at small q, but must be in electrons and tend to "
            f"N = Z - charge = {electrons:g}: {hint}"
        )
    if np.any(too_large):
        at = np.argmax(too_large)
        bound = f"Z = {Z:g}" if f[at] > Z else f"Z - charge = {electrons:g}"
        raise ValueError(f"f = {f[at]:.8g} electrons at q = {q[at]:g} 1/bohr is above {bound}")
    if electrons and f[-1] > f[0] + 5 * (sigma[0] + sigma[-1]):
        raise ValueError("f rises with q, which no form factor does: are the columns swapped?")


def scale_against(reference: Target, q: Vector, f: Vector) -> float | None:
    """The ratio of q in the data to q in `reference` at equal F, where F is falling.

    Returns None if the data have no points there.
    """
    grid = np.geomspace(1e-3, 1e5, 200)
    expected = np.asarray(form_factor(reference, grid))
    falling = (f > 0.1 * expected[0]) & (f < 0.9 * expected[0]) & (q > 0)
    if not np.any(falling):
        falling = (f > 0.001 * expected[0]) & (f < 0.999 * expected[0]) & (q > 0)
    if not np.any(falling):
        return None
    expected_log_q = np.interp(-f[falling], -expected, np.log(grid))
    return float(np.exp(np.median(np.log(q[falling]) - expected_log_q)))
