"""A table as a netCDF file: its splines, and plain values at the nodes for simpler readers."""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import checks
from ..device.calls import map_points
from ..device.tracing import is_traced
from ..files.datasets import require_room, write_dataset
from ..files.destinations import NETCDF, check_destination
from ..files.output import provenance, with_notes
from ..files.text import PathName
from ..numerics.splines import at_nodes
from ..numerics.types import Vector
from ..progress import tracked
from . import layout, moments, splines
from .contents import Contents
from .grid import Grid

_PLANE = "ion", "energy", "photon"
# For each variable its axes, its unit and what it is.
_VARIABLES = {
    "Z": (("ion",), "1", "nuclear charge"),
    "charge": (("ion",), "1", "net charge"),
    "max_error": (("ion",), "1", "largest relative error of the spline of ddcs"),
    "rms_error": (("ion",), "1", "root mean square of that error"),
    "electron_kev": (("energy",), "keV", "kinetic energy of the electron"),
    "photon_kev": (("energy", "photon"), "keV", "energy of the photon"),
    "theta": (("energy", "angle"), "rad", "angle of the photon"),
    "ddcs": ((*_PLANE, "angle"), "barn / (keV sr)", "doubly differential cross section"),
    "sdcs": (_PLANE, "barn / keV", "singly differential cross section"),
    "total": (_PLANE, "barn", "cross section for photons above photon_kev"),
    "angle_cdf": ((*_PLANE, "angle"), "1", "probability of an angle below theta"),
    "legendre": ((*_PLANE, "degree"), "barn / keV", "Legendre moments of ddcs"),
} | {
    name: (axes, "1", "coefficients of cubic B-splines")
    for name, axes in zip(layout.SPLINE_NAMES, layout.SPLINE_AXES, strict=True)
}


class Extras(NamedTuple):
    degree: int | None
    cumulative: bool

    @classmethod
    def of(cls, degree: int | None, cumulative: bool) -> "Extras":
        if degree is not None:
            degree = checks.count("degree", degree, 0, moments.HIGHEST_DEGREE)
        return cls(degree, bool(cumulative))


def check_room(label: str, path: Path, grid: Grid, ions: int, extras: Extras) -> None:
    """Refuse a file that could not be written, before any work is done for it."""
    check_destination(label, path, NETCDF)
    doubles = (1.5 + extras.cumulative) * grid.angles + grid.quantiles / 2 + (extras.degree or 0)
    require_room("the table", int(ions * grid.energies * grid.photons * doubles), path)


def _at_nodes(table: Contents, extras: Extras, progress: bool | None) -> dict[str, Vector]:
    grid, count = table.grid, prod(table.shape)
    T, (k, left), over_angles = grid.energy_nodes(), grid.photon_nodes(), splines.OverAngles(grid)
    scale = grid.tip_factor(left) / k
    flat = splines.Splines(*map(table.by_ion, table.splines))

    def of_ion(ion: int) -> dict[str, Any]:
        logs = at_nodes(flat.ddcs[ion])
        values = {
            "ddcs": (np.exp(logs) * scale[..., None]).astype(np.float32),
            "sdcs": np.exp(at_nodes(flat.sdcs[ion])) * scale,
        }
        if extras.cumulative:
            values["total"] = np.exp(at_nodes(flat.total[ion])) * np.log1p(left / k) * k * scale
            values["angle_cdf"] = over_angles.probabilities(logs)
        if extras.degree is not None:
            shared = table.splines, moments.rule(extras.degree, grid.max_kev, table.dtype)
            by_degree = map_points(moments.Moments(grid), shared, np.array(ion), T[:, None], k)
            values["legendre"] = np.moveaxis(np.asarray(by_degree), 0, -1)
        return values

    arrays: dict[str, Vector] = {}
    for ion in tracked(range(count), "values at the nodes", progress):
        for name, x in of_ion(ion).items():
            if not ion:
                arrays[name] = np.empty((count, *x.shape), x.dtype)
            arrays[name][ion] = x
    return {"electron_kev": T, "photon_kev": k, "theta": grid.angle_nodes()} | arrays


def _attributes(table: Contents, notes: Mapping[str, object] | None) -> dict[str, Any]:
    own = provenance(layout.CONTENT) | {
        "model": table.model,
        "ion_shape": str(list(table.shape)),
        "checksum": layout.checksum(table),
        **{name: getattr(table.grid, name) for name in layout.CONSTANTS},
    }
    return with_notes(own, notes, protected=own)


def write(
    path: PathName,
    table: Contents,
    extras: Extras,
    notes: Mapping[str, object] | None,
    progress: bool | None,
) -> None:
    if is_traced(vars(table)):
        raise TypeError("a table cannot be saved under jit, vmap or grad")
    if not prod(table.shape):
        raise ValueError("a table without ions cannot be saved")
    check_room("path", Path(path), table.grid, prod(table.shape), extras)
    attributes = _attributes(table, notes)
    arrays = {name: table.by_ion(getattr(table, name)) for name in layout.OF_ION}
    arrays |= _at_nodes(table, extras, progress)
    arrays |= dict(zip(layout.SPLINE_NAMES, map(table.by_ion, table.splines), strict=True))
    variables = {
        name: (axes, arrays[name], {"units": unit, "long_name": meaning}, {"_FillValue": None})
        for name, (axes, unit, meaning) in _VARIABLES.items()
        if name in arrays
    }
    data = xr.Dataset(variables, attrs=attributes)
    write_dataset(
        Path(path), data.set_coords(["Z", "charge", "electron_kev", "photon_kev", "theta"])
    )
