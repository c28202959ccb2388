"""Read a table from its netCDF file."""

import json
from typing import Any

import xarray as xr

from ..files.saved import SavedKind
from ..files.text import PathName
from . import layout
from .contents import TableContents
from .grid import Grid
from .splines import Splines

_ADVICE = "create a table with `jaxbrem table` or CrossSectionTable.save"


def _contents(data: xr.Dataset) -> TableContents:
    shape = tuple(json.loads(data.attrs["ion_shape"]))

    def array(name: str, *axes: str) -> Any:
        if name not in data.variables:
            raise KeyError(name)  # xarray's own error can list every other variable
        values = data[name].transpose(*axes).values
        native = values.astype(values.dtype.newbyteorder("="), copy=False)
        return native.reshape(shape + values.shape[1:])

    def part(kind: type[Grid], prefix: str) -> tuple[Grid, Splines]:
        counts = {name: data.sizes[f"{prefix}{x}_knot"] - 2 for name, x in layout.COUNTS.items()}
        constants: Any = {name: float(data.attrs[prefix + name]) for name in layout.CONSTANTS}
        arrays = (array(name, *axes) for name, axes in layout.spline_axes(prefix).items())
        return kind(**counts, **constants), Splines(*arrays)

    count = 2 if data.attrs["bound_electrons"] == "included" else 1
    grids, splines = zip(*(part(*x) for x in list(layout.PREFIXES.items())[:count]), strict=True)
    of_ion = {name: array(name, "ion") for name in layout.OF_ION}
    names = tuple(filter(None, str(data.attrs.get("processes", "")).split(" + ")))
    return TableContents(
        splines, grids=grids, model=str(data.attrs["model"]), processes=names, **of_ion
    )


def read(path: PathName) -> TableContents:
    def parse(data: xr.Dataset) -> tuple[TableContents, str]:
        table = _contents(data)
        return table, layout.checksum(table)

    return SavedKind(layout.CONTENT, "table", _ADVICE).read(path, parse)
