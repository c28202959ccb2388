"""Write a Dataset as a netCDF-4 file whose text has the type NC_CHAR.

By default xarray writes NC_STRING, which neither nc_get_att_text nor netCDF-Fortran before 4.6.4
can read.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr


def _as_characters(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.isascii():
        return np.bytes_(value)
    encoded = value.encode()
    return np.array(encoded, h5py.string_dtype("utf-8", len(encoded)))


def _attributes(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: _as_characters(value) for name, value in attributes.items()}


def write(path: Path, data: xr.Dataset) -> None:
    # The attribute `coordinates` lists the auxiliary coordinates. Set it here to make it NC_CHAR.
    labels = {str(name): set(x.dims) for name, x in data.coords.items() if name not in data.dims}

    def encoded(name: Any, variable: xr.Variable) -> xr.Variable:
        values, attributes = variable.values, dict(variable.attrs)
        auxiliary = sorted(label for label, dims in labels.items() if dims <= set(variable.dims))
        if auxiliary and name in data.data_vars:
            attributes["coordinates"] = " ".join(auxiliary)
        if values.dtype.kind in "OU":
            values, attributes["_Encoding"] = np.char.encode(values.astype(str), "utf-8"), "utf-8"
        return xr.Variable(variable.dims, values, _attributes(attributes), variable.encoding)

    variables = {name: encoded(name, variable) for name, variable in data.variables.items()}
    xr.Dataset(variables, attrs=_attributes(data.attrs)).to_netcdf(path, engine="h5netcdf")
