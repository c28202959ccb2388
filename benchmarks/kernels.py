"""The cost of one point of `ddcs`, in units of one python-flint evaluation of V and W.

Run: python benchmarks/kernels.py
"""

import warnings
from functools import partial

import jax
from timing import scattered_points, seconds, unit_seconds

import jaxbrem as jb


def main() -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    points, ion = scattered_points(), jb.Ion(74, 20, [0.3, 0.5, 0.2], [3.0, 9.0, 50.0])
    unit = unit_seconds()
    print(f"{jax.devices()[0].device_kind}, JAX {jax.__version__}; the unit is {unit * 1e6:.0f} us")
    print(f"{'model':12} {'first call (s)':>14} {'plain call':>11} {'under jit':>10}")
    for model in ("rdp", "elwert-haug", "auto", "born"):
        jax.clear_caches()
        plain = partial(jb.ddcs, model=model)
        first = seconds(partial(plain, ion, *points))
        costs = [
            seconds(partial(f, ion, *points), 10) / (unit * len(points[0]))
            for f in (plain, jax.jit(plain))
        ]
        print(f"{model:12} {first:14.1f} {costs[0]:11.4f} {costs[1]:10.4f}")


if __name__ == "__main__":
    main()
