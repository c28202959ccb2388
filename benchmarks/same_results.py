"""Check that a refactoring leaves the result of every public function unchanged.

Run with each version on the path, and then compare the two folders:

    python benchmarks/same_results.py record FOLDER [--part 1/2]
    python benchmarks/same_results.py compare FOLDER FOLDER
"""

import argparse
import inspect
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

import jaxbrem as jb
from jaxbrem import plasma, thick

TOLERANCE = 1e-12
Call = tuple[str, Callable[[], Any]]

K, THETA = np.array([[40.0], [300.0], [799.0], [800.0], [900.0]]), np.array([[0.0, 0.4, 2.5]])
PHOTONS, VIEWS, EDGES = np.array([[30.0], [200.0]]), np.array([[0.3, 2.0]]), [20.0, 60, 150, 400]
P_EDGES, XI_EDGES = np.array([0.3, 0.8, 1.5, 3.0]), np.array([-1.0, 0.0, 0.6, 1.0])
CELLS = 1e14 * np.arange(1.0, 10).reshape(3, 3)
BOUND: dict[str, Any] = {"bound_electrons": True}
BORN_EE: dict[str, Any] = {"model": "born", "electron_electron": True}


def ions_and_fits() -> Iterator[Call]:
    ion, q = jb.ion("Ar8+", terms=2), np.geomspace(0.1, 100, 40)
    atom, f = jb.solve_atom("He"), jb.form_factor(ion, q)
    radial = atom.r, atom.density

    def saved() -> jb.Ion:
        jb.write_yukawa("ion.csv", ion)
        return jb.read_yukawa("ion.csv")

    def misfit(trial: jb.Ion) -> jax.Array:
        return jnp.sum((jb.form_factor(trial, q) - 1.01 * f) ** 2)

    def fitted() -> Any:
        fit = jb.fit_yukawa(q, f * (1 + 1e-3 * np.sin(q)), 18, 8, terms=2, sigma=1e-3 * f)
        return fit.ion, jb.error_band(fit, 800.0, 300.0, 0.4, "born", **BOUND)

    yield "ion", lambda: jb.ion("W", [0, 20.5, 74])
    yield "form_factor", lambda: (f, jb.form_factor(jb.TabulatedIon(18, 8, q, f), 2 * q))
    yield "incoherent_function", lambda: [jb.incoherent_function(x, q) for x in (ion, atom)]
    yield "nuclear_radius", lambda: jb.nuclear_radius([1, 74])
    yield "solve_atom", lambda: (atom.density, atom.total_energy)
    yield "write_yukawa read_yukawa", saved
    yield "density_form_factor", lambda: jb.density_form_factor(*radial, q)
    yield "match_moments", lambda: jb.match_moments(*radial, 2, terms=1)
    yield "fit_density", lambda: jb.fit_density(*radial, 2, terms=2).ion
    yield "fit_yukawa error_band", fitted
    yield "fit_loss", lambda: jb.fit_loss(misfit, ion, steps=3).ion
    yield "parametrize", lambda: jb.parametrize(ion)[0]


def cross_sections() -> Iterator[Call]:
    ions = jb.ion("Ar", [0, 8])
    point, exact = (ions, 800.0, K, THETA), (ions, 100.0, 80.0, THETA)
    for model in jb.MODELS:
        yield f"ddcs {model}", lambda model=model: jb.ddcs(*point, model)  # type: ignore[misc]
    yield "ddcs bound", lambda: jb.ddcs(*point, "born", return_error=True, **BOUND)
    yield "ddcs sized", lambda: jb.ddcs(*point, "born", nuclear_radius_fm=4.0)
    yield "ddcs dirac", lambda: jb.ddcs(*exact, "dirac", return_error=True, **BOUND)
    yield "ddcs gradient", lambda: jax.grad(lambda x: jb.ddcs(x, *point[1:], **BOUND).sum())(ions)
    yield "sdcs", lambda: jb.sdcs(*point[:3], **BOUND)
    yield "sdcs dirac", lambda: jb.sdcs(*exact[:3], "dirac", return_error=True)
    yield "tdcs", lambda: jb.tdcs(*point, 0.3, 1.0)
    yield "model_error", lambda: (jb.model_error(*point), jb.model_error(*point[:3]))
    yield "polarization", lambda: (jb.polarization(*point), jb.polarization(*point, **BOUND))
    yield "polarization born", lambda: jb.polarization(*point, "born", **BOUND)
    yield "polarization elwert-haug", lambda: jb.polarization(*point, "elwert-haug")
    yield "polarization dirac", lambda: jb.polarization(*exact, "dirac", **BOUND)
    soft = ions, 100.0, 0.1, THETA
    yield "soft_photon_limit", lambda: jb.soft_photon_limit(*soft)
    yield "soft_photon_limit Q", lambda: jb.soft_photon_limit(*soft, polarization=True)
    yield "ee_ddcs", lambda: (jb.ee_ddcs(*point[1:]), jb.ee_ddcs(*point[1:], ions, False))
    yield "ee_sdcs", lambda: (jb.ee_sdcs(800.0, K), jb.ee_sdcs(800.0, K, ions))
    yield "ee_polarization", lambda: [jb.ee_polarization(*point[1:], x) for x in (None, ions)]


