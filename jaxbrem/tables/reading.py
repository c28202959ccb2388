"""Read a table from its netCDF file."""

import json
import mmap
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from ..files.output import one_line, require_readable
from ..files.text import PathName
from . import layout
from .contents import TableContents
from .grid import Grid
from .splines import Splines

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A heap and each of its entries start with a header of 16 bytes.
_HEAP_SIGNATURE, _HEADER = b"GCOL\x01\0\0\0", 16
_ADVICE = "create a table with `jaxbrem table` or CrossSectionTable.save"


def _require_table(path: PathName, attributes: dict[str, Any]) -> None:
    if (content := str(attributes.get("content", ""))) != layout.CONTENT:
        holds = f": it holds {one_line(content):.40}" if content else ""
        raise ValueError(f"{path} is not a table of jaxbrem{holds}; {_ADVICE}")
    if (version := str(attributes.get("format_version"))).isdigit():
        require_readable(path, int(version))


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


def _damaged(path: PathName, cause: object) -> ValueError:
    return ValueError(
        f"{path} is damaged or has been edited ({one_line(cause):.120}): build the table again"
    )


def _has_broken_heap(path: PathName) -> bool:
    """Whether a global heap, where HDF5 stores text without a checksum, is corrupted.

    HDF5 loops forever when it reads a heap that has been overwritten with zeros.
    """
    with Path(path).open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:

        def number(start: int, size: int) -> int:
            return int.from_bytes(raw[start : start + size], "little")

        heap = raw.find(_HEAP_SIGNATURE)
        while heap >= 0:
            entry, end = heap + _HEADER, heap + number(heap + 8, 8)
            while entry + _HEADER <= end:
                is_free_space, size = not number(entry, 2), number(entry + 8, 8)
                entry += size if is_free_space else _HEADER + size + -size % 8
                if entry > end or (is_free_space and not size):
                    return True
            heap = raw.find(_HEAP_SIGNATURE, heap + 1)
    return False


def read(path: PathName) -> TableContents:
    with Path(path).open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise ValueError(f"{path} is not a netCDF-4 file, and so not a table; {_ADVICE}")
    if _has_broken_heap(path):
        raise _damaged(path, "its text attributes are corrupted")
    # HDF5 and the libraries above it raise all kinds of errors for a damaged file.
    try:
        with h5py.File(path) as raw:  # check first: h5netcdf would also print a traceback
            dict(raw.attrs)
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
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise _damaged(path, cause) from error
    if str(data.attrs.get("checksum")) != layout.checksum(table):
        raise _damaged(path, "its numbers do not match their checksum")
    return table
