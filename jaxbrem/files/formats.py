"""The file formats in which a Dataset can be written. This module must stay fast to import."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

_MAX_MEMORY_FRACTION = 0.7


class Format(NamedTuple):
    write: Callable[[Path, "xr.Dataset"], None]  # writes atomically, including the attributes
    bytes_per_value: int


def _write_csv(path: Path, data: "xr.Dataset") -> None:
    from .datasets import as_table
    from .output import write_csv

    write_csv(path, data.attrs, *as_table(data))


def _write_netcdf(path: Path, data: "xr.Dataset") -> None:
    from . import netcdf
    from .output import replacing

    with replacing(path) as temporary:
        netcdf.write(temporary, data)


BY_SUFFIX = {".csv": Format(_write_csv, 80), ".nc": Format(_write_netcdf, 8)}


def write_dataset(path: Path, data: "xr.Dataset") -> None:
    BY_SUFFIX[path.suffix.lower()].write(path, data)


def require_room(what: str, count: int, out: Path | None = None) -> None:
    """Raise ValueError if `count` values would not fit in memory, or on disk with a checkpoint."""
    size = f"{what} has {count:.3g} results and needs"
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 8 * count > _MAX_MEMORY_FRACTION * memory:
            raise ValueError(
                f"{size} {8e-9 * count:.3g} GB, too much for {memory / 1e9:.3g} GB of memory: "
                "split it into smaller calculations"
            )
    if out is not None:
        needed = (8 + BY_SUFFIX[out.suffix.lower()].bytes_per_value) * count
        if needed > (free := shutil.disk_usage(out.parent).free):
            raise ValueError(
                f"{size} {needed / 1e9:.3g} GB of disk, and {free / 1e9:.3g} GB are free"
            )
