"""An emission kernel for all 75 states of tungsten, and detectors, against the first release.

Run in a clone: python benchmarks/plasma.py. Each case has its own process, with an empty cache.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from speed import RELEASE, versions
from timing import peak_bytes, seconds

import jaxbrem as jb

Figures = dict[str, float]


def kernel() -> Figures:
    rng = np.random.default_rng(0)
    built: list[jb.plasma.EmissionKernel] = []
    grids = np.geomspace(0.1, 60, 101), np.linspace(-1, 1, 33), np.geomspace(10, 1e4, 50)

    def build() -> object:
        built[:] = [jb.plasma.EmissionKernel(jb.ion("W", range(75)), *grids, [np.pi / 2])]
        return [x for x in vars(built[0]).values() if hasattr(x, "block_until_ready")]

    figures = {"building it, with compilation (s)": seconds(build), "warm (s)": seconds(build)}
    f = rng.random((1000, 100, 32))
    for name, densities in (("one set", rng.random(75)), ("1000 sets", rng.random((1000, 75)))):
        apply = partial(built[0], f, densities)
        figures[f"1000 distributions, {name} of ion densities (s)"] = seconds(apply, 3)
    return figures


def _source() -> tuple[jb.plasma.Distribution, jb.Ion, float]:
    electrons = jb.plasma.MaxwellJuttner(1e20, 10.0) + jb.plasma.Runaway(1e16, 2000.0, 0.2)
    return electrons, jb.ion("Ar16+"), 1e18


def bins() -> Figures:
    work = partial(jb.plasma.binned_emissivity, *_source(), np.linspace(20, 2000, 257), 0.5)
    return {"256 of them, with compilation (s)": seconds(work), "warm (s)": seconds(work)}


def channels() -> Figures:
    response = sparse.diags([0.25, 0.5, 0.25], [-1, 0, 1], (4096, 4096))
    work = partial(
        jb.plasma.detector_counts, *_source(), np.linspace(20, 2000, 4097), 0.5, response
    )
    return {"4096 of them, with compilation (s)": seconds(work), "warm (s)": seconds(work)}


def measure(case: str, environment: dict[str, str]) -> Figures:
    with tempfile.TemporaryDirectory() as empty:
        own = environment | {"JAXBREM_CACHE": empty}
        return json.loads(subprocess.check_output([sys.executable, __file__, case], env=own))


def main() -> None:
    print(f"| Case | Now | {RELEASE} | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        environments = versions(Path(scratch))
        # The release would take twenty minutes for the channels.
        for case, count in (("kernel", 2), ("bins", 2), ("channels", 1)):
            now, *then = (measure(case, x) for x in environments[:count])
            for name, x in now.items():
                compared = f"{then[0][name]:.3g} | {x / then[0][name]:.3f}" if then else " | "
                print(f"| {case}: {name} | {x:.3g} | {compared} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(globals()[sys.argv[1]]() | {"peak memory (GB)": peak_bytes() / 1e9}))
    else:
        main()
