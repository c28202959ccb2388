"""`read_dream`: the reader of DREAM's HDF5 output files.

DREAM is described by Hoppe, Embreus and Fulop, Comput. Phys. Commun. 268, 108098 (2021).
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._inputs import checks
from .._numerics.types import Vector
from ..files.text import PathName
from ..ions.elements import ion_name
from ..ions.lookup import ion
from .contents import Bulk, Placement
from .grids import MomentumGrid, Orbits, cases_per_block
from .hdf5 import MAX_VALUES, checked_dataset, opened, read_array, read_optional
from .run import KineticRun

_GRIDS = {"hottail": "f_hot", "runaway": "f_re"}
_P_AND_XI, _FULL_COLLISIONS = 1, 2
_SOLVER_NOISE = 1e-9  # relative to the largest value


class StoredDistribution:
    """A lazy array of f with the axes (time, radius, p, xi). It reads only the indexed times."""

    def __init__(self, path: Path, name: str, shape: tuple[int, int, int, int]) -> None:
        self._path, self._name, self.shape = path.resolve(), name, shape
        self._stamp = self._path.stat().st_mtime_ns

    def __getitem__(self, index: Any) -> Vector:
        if self._path.stat().st_mtime_ns != self._stamp:
            raise ValueError(f"{self._path} has changed since it was opened: read it again")
        when, *rest = index if isinstance(index, tuple) else (index,)
        times = np.arange(self.shape[0])[when]
        distinct, inverse = np.unique(times, return_inverse=True)
        with h5py.File(self._path) as file:
            values = file[self._name][() if self.shape[0] == 1 else distinct]
        _, radii, momenta, pitches = self.shape
        f = np.asarray(values, float).reshape(-1, radii, pitches, momenta).swapaxes(2, 3)
        return f[inverse.reshape(times.shape)][(*[slice(None)] * times.ndim, *rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Vector:
        return self[:]


def _grid(
    file: h5py.File, name: str, times: int, radii: int, lazy: bool
) -> tuple[MomentumGrid, Orbits]:
    group, f_name = f"grid/{name}", f"eqsys/{_GRIDS[name]}"
    if read_array(file, f"{group}/type")[0] != _P_AND_XI:
        raise ValueError(
            f"{file.filename}: the {name} grid is in parallel and perpendicular momentum; only "
            "grids in p and xi are supported"
        )
    p_edges, xi_edges = (read_array(file, f"{group}/{axis}_f") for axis in ("p1", "p2"))
    momenta, pitches = len(p_edges) - 1, len(xi_edges) - 1
    stored = times, radii, pitches, momenta
    if checked_dataset(file, f_name, stored).size > MAX_VALUES or lazy:
        f: Any = StoredDistribution(Path(file.filename), f_name, (times, radii, momenta, pitches))
    else:
        f = read_array(file, f_name, *stored).swapaxes(2, 3)

    jacobian = read_array(file, f"{group}/Vprime", *stored[1:]).swapaxes(1, 2)
    jacobian = jacobian / read_array(file, "grid/VpVol", radii)[:, None, None]
    jacobian *= read_array(file, f"{group}/dp2", pitches)
    step = -(-cases_per_block(f) // radii)
    blocks = (f[start : start + step] for start in range(0, times, step))
    density = [np.einsum("trpx,rpx,p->tr", block, jacobian, np.diff(p_edges)) for block in blocks]

    if pitches == 1:  # a single cell means that f is averaged over the pitch, not that it is a beam
        xi_edges = np.array([-1.0, 1.0])
    centres = (p_edges[1:] + p_edges[:-1]) / 2
    uniform = 2 * np.pi * np.outer(centres**2, np.diff(xi_edges))
    boundary = read_optional(file, "grid/geometry/xi0TrappedBoundary", radii)
    trapped_below = np.zeros(radii) if boundary is None else boundary
    orbits = Orbits.of(jacobian / uniform, xi_edges, trapped_below)
    return MomentumGrid(p_edges, xi_edges, f, np.concatenate(density)), orbits


def _names(file: h5py.File, count: int) -> list[str]:
    stored = np.ravel(file["ionmeta/names"][()] if "ionmeta/names" in file else "")
    text = "".join(
        x.decode(errors="replace") if isinstance(x, bytes) else x if isinstance(x, str) else chr(x)
        for x in stored.tolist()
    )
    return (text.strip("\0").split(";") + [""] * count)[:count]


def _not_negative(path: PathName, values: Vector, labels: list[str]) -> Vector:
    """Set negative `values` (time, radius, label) to 0. Warn if they exceed the solver's noise."""
    finite = np.where(np.isfinite(values), values, 0)
    lowest, largest = finite.min(initial=0), finite.max(initial=0)
    if lowest < -_SOLVER_NOISE * largest:
        time, radius, label = np.unravel_index(np.argmin(finite), values.shape)
        count = np.count_nonzero(finite < -_SOLVER_NOISE * largest)
        checks.warn(
            f"{path}: {labels[label]} is negative at time index {time} and radius index {radius}: "
            f"{lowest:.3g}, where the largest value is {largest:.3g}. "
            f"Negative cells ({count} in all) are taken as 0"
        )
    return np.where(values < 0, 0.0, values)


