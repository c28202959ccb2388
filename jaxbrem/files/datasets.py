"""xarray Datasets as netCDF files and as rows of a table."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from .output import replacing, write_csv

SUFFIXES = (".csv", ".nc")
_BLOCK = 50_000


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"cannot write {path}: the name must end in {' or '.join(SUFFIXES)}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")


def bytes_per_value(path: Path) -> int:
    return 8 if path.suffix.lower() == ".nc" else 80


def _column_name(name: str, variable: xr.DataArray) -> str:
    unit = re.sub(r"\W+", "_", variable.attrs.get("units", "1").replace("/", "per")).strip("_")
    return name if unit == "1" else f"{name}_{unit.removeprefix('1_').lower()}"


def as_table(data: xr.Dataset) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """Column names, and a row for each point that exists, with the photon's axis running fastest.

    Angles become degrees, and k / T gets the photon energy beside it.
    """
    widest = max(data.data_vars.values(), key=lambda variable: variable.ndim)
    dims = sorted(widest.dims, key=lambda dim: dim in ("photon_kev", "fraction"))
    columns: dict[str, xr.DataArray] = {}
    for dim in map(str, dims):
        if dim == "element":
            columns["Z"] = data.Z
        elif dim in ("theta", "view_angle"):
            degrees = [float(f"{x:.13g}") for x in np.degrees(data[dim].values)]
            columns[f"{dim}_deg"] = data[dim].copy(data=degrees)
        elif dim in ("time", "radius"):
            columns[_column_name(dim, data[dim])] = data[dim]
        elif dim == "fraction":
            columns |= {"k_over_T": data.fraction, "photon_kev": data.fraction * data.electron_kev}
        else:
            columns[dim] = data[dim]
    columns |= {
        _column_name(str(name), variable): variable for name, variable in data.data_vars.items()
    }
    sizes = {dim: data.sizes[dim] for dim in dims}
    views = [column.variable.set_dims(sizes).values for column in columns.values()]

    def rows() -> Iterator[tuple[object, ...]]:
        count, first_value = prod(sizes.values()), len(columns) - len(data.data_vars)
        for start in range(0, count, _BLOCK):
            index = np.unravel_index(np.arange(start, min(start + _BLOCK, count)), views[0].shape)
            exists = ~np.isnan(views[first_value][index])
            yield from zip(*(view[index][exists].tolist() for view in views), strict=True)

    return list(columns), rows()


def write_dataset(path: Path, data: xr.Dataset) -> None:
    if path.suffix.lower() == ".csv":
        write_csv(path, data.attrs, *as_table(data))
    else:
        with replacing(path) as draft:
            data.to_netcdf(draft, engine="h5netcdf")
