"""`fit_yukawa`: screening parameters from a form factor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64, as_scalar, with_mask
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.device.placement import on_cpu
from .._runtime.device.tracing import is_traced
from ..ions.elements import atomic_number
from ..ions.yukawa import Ion
from .result import Fit, covariance_from, warn
from .samples import check_normalisation, rounding_floor
from .search import Data, FitSequence, search

USUAL_TERMS = 3
COMPILED_TERMS = 8  # fits of up to this many terms use the same compiled search
MAX_TERMS = 16
MAX_POINTS = 100_000
STEPS = 500


@dataclass(frozen=True)
class FormFactorSamples:
    """The usable points of one ion's form factor, sorted by q."""

    Z: float
    charge: float
    q: Vector
    f: Vector
    sigma: Vector | None
    floor: float = 0.0  # under Z - F, where rounding in F would dominate the relative error

    @property
    def electrons(self) -> float:
        return self.Z - self.charge

    @property
    def scale(self) -> Vector:
        """The divisor of each residual of F: `sigma` if given, and otherwise the floored Z - F."""
        return np.hypot(self.Z - self.f, self.floor) if self.sigma is None else self.sigma

    def padded(self, length: int) -> Data:
        if not self.electrons:  # a bare nucleus: any parameters are exact, so fit something easy
            q2 = np.geomspace(1e-2, 1e2, length)
            return Data(q2, q2 / (q2 + 1), np.ones(length))
        fields = (self.q**2, 1 - self.f / self.electrons, self.electrons / self.scale)
        fills = zip(fields, (1.0, 0.0, 0.0), strict=True)
        return Data(*(np.append(x, np.full(length - len(x), fill)) for x, fill in fills))

    def assess(self, weights: Vector, inverse_lengths: Vector, converged: bool) -> Fit:
        """Build a `Fit` from given parameters, with their errors at these points."""
        order = np.argsort(inverse_lengths)
        weights, lambdas = weights[order], inverse_lengths[order]
        ion = Ion(self.Z, self.charge, weights, lambdas)
        deficit = self.q[:, None] ** 2 / (self.q[:, None] ** 2 + lambdas**2)
        residuals = self.electrons * deficit @ weights - (self.electrons - self.f)
        # Noise can bring the measured Z - F to zero, so then divide by the fitted one.
        relative = residuals / (self.scale if self.sigma is None else self.Z - self.f + residuals)
        loss = np.sum((residuals / self.scale) ** 2)
        jacobian = np.hstack([deficit, -2 * deficit * (1 - deficit) * weights / lambdas])
        covariance = covariance_from(self.electrons * jacobian / self.scale[:, None])
        if self.sigma is None:
            covariance *= loss / (len(self.q) - 2 * len(weights) + 1)
        rms = np.sqrt(np.mean(relative**2))
        largest = float(np.abs(relative).max())
        return Fit(ion, bool(converged), float(loss), largest, float(rms), covariance, self.floor)


def samples(
    Z: float, charge: float, q: Vector, f: Vector, sigma: Vector | None, terms: int
) -> FormFactorSamples:
    """Validate and sort the points. q = 0 is left out, since any parameters give F(0) = N."""
    order = np.lexsort((f, q))
    q, f, errors = q[order], f[order], np.zeros_like(f) if sigma is None else sigma[order]
    keep = (q > 0) & ((f < Z) | (errors > 0))
    if (count := len(np.unique(q[keep]))) < 2 * terms:
        raise ValueError(
            f"too few points: {terms} terms need {2 * terms} with different q > 0 and F < Z, "
            f"and there are {count}"
        )
    check_normalisation(q, f, errors, Z, charge)
    if dropped := np.count_nonzero(~keep & (q > 0)):
        warn(f"left out {dropped} points where F has been rounded to Z, so that Z - F is unknown")
    if sigma is not None:
        return FormFactorSamples(Z, charge, q[keep], f[keep], errors[keep])
    return FormFactorSamples(
        Z, charge, q[keep], f[keep], None, rounding_floor(q[keep], f[keep], Z, charge)
    )


