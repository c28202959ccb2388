"""Write a table as netCDF: its splines, and the values at the nodes for simpler readers."""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._inputs import checks
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.calls import map_points
from .._runtime.device.tracing import is_traced
from .._runtime.progress import tracked
from ..files.destinations import NETCDF, check_destination
from ..files.formats import require_room, write_dataset
from ..files.output import process_notes, provenance, with_notes
from ..files.text import PathName
from . import layout, lookups, moments, splines
from .contents import TableContents
from .lookups import Grids

_PLANE = "ion", "energy", "photon"
# The axes, the unit and the long name of each variable.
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
    for prefix in layout.PREFIXES.values()
    for name, axes in layout.spline_axes(prefix).items()
}
_NODES_IN_CELL = 3  # in the integral for `angle_cdf`


class Extras(NamedTuple):
    degree: int | None
    cumulative: bool

    @classmethod
    def of(cls, degree: int | None, cumulative: bool) -> "Extras":
        if degree is not None:
            degree = checks.count("degree", degree, 0, moments.HIGHEST_DEGREE)
        return cls(degree, checks.switch("cumulative", cumulative))


def check_room(label: str, path: Path, grids: Grids, ions: int, extras: Extras) -> None:
    """Raise ValueError if the file could not be written, before its contents are computed."""
    check_destination(label, path, NETCDF)
    grid = grids[0]
    per_photon = grid.angles * (0.5 + extras.cumulative) + (extras.degree or 0)
    node_values = grid.energies * grid.photons * per_photon
    require_room("the table", int(ions * (node_values + splines.size_in_bytes(grids) / 8)), path)


def _at_nodes(table: TableContents, extras: Extras, progress: bool | None) -> dict[str, Vector]:
    grid, count = table.grids[0], prod(table.shape)
    all_nodes = grid.energy_nodes(), grid.photon_nodes()[0], grid.angle_nodes()
    T, k, theta = (x[grid.energy_positions() % 1 == 0] for x in all_nodes)
    nodes, weights = gauss_legendre(_NODES_IN_CELL, 3)
    between = theta[:, None, :-1] + np.diff(theta)[:, None] * nodes
    solid_angles = np.sin(between) * np.diff(theta)[:, None] * weights

    def of_ion(ion: int) -> dict[str, Any]:
        def read(kernel: Any, shared: Any = table._parts) -> Vector:
            return np.asarray(map_points(kernel(table.grids), shared, np.array(ion), T[:, None], k))

        def ddcs(angles: Vector) -> Vector:
            point = np.array(ion), T[:, None, None], k[..., None], angles
            return np.asarray(
                map_points(lookups.DoublyDifferential(table.grids), table._parts, *point)
            )

        values = {
            "ddcs": ddcs(theta[:, None]).astype(np.float32),
            "sdcs": read(lookups.SinglyDifferential),
        }
        if extras.cumulative:
            below = np.cumsum(np.sum(ddcs(between) * solid_angles, axis=0), axis=-1)
            values["angle_cdf"] = np.insert(below / below[..., -1:], 0, 0.0, axis=-1)
            values["total"] = read(lookups.Total)
        if extras.degree is not None:
            rule = moments.rule(extras.degree, table.grids, table.dtype)
            values["legendre"] = np.moveaxis(
                read(moments.LegendreMoments, (table._parts, rule)), 0, -1
            )
        return values

    arrays: dict[str, Vector] = {}
    for ion in tracked(range(count), "values at the nodes", progress):
        for name, x in of_ion(ion).items():
            if not ion:
                arrays[name] = np.empty((count, *x.shape), x.dtype)
            arrays[name][ion] = x
    return {"electron_kev": T, "photon_kev": k, "theta": theta} | arrays


def _attributes(table: TableContents, notes: Mapping[str, object] | None) -> dict[str, Any]:
    attributes = provenance(layout.CONTENT) | {
        "model": table.model,
        "ion_shape": str(list(table.shape)),
        "checksum": layout.checksum(table),
        **process_notes(table.processes, "bound_electrons"),
    }
    for grid in table.grids:
        attributes |= {layout.PREFIXES[type(grid)] + x: getattr(grid, x) for x in layout.CONSTANTS}
    return with_notes(attributes, notes, protected=attributes)


def write(
    path: PathName,
    table: TableContents,
    extras: Extras,
    notes: Mapping[str, object] | None,
    progress: bool | None,
) -> None:
    if is_traced(vars(table)):
        raise TypeError("a table cannot be saved under jit, vmap or grad")
    if not prod(table.shape):
        raise ValueError("a table without ions cannot be saved")
    check_room("path", Path(path), table.grids, prod(table.shape), extras)
    attributes = _attributes(table, notes)
    arrays = {name: table._by_ion(getattr(table, name)) for name in layout.OF_ION}
    arrays |= _at_nodes(table, extras, progress)
    for grid, part in zip(table.grids, table.splines, strict=True):
        names = layout.spline_axes(layout.PREFIXES[type(grid)])
        arrays |= dict(zip(names, map(table._by_ion, part), strict=True))
    variables = {
        name: (axes, arrays[name], {"units": unit, "long_name": meaning}, {"_FillValue": None})
        for name, (axes, unit, meaning) in _VARIABLES.items()
        if name in arrays
    }
    data = xr.Dataset(variables, attrs=attributes)
    coordinates = ["Z", "charge", "electron_kev", "photon_kev", "theta"]
    write_dataset(Path(path), data.set_coords(coordinates))
