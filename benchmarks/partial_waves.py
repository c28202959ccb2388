"""The time of model="dirac" for gold at 24 angles, after compilation, against T and k / T.

Run: python benchmarks/partial_waves.py
"""

from functools import partial

import numpy as np
from timing import peak_bytes, seconds, unit_seconds

import jaxbrem as jb

FRACTIONS = (0.3, 0.5, 0.7, 0.8, 1.0)
LIMIT = 5.0  # seconds, as the model itself estimates them


def cell(T: float, fraction: float, unit: float) -> str:
    theta = np.linspace(0, np.pi, 24)
    work = partial(jb.ddcs, jb.ion("Au"), T, fraction * T, theta, "dirac", max_seconds=LIMIT)
    try:
        time = seconds(work, 2)
    except ValueError:
        return "skipped"
    return f"{time:.2f} s ({time / unit:.0f})"


def main() -> None:
    unit = unit_seconds()
    print(f"In brackets, units of {unit * 1e6:.0f} us")
    print(f"| T (keV) | {' | '.join(f'k/T = {x}' for x in FRACTIONS)} |\n" + "|---" * 6 + "|")
    for T in (50, 500, 1700, 4540):
        print(f"| {T} | {' | '.join(cell(T, x, unit) for x in FRACTIONS)} |", flush=True)
    peak = peak_bytes()
    print(f"Peak memory: {peak / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
