"""model="auto" and "rdp" against "dirac" on random cases that the table has not seen.

Run: python benchmarks/auto_accuracy.py [CASES [SECONDS]]. k/T is uniform over what "dirac" expects
to do within SECONDS.
"""

import sys
import warnings

import numpy as np

import jaxbrem as jb

THETA = np.radians([0, 3, 10, 25, 50, 90, 135, 180])


def random_case(
    rng: np.random.Generator, low: float, high: float, limit: float
) -> tuple[str, np.ndarray]:
    """A description, and the relative errors of "auto" and "rdp" at each angle."""
    Z, T = int(rng.integers(1, 101)), np.exp(rng.uniform(np.log(low), np.log(high)))
    ion = jb.ion(Z, rng.choice([0, int(rng.integers(Z + 1)), int(rng.integers(Z + 1)), Z]))
    while True:
        k = T * rng.uniform(1e-3, 1)
        try:
            exact = jb.ddcs(ion, T, k, THETA, "dirac", tolerance=1e-3, max_seconds=limit)
        except ValueError as refusal:
            if "would take" not in str(refusal):
                raise
            continue
        errors = np.array(
            [jb.ddcs(ion, T, k, THETA, model) / exact - 1 for model in ("auto", "rdp")]
        )
        return f"Z = {Z}, charge {ion.charge:g}, {T:.0f} keV, k/T = {k / T:.3f}", 100 * np.abs(
            errors
        )


def main(cases: int = 120, limit: float = 30) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng = np.random.default_rng(20261220)
    for low, high, count in ((50, 2500, cases), (5, 50, cases // 2)):
        names, errors = zip(
            *(random_case(rng, low, high, limit) for _ in range(count)), strict=True
        )
        print(f"{count} cases from {low} to {high} keV")
        for model, own in zip(("auto", "rdp"), np.swapaxes(errors, 0, 1), strict=True):
            worst = np.argsort(-own.max(axis=1))[:3]
            print(
                f"  {model}: median {np.median(own):.2f} %; worst",
                *(f"{own[i].max():.1f} % ({names[i]})" for i in worst),
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
