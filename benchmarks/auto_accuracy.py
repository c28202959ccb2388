"""The accuracy of "auto", its `model_error` and "rdp", against "dirac" on new random cases.

Run: python benchmarks/auto_accuracy.py [CASES [SECONDS [SEED]]]. The cases are not among those that
"auto" was trained on. T is log-uniform. A third of the cases have k/T above 0.97. The others are
uniform over the range of k/T for which the estimated run time of "dirac" is below SECONDS. Two sets
of cases cover all angles, and a third starts at 30 degrees.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxbrem as jb

Point = tuple[jb.Ion, float, float, np.ndarray]
Case = tuple[Point, np.ndarray]  # a point, and the result of "dirac" at its angles


def random_angles(rng: np.random.Generator, T: float, min_angle: float) -> np.ndarray:
    """Eight angles: `min_angle`, pi and six random ones, two near 1/gamma if `min_angle` is 0."""
    theta = np.append([min_angle, np.pi], rng.uniform(min_angle, np.pi, 6))
    if not min_angle:
        theta[2:4] = np.minimum(np.exp(rng.uniform(-2, 2, 2)) / (1 + T / 511), theta[2:4])
    return theta


def random_fraction(rng: np.random.Generator, at_tip: bool) -> float:
    if not at_tip:
        return rng.uniform(1e-3, 0.97)
    return 1 - float(
        rng.choice([0, 0.03 * rng.random(), 0.03 * 1e-4 ** rng.random()], p=[0.2, 0.4, 0.4])
    )


def random_case(
    rng: np.random.Generator,
    energies: tuple[int, int],
    min_angle: float,
    at_tip: bool,
    limit: float,
    function: Callable[..., Any],
) -> Case:
    Z, T = int(rng.integers(1, 101)), np.exp(rng.uniform(*np.log(energies)))
    ion = jb.ion(Z, rng.choice([0, int(rng.integers(Z + 1)), int(rng.integers(Z + 1)), Z]))
    theta, radius = random_angles(rng, T, min_angle), jb.nuclear_radius(Z)
    for attempt in range(1000):
        # At the highest energies, "dirac" is fast enough at all angles only for k/T above 0.97.
        point = ion, T, T * random_fraction(rng, at_tip or attempt > 100), theta
        try:
            exact = function(
                *point, "dirac", tolerance=1e-3, max_seconds=limit, nuclear_radius_fm=radius
            )
        except ValueError as refusal:
            if "would take" not in str(refusal):
                raise
            continue
        return point, np.asarray(exact)
    raise ValueError(f"no case at {T:.0f} keV can be computed in {limit:g} s: raise SECONDS")


def random_cases(
    rng: np.random.Generator,
    count: int,
    energies: tuple[int, int],
    min_degrees: float,
    limit: float,
    function: Callable[..., Any] = jb.ddcs,
) -> list[Case]:
    min_angle = np.radians(min_degrees)
    return [
        random_case(rng, energies, min_angle, i % 3 == 0, limit, function) for i in range(count)
    ]


def described(point: Point, angle: int) -> str:
    ion, T, k, theta = point
    degrees = np.degrees(theta[angle])
    return (
        f"Z = {ion.Z:g}, charge {ion.charge:g}, {T:.0f} keV, k/T = {k / T:.6g}, {degrees:.1f} deg"
    )


def summarise(cases: list[Case]) -> None:
    auto, rdp = (
        np.abs([jb.ddcs(*point, model) / exact - 1 for point, exact in cases])
        for model in ("auto", "rdp")
    )
    sigma = np.array([jb.model_error(*point) for point, _ in cases])
    for model, errors in (("auto", auto), ("rdp", rdp)):
        fractions = ", ".join(f"{x} %: {np.mean(errors < x / 100):.2%}" for x in (1, 2, 5))
        median, p95 = 100 * np.quantile(errors, [0.5, 0.95])
        print(f"  {model}: median {median:.2f} %, 95th percentile {p95:.2f} %; within {fractions}")
    print(f"  within two model errors: {np.mean(auto < 2 * sigma):.1%}")
    for case in np.argsort(-auto.max(axis=1))[:3]:
        angle = auto[case].argmax()
        where = described(cases[case][0], angle)
        print(f"  worst: {auto[case, angle]:.1%} at {where}; model error {sigma[case, angle]:.1%}")


def main(cases: int = 300, limit: float = 10, seed: int = 0) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng = np.random.default_rng([seed, 1])  # differs from the training samples' scalar seeds
    sets = ((50, 30000), 0, cases), ((5, 50), 0, cases), ((2000, 30000), 30, cases // 6)
    for energies, min_angle, count in sets:
        print(
            f"{count} cases from {energies[0]} to {energies[1]} keV, from {min_angle} deg",
            flush=True,
        )
        summarise(random_cases(rng, count, energies, min_angle, limit))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
