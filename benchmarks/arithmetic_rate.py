"""The floating-point operations per second of each kernel, against those of a matrix product.

Run: python benchmarks/arithmetic_rate.py

The time is that of a whole eager call of `ddcs` for W20+, including its overhead in Python. The
operations are counted in the program that XLA compiles for the same function under `jit`. A
division or a square root counts as one operation, although it takes much longer than a product.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import hlo
import jax
import numpy as np
from timing import scattered_points, seconds

import jaxbrem as jb
from jaxbrem._numerics import hypergeometric

_MATRIX_SIZE, _ROUNDS = 2048, 8
_COUNTED_POINTS = 256  # few enough for a single chunk


def _calls() -> dict[tuple[str, str], Callable[..., Any]]:
    """The function for each name and precision."""

    def total(*arguments: Any) -> Any:
        return jb.ddcs(*arguments).sum()

    calls: dict[tuple[str, str], Callable[..., Any]] = {
        (f'`"{model}"`', precision): partial(jb.ddcs, model=model, precision=precision)
        for precision in ("double", "single")
        for model in ("born", "elwert-haug", "rdp", "auto")
    }
    return calls | {('the gradient of `"auto"`', "double"): jax.grad(total, (0, 1, 2, 3))}


def _rates(call: Callable[[], object], operations: float, precision: str) -> tuple[float, float]:
    """The operations per second of the call and of a matrix product, timed by turns."""
    matrix = np.random.default_rng(0).random((_MATRIX_SIZE, _MATRIX_SIZE)).astype(precision)
    product = partial(jax.numpy.matmul, *[jax.device_put(matrix)] * 2, precision="highest")
    times = [(seconds(call, 4), seconds(product)) for _ in range(_ROUNDS)]
    of_call, of_product = np.min(times, axis=0)
    return operations / of_call, 2 * _MATRIX_SIZE**3 / of_product


def _operations_per_point(function: Callable[..., Any], ion: jb.Ion) -> float:
    # One series is longer below 10 keV. Without that case, every loop has a known length.
    with patch.object(hypergeometric, "_BLOCKS", hypergeometric._MODERATE_BLOCKS):
        program: Any = jax.jit(function).lower(ion, *scattered_points(_COUNTED_POINTS)).compile()
    jax.clear_caches()
    work = hlo.work(program.as_text())
    if work.open_loops:
        raise RuntimeError("a loop has an unknown length, so its operations cannot be counted")
    return work.operations / _COUNTED_POINTS


def main() -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    ion, points = jb.ion("W20+"), scattered_points()
    print(f"{jax.devices()[0].device_kind}, JAX {jax.__version__}, {len(points[0])} points")
    print(
        "| Kernel | Precision | Operations per point | Rate (1e9 / s) | Matrix product (1e9 / s) | "
        "Fraction (%) |"
    )
    print("|---" * 6 + "|")
    for (name, precision), function in _calls().items():
        count = _operations_per_point(function, ion)
        rate, limit = _rates(partial(function, ion, *points), count * len(points[0]), precision)
        figures = f"{count:.0f} | {rate / 1e9:.0f} | {limit / 1e9:.0f} | {100 * rate / limit:.0f}"
        print(f"| {name} | {precision} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
