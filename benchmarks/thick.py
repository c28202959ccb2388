"""Time the first call for a material, and later calls, of the thick-target spectrum.

Run: python benchmarks/thick.py
"""

import os
from functools import partial
from typing import Any

import numpy as np
from timing import peak_bytes, seconds

import jaxbrem as jb
from jaxbrem.thick import Material, spectrum

K, THETA = np.linspace(50, 9950, 100)[:, None], np.radians([0, 10, 30, 60, 150])


def main() -> None:
    os.environ["JAXBREM_CACHE"] = "off"
    plasma = Material(["D+", "Ar", "Ar+", "Ar2+"], [1e20, 3e19, 3e19, 3e19])
    cases: dict[str, tuple[Any, ...]] = {
        "a slab of tungsten": ("W", 1e4, K, THETA, 6.0),
        "a slab of gold": ("Au", 1e4, K, THETA, 6.0),
        "an infinite medium of water": ("H2O", 1e4, K, THETA),
        "an infinite plasma of four ions": (plasma, 1e4, K, THETA),
        "the tungsten slab, over all directions": ("W", 1e4, K, None, 6.0),
        "runaways on the tungsten slab": ("W", jb.plasma.Runaway(1.0, 3e3), K, THETA, 6.0),
    }
    print(
        "| Case, in the order run | First call (s) | Warm (s) | Ratio to 1e5 points of `ddcs` |\n"
        + "|---" * 4
        + "|"
    )
    unit = partial(jb.ddcs, jb.ion("W"), 1e4, K, np.linspace(0, 3, 1000))
    for name, arguments in cases.items():
        first, warm = (seconds(partial(spectrum, *arguments), repeats) for repeats in (1, 3))
        print(f"| {name} | {first:.0f} | {warm:.2f} | {warm / seconds(unit, 3):.1f} |", flush=True)
    print(f"\nPeak memory: {peak_bytes() / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
