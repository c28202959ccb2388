"""Timers, test points and the reference unit of time for the benchmarks."""

import resource
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

from jaxbrem.constants import ALPHA, ELECTRON_KEV

Points = tuple[np.ndarray, np.ndarray, np.ndarray]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest run time of `work` in several repeats."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes() -> int:
    """The peak resident memory of this process."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def scattered_points(count: int = 8192) -> Points:
    """Random values of T and k in keV, and of theta in radians."""
    rng = np.random.default_rng(0)
    T = np.exp(rng.uniform(np.log(10), np.log(5e4), count))
    return T, T * rng.uniform(0.01, 0.99, count), rng.uniform(0, np.pi, count)


def flint_v_and_w(a0: float, a: float, x: float) -> tuple[complex, complex]:
    """The two hypergeometric functions of the Elwert-Haug cross section, from python-flint."""
    from flint import acb  # speed.py must run without it

    V = acb(x).hypgeom_2f1(acb(0, -a0), acb(0, a), 1)
    return complex(V), complex(acb(x).hypgeom_2f1(acb(1, -a0), acb(1, a), 2))


def unit_seconds() -> float:
    """The reference unit: the time of `flint_v_and_w` at 53 bits, for tungsten and 0 < x < 1."""
    from flint import ctx

    ctx.prec = 53
    T, k, _ = scattered_points(1000)
    a0, a = (74 * ALPHA / np.sqrt(1 - (1 + x / ELECTRON_KEV) ** -2) for x in (T, T - k))
    x = np.random.default_rng(1).uniform(0, 1, len(a))
    return seconds(lambda: len(list(map(flint_v_and_w, a0, a, x))), 3) / len(x)
