"""The layout of a table's netCDF file, shared by the reader and the writer."""

from dataclasses import astuple, fields

import numpy as np

from ..files import saved
from .contents import TableContents
from .ee_grid import ElectronGrid
from .grid import Grid
from .splines import Splines

CONTENT = "cross_section_table"
# The names of a part's variables, axes and attributes start with its prefix.
PREFIXES = {Grid: "", ElectronGrid: "ee_"}
# These fields of a grid are the sizes of axes. Its other fields are stored as global attributes.
COUNTS = {"energies": "energy", "photons": "photon", "angles": "angle", "quantiles": "quantile"}
CONSTANTS = [field.name for field in fields(Grid) if field.name not in COUNTS]
OF_ION = ("Z", "charge", "max_error", "rms_error")


def spline_axes(prefix: str) -> dict[str, tuple[str, ...]]:
    """The axes of each spline variable by its name, in the order of the fields of `Splines`."""
    energy, photon, angle, quantile = (f"{prefix}{axis}_knot" for axis in COUNTS.values())
    plane = "ion", energy, photon
    axes = (*plane, angle), plane, plane, (*plane, quantile)
    return {f"{prefix}{name}_spline": x for name, x in zip(Splines._fields, axes, strict=True)}


def checksum(table: TableContents) -> str:
    constants = np.array(sum(map(astuple, table.grids), table.shape), float)
    of_ion = (getattr(table, name) for name in OF_ION)
    return saved.checksum(table.model, (constants, *of_ion, *sum(table.splines, ())))
