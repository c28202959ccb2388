"""Time the first call, and later calls, of the thick-target functions.

Run: python benchmarks/thick.py. The last table needs SpekPy.
"""

import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import jax
import numpy as np
import tube
from pages import markdown
from timing import peak_bytes, seconds

import jaxbrem as jb
from jaxbrem.thick import Layers, Material, balance, spectrum

K, THETA = np.linspace(50, 9950, 100)[:, None], np.radians([0, 10, 30, 60, 150])
GRAZING = np.radians(85)


def cases() -> dict[str, Callable[[], object]]:
    plasma = Material(["D+", "Ar", "Ar+", "Ar2+"], [1e20, 3e19, 3e19, 3e19])
    tile, converter = Layers([("W", 6.0)]), Layers([("W", 1.2), ("Cu", 7.1)])
    gradient = jax.grad(lambda x: spectrum("W", x[0], K, THETA, x[1]).sum())
    return {
        "a slab of tungsten": partial(spectrum, tile, 1e4, K, THETA),
        "the same at 85°": partial(spectrum, tile, 1e4, K, THETA, incidence=GRAZING),
        "a slab of gold": partial(spectrum, "Au", 1e4, K, THETA, 6.0),
        "two layers": partial(spectrum, converter, 1e4, K, THETA),
        "the tungsten slab, over all directions": partial(spectrum, tile, 1e4, K),
        "its `balance`": partial(balance, tile, 1e4),
        "runaways on it": partial(spectrum, tile, jb.plasma.Runaway(1.0, 3e3), K, THETA),
        "its gradient in the energy and the thickness": partial(gradient, np.array([1e4, 6.0])),
        "an infinite medium of water": partial(spectrum, "H2O", 1e4, K, THETA),
        "an infinite plasma of four ions": partial(spectrum, plasma, 1e4, K, THETA),
    }


def times() -> str:
    unit, rows = partial(jb.ddcs, jb.ion("W"), 1e4, K, np.linspace(0, 3, 1000)), []
    for name, work in cases().items():
        first, warm = seconds(work), seconds(work, 3)
        ratio, peak = warm / seconds(unit, 3), peak_bytes() / 1e9
        rows.append([name, f"{first:.0f}", f"{warm:.2f}", f"{ratio:.1f}", f"{peak:.1f}"])
    header = ["Case, in the order run", "First call (s)", "Warm (s)"]
    return markdown([*header, "Ratio to 1e5 points of `ddcs`", "Peak so far (GB)"], rows)


def beside_spekpy() -> str:
    def spekpy(physics: str) -> np.ndarray:
        return tube.photons(tube.in_spekpy(120.0, 2.5, physics))

    ours, rows = seconds(partial(tube.ours, 120.0, 2.5), 4), []
    for physics in ("casim", "kqp"):
        theirs = seconds(partial(spekpy, physics), 4)
        rows.append([physics, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}"])
    return markdown(["SpekPy's model", "SpekPy (s)", "jaxbrem (s)", "Ratio"], rows)


def main() -> None:
    os.environ["JAXBREM_CACHE"] = "off"
    print(times(), flush=True)
    if find_spec("spekpy"):
        print(f"\n{beside_spekpy()}")


if __name__ == "__main__":
    main()
