"""The derivatives of "auto" against finite differences of "dirac", on new random cases.

Run: python benchmarks/auto_derivatives.py [CASES [SECONDS [SEED]]]. The cases are not among those
that "auto" was trained on. Half of the ions have a charge from 0 to 2, some of them fractional. T
is log-uniform, and k/T is uniform over the range for which the estimated run time of "dirac" is
below SECONDS. The first region gets CASES cases, and each other region a quarter as many.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from auto_accuracy import Point, random_angles

import jaxbrem as jb

TOLERANCE = 1e-5
# Signs and relative errors are counted only at significant points, where the derivative exceeds
# twice the absolute part of its error bound.
COLUMNS = (
    "Derivative in",
    "Bound",
    "Within it",
    "Significant points",
    "Right sign",
    "Median error",
    "95th percentile",
    "Absolute, 95th",
)


class Region(NamedTuple):
    title: str
    energies: tuple[float, float]  # keV
    fraction: Callable[[np.random.Generator, float], float]  # draws k/T for a given T
    min_degrees: float = 0.0


def _up_to_0_9(rng: np.random.Generator, T: float) -> float:
    return rng.uniform(1e-3, 0.9)


def _final_energy(low: float, high: float, rng: np.random.Generator, T: float) -> float:
    return 1 - float(np.exp(rng.uniform(np.log(low), np.log(min(high, 0.1 * T))))) / T


REGIONS = (
    Region("20 keV to 3 MeV, k/T up to 0.9", (20, 3000), _up_to_0_9),
    Region(
        "the same, k/T above 0.9, T - k above 2 keV", (25, 3000), partial(_final_energy, 2, 300)
    ),
    Region("the same, T - k from 0.1 to 2 keV", (20, 3000), partial(_final_energy, 0.1, 2)),
    Region("3 to 30 MeV, k/T up to 0.9, from 30 deg", (3000, 30000), _up_to_0_9, 30),
    Region("5 to 20 keV, k/T up to 0.9", (5, 20), _up_to_0_9),
    Region("1 to 5 keV, k/T up to 0.9", (1, 5), _up_to_0_9),
)


class Parameter(NamedTuple):
    """A path through the inputs, a finite-difference step, and the derivative's error bound."""

    name: str
    path: Callable[[Any], tuple[Any, ...]]
    step: float
    relative: float
    absolute: float


def parameters(point: Point, terms: int, term: int) -> list[Parameter]:
    ion, T, k, theta = point
    leaves = {name: getattr(ion, name) for name in ("Z", "charge", "weights", "inverse_lengths")}
    only = np.arange(ion.terms) == term

    def changed(**new: Any) -> Point:
        return jb.Ion(**(leaves | new)), T, k, theta

    def charge_state(x: Any) -> Point:
        return jb.ion(int(ion.Z), ion.charge + x, terms=terms), T, k, theta

    def scaled(which: Any, x: Any) -> Point:
        return changed(inverse_lengths=ion.inverse_lengths * jnp.exp(x * which))

    def reweighted(x: Any) -> Point:
        return changed(weights=(ion.weights + x * only) / (1 + x))

    log_step, inwards = 0.02 * min(1 - k / T, 0.5), np.sign(np.pi / 2 - theta)
    return [
        Parameter("charge, the leaf", lambda x: changed(charge=ion.charge + x), 0.25, 0.15, 1e-4),
        Parameter("charge, through jb.ion", charge_state, 0.5, 0.15, 1e-5),
        Parameter("ln of all lengths", partial(scaled, 1.0), 0.03, 0.05, 1e-3),
        Parameter("ln of one length", partial(scaled, only), 0.03, 0.05, 1e-3),
        Parameter("one weight", reweighted, 0.004, 0.05, 1e-2),
        Parameter("ln Z", lambda x: changed(Z=ion.Z * jnp.exp(x)), 0.02, 0.01, 1e-2),
        Parameter("ln T", lambda x: (ion, T * jnp.exp(x), k, theta), log_step, 0.01, 1e-2),
        Parameter("ln k", lambda x: (ion, T, k * jnp.exp(x), theta), -log_step, 0.01, 1e-2),
        Parameter(
            "angle", lambda x: (ion, T, k, theta + x * inwards), 0.01 / (1 + T / 511), 0.01, 1e-2
        ),
    ]


