"""model="auto", its `model_error` and "rdp" against "dirac", on random cases that it has not seen.

Run: python benchmarks/auto_accuracy.py [CASES [SECONDS [SEED]]]. T is uniform in its logarithm. A
third of the cases lie in the last 3 % of the spectrum, and the others are uniform over the k/T that
"dirac" expects to do within SECONDS: at all angles or, in a third set, from 30 degrees.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxbrem as jb

Point = tuple[jb.Ion, float, float, np.ndarray]
Case = tuple[Point, np.ndarray]  # with what "dirac" gives at its angles


def random_angles(rng: np.random.Generator, T: float, least: float) -> np.ndarray:
    """Both ends, two near the forward cone if that is wanted, and the rest anywhere."""
    theta = np.append([least, np.pi], rng.uniform(least, np.pi, 6))
    if not least:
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
    least: float,
    at_tip: bool,
    limit: float,
    function: Callable[..., Any],
) -> Case:
    Z, T = int(rng.integers(1, 101)), np.exp(rng.uniform(*np.log(energies)))
    ion = jb.ion(Z, rng.choice([0, int(rng.integers(Z + 1)), int(rng.integers(Z + 1)), Z]))
    theta, radius = random_angles(rng, T, least), jb.nuclear_radius(Z)
    for attempt in range(1000):
        # At the highest energies nothing below the last 3 % can be afforded at all angles.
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
    raise ValueError(f"nothing at {T:.0f} keV can be done in {limit:g} s")


def random_cases(
    rng: np.random.Generator,
    count: int,
    energies: tuple[int, int],
    least_degrees: float,
    limit: float,
    function: Callable[..., Any] = jb.ddcs,
) -> list[Case]:
    least = np.radians(least_degrees)
    return [random_case(rng, energies, least, i % 3 == 0, limit, function) for i in range(count)]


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
        shares = ", ".join(f"{x} %: {np.mean(errors < x / 100):.2%}" for x in (1, 2, 5))
        median, most = 100 * np.quantile(errors, [0.5, 0.95])
        print(f"  {model}: median {median:.2f} %, 95th percentile {most:.2f} %; within {shares}")
    print(f"  within two model errors: {np.mean(auto < 2 * sigma):.1%}")
    for case in np.argsort(-auto.max(axis=1))[:3]:
        angle = auto[case].argmax()
        where = described(cases[case][0], angle)
        print(f"  worst: {auto[case, angle]:.1%} at {where}; model error {sigma[case, angle]:.1%}")


def main(cases: int = 300, limit: float = 10, seed: int = 0) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng = np.random.default_rng([seed, 1])  # the samples have seeds of one number
    sets = ((50, 30000), 0, cases), ((5, 50), 0, cases), ((2000, 30000), 30, cases // 6)
    for energies, least, count in sets:
        print(
            f"{count} cases from {energies[0]} to {energies[1]} keV, from {least} deg", flush=True
        )
        summarise(random_cases(rng, count, energies, least, limit))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
