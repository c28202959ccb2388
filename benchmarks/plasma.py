"""Time an emission kernel for all 75 charge states of tungsten, binned spectra and detectors.

Run in a git clone: python benchmarks/plasma.py. Each case runs in a separate process, and is
compared with the first release.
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
    with_cache = environment | {"JAXBREM_CACHE": str(cache)}
    return json.loads(subprocess.check_output([sys.executable, __file__, case], env=with_cache))


def main() -> None:
    print(f"| Case | Empty cache | The next process | {RELEASE} | Ratios |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        current, *release = versions(Path(scratch))
        # The first release would take half an hour for the case "channels", so it is skipped.
        for case, others in (("kernel", release), ("bins", release), ("channels", [])):
            first, second, *released = (
                measure(case, x, Path(scratch, case)) for x in (current, current, *others)
            )
            for name in first:
                now = first[name], second[name]
                ratios = ", ".join(f"{x / old[name]:.3f}" for old in released for x in now)
                before = f"{released[0][name]:.3g}" if released else ""
                print(
                    f"| {case}: {name} | {now[0]:.3g} | {now[1]:.3g} | {before} | {ratios} |",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(globals()[sys.argv[1]]() | {"peak memory (GB)": peak_bytes() / 1e9}))
    else:
        main()