def fit_sequences(
    batch: list[FormFactorSamples], terms: int, nonnegative: bool, steps: int
) -> list[list[Fit]]:
    """The best fits of each ion with 1, 2, ... `terms` terms."""
    longest = max(len(points.q) for points in batch)
    length = max(128, 2 ** int(np.ceil(np.log2(longest))))  # few lengths, so few compilations
    data = Data(*map(np.stack, zip(*(points.padded(length) for points in batch), strict=True)))
    # The search takes thousands of tiny steps, and on a GPU each would wait for the host.
    with on_cpu():
        sequences = search(data, terms, steps, max(terms, COMPILED_TERMS), nonnegative)
    found = FitSequence(*map(np.asarray, sequences))
    return [
        [points.assess(w[n, : n + 1], b[n, : n + 1], converged[n]) for n in range(terms)]
        for points, w, b, converged in zip(batch, *found, strict=True)
    ]


def _stacked(fits: list[Fit], Z: Any, charge: Any, shape: tuple[int, ...]) -> Fit:
    """Combine the fits of a batch. Those with fewer terms are padded with terms of weight 0."""
    terms = max(fit.ion.terms for fit in fits)
    weights, lambdas = np.zeros((2, len(fits), terms))
    covariance = np.zeros((len(fits), 2 * terms, 2 * terms))
    for i, fit in enumerate(fits):
        indices = np.arange(fit.ion.terms)
        weights[i, indices] = fit.ion.weights
        lambdas[i] = np.pad(fit.ion.inverse_lengths, (0, terms - len(indices)), "edge")
        both = np.append(indices, indices + terms)
        covariance[i][np.ix_(both, both)] = fit.covariance
    ion = Ion(Z, charge, weights.reshape(*shape, terms), lambdas.reshape(*shape, terms))
    summary = {
        name: np.reshape([getattr(fit, name) for fit in fits], shape)
        for name in ("converged", "loss", "max_error", "rms_error", "floor")
    }
    return Fit(ion, **summary, covariance=covariance.reshape(*shape, 2 * terms, 2 * terms))


def _fewest_terms(sequence: list[Fit], tolerance: float | None) -> Fit:
    if tolerance is None:
        return sequence[-1]
    return next(
        (fit for fit in sequence if fit.max_error <= tolerance),
        replace(sequence[-1], converged=False),
    )


def _checked_arrays(q: Numbers, f: Numbers, sigma: Numbers | None) -> dict[str, Any]:
    """The validated arrays by name. The key "masked" marks points masked in any of them."""
    given = {"q": (q, units.PER_BOHR), "f": (f, units.ELECTRONS)}
    given |= {} if sigma is None else {"sigma": (sigma, units.ELECTRONS)}
    arrays, masks = {}, []
    for name, (value, unit) in given.items():
        array, mask = with_mask(name, value, unit)
        if is_traced(array):
            raise TypeError(
                "fit_yukawa validates its data, so it cannot be traced: "
                "call it outside jit, vmap and grad, and pass a batch as an array"
            )
        arrays[name] = np.where(mask, 1.0, array)
        masks.append(mask)
    checks.RECOIL.convert(arrays["q"])
    checks.require(np.isfinite(arrays["f"]), "f", arrays["f"], "electrons", "finite")
    if not arrays["q"].ndim or arrays["q"].shape[-1:] != arrays["f"].shape[-1:]:
        shapes = " and ".join(str(x.shape) for x in arrays.values())
        raise ValueError(f"q and f must have the same points along their last axis, got {shapes}")
    if arrays["q"].shape[-1] > MAX_POINTS:
        raise ValueError(f"{arrays['q'].shape[-1]} points are more than the limit of {MAX_POINTS}")
    if sigma is not None:
        errors = arrays["sigma"]
        checks.require((errors > 0) & (errors < np.inf), "sigma", errors, "electrons", "positive")
    checks.broadcast_shape(**{name: x.shape for name, x in arrays.items()})
    return arrays | {"masked": np.any(np.broadcast_arrays(*masks), axis=0)}


