"""Time a camera with 100 channels, 30 radii and all processes, for 24 and for 240 chords.

python benchmarks/camera.py. Each size runs in a process of its own.
"""

import json
import subprocess
import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pages import markdown
from timing import peak_bytes, seconds

import jaxbrem as jb
from jaxbrem import diagnostics as dg

RHO = np.linspace(0, 1, 30)
FLAT = 1 - 0.8 * RHO**2
DENSITIES = [4e19 * FLAT, 1e17 * FLAT]
RUNAWAYS = jb.plasma.Runaway(1e16 * (1 - RHO**2) ** 2, 500 * FLAT, 0.3 + 0.1 * RHO)
ELECTRONS = jb.plasma.MaxwellJuttner(4.16e19 * FLAT, 5 * FLAT) + RUNAWAYS


def _median_ms(function: Any, *arguments: Any, repeats: int = 21) -> float:
    jax.block_until_ready(function(*arguments))
    return 1e3 * float(np.median([seconds(lambda: function(*arguments)) for _ in range(repeats)]))


def _counts(camera: dg.Camera, electrons: Any, densities: Any) -> Any:
    return camera(electrons, densities)


def measure(chords: int) -> dict[str, float]:
    sizes: Any = {"distance": 0.2, "pinhole_area": 1e-5, "pixel_area": 1e-5}
    fan = dg.pinhole_fan([2.7, 0, 0], [-1, 0.3, 0], 1.0, chords, **sizes)
    detector, tokamak = (
        dg.Detector(np.geomspace(10, 1000, 101)),
        dg.Equilibrium.circular(1.7, 0.6, 2, 1e6),
    )
    cameras: list[dg.Camera] = []

    def prepare() -> None:
        cameras.clear()
        cameras.append(dg.Camera(detector, ["D+", "Ar16+"], tokamak, *fan[:2], RHO))

    times = {"first preparation (s)": seconds(prepare), "warm preparation (s)": seconds(prepare)}
    gradient = jax.grad(lambda *x: jnp.sum(jnp.log1p(_counts(*x))), (1, 2))
    for name, function in (("counts", _counts), ("gradient in all profiles", gradient)):
        times[f"{name} (ms)"] = _median_ms(jax.jit(function), cameras[0], ELECTRONS, DENSITIES)
    times["peak memory (GB)"] = peak_bytes() / 1e9
    edges = np.geomspace(0.05, 20, 101), np.cos(np.linspace(np.pi, 0, 51))
    table = jb.plasma.Tabulated(*edges, jax.vmap(lambda x: x.on_grid(*edges))(RUNAWAYS))
    label = "counts of a table with 100 × 50 cells (ms)"
    return times | {label: _median_ms(cameras[0], table, DENSITIES, repeats=3)}


def main() -> None:
    few, many = (
        json.loads(subprocess.check_output([sys.executable, __file__, x])) for x in ("24", "240")
    )
    rows = ([x, f"{few[x]:.3g}", f"{many[x]:.4g}", f"{many[x] / few[x]:.1f}"] for x in few)
    print(markdown(["", "24 chords", "240 chords", "Ratio"], rows))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(int(sys.argv[1]))))
    else:
        main()