def _bulk(file: h5py.File, shape: tuple[int, int], hot: MomentumGrid | None) -> Bulk:

    def optional(name: str) -> Any:
        if (values := read_optional(file, f"eqsys/{name}", *shape)) is None:
            return None
        return _not_negative(file.filename, values[..., None], [name])[..., 0]

    density, temperature = optional("n_cold"), optional("T_cold")
    mode = read_optional(file, "settings/collisions/collfreq_mode")
    if hot is None or mode is not None:
        is_on_grid = hot is not None and mode is not None and mode[0] == _FULL_COLLISIONS
    elif density is None or temperature is None:
        is_on_grid = True  # the file describes no separate thermal population
    else:
        # The settings are missing. If f_hot includes the bulk, its density is n_hot + n_cold.
        n_hot = read_optional(file, "eqsys/n_hot", *shape)
        beyond_hot = hot.density - (0 if n_hot is None else n_hot)
        is_on_grid = np.nansum(beyond_hot) > np.nansum(density) / 2
    return Bulk(density, None if temperature is None else temperature / 1e3, bool(is_on_grid))


def _placement(file: h5py.File, radii: int) -> Placement:
    """The electrons that carry DREAM's current move against the real one."""

    def outboard(suffix: str, count: int) -> Any:
        """In a shaped plasma, DREAM's r is not the distance from the magnetic axis."""
        offsets = read_optional(file, f"grid/eq/RMinusR0{suffix}")
        return read_optional(file, f"grid/r{suffix}") if offsets is None else offsets[:count]

    edges, currents = outboard("_f", radii + 1), read_optional(file, "eqsys/I_p")
    first_current = 0 if currents is None else next((x for x in currents if abs(x) > 1), 0)
    lowest, highest = (read_optional(file, f"grid/geometry/B{x}") for x in ("min", "max"))
    return Placement(
        forward="along current" if first_current < 0 else "against current",
        radii=outboard("", radii),
        edge=None if edges is None else float(edges[-1]),
        max_field_ratio=None if lowest is None or highest is None else highest / lowest,
    )


def read_dream(path: PathName, *, lazy: bool = False) -> KineticRun:
    """Read the electrons and the ions of a DREAM output file.

    Args:
        path: The path of the HDF5 file.
        lazy: Whether to leave the distributions in the file and read them on demand. A
            distribution larger than 2 GB is always read on demand.
    """
    with opened(path) as file:
        time, radius, Zs = (read_array(file, name) for name in ("grid/t", "grid/r", "ionmeta/Z"))
        shape, nuclei = (len(time), len(radius)), Zs.astype(int).tolist()
        grids, orbits = {}, {}
        for name, f_name in _GRIDS.items():
            if f"grid/{name}" in file and f"eqsys/{f_name}" in file:
                grids[name], orbits[name] = _grid(file, name, *shape, lazy)
        bulk = _bulk(file, shape, grids.get("hottail"))
        if not grids and not bulk.is_known:
            raise ValueError(f"{path} has neither f_hot nor f_re, nor n_cold with T_cold")

        labels = [f"n_i of {ion_name(Z, charge)}" for Z in nuclei for charge in range(Z + 1)]
        densities = read_array(file, "eqsys/n_i", len(time), len(labels), len(radius)).swapaxes(
            1, 2
        )
        ends = np.cumsum(np.add(nuclei, 1))
        return KineticRun(
            time,
            radius,
            grids,
            names=_names(file, len(nuclei)),
            ions=[ion(Z, range(Z + 1)) for Z in nuclei],
            ion_densities=np.split(_not_negative(path, densities, labels), ends[:-1], axis=2),
            orbits=orbits,
            bulk=bulk,
            runaway_density=read_optional(file, "eqsys/n_re", *shape),
            source=Path(path).name,
            placement=_placement(file, len(radius)),
        )