def fit_yukawa(
    q: Numbers,
    f: Numbers,
    Z: Numbers | str,
    charge: Numbers = 0,
    terms: int | None = None,
    sigma: Numbers | None = None,
    *,
    tolerance: float | None = None,
    nonnegative: bool = False,
    steps: int = STEPS,
) -> Fit:
    """Fit Yukawa terms to a form factor. The fit needs no initial guess, and is deterministic.

    It minimises the squared relative error of Z - F, or chi-squared if `sigma` is given. If F is
    visibly rounded at small q, the errors are relative to hypot(Z - F, floor): see `Fit.floor`.

    Args:
        q: Momentum transfers in 1/bohr, along the last axis and in any order. Points that are
            masked in any argument are left out.
        f: The form factor in electrons. Leading axes make a batch, as with `charge`.
        Z: The nuclear charge, or the element's name.
        charge: The net charge of each ion.
        terms: The number of terms (default 3). With `tolerance`, the maximum (default 8).
        sigma: The standard uncertainties of `f`. Without them, the covariance is scaled by the
            scatter of the residuals.
        tolerance: Use the fewest terms whose largest relative error of Z - F is at most this.
        nonnegative: Forbid negative weights.
        steps: The maximum number of iterations of each minimiser.

    Returns:
        A `Fit`, whose `ion` has the shape of the leading axes of `f`.

    Example:
        >>> q = np.geomspace(0.1, 100, 40)
        >>> f = 29 * (0.4 / (1 + (q / 2) ** 2) + 0.6 / (1 + (q / 9) ** 2))
        >>> fit = jb.fit_yukawa(q, f, Z=29, terms=2)
        >>> print(fit.converged, fit.ion.weights.round(4), fit.ion.inverse_lengths.round(4))
        True [0.4 0.6] [2. 9.]
    """
    arrays = _checked_arrays(q, f, sigma)
    Zs = checks.NUCLEAR_CHARGE.convert(atomic_number(Z) if isinstance(Z, str) else Z)
    charges = as_float64("charge", charge, units.CHARGE)
    *shape, points = checks.broadcast_shape(
        **{name: x.shape for name, x in arrays.items()},
        Z=(*Zs.shape, 1),
        charge=(*charges.shape, 1),
    )
    checks.require_charge(charges, Zs)
    if tolerance is not None:
        tolerance = as_scalar("tolerance", tolerance)
        checks.require(0 < tolerance < 1, "tolerance", tolerance, "", "between 0 and 1")
    if terms is None:
        usable = points - np.max(np.sum(np.atleast_1d(arrays["masked"]), axis=-1), initial=0)
        terms = USUAL_TERMS if tolerance is None else max(1, min(COMPILED_TERMS, (usable - 1) // 2))
    terms = checks.count("terms", terms, 1, MAX_TERMS)
    steps = checks.count("steps", steps, 1, 10**6)

    batch = []
    for index in np.ndindex(*shape):
        row = {name: np.broadcast_to(x, (*shape, points))[index] for name, x in arrays.items()}
        row = {name: x[~row["masked"]] for name, x in row.items()}
        nucleus, net = (float(np.broadcast_to(x, shape)[index]) for x in (Zs, charges))
        batch.append(samples(nucleus, net, row["q"], row["f"], row.get("sigma"), terms))
    if not batch:
        raise ValueError("the batch is empty")
    checks.switches(nonnegative=nonnegative)
    fits = [
        _fewest_terms(sequence, tolerance)
        for sequence in fit_sequences(batch, terms, nonnegative, steps)
    ]

    if failed := [fit for fit in fits if not fit.converged]:
        worst = max(failed, key=lambda fit: fit.max_error)
        missed = tolerance is not None and worst.max_error > tolerance
        problem = f"misses the tolerance {tolerance:g}" if missed else "did not converge"
        remedy = "allow more terms" if missed else "try fewer terms or more steps"
        warn(
            f"the fit for charge {worst.ion.charge:g} ({len(failed)} of {len(fits)} fits) "
            f"{problem}: "
            f"its largest error with {terms} terms is {worst.max_error:.2g}; {remedy}"
        )
    return _stacked(fits, Zs, charges, tuple(shape)) if shape else fits[0]
