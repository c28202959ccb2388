"""The run time of electron-electron bremsstrahlung, relative to "auto" on the same points.

Run: python benchmarks/electrons.py
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from timing import scattered_points, seconds

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV

CALLS: dict[str, Any] = {
    '"auto"': jb.ddcs,
    "a free electron": lambda _, *point: jb.ee_ddcs(*point),
    "bound electrons": lambda ion, T, k, theta: jb.ee_ddcs(T, k, theta, ion),
}


def main() -> None:
    T, k, theta = scattered_points()
    E = 1 + T / ELECTRON_KEV
    k /= 1 + E - np.sqrt(E * E - 1) * np.cos(theta)  # so that every point emits
    arguments = jb.ion("W20+"), *jax.device_put((T, k, theta))
    calls = [partial(f, *arguments) for call in CALLS.values() for f in (call, jax.jit(call))]
    times = np.min([[seconds(call, 3) for call in calls] for _ in range(8)], axis=0).reshape(-1, 2)
    print(
        '| Target | Eager (µs) | Ratio to "auto" | Under `jit` (µs) | Ratio to "auto" |\n'
        + "|---" * 5
        + "|"
    )
    for name, row in zip(CALLS, times, strict=True):
        cells = (
            f"{1e6 * x / len(T):.2f} | {x / auto:.2f}"
            for x, auto in zip(row, times[0], strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
