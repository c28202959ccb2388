"""Start-up, warm calls and memory on your own device, against the first release.

Run in a clone, with jaxbrem installed: python benchmarks/speed.py [--rounds 3] [--only PART]
It takes about a quarter of an hour on two cores, and prints Markdown that you can send us.
The two versions run by turns, and each figure is the best of its rounds.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

RELEASE = "a9268e5"
HERE = Path(__file__).resolve().parent
COMMAND = [sys.executable, str(HERE / "workloads.py")]
Environment = dict[str, str]


def versions(scratch: Path) -> list[Environment]:
    """The environments of this version and, if git can supply it, of the release."""
    # A GPU is shared by both versions, so neither may reserve it.
    own = {k: x for k, x in os.environ.items() if not k.endswith(("_CACHE_DIR", "JAXBREM_CACHE"))}
    own |= {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAXBREM_CACHE": str(scratch / "cache")}
    source, target = f"git+{HERE.parent.as_uri()}@{RELEASE}", str(scratch / "release")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source]
    if subprocess.run(install, capture_output=True).returncode:
        print(f"Release {RELEASE} could not be installed from git, so it is left out.\n")
        return [own]
    return [own, own | {"PYTHONPATH": target}]


def run(name: str, environment: Environment) -> tuple[float, Any]:
    """The seconds that a whole process takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run([*COMMAND, name], env=environment, stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)


def print_times(rows: Iterator[tuple[str, list[float]]], unit: str, scale: float) -> None:
    print(f"| Call | Now ({unit}) | {RELEASE} ({unit}) | Ratio |\n|---|---|---|---|")
    for name, (now, *then) in rows:
        compared = f"{scale * then[0]:.3g} | {now / then[0]:.2f}" if then else " | "
        print(f"| {name} | {scale * now:.3g} | {compared} |", flush=True)


def start_up(environments: list[Environment], rounds: int) -> None:
    def rows() -> Iterator[tuple[str, list[float]]]:
        own, *release = environments
        for name in ("spectrum", "gradient"):
            times = []
            for _ in range(rounds):
                with tempfile.TemporaryDirectory() as empty:
                    turns = [own | {"JAXBREM_CACHE": empty}] * 2 + release
                    times.append([run(name, environment)[0] for environment in turns])
            first, second, *then = np.min(times, axis=0)
            yield f"a process with one {name}, empty cache", [first, *then]
            yield "the same again", [second, *then]

    print_times(rows(), "s", 1)


def warm(environments: list[Environment], rounds: int) -> None:
    def answer(worker: Any, question: str = "") -> Any:
        if question:
            print(question, file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        started = (subprocess.Popen([*COMMAND, "warm"], env=x, **pipes) for x in environments)
        workers = [stack.enter_context(process) for process in started]

        def best(name: str) -> list[float]:
            turns = [[answer(worker, name) for worker in workers] for _ in range(4 * rounds)]
            return np.min(turns, axis=0).tolist()

        names, *_ = map(answer, workers)
        print_times(((name, best(name)) for name in names), "ms", 1e3)
        for worker in workers:
            worker.communicate()


def memory(environments: list[Environment], _: int) -> None:
    print(
        "| Call | Peak on the CPU's path (GB) | On the GPU's (GB) | Largest relative difference |"
    )
    print("|---|---|---|---|")
    labels = {
        "one_point": "one point",
        "charge_states": "100 points, 75 states",
        "million": "1e6 points",
    }
    for name, label in labels.items():
        cpu, gpu = (run(name, environments[0] | {"JAXBREM_TUNING": x})[1] for x in ("cpu", "gpu"))
        difference = np.max(np.abs(np.divide(gpu["sample"], cpu["sample"]) - 1))
        peaks = f"{cpu['bytes'] / 1e9:.2f} | {gpu['bytes'] / 1e9:.2f}"
        print(f"| {label} | {peaks} | {difference:.0e} |", flush=True)


def main() -> None:
    parts = {"start-up": start_up, "warm": warm, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        environments = versions(Path(scratch))
        print(
            f"{run('machine', environments[0])[1]}, {os.cpu_count()} cores, {platform.platform()}"
        )
        for name in [arguments.only] if arguments.only else parts:
            print()
            parts[name](environments, arguments.rounds)


if __name__ == "__main__":
    main()
