"""Time the start-up and warm calls, and measure the memory, on your own device.

Run in a clone, with jaxbrem installed:

    python benchmarks/speed.py [--rounds 3] [--only PART] [--against COMMIT]

It takes about five minutes on two cores, and prints Markdown that you can send us. Each figure is
the best of its rounds. To check a change, `--against` runs another commit in alternation.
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

HERE = Path(__file__).resolve().parent
COMMAND = [sys.executable, str(HERE / "workloads.py")]
Environment = dict[str, str]


def versions(scratch: Path, commit: str | None) -> list[Environment]:
    """The environments of this version and, if one is given, of another commit."""
    # A GPU is shared by both versions, so neither may reserve it.
    own = {k: x for k, x in os.environ.items() if not k.endswith(("_CACHE_DIR", "JAXBREM_CACHE"))}
    own |= {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAXBREM_CACHE": str(scratch / "cache")}
    if commit is None:
        return [own]
    source, target = f"git+{HERE.parent.as_uri()}@{commit}", str(scratch / "other")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source]
    subprocess.run(install, capture_output=True, check=True)
    return [own, own | {"PYTHONPATH": target}]


def run(name: str, environment: Environment) -> tuple[float, Any]:
    """The seconds that a whole process takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run([*COMMAND, name], env=environment, stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)


def print_table(rows: Iterator[tuple[str, list[float]]], heading: str, scale: float = 1) -> None:
    """Print rows that hold the figure of this version, and optionally that of another commit."""
    for number, (name, (now, *other)) in enumerate(rows):
        if number == 0:
            print(f"| Call | {heading} |" + " Relative to the other commit |" * len(other))
            print("|---" * (2 + len(other)) + "|")
        ratios = "".join(f" {now / x:.2f} |" for x in other)
        print(f"| {name} | {scale * now:.3g} |{ratios}", flush=True)


def start_up(environments: list[Environment], rounds: int) -> None:
    def first_and_second(name: str, environment: Environment) -> list[float]:
        with tempfile.TemporaryDirectory() as empty:
            return [run(name, environment | {"JAXBREM_CACHE": empty})[0] for _ in range(2)]

    def rows() -> Iterator[tuple[str, list[float]]]:
        for name in ("spectrum", "gradient", "binned_plasma", "stopping_power"):
            times = [[first_and_second(name, x) for x in environments] for _ in range(rounds)]
            first, second = np.min(times, axis=0).T
            label = f"a process with one {name.replace('_', ' ')}"
            yield f"{label}, empty cache", first.tolist()
            yield f"{label}, filled cache", second.tolist()

    print_table(rows(), "Time (s)")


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
        print_table(((name, best(name)) for name in names), "Time (ms)", 1e3)
        for worker in workers:
            worker.communicate()


def memory(environments: list[Environment], _: int) -> None:
    print("| Call | Peak, CPU code path (GB) | GPU code path (GB) | Largest relative difference |")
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
    parser.add_argument("--against", metavar="COMMIT")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        environments = versions(Path(scratch), arguments.against)
        print(
            f"{run('machine', environments[0])[1]}, {os.cpu_count()} cores, {platform.platform()}"
        )
        for name in [arguments.only] if arguments.only else parts:
            print()
            parts[name](environments, arguments.rounds)


if __name__ == "__main__":
    main()
