"""A table from its netCDF file."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from ..files.output import one_line, require_readable
from ..files.text import PathName
from . import layout
from .contents import Contents
from .grid import Grid
from .splines import Splines

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ADVICE = "`jaxbrem table` and CrossSectionTable.save write one"


def _require_table(path: PathName, attributes: dict[str, Any]) -> None:
    if (content := str(attributes.get("content", ""))) != layout.CONTENT:
        holds = f": it holds {one_line(content):.40}" if content else ""
        raise ValueError(f"{path} is not a table of jaxbrem{holds}; {_ADVICE}")
    if (version := str(attributes.get("format_version"))).isdigit():
        require_readable(path, int(version))


def _contents(data: xr.Dataset) -> Contents:
    shape = tuple(json.loads(data.attrs["ion_shape"]))

    def array(name: str, *axes: str) -> Any:
        values = data[name].transpose(*axes).values
        return values.astype(values.dtype.newbyteorder("="), copy=False).reshape(
            shape + values.shape[1:]
        )

    def part(kind: type[Grid], prefix: str) -> tuple[Grid, Splines]:
        counts = {name: data.sizes[f"{prefix}{x}_knot"] - 2 for name, x in layout.COUNTS.items()}
        constants: Any = {name: float(data.attrs[prefix + name]) for name in layout.CONSTANTS}
        arrays = (array(name, *axes) for name, axes in layout.spline_axes(prefix).items())
        return kind(**counts, **constants), Splines(*arrays)

    count = 2 if data.attrs["bound_electrons"] == "included" else 1
    grids, splines = zip(*(part(*x) for x in list(layout.PREFIXES.items())[:count]), strict=True)
    of_ion = {name: array(name, "ion") for name in layout.OF_ION}
    return Contents(splines, grids=grids, model=str(data.attrs["model"]), **of_ion)


def _damaged(path: PathName, cause: object) -> ValueError:
    return ValueError(
        f"{path} is damaged or has been edited ({one_line(cause):.120}): build the table again"
    )


def read(path: PathName) -> Contents:
    with Path(path).open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise ValueError(f"{path} is not a netCDF-4 file, and so not a table; {_ADVICE}")
    # HDF5 and the libraries above it raise all kinds of errors for a damaged file.
    try:
        data = xr.open_dataset(path, engine="h5netcdf", decode_cf=False, phony_dims="access")
    except Exception as error:
        raise _damaged(path, error) from error
    with data:
        _require_table(path, data.attrs)
        try:
            table = _contents(data)
        except MemoryError:
            raise
        except Exception as error:
            raise _damaged(
                path, f"{error} is missing" if isinstance(error, KeyError) else error
            ) from error
    if str(data.attrs.get("checksum")) != layout.checksum(table):
        raise _damaged(path, "its numbers do not match their checksum")
    return table
