"""The run time of `polarization` relative to `ddcs`, and its accuracy against "dirac".

Run: python benchmarks/polarization.py [CASES [SECONDS [SEED]]]. The cases are drawn as in
auto_accuracy.py, from 10 keV to 10 MeV.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from auto_accuracy import described, random_cases
from timing import scattered_points, seconds

import jaxbrem as jb


def costs() -> None:
    arguments = jb.ion("W20+"), *jax.device_put(scattered_points())
    print(
        "| Model | Eager (µs) | Ratio to `ddcs` | Under `jit` (µs) | Ratio to `ddcs` |\n"
        + "|---" * 5
        + "|"
    )
    for model in ("auto", "elwert-haug", "born"):
        eager: list[Callable] = [
            partial(jb.polarization, model=model),
            partial(jb.ddcs, model=model),
        ]
        functions = eager + [jax.jit(function) for function in eager]
        calls = [partial(function, *arguments) for function in functions]
        times = np.min([[seconds(call, 3) for call in calls] for _ in range(6)], axis=0)
        pairs = 1e6 * times.reshape(2, 2) / len(arguments[1])
        print(f'| `"{model}"` |', *(f"{time:.1f} | {time / ddcs:.1f} |" for time, ddcs in pairs))


def accuracy(count: int = 300, limit: float = 10, seed: int = 0) -> None:
    rng = np.random.default_rng([seed, 2])
    cases = random_cases(rng, count, (10, 10000), 0, limit, jb.polarization)
    for model in ("auto", "elwert-haug", "born"):
        errors = np.abs([jb.polarization(*point, model) - exact for point, exact in cases])
        fractions = ", ".join(f"{x}: {np.mean(errors < x):.2%}" for x in (0.01, 0.05))
        median, p95 = np.quantile(errors, [0.5, 0.95])
        print(f"{model}: median {median:.4f}, 95th percentile {p95:.4f}; within {fractions}")
        case, angle = np.unravel_index(errors.argmax(), errors.shape)
        print(f"  worst: {errors.max():.3f} at {described(cases[case][0], int(angle))}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jb.DomainWarning)
    costs()
    accuracy(*map(int, sys.argv[1:]))
