"""The workloads of speed.py. Each runs in a new process, with the jaxbrem on its PYTHONPATH.

Run: python benchmarks/workloads.py NAME. It prints its figures as JSON.
"""

import inspect
import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from timing import peak_bytes, scattered_points, seconds

import jaxbrem as jb

PHOTONS = np.linspace(50, 950, 100)
Figures = dict[str, Any]


def total(ion: jb.Ion, T: Any, k: Any, theta: Any) -> jax.Array:
    return jb.ddcs(ion, T, k, theta).sum()


def spectrum() -> None:
    jb.ddcs(jb.ion("W20+"), 1000.0, PHOTONS, 0.5).block_until_ready()


def gradient() -> None:
    jax.block_until_ready(jax.grad(total, (0, 1))(jb.ion("W20+"), 1000.0, PHOTONS, 0.5))


def binned_plasma() -> None:
    runaways, edges = jb.plasma.Runaway(1e16, 2000.0, 0.2), np.linspace(20, 5000, 257)
    jb.plasma.binned_emissivity(runaways, jb.ion("Ar2+"), 1e20, edges, 0.5).block_until_ready()


def stopping_power() -> None:
    jax.block_until_ready(jb.thick.stopping_power("W", 10 * PHOTONS))


def warm() -> None:
    """Print the names of the calls. Then time each one that is named on standard input."""
    ion, points = jb.ion("W20+"), scattered_points()
    calls: dict[str, Callable[[], object]] = {
        "one point": partial(jb.ddcs, ion, 1000.0, 300.0, 0.5),
        "100 points": partial(jb.ddcs, ion, 1000.0, PHOTONS, 0.5),
    }
    models = ("rdp", "elwert-haug", "auto", "born")
    functions = {f'"{model}"': partial(jb.ddcs, model=model) for model in models}
    # A version without single precision gives its time in double precision, for comparison.
    has_single = "precision" in inspect.signature(jb.ddcs).parameters
    single: dict[str, Any] = {"precision": "single"} if has_single else {}
    for model in ("rdp", "auto"):
        functions[f'"{model}" in single precision'] = partial(jb.ddcs, model=model, **single)
    for name, function in (
        functions | {"gradient in all arguments": jax.grad(total, (0, 1, 2, 3))}
    ).items():
        calls[f"8192 points, {name}"] = partial(function, ion, *points)
        calls[f"8192 points, {name}, under `jit`"] = partial(jax.jit(function), ion, *points)
    print(json.dumps(list(calls)), flush=True)
    for line in sys.stdin:
        call = calls[line.strip()]
        repeats = int(np.clip(0.1 / seconds(call), 1, 50))
        print(json.dumps(seconds(call, repeats)), flush=True)


def _memory(ion: jb.Ion, count: int) -> Figures:
    result = jb.ddcs(ion, *scattered_points(count)).block_until_ready()
    on_device = (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use")
    sample = np.ravel(result)[:: max(result.size // 10_000, 1)]
    return {"bytes": on_device or peak_bytes(), "sample": sample.tolist()}


def one_point() -> Figures:
    return _memory(jb.ion("W20+"), 1)


def charge_states() -> Figures:
    return _memory(jb.ion("W", range(75)), 100)


def million() -> Figures:
    return _memory(jb.ion("W20+"), 10**6)


def machine() -> str:
    devices = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    return f"jaxbrem {jb.__version__}, JAX {jax.__version__}, {devices}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", jb.DomainWarning)
    print(json.dumps(globals()[sys.argv[1]]()))
