"""The error of precision="single" against double precision, in and around the core domain.

Run: python benchmarks/single_precision.py [MODEL ...]

Z is uniform from 1 to 100, and the charge from 0 to Z. T is uniform in its logarithm. Half of the
photon energies are uniform in k, and half in logit(k / T). Half of the angles are uniform, and half
lie around the forward cone. A derivative's error is that of d ln sigma / d ln x, divided by
1 + its size. For the angle, x is the angle plus m c^2 / T, and at most one radian.
"""

import sys
import warnings
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import expit, logit

import jaxbrem as jb
from jaxbrem.constants import CORE_FRACTION, CORE_KEV, ELECTRON_KEV

IONS, POINTS, TOLERANCE = 100, 500, 3e-4
CORE_FRACTIONS = CORE_FRACTION, 1 - CORE_FRACTION
REGIONS = {
    "core": (CORE_KEV, CORE_FRACTIONS),
    "1 to 10 keV": ((1, 10), CORE_FRACTIONS),
    "50 to 100 MeV": ((5e4, 1e5), CORE_FRACTIONS),
    "k/T below 1e-4": (CORE_KEV, (1e-6, 1e-4)),
    "1 - k/T below 1e-4": (CORE_KEV, (1 - 1e-4, 1 - 1e-9)),
}


def _case(rng: np.random.Generator, kev: Any, fractions: Any) -> tuple[Any, ...]:
    def either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(rng.random(POINTS) < 0.5, first, second)

    Z = int(rng.integers(1, 101))
    T = np.exp(rng.uniform(np.log(kev[0]), np.log(kev[1]), POINTS))
    by_logit = expit(rng.uniform(logit(fractions[0]), logit(fractions[1]), POINTS))
    fraction = either(rng.uniform(fractions[0], fractions[1], POINTS), by_logit)
    cone = np.minimum(np.exp(rng.uniform(-3, 4, POINTS)) / (1 + T / ELECTRON_KEV), 3.0)
    theta = either(rng.uniform(0, np.pi, POINTS), cone)
    return jb.ion(Z, rng.integers(0, Z + 1)), T, T * fraction, theta


@partial(jax.jit, static_argnums=(0, 1))
def _value_and_derivatives(model: str, precision: str, ion: jb.Ion, *point: Any) -> list[Any]:
    value, pull_back = jax.vjp(partial(jb.ddcs, ion, model=model, precision=precision), *point)
    return [value, *pull_back(np.ones(POINTS, value.dtype))]


def _errors(model: str, ion: jb.Ion, T: Any, k: Any, theta: Any) -> np.ndarray:
    """The errors of the value, and of its derivatives in T, k and theta."""
    single, double = (
        np.array(_value_and_derivatives(model, precision, ion, T, k, theta), float)
        for precision in ("single", "double")
    )
    scales = np.array([T, k, np.minimum(theta + ELECTRON_KEV / T, 1)])
    sizes = np.abs(double[:1]) + np.abs(double[1:]) * scales
    of_derivatives = np.abs(single[1:] - double[1:]) * scales / sizes
    return np.concatenate([np.abs(single[:1] / double[:1] - 1), of_derivatives])


def _summary(errors: np.ndarray) -> str:
    finite = errors[np.isfinite(errors)]
    figures = " / ".join(f"{x:.0e}" for x in np.percentile(finite, [50, 99.9, 100]))
    return f"{figures} | {100 * (1 - finite.size / errors.size):.2g}"


def main() -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    print(
        f"| Model | Region | Values within {TOLERANCE:g} (%) | Values: median / 99.9 % / worst | "
        "Not finite (%) | Derivatives | Not finite (%) |"
    )
    print("|---" * 7 + "|")
    for model in sys.argv[1:] or ["auto", "rdp"]:
        for region, limits in REGIONS.items():
            rng = np.random.default_rng(1)
            errors = np.hstack([_errors(model, *_case(rng, *limits)) for _ in range(IONS)])
            within = f"{100 * np.mean(errors[0] < TOLERANCE):.2f}"
            cells = model, region, within, _summary(errors[0]), _summary(errors[1:])
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
