"""Views in netCDF files.

Each array of a view's named tuples is a variable, named by its path through them. So renaming one
of their fields, or changing its meaning, changes the format.
"""

from collections.abc import Iterator, Mapping
from itertools import count, takewhile
from pathlib import Path
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import xarray as xr
from scipy import sparse

from ..._runtime.device.tracing import is_traced, on_device
from ...files import saved
from ...files.destinations import NETCDF, check_destination
from ...files.formats import write_dataset
from ...files.output import provenance
from ...files.text import PathName
from ..detectors.detector import Detector

Part = TypeVar("Part")
_KIND = saved.SavedKind("view", "view", "create one with the method save of a view")


class _StoredDetector(NamedTuple):
    edges_kev: Any
    channel_edges_kev: Any
    shape: Any
    values: Any
    channels: Any
    bins: Any


def _flattened(name: str, part: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(part, tuple):
        for key, child in zip(getattr(part, "_fields", range(len(part))), part, strict=True):
            yield from _flattened(f"{name}.{key}", child)
    elif part is not None:
        yield name, np.asarray(part)


def _rebuilt(kind: Any, name: str, arrays: Mapping[str, Any]) -> Any:
    """The inverse of `_flattened`, for the type annotation `kind`."""

    def exists(prefix: str) -> bool:
        return any(f"{key}.".startswith(f"{prefix}.") for key in arrays)

    if get_origin(kind) is tuple:
        names = takewhile(exists, (f"{name}.{i}" for i in count()))
        return tuple(_rebuilt(get_args(kind)[0], x, arrays) for x in names)
    if kind is Any or not exists(name):
        return arrays.get(name)
    kind = get_args(kind)[0] if isinstance(kind, UnionType) else kind
    return kind(*(_rebuilt(x, f"{name}.{key}", arrays) for key, x in get_type_hints(kind).items()))


def _checksum(notes: Mapping[str, Any], arrays: Mapping[str, Any]) -> str:
    names = sorted(arrays)
    shapes = [(name, arrays[name].shape) for name in names]
    return saved.checksum(f"{sorted(notes.items())}{shapes}", (arrays[name] for name in names))


def write(
    path: PathName,
    kind: str,
    detector: Detector,
    parts: Mapping[str, Any],
    notes: Mapping[str, str],
) -> None:
    if is_traced((detector, parts)):
        raise TypeError("a view cannot be saved under jit, vmap or grad")
    check_destination("path", Path(path), NETCDF)
    entries, edges = detector._sparse().tocoo(), (detector.edges_kev, detector.channel_edges_kev)
    stored = _StoredDetector(
        *edges, np.array(detector.shape), entries.data, entries.row, entries.col
    )
    arrays = dict(x for item in {"detector": stored, **parts}.items() for x in _flattened(*item))
    variables: dict[str, Any] = {
        name: ([f"{name}_{axis}" for axis in range(x.ndim)], x, {}, {"_FillValue": None})
        for name, x in arrays.items()
    }
    notes = {"view": kind, **notes}
    attributes = {**provenance(_KIND.content), **notes, "checksum": _checksum(notes, arrays)}
    write_dataset(Path(path), xr.Dataset(variables, attrs=attributes))


class SavedView(NamedTuple):
    notes: dict[str, str]
    arrays: dict[str, np.ndarray]

    @classmethod
    def read(cls, path: PathName) -> "SavedView":
        def parse(data: xr.Dataset) -> tuple[SavedView, str]:
            others = {*provenance(""), "checksum"}
            notes = {name: str(x) for name, x in data.attrs.items() if name not in others}
            arrays = {str(name): x.values for name, x in data.variables.items()}
            return cls(notes, arrays), _checksum(notes, arrays)

        return _KIND.read(path, parse)

    def part(self, kind: type[Part], name: str) -> Part:
        return on_device(_rebuilt(kind, name, self.arrays))

    @property
    def detector(self) -> Detector:
        x = _rebuilt(_StoredDetector, "detector", self.arrays)
        response = sparse.coo_array((x.values, (x.channels, x.bins)), shape=tuple(x.shape))
        return Detector(x.edges_kev, response, x.channel_edges_kev)
