"""An emission kernel for all 75 states of tungsten: the time to build it and to apply it.

Run: python benchmarks/plasma.py
"""

import time
from functools import partial

import numpy as np
from timing import peak_bytes, seconds, unit_seconds

import jaxbrem as jb


def main() -> None:
    unit, rng = unit_seconds(), np.random.default_rng(0)
    grids = np.geomspace(0.1, 60, 101), np.linspace(-1, 1, 33), np.geomspace(10, 1e4, 50)
    start = time.perf_counter()
    kernel = jb.plasma.EmissionKernel(jb.ion("W", range(75)), *grids, [np.pi / 2])
    times = {"build, with compilation": time.perf_counter() - start}
    f = rng.random((1000, 100, 32))
    for name, densities in (("one set", rng.random(75)), ("1000 sets", rng.random((1000, 75)))):
        times[f"1000 distributions, {name} of ion densities"] = seconds(
            partial(kernel, f, densities), 3
        )
    for name, taken in times.items():
        print(f"{name}: {taken:.2f} s ({taken / unit:.0f} units)")
    peak = peak_bytes()
    print(f"Peak memory: {peak / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
