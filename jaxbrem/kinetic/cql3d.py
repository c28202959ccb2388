"""The reader of CQL3D's main netCDF file.

CQL3D is described by Harvey and McCoy, Proc. IAEA TCM on Advances in Simulation and Modeling of
Thermonuclear Plasmas, Montreal (1992). Its files are in cgs units.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import atomic_mass

from .._inputs import checks
from .._numerics.types import Vector
from ..constants import ALPHA, ELECTRON_KEV, LIGHT_SPEED_M_S
from ..distributions.cells import cell_volumes
from ..files.text import PathName
from ..ions.elements import ion_name
from ..ions.lookup import ion
from .contents import Bulk, Placement
from .grids import MomentumGrid, Orbits
from .hdf5 import MAX_VALUES
from .run import KineticRun

_PER_CM3 = 1e6
_COORDINATES = {
    "sqtorflx": "rho_toroidal",
    "sqarea": "rho_area",
    "sqvol": "rho_volume",
    "rminmax": "width",
    "polflx": "psi",
    "sqpolflx": "rho",
}
_RYDBERG_KEV = ALPHA**2 * ELECTRON_KEV / 2
_MOST_NUCLEONS_PER_CHARGE = 3.1  # that of tritium


def _values(data: xr.Dataset, name: str) -> Any:
    if name not in data.variables:
        raise ValueError(f"it has no variable {name}")
    if data[name].size > MAX_VALUES:
        raise ValueError(f"{name} has more than the limit of {MAX_VALUES} values")
    values = data[name].values
    return values if values.dtype.kind == "S" else values.astype(float)


def _edges_between(nodes: Vector) -> Vector:
    return np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]


def _rebinned(values: Vector, edges: Vector, new_edges: Vector) -> Vector:
    """The means of a function that is constant in each cell, over other cells (the last axis)."""
    starts = np.maximum.outer(edges[:-1], new_edges[:-1])
    overlaps = np.maximum(np.minimum.outer(edges[1:], new_edges[1:]) - starts, 0)
    return values @ overlaps / np.diff(new_edges)


def _electron_f(data: xr.Dataset, charges: Vector) -> tuple[Vector, np.ndarray, Any]:
    """f with the axes (time, radius, x, y), the indices of its times, and its species."""
    f, times = _values(data, "f"), np.arange(data.sizes["tdim"])
    general = np.flatnonzero(charges[: int(_values(data, "ngen"))] < 0)
    if not len(general):
        raise ValueError("the run evolves no electrons")
    if "gen_species_dim" in (axes := data["f"].dims):
        f = f.take(general[0], axes.index("gen_species_dim"))
    if f.ndim == 3:
        return f[None], times[-1:], general[0]
    if "tsavedim" in axes:
        times = _values(data, "nsave").astype(int)
    is_written = (times >= 0) & (times < data.sizes["tdim"])
    return f[is_written], times[is_written], general[0]


def _grid(data: xr.Dataset, f: Vector, surfaces: np.ndarray) -> tuple[MomentumGrid, Orbits]:
    """One cell around each node of the mesh, which holds the electrons that CQL3D counts there.

    Each radius has its own mesh in the pitch. All are rebinned to that of one radius.
    """
    x_edges, y = _edges_between(_values(data, "x")), _values(data, "y")
    scale = _values(data, "vnorm") / (100 * LIGHT_SPEED_M_S)
    f = f * (_PER_CM3 / scale**3 * 3 * _values(data, "cint2") / np.diff(x_edges**3))[:, None]
    counts = _values(data, "iy_").astype(int)
    meshes = [np.cos(_edges_between(row[:n]))[::-1] for row, n in zip(y, counts, strict=True)]
    xi_edges = meshes[np.argmax(counts - np.abs(np.linspace(-0.1, 0.1, len(counts))))]

    def rebinned(by_radius: Any) -> Vector:
        rows = zip(by_radius, counts, meshes, strict=True)
        return np.array([_rebinned(x[..., n - 1 :: -1], mesh, xi_edges) for x, n, mesh in rows])

    bounce_lengths, lengths = (_values(data, name)[surfaces] for name in ("tau", "zmaxpsi"))
    volumes = rebinned(np.abs(np.cos(y)) * bounce_lengths / lengths[:, None])
    boundary = np.abs(np.cos(y[np.arange(len(y)), _values(data, "itl").astype(int) - 1]))
    f = rebinned(f.swapaxes(0, 1)).swapaxes(0, 1)
    orbits = Orbits.of(np.broadcast_to(volumes[:, None], f.shape[1:]), xi_edges, boundary)
    density = np.tensordot(f * orbits.volumes, cell_volumes(scale * x_edges, xi_edges), 2)
    return MomentumGrid(scale * x_edges, xi_edges, f, density), orbits


def _ions(
    path: PathName, data: xr.Dataset, densities: Vector, hottest_kev: float
) -> dict[str, Any]:
    """CQL3D knows only charges, so each ion is taken as a bare nucleus of that charge."""
    charges, general = _values(data, "bnumb"), int(_values(data, "ngen"))
    masses = _values(data, "fmass") / (1e3 * atomic_mass)
    kinds = np.c_[charges, masses.round()]
    found: dict[str, Any] = {"names": [], "ions": [], "ion_densities": []}
    for i in np.flatnonzero(charges > 0):
        if i < general and np.any(np.all(kinds[general:] == kinds[i], axis=1)):
            continue  # an evolved species that also stands among the Maxwellian ones
        Z = max(round(charges[i]), 1)
        is_too_cold = 2 * hottest_kev < _RYDBERG_KEV * Z**2
        if is_too_cold or masses[i] > _MOST_NUCLEONS_PER_CHARGE * Z:
            checks.warn(
                f"{path}: the ion of charge {charges[i]:g} and mass {masses[i]:.0f} u is taken as "
                f"{ion_name(Z, Z)}, which it can hardly be at {hottest_kev:.3g} keV. Its screening "
                "and recombination may be off many-fold: use the real ions in place of the run's"
            )
        found["names"].append(ion_name(Z, Z))
        found["ions"].append(ion(Z, [Z]))
        found["ion_densities"].append(densities[..., i, None] * (charges[i] / Z) ** 2)
    return found


def _run(path: PathName, data: xr.Dataset) -> KineticRun:
    f, times, species = _electron_f(data, _values(data, "bnumb"))
    surfaces = _values(data, "lrindx").astype(int) - 1
    grid, orbits = _grid(data, f, surfaces)
    densities, temperatures = (_values(data, x)[times][:, surfaces] for x in ("density", "temp"))
    coordinate = _values(data, "radcoord").tobytes().decode(errors="replace").strip(" \0")
    checks.require_choice("radcoord", coordinate, list(_COORDINATES))
    ratios = _values(data, "bbpsi")[surfaces].max(axis=1) if "bbpsi" in data.variables else None
    return KineticRun(
        _values(data, "time")[times],
        _values(data, "rya")[surfaces],
        {"f": grid},
        **_ions(path, data, _PER_CM3 * densities, temperatures[..., species].max()),
        orbits={"f": orbits},
        bulk=Bulk(_PER_CM3 * densities[..., species], temperatures[..., species]),
        source=Path(path).name,
        placement=Placement(_COORDINATES[coordinate], "along field", "1", max_field_ratio=ratios),
    )


def read_cql3d(path: PathName, engine: str) -> KineticRun:
    """`engine` is xarray's for this kind of netCDF file."""
    try:
        with xr.open_dataset(path, engine=engine, decode_cf=False) as data:
            return _run(path, data)
    except (ValueError, KeyError, IndexError, TypeError, OverflowError, MemoryError) as error:
        raise ValueError(
            f"{path} is truncated, or is not the main output file of CQL3D: {error!s:.200}"
        ) from None