def log_exact(point: Point, limit: float = np.inf) -> np.ndarray:
    radius = jb.nuclear_radius(point[0].Z)
    options: dict[str, Any] = {"tolerance": TOLERANCE, "max_seconds": limit}
    return np.log(jb.ddcs(*point, "dirac", nuclear_radius_fm=radius, **options))


@jax.jit
def _directional_derivative(point: Point, tangent: Point) -> jax.Array:
    return jax.jvp(lambda *x: jnp.log(jb.ddcs(*x)), point, tangent)[1]


def derivatives(parameter: Parameter, at_start: np.ndarray, is_first: bool) -> np.ndarray:
    """d ln ddcs along the path, from "auto" and from a second-order difference of "dirac".

    One step gives the derivative at its midpoint. The first parameter is the charge, whose
    derivative is needed at the neutral atom itself, so it takes a one-sided difference of two
    steps.
    """
    path, step = parameter.path, parameter.step
    exact, where = (log_exact(path(step)) - at_start) / step, step / 2
    if is_first:
        exact, where = 2 * exact - (log_exact(path(2 * step)) - at_start) / (2 * step), 0.0
    return np.array([_directional_derivative(*jax.jvp(path, (where,), (1.0,))), exact])


def random_case(
    rng: np.random.Generator, region: Region, is_nearly_neutral: bool, limit: float
) -> tuple[list[Parameter], np.ndarray]:
    """Draw a case. Return its parameters, and the logarithm of "dirac" at their paths' start."""
    Z, terms = int(rng.integers(1, 101)), int(rng.choice([4, 8]))
    small = rng.choice([0, 0, 1, 2, rng.uniform(0, 0.5), rng.uniform(1, 1.5)])
    ion = jb.ion(Z, min(small if is_nearly_neutral else rng.integers(Z), Z - 1), terms=terms)
    while True:
        T = float(np.exp(rng.uniform(*np.log(region.energies))))
        theta = random_angles(rng, T, np.radians(region.min_degrees))
        for _ in range(30):
            point = ion, T, T * region.fraction(rng, T), theta
            try:
                at_start = log_exact(point, limit)
            except ValueError as refusal:
                if "would take" not in str(refusal):
                    raise
            else:
                return parameters(point, terms, int(rng.integers(terms))), at_start


def summarise(parameter: Parameter, auto: np.ndarray, exact: np.ndarray) -> None:
    errors, sizes = np.abs(auto - exact), np.abs(exact)
    is_within = errors <= parameter.relative * sizes + parameter.absolute
    is_significant = sizes > 2 * parameter.absolute
    median, p95 = 100 * np.quantile(errors[is_significant] / sizes[is_significant], [0.5, 0.95])
    signs = np.mean(auto[is_significant] * exact[is_significant] > 0)
    bound = f"{100 * parameter.relative:g} % + {parameter.absolute:g}"
    print(
        f"| {parameter.name} | {bound} | {is_within.mean():.1%} | {is_significant.sum()} "
        f"| {signs:.1%} | {median:.2g} % | {p95:.3g} % | {np.quantile(errors, 0.95):.1g} |",
        flush=True,
    )


def summarise_values(errors: np.ndarray, sigma: np.ndarray) -> None:
    median, p95, worst = 100 * np.quantile(errors, [0.5, 0.95, 1])
    print(
        f"Errors of the values: median {median:.2f} %, 95th percentile {p95:.2f} %, worst "
        f"{worst:.2f} %; within two model errors: {np.mean(errors < 2 * sigma):.1%}\n"
    )


def main(cases: int = 120, limit: float = 3, seed: int = 0) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    for number, region in enumerate(REGIONS):
        rng, count = np.random.default_rng([seed, 3, number]), cases // 4 if number else cases
        found, values = [], []
        for case in range(count):
            varied, at_start = random_case(rng, region, case % 2 == 0, limit)
            found.append([derivatives(x, at_start, i == 0) for i, x in enumerate(varied)])
            point = varied[0].path(0.0)
            values.append([np.log(jb.ddcs(*point)) - at_start, jb.model_error(*point)])
        print(f"\n{count} cases at 8 angles: {region.title}")
        summarise_values(*np.abs(np.stack(values, axis=1)))
        print(f"| {' | '.join(COLUMNS)} |\n" + "|---" * len(COLUMNS) + "|")
        for parameter, pair in zip(varied, np.stack(found, axis=2), strict=True):
            summarise(parameter, *pair)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
