"""The accuracy of tables, the time to build them, and the cost of look-ups and photon sampling.

Run: python benchmarks/tables.py
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from timing import Points, peak_bytes, scattered_points, seconds, unit_seconds

import jaxbrem as jb

COUNT = 100_000
CALLS: dict[str, Any] = {
    "ddcs": lambda table, T, k, theta: table.ddcs(T, k, theta),
    "sdcs": lambda table, T, k, _: table.sdcs(T, k),
    "total": lambda table, T, k, _: table.total(T, k),
    "sample": lambda table, T, *_: table.sample(jax.random.key(0), T, 1.0),
}


def core_points() -> Points:
    """Random points of the core domain, denser at both ends of the spectrum.

    Half of them lie in the forward emission cone, and a tenth on the beam axis.
    """
    rng = np.random.default_rng(1)
    T = np.exp(rng.uniform(np.log(10), np.log(5e4), COUNT))
    fraction = 1 / (1 + 1e4 ** rng.uniform(-1, 1, COUNT))
    forward_angle = np.minimum(np.exp(rng.uniform(-5, 3, COUNT)) / (1 + T / 511), np.pi)
    theta = np.where(rng.random(COUNT) < 0.5, rng.uniform(0, np.pi, COUNT), forward_angle)
    theta[::20], theta[1::20] = 0, np.pi
    return T, T * fraction, theta


def accuracy() -> None:
    print(
        "| Ion | Median error | 99.9 % within | Largest | Reported `max_error` |\n"
        + "|---" * 5
        + "|"
    )
    for name in ("H", "H+", "Ar", "Ar18+", "U", "U92+"):
        table, points = jb.tabulate(jb.ion(name)), core_points()
        errors = np.abs(table.ddcs(*points) / jb.ddcs(jb.ion(name), *points) - 1)
        figures = [*np.quantile(errors, [0.5, 0.999, 1]), table.max_error]
        print(f"| {name} | {' | '.join(f'{x:.1e}' for x in figures)} |", flush=True)


def costs() -> None:
    table, points = jb.tabulate(jb.ion("W20+")), jax.device_put(scattered_points(COUNT))
    print(
        "| Call | Under `jit` (ns) | In units | In float32 (ns) | Eager (ns) |\n" + "|---" * 5 + "|"
    )
    for name, call in CALLS.items():
        variants = (jax.jit(call), table), (jax.jit(call), table.astype("float32")), (call, table)
        jitted, single, eager = (
            seconds(partial(f, variant, *points), 10) / COUNT for f, variant in variants
        )
        units = jitted / unit_seconds()
        cells = f"{1e9 * jitted:.0f} | {units:.2g} | {1e9 * single:.0f} | {1e9 * eager:.0f}"
        print(f"| `{name}` | {cells} |")
    moments = partial(table.legendre, points[0][:2000], points[1][:2000], 1000)
    print(f"\n1001 moments: {1e3 * seconds(moments, 3) / 2000:.2f} ms")


def main() -> None:
    accuracy()
    print()
    costs()
    with_electrons = jb.tabulate(jb.ion("W20+"), processes="all")
    for name in ("ddcs", "sample"):
        call = partial(
            jax.jit(CALLS[name]), with_electrons, *jax.device_put(scattered_points(COUNT))
        )
        print(f"`{name}` with electron-electron emission: {1e9 * seconds(call, 10) / COUNT:.0f} ns")
    for label, ion in (("One ion", jb.ion("W20+")), ("75 charge states", jb.ion("W", range(75)))):
        print(f"{label}: {seconds(partial(jb.tabulate, ion), 2):.1f} s, warm")
    print(f"Peak memory: {peak_bytes() / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
