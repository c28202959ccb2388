"""The batches of partial-wave results in fits/dirac."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem.files.output import FORMAT_VERSION, require_readable

HERE = Path(__file__).parent
_BATCHES_IN_A_FILE = 50


def joined(parts: list[Arrays]) -> Arrays:
    return {
        name: np.concatenate([x[name] for x in parts]) for name in parts[0] if parts[0][name].ndim
    }


def chosen(raw: Arrays, rows: np.ndarray | slice) -> Arrays:
    return {name: column[rows] for name, column in raw.items()}


def converged(raw: Arrays, members: int = 1) -> Arrays:
    """Drop the families in which a partial-wave sum did not converge."""
    is_complete = np.all(raw["ddcs"].reshape(len(raw["ddcs"]) // members, -1) > 0, axis=1)
    return chosen(raw, np.repeat(is_complete, members))


def stored_batches(name: str, batch: Callable[[int], Arrays], count: int) -> Arrays:
    """The first `count` batches. Missing batches are computed and added to fits/dirac."""
    parts = []
    for path in sorted((HERE / "dirac").glob(f"{name}_*.npz")):
        parts.append(dict(np.load(path)))
        require_readable(path, int(parts[-1]["format_version"]))
    missing = sorted(set(range(count)).difference(*(part["batch"] for part in parts)))
    tasks = {f"{seed:03}": partial(batch, seed) for seed in missing}
    if tasks:
        parts += run_tasks(HERE / "unfinished" / name, tasks, dict.fromkeys(tasks, 1.0))
    raw = joined(parts)
    about = {"format_version": FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    for number in {seed // _BATCHES_IN_A_FILE for seed in missing}:
        rows = chosen(raw, raw["batch"] // _BATCHES_IN_A_FILE == number)
        save(HERE / "dirac" / f"{name}_{number}.npz", rows | about)
    return chosen(raw, raw["batch"] < count)
