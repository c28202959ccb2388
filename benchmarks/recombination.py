"""Time the recombination of all 75 charge states of tungsten, and its cost in a thermal spectrum.

Run: python benchmarks/recombination.py. The first use runs in a process with an empty cache, and
then in another with the cache that this one filled.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from timing import peak_bytes, seconds

import jaxbrem as jb


def first_use() -> None:
    work = partial(jb.recombination, jb.ion("W", range(75)), np.geomspace(0.1, 1000, 50))
    print(f"the call {seconds(work):.1f} s, peak memory {peak_bytes() / 1e9:.2f} GB", end="")


def thermal_spectra() -> None:
    electrons, k = jb.plasma.MaxwellJuttner(1e20, 3.0), np.geomspace(1, 50, 100)
    mixtures = {
        "W46+": (jb.ion("W46+"), 1e16),
        "all 75 states": (jb.ion("W", range(75)), np.full(75, 1e14)),
    }
    spectra = {
        "100 photon energies": partial(jb.plasma.total_emissivity, photon_kev=k),
        "1000 photon energies": partial(
            jb.plasma.total_emissivity, photon_kev=np.geomspace(1, 50, 1000)
        ),
        "99 bins": partial(jb.plasma.binned_emissivity, edges_kev=k),
    }
    print("| Ions | Spectrum | Bremsstrahlung (ms) | With recombination, as a ratio |")
    print("|---|---|---|---|")
    for ions, mixture in mixtures.items():
        for name, function in spectra.items():
            without, both = (
                seconds(partial(function, electrons, *mixture, processes=processes), 8)
                for processes in ("nuclear", ["nuclear", "recombination"])
            )
            print(f"| {ions} | {name} | {1000 * without:.3g} | {both / without:.2f} |", flush=True)


if __name__ == "__main__":
    if "--first-use" in sys.argv:
        first_use()
    elif "--thermal" in sys.argv:
        thermal_spectra()
    else:
        with tempfile.TemporaryDirectory() as cache:
            run = partial(subprocess.run, env=os.environ | {"JAXBREM_CACHE": cache}, check=True)
            for name in ("empty", "filled"):
                print(f"{name} cache: ", end="", flush=True)
                total = seconds(partial(run, [sys.executable, __file__, "--first-use"]))
                print(f", the whole process {total:.1f} s")
            run([sys.executable, __file__, "--thermal"])
