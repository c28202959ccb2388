"""Time the views against the direct integrals of version 0.2.0, and NUTS on a view.

Run in a git clone: python benchmarks/diagnostics.py [--against COMMIT]. Each case runs in a process
of its own, and all have 100 channels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from pages import markdown
from speed import versions
from timing import peak_bytes, seconds

import jaxbrem as jb

Figures = dict[str, float]
EDGES, FLARE_EDGES = np.geomspace(10, 1000, 101), np.geomspace(5, 500, 101)
DENSITIES, ANGLE = [1e20, 1e18], 1.0
RUNAWAYS, FLARE = jb.plasma.Runaway(1e16, 2000.0, 0.2), jb.plasma.PowerLaw(1.0, 4.0, 20.0, 1000.0)


def _ions() -> list[jb.Ion]:
    return [jb.ion("D+"), jb.ion("Ar16+")]


def _gradient_seconds(counts: Callable[[Any], Any], electrons: Any, repeats: int) -> float:
    gradient = jax.jit(jax.grad(lambda x: jax.numpy.sum(counts(x))))
    jax.block_until_ready(gradient(electrons))
    return float(np.median([seconds(lambda: gradient(electrons)) for _ in range(repeats)]))


def _prepared(prepare: Callable[[], Any]) -> tuple[Any, Figures]:
    views: list[Any] = []
    first, warm = seconds(lambda: bool(prepare())), seconds(lambda: views.append(prepare()))
    return views[0], {"first": first, "warm": warm, "GB": peak_bytes() / 1e9}


def direct_plasma() -> Figures:
    """Nuclear emission alone, which is the fastest choice."""
    arguments = _ions(), DENSITIES, EDGES, ANGLE, np.eye(100)
    return {
        "call": _gradient_seconds(lambda x: jb.plasma.detector_counts(x, *arguments), RUNAWAYS, 5)
    }


def direct_target() -> Figures:
    """The spectrum without a gradient."""
    corona = jb.thick.Material(jb.ion("H+"), 1e16)
    return {"call": seconds(lambda: jb.thick.spectrum(corona, FLARE, FLARE_EDGES[1:]), 4)}


def _plasma(ions: Any, densities: Any) -> Figures:
    view, figures = _prepared(
        lambda: jb.diagnostics.PointView(jb.diagnostics.Detector(EDGES), ions, ANGLE)
    )
    return figures | {"call": _gradient_seconds(lambda x: view(x, densities), RUNAWAYS, 200)}


def _target(*arguments: Any, **options: Any) -> Figures:
    detector = jb.diagnostics.Detector(FLARE_EDGES)
    view, figures = _prepared(lambda: jb.diagnostics.TargetView(detector, *arguments, **options))
    return figures | {"call": _gradient_seconds(view, FLARE, 200)}


def nuts() -> Figures:
    """Four parameters, with NumPyro's default settings. The time includes the compilation."""
    import numpyro
    from numpyro import distributions, infer

    response = 3.5e-12 * np.eye(100)  # about a million counts
    view = jb.diagnostics.PointView(jb.diagnostics.Detector(EDGES, response), _ions(), ANGLE)

    def electrons(logs: Any) -> Any:
        density, temperature, runaways, energy = jax.numpy.exp(logs)
        return jb.plasma.MaxwellJuttner(density, temperature) + jb.plasma.Runaway(
            runaways, energy, 0.2
        )

    truth = np.log([1e20, 5.0, 1e16, 300.0])
    exact = jb.plasma.detector_counts(
        electrons(truth), _ions(), DENSITIES, EDGES, ANGLE, response, processes="all"
    )
    counts = np.random.default_rng(0).poisson(exact + 1)

    def model() -> None:
        logs = numpyro.sample("logs", distributions.Normal(truth.round(), 1.0))
        numpyro.sample(
            "counts", distributions.Poisson(view(electrons(logs), DENSITIES) + 1), obs=counts
        )

    kernel = infer.NUTS(model, init_strategy=infer.init_to_median)
    chain = infer.MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)

    def run() -> Any:
        chain.run(jax.random.key(0))
        return chain.get_samples()

    time, samples = seconds(run), np.asarray(chain.get_samples()["logs"])
    pulls = (samples.mean(axis=0) - truth) / samples.std(axis=0)
    return {"seconds": time, "worst pull": float(np.abs(pulls).max())}


VIEWS: dict[str, tuple[Callable[[], Figures], str]] = {
    "`PointView`, D+ and Ar16+": (lambda: _plasma(_ions(), DENSITIES), "direct_plasma"),
    "`PointView`, 75 charge states of tungsten": (
        lambda: _plasma(jb.ion("W", range(75)), np.full(75, 1e15)),
        "",
    ),
    "`TargetView`, a flare": (lambda: _target(jb.thick.Material("H+", 1e16)), "direct_target"),
    "`TargetView`, 2 mm of tungsten at 150°": (lambda: _target("W", np.radians(150), "2mm"), ""),
    "the same with a beam at 85°": (
        lambda: _target("W", np.radians(150), "2mm", incidence=np.radians(85)),
        "",
    ),
}


def measure(case: str, environment: dict[str, str]) -> Figures:
    return json.loads(
        subprocess.check_output([sys.executable, __file__, "--case", case], env=environment)
    )


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        now, other = versions(Path(folder), commit)
        rows = []
        for name, (_, direct) in VIEWS.items():
            x = measure(name, now)
            reference = measure(direct, other)["call"] if direct else None
            ratio = "" if reference is None else f"{x['call'] / reference:.4f} of {reference:.2f} s"
            rows.append(
                [
                    name,
                    f"{x['first']:.0f}",
                    f"{x['warm']:.1f}",
                    f"{x['GB']:.1f}",
                    f"{1e3 * x['call']:.2f}",
                    ratio,
                ]
            )
        header = (
            "View",
            "First preparation (s)",
            "Warm (s)",
            "Peak (GB)",
            "Jitted gradient (ms)",
            "Relative to the direct call",
        )
        print(markdown(header, rows), measure("nuts", now), sep="\n\nNUTS: ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", default="9d4ade1")
    parser.add_argument("--case", help="run one case in this process, and print JSON")
    arguments = parser.parse_args()
    if case := arguments.case:
        print(json.dumps(VIEWS[case][0]() if case in VIEWS else globals()[case]()))
    else:
        main(arguments.against)
