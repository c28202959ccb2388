"""Run independent tasks on all cores, and save each result so that a later run can resume."""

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


def _run_and_save(path: Path, task: Callable[[], Arrays]) -> None:
    save(path, task())


def _pin_to_core(started: Any) -> None:
    """Pin this worker to one core. Otherwise the workers' XLA threads compete for the cores."""
    with started.get_lock():
        number, started.value = started.value, started.value + 1
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[number % len(cores)]])


def run_tasks(
    folder: Path, tasks: Mapping[str, Callable[[], Arrays]], costs: Mapping[str, float]
) -> list[Arrays]:
    """Return the result of each task. `costs` only sets the pace of the progress bar."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.npz" for name in tasks}
    waiting = [name for name in tasks if not paths[name].exists()]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(None, context, _pin_to_core, (context.Value("i", 0),))
    try:
        with Progress(*Progress.get_default_columns(), TimeElapsedColumn()) as progress:
            bar = progress.add_task(
                f"{len(waiting)} of {len(tasks)} tasks", total=sum(map(costs.__getitem__, waiting))
            )
            running = {
                pool.submit(_run_and_save, paths[name], tasks[name]): name for name in waiting
            }
            for future in as_completed(running):
                future.result()
                progress.advance(bar, costs[running[future]])
    finally:
        pool.shutdown(cancel_futures=True)
    return [dict(np.load(path)) for path in paths.values()]
