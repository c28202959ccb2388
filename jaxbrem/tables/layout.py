"""The part of a table's netCDF file that writing and reading share."""

import hashlib
from dataclasses import astuple, fields

import numpy as np

from .contents import Contents
from .grid import Grid
from .splines import Splines

CONTENT = "cross_section_table"
# The grid's other fields are global attributes.
COUNTS = {"energies": "energy", "photons": "photon", "angles": "angle", "quantiles": "quantile"}
CONSTANTS = [field.name for field in fields(Grid) if field.name not in COUNTS]
OF_ION = ("Z", "charge", "max_error", "rms_error")
SPLINE_NAMES = Splines(*(f"{name}_spline" for name in Splines._fields))
_PLANE = "ion", "energy_knot", "photon_knot"
SPLINE_AXES = Splines((*_PLANE, "angle_knot"), _PLANE, _PLANE, (*_PLANE, "quantile_knot"))


def checksum(table: Contents) -> str:
    """HDF5 by itself lets damaged numbers pass."""
    digest = hashlib.sha256(np.array(astuple(table.grid) + table.shape, "<f8").tobytes())
    digest.update(table.model.encode())
    for leaf in map(np.asarray, (*table.splines, *(getattr(table, name) for name in OF_ION))):
        digest.update(np.ascontiguousarray(leaf, leaf.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
