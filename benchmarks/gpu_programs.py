"""Compile the main calls for NVIDIA cards, and count their work. It needs Linux, but no card.

Run: python benchmarks/gpu_programs.py [--card NAME] [--only CALL ...] [--compiler FOLDER]

These are counts from the compiled programs, and not times. The compiler is installed with pip into
a temporary folder, or into `--compiler`, where later runs find it.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import hlo
import numpy as np
from cards import CARDS, Card, install_compiler, use_compiler

Call = tuple[Callable[..., Any], tuple[Any, ...]]
_SHOWN = (
    *("auto", "auto million", "auto single", "auto single million", "auto gradient"),
    *("auto single gradient", "rdp", "rdp single", "sdcs", "charge states"),
    *("thermal plasma", "runaways", "binned runaways", "table", "sampling", "thick target"),
)


def _calls(names: list[str]) -> dict[str, Call]:
    """Each call with its arguments. It has 8192 points, unless its name says otherwise."""
    import jax

    import jaxbrem as jb

    def total(function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments).sum()

    def emissivity(ion: jb.Ion, temperature_kev: Any, k: Any) -> Any:
        electrons = jb.plasma.MaxwellJuttner(1.0, temperature_kev)
        return jb.plasma.emissivity(electrons, ion, 1.0, k, 0.5)

    def runaways(function: Callable[..., Any], photons: Any, energy_kev: Any) -> Any:
        return function(jb.plasma.Runaway(1.0, energy_kev, 0.2), ion, 1.0, photons, 0.5)

    def sampled(table: jb.CrossSectionTable, T: Any) -> Any:
        return table.sample(jax.random.key(0), T, 10.0)

    def thick_target(T: Any) -> Any:
        return jb.thick.spectrum("W", T, photons[:, None], np.linspace(0, 1, 5), 1.0)

    photons, edges, one = np.linspace(50, 950, 50), np.linspace(20, 5000, 257), np.ones(())
    ion, few, many = jb.ion("W20+"), np.ones(8192), np.ones(10**6)
    states = jb.ion("W", range(75))
    calls: dict[str, Call] = {
        "sdcs": (jb.sdcs, (ion, few, few)),
        "charge states": (jb.ddcs, (states, few, few, few)),
        "charge states gradient": (jax.grad(partial(total, jb.ddcs)), (states, few, few, few)),
        "elements": (jb.ddcs, (jb.ion([["Ar"], ["Fe"], ["W"]], range(15)), few, few, few)),
        "thermal plasma": (emissivity, (ion, one, photons)),
        "runaways": (partial(runaways, jb.plasma.emissivity, photons), (one,)),
        "binned runaways": (partial(runaways, jb.plasma.binned_emissivity, edges), (one,)),
        "thick target": (thick_target, (one,)),
    }
    if {"table", "sampling"} & set(names):  # a table takes seconds to build
        table = jb.tabulate(ion)
        calls["table"] = jb.CrossSectionTable.ddcs, (table, few, few, few)
        calls["sampling"] = sampled, (table, few)
    for model in jb.MODELS:
        for name, precision in ((model, "double"), (f"{model} single", "single")):
            ddcs = partial(jb.ddcs, model=model, precision=precision)
            gradient = jax.grad(partial(total, ddcs), (0, 1, 2, 3))
            calls[name] = ddcs, (ion, few, few, few)
            calls[f"{name} million"] = ddcs, (ion, many, many, many)
            calls[f"{name} gradient"] = gradient, (ion, few, few, few)
    return calls


def _print_counts(card: Card, names: list[str]) -> None:
    import jax

    calls, on_card = _calls(names), jax.sharding.SingleDeviceSharding(card.device())
    print(f"{card.name}, a budget of {os.environ['JAXBREM_MEMORY_GB']} GB, JAX {jax.__version__}")
    print("| Call | Launches | Open loops | Temporary (MB) | Moved (MB) | Operations (millions) |")
    print("|---" * 6 + "|")
    for name in names:
        function, arguments = calls[name]
        shapes = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=on_card), arguments
        )
        program: Any = jax.jit(function).lower(*shapes).compile()
        work, temporary = hlo.work(program.as_text()), program.memory_analysis().temp_size_in_bytes
        millions = (round(x / 1e6) for x in (temporary, work.bytes_moved, work.operations))
        cells = name, work.launches, work.open_loops, *millions
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--card", choices=CARDS, nargs="+", default=list(CARDS))
    parser.add_argument("--only", metavar="CALL", nargs="+", default=list(_SHOWN))
    parser.add_argument("--compiler", metavar="FOLDER", type=Path)
    arguments = parser.parse_args()
    os.environ["JAXBREM_TUNING"] = "gpu"
    os.environ.setdefault("JAXBREM_MEMORY_GB", "8")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.compiler or Path(scratch)).resolve()
        install_compiler(folder)
        use_compiler(folder)
        for card in arguments.card:
            _print_counts(CARDS[card], arguments.only)


if __name__ == "__main__":
    main()
