"""The time and memory of sweeps of several sizes, and the run time of the command line.

Run: python benchmarks/sweeps.py. Each size runs in a new process, so that its peak memory is
measured separately.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import peak_bytes, scattered_points, seconds

import jaxbrem as jb


def measure(kind: str, results: int) -> None:
    work: Callable[[], object]
    if kind == "ddcs":
        work = partial(jb.ddcs, jb.ion("W20+"), *scattered_points(results))
    else:
        axes = {"fraction": np.linspace(0.02, 0.98, 50), "theta": np.linspace(0, np.pi, 8)}
        T = np.geomspace(10, 5e4, results // 4000)
        work = partial(jb.sweep, "W", T, charge=range(0, 70, 7), **axes)  # type: ignore[arg-type]
    # The first run compiles. One more run is enough, except for the smallest size.
    time = seconds(work, 3 if results < 1e6 else 2)
    peak = peak_bytes()
    print(
        f"| `{kind}` | {results:.0e} | {time:.2f} | {1e6 * time / results:.2f} | "
        f"{(peak - 8 * results) / 1e9:.2f} |"
    )


def main() -> None:
    print("| Call | Results | Time (s) | Per result (µs) | Peak memory beyond the result (GB) |")
    print("|---" * 5 + "|", flush=True)
    for kind, results in (("sweep", 10**5), ("sweep", 10**6), ("sweep", 10**7), ("ddcs", 10**6)):
        subprocess.run([sys.executable, __file__, kind, str(results)], check=True)
    for line in ("--help", "ddcs Au --energy 4.54MeV --angle 3.01 --model rdp"):
        run = partial(
            subprocess.run,
            [sys.executable, "-m", "jaxbrem", *line.split()],
            check=True,
            capture_output=True,
        )
        print(f"jaxbrem {line}: {seconds(run, 3):.1f} s when repeated")


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
