"""Open HDF5 files, and read the arrays in DREAM's."""

import h5py
import numpy as np

from .._numerics.types import Vector
from ..files.text import PathName

MAX_VALUES = 250_000_000  # the largest dataset that is loaded into memory: 2 GB


def opened(path: PathName) -> h5py.File:
    open(path, "rb").close()  # gives a shorter error than h5py for a missing file
    if not h5py.is_hdf5(path):
        raise ValueError(f"{path} is not an HDF5 file")
    try:
        return h5py.File(path)
    except OSError as error:
        raise OSError(f"{path} is truncated, damaged or still being written: {error}") from None


def checked_dataset(file: h5py.File, name: str, shape: tuple[int, ...]) -> h5py.Dataset:
    if name not in file:
        raise ValueError(f"{file.filename} is not a DREAM output file: it has no {name}")
    stored = file[name].shape
    # Some files drop axes of length 1.
    if shape and [n for n in stored if n != 1] != [n for n in shape if n != 1]:
        raise ValueError(
            f"{file.filename}: {name} has the shape {stored}, but the grids imply {shape}"
        )
    return file[name]


def read_array(file: h5py.File, name: str, *shape: int) -> Vector:
    dataset = checked_dataset(file, name, shape)
    if dataset.size > MAX_VALUES:
        raise ValueError(f"{file.filename}: {name} has more than the limit of {MAX_VALUES} values")
    return np.asarray(dataset, float).reshape(shape or -1)


def read_optional(file: h5py.File, name: str, *shape: int) -> Vector | None:
    return read_array(file, name, *shape) if name in file else None