def datasets() -> Iterator[Call]:
    ions = jb.ion("Ar", [0, 8])
    grid = ions, 800.0, K[:, 0], THETA[0]
    exact = ions, 100.0, 80.0, THETA[0], "dirac"

    def table() -> Any:
        built = jb.tabulate(ions, 500.0, 1000.0, "born", resolution=0.25, **BOUND)
        built.save("table.nc", degree=2, cumulative=True)
        read = jb.load_table("table.nc")
        photons = read.sample(jax.random.key(0), np.full(9, 800.0), 10.0)
        return read, read.ddcs(800.0, K, THETA), photons, xr.load_dataset("table.nc")

    yield "sweep", lambda: jb.sweep(*grid, model_error=True, polarization=True, **BOUND)
    yield "sweep dirac", lambda: jb.sweep(*exact, polarization=True, **BOUND)
    yield "sweep dirac sdcs", lambda: jb.sweep(*exact[:3], model="dirac")
    yield "transport_table", lambda: jb.transport_table(ions, 800.0, [0.1, 0.5], THETA[0], **BOUND)
    yield "sensitivity", lambda: jb.sensitivity(*grid, "born", **BOUND)
    yield "tabulate load_table", table


def distributions() -> dict[str, Any]:
    runaway = plasma.Runaway(1e16, 300.0, 0.3)
    return {
        "thermal": plasma.MaxwellJuttner(1e20, 20.0) + plasma.MaxwellJuttner(1e18, 50.0),
        "power law": plasma.PowerLaw(1e16, 3.0, 50.0, 800.0),
        "runaway": runaway,
        "beam": plasma.Beam(1e16, 700.0, 0.5),
        "function": plasma.FromFunction(runaway.f, 50.0, 900.0),
        "cells": plasma.Tabulated(P_EDGES, XI_EDGES, CELLS),
    }


def _of_distribution(name: str, electrons: Any) -> Iterator[Call]:
    source = electrons, [jb.ion("D+"), jb.ion("Ar", [0, 8])], [1e20, [1e18, 2e18]]
    seen = *source, PHOTONS, VIEWS
    yield f"plasma.emissivity {name}", lambda: plasma.emissivity(*seen, **BORN_EE)
    yield f"plasma.polarization {name}", lambda: plasma.polarization(*seen, **BORN_EE)
    yield f"plasma.total_emissivity {name}", lambda: plasma.total_emissivity(*seen[:4], **BORN_EE)
    binned = *source, EDGES, 0.3
    yield f"plasma.binned_emissivity {name}", lambda: plasma.binned_emissivity(*binned, **BORN_EE)


def plasmas() -> Iterator[Call]:
    named, ion = distributions(), jb.ion("Ar8+")
    for name, electrons in named.items():
        yield from _of_distribution(name, electrons)
    source, many = (named["runaway"], ion, 1e19), np.geomspace(30, 300, 210)[:, None]

    def kernel() -> Any:
        grid = P_EDGES, XI_EDGES, PHOTONS[:, 0], VIEWS[0]
        made = plasma.EmissionKernel(ion, *grid, polarization=True, **BORN_EE)
        return made(CELLS, 1e19), made.polarization(CELLS, 1e19)

    def counts(electrons: Any) -> jax.Array:
        return plasma.detector_counts(electrons, ion, 1e19, EDGES, 0.3, [[1, 2, 3]], "born")[0]

    def from_file() -> Any:
        rows = [(p, xi, p + xi + 1) for p in (0.5, 1.0, 1.5) for xi in (-0.5, 0.5)]
        np.savetxt("f.csv", rows, delimiter=",", header="p,xi,f", comments="")
        return jb.read_distribution("f.csv")

    yield "plasma.emissivity auto", lambda: plasma.emissivity(*source, PHOTONS, VIEWS)
    yield "plasma.polarization many", lambda: plasma.polarization(*source, many, VIEWS, "born")
    yield "plasma.EmissionKernel", kernel
    yield "plasma.detector_counts", lambda: jax.value_and_grad(counts)(named["power law"])
    yield "plasma.thermal_gaunt_factor", lambda: plasma.thermal_gaunt_factor(ion, 9.0, K, "born")
    yield (
        "plasma.radiative_stopping_power",
        lambda: plasma.radiative_stopping_power(ion, [90.0, 900.0], "born", **BOUND),
    )
    yield "read_distribution", from_file


