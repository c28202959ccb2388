"""Metadata for xarray Datasets, and the conversion of a Dataset to rows of a table."""

import re
from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from .output import provenance

_ROWS_PER_BLOCK = 50_000
_PER_STERADIAN, _ALL_DIRECTIONS = "m-3 s-1 keV-1 sr-1", "m-3 s-1 keV-1"
# The `units` attributes follow UDUNITS. The names of CSV columns use these more readable forms.
_READABLE_UNITS = {
    _PER_STERADIAN: "photons / (s m3 keV sr)",
    _ALL_DIRECTIONS: "photons / (s m3 keV)",
    "s-1": "/ s",
    "m-2 sr-1": "/ (m2 sr)",
    "s-1 m-2 sr-1": "/ (s m2 sr)",
}


def about_polarization(axis: str) -> dict[str, str]:
    meaning = f"(in plane - across) / sum, for the plane of the {axis} and the photon"
    return {"units": "1", "long_name": f"linear polarization: {meaning}"}


def emission_dataset(
    values: Any,
    photon_kev: Any,
    view_angle: Any,
    notes: Mapping[str, object],
    leading: Mapping[str, tuple[Any, str]] | None = None,
    polarization: Any = None,
) -> xr.Dataset:
    """A Dataset of emissivities.

    `values` has the `leading` axes, then the photon energy, then the viewing angle if there is one.
    `leading` maps the name of each such axis to its points and their unit.
    """
    axes = {**(leading or {}), "photon_kev": (photon_kev, "keV")}
    if view_angle is None:
        metadata = {"units": _ALL_DIRECTIONS, "long_name": "photons emitted in all directions"}
    else:
        axes["view_angle"] = (view_angle, "rad")
        metadata = {"units": _PER_STERADIAN, "long_name": "photons emitted"}
    shape = [len(points) for points, _ in axes.values()]
    variables = {"emissivity": (tuple(axes), np.reshape(values, shape), metadata)}
    if polarization is not None:
        metadata = about_polarization("magnetic field")
        variables["polarization"] = (tuple(axes), np.reshape(polarization, shape), metadata)
    return xr.Dataset(
        variables,
        {name: (name, points, {"units": unit}) for name, (points, unit) in axes.items()},
        provenance("emissivity") | dict(notes),
    )


def with_process(data: xr.Dataset, name: str, values: Any) -> xr.Dataset:
    """Add the part of the emissivity that one process emits, as the variable `emissivity_NAME`."""
    total = data.emissivity
    metadata = total.attrs | {"long_name": f"{total.long_name} by the process {name}"}
    return data.assign({f"emissivity_{name}": (total.dims, values, metadata)})


def process_parts(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables that `with_process` has added, by the name of their process."""
    names = (name for name in map(str, data.data_vars) if name.startswith("emissivity_"))
    return {name.removeprefix("emissivity_"): data[name] for name in names}


def _rounded(values: xr.DataArray) -> xr.DataArray:
    """Round off the floating-point error of a conversion: 1543.6, not 1543.6000000000001."""
    rounded = [float(f"{x:.13g}") for x in values.values.flat]
    return values.copy(data=np.reshape(rounded, values.shape))


def _column_name(name: str, variable: xr.DataArray) -> str:
    written = variable.attrs.get("units", variable.attrs.get("mixed_units", "1"))
    unit = re.sub(r"\W+", "_", _READABLE_UNITS.get(written, written).replace("/", "per")).strip("_")
    return name if unit == "1" else f"{name}_{unit.removeprefix('1_').lower()}"


def as_table(data: xr.Dataset) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """The column names and the rows of a Dataset, with the photon energy varying fastest.

    Points with a charge above Z are omitted. Angles are converted to degrees, and a column of k / T
    is followed by a column of photon energies.
    """
    widest = max(data.data_vars.values(), key=lambda variable: variable.ndim)
    dims = sorted(widest.dims, key=lambda dim: dim in ("photon_kev", "fraction"))
    columns: dict[str, xr.DataArray] = {}
    for dim in map(str, dims):
        if dim == "element":
            columns["Z"] = data.Z
        elif dim in ("theta", "view_angle", "incidence", "azimuth"):
            columns[f"{dim}_deg"] = _rounded(data[dim] * (180 / np.pi))
        elif dim in ("time", "radius"):
            columns[_column_name(dim, data[dim])] = _rounded(data[dim])
        elif dim == "fraction":
            photon_kev = _rounded(data.fraction * data.electron_kev)
            columns |= {"k_over_T": data.fraction, "photon_kev": photon_kev}
        else:
            columns[dim] = data[dim]
    columns |= {
        _column_name(str(name), variable): variable for name, variable in data.data_vars.items()
    }
    sizes = {dim: data.sizes[dim] for dim in dims}
    views = [column.variable.set_dims(sizes).values for column in columns.values()]
    is_ion = data.charge <= data.Z if {"charge", "element"} <= set(dims) else xr.DataArray(True)
    is_point = is_ion.variable.set_dims(sizes).values

    def rows() -> Iterator[tuple[object, ...]]:
        count = prod(sizes.values())
        for start in range(0, count, _ROWS_PER_BLOCK):
            index = np.unravel_index(
                np.arange(start, min(start + _ROWS_PER_BLOCK, count)), views[0].shape
            )
            exists = is_point[index]
            yield from zip(*(view[index][exists].tolist() for view in views), strict=True)

    return list(columns), rows()
