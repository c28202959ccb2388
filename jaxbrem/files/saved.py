"""Open a netCDF file that holds one of jaxbrem's objects, and refuse a foreign or damaged one."""

import hashlib
import mmap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np
import xarray as xr

from .output import one_line, require_readable
from .text import PathName

Contents = TypeVar("Contents")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A heap and each of its entries start with a header of 16 bytes.
_HEAP_SIGNATURE, _HEADER = b"GCOL\x01\0\0\0", 16


def checksum(text: str, arrays: Iterable[Any]) -> str:
    """A SHA-256 digest, because HDF5 does not itself detect corrupted numbers."""
    digest = hashlib.sha256(text.encode())
    for array in map(np.asarray, arrays):
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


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


class SavedKind(NamedTuple):
    """One kind of file."""

    content: str  # the value of its attribute `content`
    noun: str  # its name in messages
    advice: str  # how to create one

    def _damaged(self, path: PathName, cause: object) -> ValueError:
        return ValueError(
            f"{path} is damaged or has been edited ({one_line(cause):.120}): build the {self.noun} "
            "again"
        )

    def _require_kind(self, path: PathName, attributes: dict[str, Any]) -> None:
        if (content := str(attributes.get("content", ""))) != self.content:
            holds = f": it holds {one_line(content):.40}" if content else ""
            raise ValueError(f"{path} is not a {self.noun} of jaxbrem{holds}; {self.advice}")
        if (version := str(attributes.get("format_version"))).isdigit():
            require_readable(path, int(version))

    def _opened(self, path: PathName) -> xr.Dataset:
        with Path(path).open("rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                raise ValueError(
                    f"{path} is not a netCDF-4 file, and so not a {self.noun}; {self.advice}"
                )
        if _has_broken_heap(path):
            raise self._damaged(path, "its text attributes are corrupted")
        # HDF5 and the libraries above it raise all kinds of errors for a damaged file.
        try:
            with h5py.File(path) as raw:  # check first: h5netcdf would also print a traceback
                dict(raw.attrs)
            return xr.open_dataset(path, engine="h5netcdf", decode_cf=False, phony_dims="access")
        except Exception as error:
            raise self._damaged(path, error) from error

    def read(self, path: PathName, parse: Callable[[xr.Dataset], tuple[Contents, str]]) -> Contents:
        """`parse` returns the contents, and their checksum to compare with the file's."""
        with self._opened(path) as data:
            self._require_kind(path, data.attrs)
            try:
                contents, digest = parse(data)
            except MemoryError:
                raise
            except Exception as error:
                cause = f"{error} is missing" if isinstance(error, KeyError) else error
                raise self._damaged(path, cause) from error
        if str(data.attrs.get("checksum")) != digest:
            raise self._damaged(path, "its numbers do not match their checksum")
        return contents
