"""Time an emission kernel for all 75 charge states of tungsten, binned spectra and detectors.

Run in a git clone: python benchmarks/plasma.py [--against COMMIT]. Each case runs in a separate
process, first with an empty cache and then with the cache that this process filled.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from speed import print_table, versions
from timing import peak_bytes, seconds

import jaxbrem as jb

Figures = dict[str, float]


def kernel() -> Figures:
    rng = np.random.default_rng(0)
    built: list[jb.plasma.EmissionKernel] = []
    grids = np.geomspace(0.1, 60, 101), np.linspace(-1, 1, 33), np.geomspace(10, 1e4, 50)

    def build() -> object:
        built[:] = [jb.plasma.EmissionKernel(jb.ion("W", range(75)), *grids, [np.pi / 2])]
        return built[0](np.ones((100, 32)), np.ones(75))  # waits until it is built

    figures = {"building it, with compilation (s)": seconds(build), "warm (s)": seconds(build)}
    f = rng.random((1000, 100, 32))
    for name, densities in (("one set", rng.random(75)), ("1000 sets", rng.random((1000, 75)))):
        apply = partial(built[0], f, densities)
        figures[f"1000 distributions, {name} of ion densities (s)"] = seconds(apply, 3)
    return figures


def _source() -> tuple[jb.plasma.Distribution, jb.Ion, float]:
    return jb.plasma.Runaway(1e16, 2000.0, 0.2), jb.ion("Ar16+"), 1e18


def bins() -> Figures:
    work = partial(jb.plasma.binned_emissivity, *_source(), np.linspace(20, 2000, 257), 0.5)
    return {"256 of them, with compilation (s)": seconds(work), "warm (s)": seconds(work)}


def channels() -> Figures:
    response = sparse.diags([0.25, 0.5, 0.25], [-1, 0, 1], (4096, 4096))
    work = partial(
        jb.plasma.detector_counts, *_source(), np.linspace(20, 2000, 4097), 0.5, response
    )
    return {"4096 of them, with compilation (s)": seconds(work), "warm (s)": seconds(work)}


def measure(case: str, environment: dict[str, str], cache: Path) -> Figures:
    command = [sys.executable, __file__, "--case", case]
    with_cache = environment | {"JAXBREM_CACHE": str(cache)}
    return json.loads(subprocess.check_output(command, env=with_cache))


def rows(scratch: Path, commit: str | None) -> Iterator[tuple[str, list[float]]]:
    environments = versions(scratch, commit)
    for case in ("kernel", "bins", "channels"):
        for cache in ("empty", "filled"):
            by_version = [measure(case, x, scratch / case) for x in environments]
            for name in by_version[0]:
                yield f"{case}, {cache} cache: {name}", [x[name] for x in by_version]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--case", help="run one case in this process, and print JSON")
    arguments = parser.parse_args()
    if arguments.case:
        print(json.dumps(globals()[arguments.case]() | {"peak memory (GB)": peak_bytes() / 1e9}))
    else:
        with tempfile.TemporaryDirectory() as folder:
            print_table(rows(Path(folder), arguments.against), "Value")
