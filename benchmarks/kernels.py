"""The cost of one point of `ddcs`, in units of one python-flint evaluation of V and W.

Run: python benchmarks/kernels.py. It uses whatever device JAX has.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from timing import scattered_points, seconds, unit_seconds

import jaxbrem as jb


def gradients(model: str) -> list[Callable[..., Any]]:
    """Reverse-mode gradients in the screening and charge, in the whole ion, and in all inputs."""

    def total(ion: jb.Ion, T: jax.Array, k: jax.Array, theta: jax.Array) -> jax.Array:
        return jb.ddcs(ion, T, k, theta, model).sum()

    def screening(ion: jb.Ion, *points: Any) -> Any:
        leaves = (ion.charge, ion.weights, ion.inverse_lengths)
        return jax.grad(lambda free: total(jb.Ion(ion.Z, *free), *points))(leaves)

    return [screening, jax.grad(total), jax.grad(total, (0, 1, 2, 3))]


def main() -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    points, unit = jax.device_put(scattered_points()), unit_seconds()
    one, every = jb.ion("W", 20, terms=3), jb.ion("W", range(75), terms=3)
    print(f"{jax.devices()[0].device_kind}, JAX {jax.__version__}; the unit is {unit * 1e6:.0f} us")
    print(
        "| Model | Eager (units) | Under `jit` (units) | 75 states / one | Gradient / "
        "value: screening | ion | all |"
    )
    print("|---" * 7 + "|")
    for model in ("rdp", "elwert-haug", "auto", "born"):
        ddcs = partial(jb.ddcs, model=model)
        eager, jitted = (seconds(partial(f, one, *points), 20) for f in (ddcs, jax.jit(ddcs)))
        unit = unit_seconds()  # measured again, since the speed of a shared machine varies
        batch = seconds(partial(jax.jit(ddcs), every, *points), 6)
        derivatives = [seconds(partial(jax.jit(g), one, *points), 5) for g in gradients(model)]
        costs = [f"{x / (unit * len(points[0])):.3g}" for x in (eager, jitted)]
        ratios = [f"{x / jitted:.1f}" for x in (batch, *derivatives)]
        print(f"| {' | '.join([model, *costs, *ratios])} |", flush=True)


if __name__ == "__main__":
    main()
