"""Electron distributions from files: a plain table, or the output of the kinetic code DREAM."""

from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..ions.lookup import ion
from ..ions.yukawa import Ion
from ..numerics.types import Vector
from ..plasma import Sum, Tabulated
from .columns import in_units
from .table import read_table
from .text import PathName

MAX_VALUES = 250_000_000  # in one dataset: 2 GB


def read_distribution(path: PathName) -> Tabulated:
    """A table of p (in m c), xi and f, with a row for every pair; without xi, it is isotropic."""
    table = read_table(path).named(("p", "xi", "f"), ("p", "f"))
    p, f = (
        in_units(table, ("p", "momentum"), {"": 1.0, "mc": 1.0, "mec": 1.0}),
        table.numbers(table.require("f")),
    )
    table.check(p >= 0, table.require("p", "momentum"), "must not be negative")
    xi = np.zeros(len(p))
    if (column := table.find("xi", "ξ")) is not None:
        xi = table.numbers(column)
        table.check(
            np.abs(xi) <= 1, column, "must be between -1 and 1: it is the cosine of the pitch angle"
        )
    (momenta, rows), (cosines, columns) = (np.unique(x, return_inverse=True) for x in (p, xi))
    places = rows * len(cosines) + columns
    first = np.isin(np.arange(len(p)), np.unique(places, return_index=True)[1])
    table.check(first, table.require("p", "momentum"), "repeats a pair of p and xi")
    if len(p) != len(momenta) * len(cosines):
        raise ValueError(
            f"{path} has {len(p)} rows, but {len(momenta)} momenta and {len(cosines)} values "
            "of xi: every pair needs a row"
        )
    return Tabulated.at_points(momenta, cosines, f[np.argsort(places)].reshape(len(momenta), -1))


class DreamGrid(NamedTuple):
    """One of DREAM's two momentum grids."""

    p_edges: Vector
    xi_edges: Vector
    f: Vector  # (time, radius, p, xi), at the minimum of the magnetic field
    density: Vector  # (time, radius), averaged over the flux surface


@dataclass(frozen=True)
class DreamRun:
    """What bremsstrahlung needs of a DREAM output file.

    Attributes:
        time: In seconds.
        radius: In metres.
        grids: "hottail" and "runaway", where the run had them. The cold electrons are not added,
            since the hot grid may hold them already.
        names: The label of each species.
        ions: For each species, its charge states from 0 to Z.
        ion_densities: For each species, in m^-3, with the axes (time, radius, charge).
    """

    time: Vector
    radius: Vector
    grids: dict[str, DreamGrid]
    names: list[str]
    ions: list[Ion]
    ion_densities: list[Vector]

    def electrons(self, time: int = -1, radius: int = 0) -> Sum:
        """The distribution at one index in time and one in radius."""
        return Sum(
            tuple(Tabulated(g.p_edges, g.xi_edges, g.f[time, radius]) for g in self.grids.values())
        )


def _array(file: Any, name: str, *shape: int) -> Vector:
    if name not in file:
        raise ValueError(f"{file.filename} is not a DREAM output file: it has no {name}")
    if file[name].size > MAX_VALUES:
        raise ValueError(f"{file.filename}: {name} has more than the limit of {MAX_VALUES} values")
    values = np.asarray(file[name], float)
    # DREAM drops axes of length 1.
    if shape and (
        values.size != prod(shape) or values.squeeze().shape != tuple(n for n in shape if n != 1)
    ):
        raise ValueError(
            f"{file.filename}: {name} has the shape {values.shape}, and its grids make it {shape}"
        )
    return values.reshape(shape or -1)


def _grid(file: Any, name: str, f_name: str, times: int, radii: int) -> DreamGrid:
    group = f"grid/{name}"
    if _array(file, f"{group}/type")[0] != 1:
        raise ValueError(
            f"{file.filename}: the {name} grid is in parallel and perpendicular momentum; only "
            "p and xi are read"
        )
    p_edges, xi_edges = (_array(file, f"{group}/{axis}_f") for axis in ("p1", "p2"))
    shape = (radii, len(xi_edges) - 1, len(p_edges) - 1)
    f, jacobian = (
        _array(file, f"eqsys/{f_name}", times, *shape),
        _array(file, f"{group}/Vprime", *shape),
    )
    if shape[1] == 1:  # averaged over pitch, and not a beam
        xi_edges = np.array([-1.0, 1.0])
    weights = jacobian / _array(file, "grid/VpVol", radii)[:, None, None]
    density = np.einsum(
        "trxp,rxp,x,p->tr", f, weights, _array(file, f"{group}/dp2", shape[1]), np.diff(p_edges)
    )

    # Trapped electrons with xi < 0 are counted at -xi, and their own cells have no volume. Locally
    # they are there all the same.
    centres = (xi_edges[1:] + xi_edges[:-1]) / 2
    mirror = np.clip(np.searchsorted(xi_edges, -centres) - 1, 0, shape[1] - 1)
    f = np.where((jacobian == 0) & (centres < 0)[:, None], f[:, :, mirror], f)
    return DreamGrid(p_edges, xi_edges, f.swapaxes(2, 3), density)


def _names(file: Any, count: int) -> list[str]:
    stored = np.ravel(file["ionmeta/names"][()] if "ionmeta/names" in file else "")
    text = "".join(
        x.decode(errors="replace") if isinstance(x, bytes) else x if isinstance(x, str) else chr(x)
        for x in stored.tolist()
    )
    return (text.strip("\0").split(";") + [""] * count)[:count]


def read_dream(path: PathName) -> DreamRun:
    """Read the distributions and the ions of a DREAM output file."""
    import h5py

    open(path, "rb").close()  # h5py's own message for a missing file is a long one
    if not h5py.is_hdf5(path):
        raise ValueError(f"{path} is not an HDF5 file")
    with h5py.File(path) as file:
        time, radius, Zs = (_array(file, name) for name in ("grid/t", "grid/r", "ionmeta/Z"))
        grids = {
            name: _grid(file, name, f_name, len(time), len(radius))
            for name, f_name in (("hottail", "f_hot"), ("runaway", "f_re"))
            if f"grid/{name}" in file and f"eqsys/{f_name}" in file
        }
        if not grids:
            raise ValueError(f"{path} has neither f_hot nor f_re: the run had no kinetic grid")
        ends = np.cumsum(Zs.astype(int) + 1)
        densities = _array(file, "eqsys/n_i", len(time), ends[-1], len(radius)).swapaxes(1, 2)
        # The solver leaves specks of negative density, far below its own tolerance.
        densities = np.where(
            np.abs(densities) < 1e-9 * densities.max(initial=0), np.abs(densities), densities
        )
        ions = [ion(int(Z), range(int(Z) + 1)) for Z in Zs]
        return DreamRun(
            time, radius, grids, _names(file, len(Zs)), ions, np.split(densities, ends[:-1], axis=2)
        )
