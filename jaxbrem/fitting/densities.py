"""Screening parameters from a radial density, by fitting or by matching moments."""

from math import factorial
from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import unmasked_points
from .._inputs.checks import Numbers
from .._numerics.fourier import RadialDensity
from .._numerics.types import Vector
from ..ions.yukawa import Ion
from .form_factors import MAX_POINTS, fit_yukawa
from .result import Fit

# In 1/bohr. Below this range Z - F is constant or proportional to q^2; above it F is negligible.
FIT_Q = np.geomspace(0.05, 1000.0, 128)
COUNT_TOLERANCE = 2e-3
_RADIUS = checks.Quantity("r", units.BOHR, 0.0, 1e10, "finite and not negative", 1.0)


def _points(r: Numbers, density: Numbers) -> tuple[Vector, Vector]:
    """The checked radii in rising order, and the density there."""
    radii, values = unmasked_points(r=(r, units.BOHR), density=(density, units.PER_BOHR3))
    _RADIUS.convert(radii)
    if not 10 <= len(radii) <= MAX_POINTS:
        raise ValueError(f"a density needs 10 to {MAX_POINTS} points, not {len(radii)}")
    fine = np.isfinite(values) & (values >= -1e-9 * np.nanmax(values, initial=0.0))
    checks.require(fine, "density", values, "1/bohr^3", "finite and not negative")
    order = np.argsort(radii)
    checks.require(np.diff(radii[order]) > 0, "r", radii[order][1:], "bohr", "given only once")
    return radii[order], values[order]


def electrons_in(r: Numbers, density: Numbers) -> float:
    """The number of electrons in a radial density."""
    return RadialDensity(*_points(r, density)).moment(0)


def _normalised(r: Numbers, density: Numbers, Z: float, charge: float) -> RadialDensity:
    Z, charge = checks.one_nucleus(Z, charge)
    radii, values = _points(r, density)
    integral, electrons = RadialDensity(radii, values).moment(0), Z - charge
    if not abs(integral - electrons) < COUNT_TOLERANCE * electrons:
        raise ValueError(
            f"the density holds {integral:.6g} electrons, not Z - charge = {electrons:g}: "
            "it must be in electrons per bohr^3, without a factor 4 pi r^2 or 4 pi, and reach out "
            "to where it vanishes"
        )
    return RadialDensity(radii, values * (electrons / integral))


def density_form_factor(r: Numbers, density: Numbers, q: Numbers) -> Vector:
    """The form factor of a radial density, in electrons.

    Args:
        r: A vector of radii in bohr.
        density: Electrons per bohr^3 at those radii.
        q: Momentum transfers in 1/bohr. The result has their shape.
    """
    return RadialDensity(*_points(r, density)).transform(checks.RECOIL.convert(q))


def normalised_form_factor(
    r: Numbers, density: Numbers, Z: float, charge: float, q: Numbers
) -> Vector:
    """The form factor of a density, rescaled so that F(0) = Z - charge exactly.

    Z - F at small q is sensitive to this normalisation.
    """
    return _normalised(r, density, Z, charge).transform(checks.RECOIL.convert(q))


def fit_density(
    r: Numbers,
    density: Numbers,
    Z: float,
    charge: float = 0,
    terms: int | None = None,
    *,
    q: Numbers = FIT_Q,
    **options: Any,
) -> Fit:
    """Fit Yukawa terms to the form factor of a radial density, using `fit_yukawa`.

    Args:
        r: A vector of radii in bohr.
        density: Electrons per bohr^3 at those radii.
        Z: The nuclear charge.
        charge: The net charge.
        terms: The number of terms (default 3). With `tolerance`, the maximum (default 8).
        q: The momentum transfers to fit at, in 1/bohr. The default is 128 points from 0.05 to 1000.
        **options: Further options of `fit_yukawa`.
    """
    (recoils,) = unmasked_points(q=(q, units.PER_BOHR))
    f = normalised_form_factor(r, density, Z, charge, recoils)
    return fit_yukawa(recoils, f, Z, charge, terms, **options)


def _prony(moments: Vector, terms: int) -> tuple[Vector, Vector] | None:
    """Solve sum_i weight_i x_i^(n - 1) = moments[n] for weights and lengths x by Prony's method.

    Returns None if the system is ill-conditioned, or unless all lengths are real and positive.
    """
    hankel = np.lib.stride_tricks.sliding_window_view(moments[: 2 * terms], terms)
    if np.linalg.cond(hankel[:terms]) > 1e12:
        return None
    coefficients = np.append(np.linalg.solve(hankel[:terms], -hankel[terms]), 1)
    x = np.polynomial.polynomial.polyroots(coefficients)
    if np.any(np.iscomplex(x)) or np.any(x.real <= 0):
        return None
    x = np.sort(x.real)[::-1]
    return x * np.linalg.solve(np.vander(x, increasing=True).T, moments[:terms]), x


def match_moments(r: Numbers, density: Numbers, Z: float, charge: float = 0, terms: int = 3) -> Ion:
    """Find Yukawa terms that match the density's moments <r^n> for n = -1 ... 2 terms - 2.

    This is the method of Guinchard, Savoye-Peysson and Decker, arXiv:2511.02098. If there is no
    solution with real, positive lengths, the ion has fewer terms.

    Args:
        r: A vector of radii in bohr.
        density: Electrons per bohr^3 at those radii.
        Z, charge: The nuclear and the net charge.
        terms: The number of terms to try.

    Returns:
        A single `Ion`.
    """
    terms = checks.count("terms", terms, 1, 8)
    spline = _normalised(r, density, Z, charge)
    moments = np.array([spline.moment(n) / factorial(n + 1) for n in range(-1, 2 * terms - 1)])
    unit = moments[1] / moments[0]  # a length, in which the moments are of order one
    moments /= moments[1] * unit ** np.arange(-1, 2 * terms - 1)
    weights, x = next(found for n in range(terms, 0, -1) if (found := _prony(moments, n)))
    return Ion(Z, charge, weights, 1 / (x * unit))
