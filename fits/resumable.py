"""Run independent jobs on every core, keeping each result so that a new run goes on from there."""

import multiprocessing
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress, TimeElapsedColumn

from jaxbrem.files.output import replacing

Arrays = dict[str, Any]


def save(path: Path, arrays: Arrays) -> None:
    with replacing(path) as draft:
        np.savez_compressed(draft, **arrays)


def _keep(path: Path, job: Callable[[], Arrays]) -> None:
    save(path, job())


def _take_a_core(started: Any) -> None:
    """Left to share the cores, the workers' threads in XLA get in each other's way."""
    with started.get_lock():
        number, started.value = started.value, started.value + 1
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[number % len(cores)]])


def run_jobs(
    folder: Path, jobs: Mapping[str, Callable[[], Arrays]], costs: Mapping[str, float]
) -> list[Arrays]:
    """The result of each job. `costs` only paces the progress bar."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.npz" for name in jobs}
    waiting = [name for name in jobs if not paths[name].exists()]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(None, context, _take_a_core, (context.Value("i", 0),))
    try:
        with Progress(*Progress.get_default_columns(), TimeElapsedColumn()) as progress:
            bar = progress.add_task(
                f"{len(waiting)} of {len(jobs)} jobs", total=sum(map(costs.__getitem__, waiting))
            )
            running = {pool.submit(_keep, paths[name], jobs[name]): name for name in waiting}
            for future in as_completed(running):
                future.result()
                progress.advance(bar, costs[running[future]])
    finally:
        pool.shutdown(cancel_futures=True)
    return [dict(np.load(path)) for path in paths.values()]
