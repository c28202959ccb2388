"""The time and memory of `jaxbrem emit` on a long run: 1000 times, 20 radii and 37 views.

Run: python benchmarks/dream.py. It writes a file of 0.8 GB to a temporary folder.
"""

import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from timing import peak_bytes

from jaxbrem.cli import main as command

TIMES, RADII, VIEWS, PHOTONS, PITCHES = 1000, 20, 37, 20, 30
GRIDS = {"hottail": ("f_hot", np.linspace(0, 1, 101)), "runaway": ("f_re", np.linspace(1, 40, 61))}


def write_run(path: Path) -> None:
    """Write a run with deuterium and argon, and a thermal bulk that is not on a momentum grid."""
    rng, xi_edges = np.random.default_rng(0), np.linspace(-1, 1, PITCHES + 1)
    with h5py.File(path, "w") as file:
        file["grid/t"], file["grid/r"] = np.linspace(0, 0.01, TIMES), np.linspace(0.1, 1, RADII)
        file["grid/VpVol"], file["ionmeta/Z"] = np.ones(RADII), [1, 18]
        file["settings/collisions/collfreq_mode"] = [1]
        file["eqsys/n_i"] = 1e18 * rng.random((TIMES, 2 + 19, RADII))
        file["eqsys/n_cold"] = np.full((TIMES, RADII), 1e20)
        file["eqsys/T_cold"] = rng.uniform(5, 5000, (TIMES, RADII))
        for name, (f_name, p_edges) in GRIDS.items():
            p = (p_edges[1:] + p_edges[:-1]) / 2
            jacobian = 2 * np.pi * p**2 * np.ones((RADII, PITCHES, 1))
            arrays = {"p1_f": p_edges, "p2_f": xi_edges, "dp2": np.diff(xi_edges)}
            file.create_group(f"grid/{name}").update(arrays, type=[1], Vprime=jacobian)
            f = file.create_dataset(f"eqsys/{f_name}", (TIMES, *jacobian.shape), float)
            for step in range(TIMES):
                f[step] = 1e15 * np.exp(-p) * rng.random(jacobian.shape)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        write_run(run := Path(folder) / "run.h5")
        grid = ["--photon", f"10:5000:{PHOTONS}:log", "--view", f"0:180:{VIEWS}"]
        start = time.perf_counter()
        status = command(["emit", str(run), *grid, "--out", str(run.with_suffix(".nc"))])
    result = 8 * TIMES * RADII * VIEWS * PHOTONS
    print(f"{time.perf_counter() - start:.0f} s for a result of {result / 1e9:.2f} GB")
    print(f"Peak memory beyond the result: {(peak_bytes() - result) / 1e9:.2f} GB")
    return status


if __name__ == "__main__":
    sys.exit(main())