def dream_runs() -> Iterator[Call]:
    """One time and one radius, with runaways on a grid and a thermal bulk beside it."""
    p, xi = ((x[1:] + x[:-1]) / 2 for x in (P_EDGES, XI_EDGES))
    grid = {"type": [1], "p1": p, "p2": xi, "p1_f": P_EDGES, "p2_f": XI_EDGES}
    grid |= {"dp1": np.diff(P_EDGES), "dp2": np.diff(XI_EDGES)}
    grid |= {"Vprime": 2 * np.pi * p**2 * np.ones((1, 3, 1))}
    with h5py.File("dream.h5", "w") as file:
        file.update({f"grid/runaway/{name}": x for name, x in grid.items()})
        file.update({"grid/t": [0.0], "grid/r": [0.1], "grid/VpVol": [1.0]})
        file.update({"ionmeta/Z": [2], "ionmeta/names": "He;", "eqsys/f_re": CELLS[None, None]})
        file.update({"eqsys/n_cold": [[1e20]], "eqsys/T_cold": [[2e4]]})
        file["eqsys/n_i"] = np.full((1, 3, 1), 3e19)
    run = jb.read_dream("dream.h5")
    yield "read_dream", lambda: run.emissivity(PHOTONS[:, 0], **BORN_EE)
    yield "read_dream Q", lambda: run.emissivity(30.0, VIEWS[0], polarization=True, **BORN_EE)


def thick_targets() -> Iterator[Call]:
    named, T, k = distributions(), [100.0, 5000.0], K[:2]
    for name in ("stopping_power", "csda_range", "radiation_yield", "transport_cross_section"):
        yield f"thick.{name}", lambda name=name: getattr(thick, name)("Al", T)  # type: ignore[misc]
    yield "thick.attenuation", lambda: thick.attenuation("Al", T)
    yield "thick.spectrum slab", lambda: thick.spectrum("Al", 800.0, k, THETA, "1mm")
    stack = thick.Layers([("Cu", "10um"), ("Al", "1mm")])
    yield (
        "thick.binned_spectrum",
        lambda: thick.binned_spectrum(stack, 800.0, [5, 10, 700], 2.0, 1.0),
    )
    yield "thick.balance", lambda: thick.balance(stack, 800.0)
    yield "thick.spectrum nuclear", lambda: thick.spectrum("Al", 800.0, k, electron_electron=False)
    yield "thick.spectrum formula", lambda: thick.spectrum("Al", named["runaway"], k, THETA, "1mm")
    yield "thick.spectrum sum", lambda: thick.spectrum("Al", named["cells"] + named["beam"], k)


def calls() -> list[Call]:
    groups = ions_and_fits, cross_sections, datasets, thick_targets, plasmas, dream_runs
    return [call for group in groups for call in group()]


def _require_every_function(labels: list[str]) -> None:
    public = {
        prefix + name
        for prefix, module in (("", jb), ("plasma.", plasma), ("thick.", thick))
        for name in module.__all__
        if inspect.isfunction(getattr(module, name))
    }
    if missing := public - {word for label in labels for word in label.split()}:
        raise SystemExit(f"add calls of {', '.join(sorted(missing))}")


def _arrays(result: Any) -> list[np.ndarray]:
    def of_leaf(leaf: Any) -> list[Any]:
        return list(leaf.data_vars.values()) if isinstance(leaf, xr.Dataset) else [leaf]

    return [np.asarray(x, float) for leaf in jax.tree.leaves(result) for x in of_leaf(leaf)]


def record(folder: Path, part: str) -> None:
    number, parts = map(int, part.split("/"))
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        every = calls()
        _require_every_function([label for label, _ in every])
        size = -(-len(every) // parts)
        for label, call in every[(number - 1) * size : number * size]:
            np.savez(folder / f"{label}.npz", *_arrays(call()))


def _difference(old: np.ndarray, new: np.ndarray) -> float:
    """The largest relative difference. That of a signed quantity is relative to its maximum."""
    if old.shape != new.shape or not np.array_equal(np.isnan(old), np.isnan(new)):
        return np.inf
    old, new = np.nan_to_num(old), np.nan_to_num(new)
    is_signed = old.min(initial=0) < 0
    scale = np.abs(old).max(initial=0) if is_signed else np.abs(old)
    return float(np.max(np.abs(new - old) / (scale + 1e-300), initial=0))


def compare(old: Path, new: Path) -> bool:
    differences = {}
    for path in sorted(old.glob("*.npz")):
        pairs = zip(np.load(path).values(), np.load(new / path.name).values(), strict=True)
        differences[path.stem] = max(_difference(*pair) for pair in pairs)
    changed = {label: x for label, x in differences.items() if x}
    for label, difference in changed.items():
        print(f"{difference:.1e}  {label}")
    print(f"{len(differences) - len(changed)} of {len(differences)} calls are bit for bit the same")
    return max(differences.values()) <= TOLERANCE


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folders", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--part", default="1/1", help="as in 2/4, to record in several processes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.action == "compare":
        sys.exit(not compare(*arguments.folders))
    record(arguments.folders[0], arguments.part)
