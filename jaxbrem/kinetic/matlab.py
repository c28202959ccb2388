"""The readers of the distribution files of LUKE and SOFT, which are MATLAB or HDF5 files.

LUKE is described by Decker and Peysson, report EUR-CEA-FC-1736 (2004), and SOFT by Hoppe et al.,
Nucl. Fusion 58, 026032 (2018). Neither file says how many electrons there are.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.constants import m_e
from scipy.io import loadmat

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV, LIGHT_SPEED_M_S
from ..distributions.cells import cell_volumes
from ..distributions.tabulated import Tabulated
from ..files.text import PathName
from .contents import Placement
from .grids import MomentumGrid
from .hdf5 import MAX_VALUES, opened
from .run import KineticRun

Arrays = Mapping[str, np.ndarray]
LUKE, SOFT = {"f", "xrhoG", "mhu", "pn", "betath_ref"}, {"f", "r", "xi", "p"}
_NAMES = (*LUKE | SOFT, "punits")
_MOMENTUM_UNITS = {"normalized": 1.0, "ev": 1e-3 / ELECTRON_KEV, "si": 1 / (m_e * LIGHT_SPEED_M_S)}


def _arrays(path: PathName) -> Arrays:
    """The axes are in the order of HDF5, which is the reverse of MATLAB's."""
    if not h5py.is_hdf5(path):
        try:
            found = loadmat(path, variable_names=_NAMES)
        except Exception as error:  # SciPy and zlib raise many kinds
            raise ValueError(f"it is truncated or damaged: {error}") from None
        return {name: found[name].T for name in _NAMES if name in found}
    with opened(path) as file:
        stored = {name: file[name] for name in _NAMES if isinstance(file.get(name), h5py.Dataset)}
        if any(x.size > MAX_VALUES for x in stored.values()):
            raise ValueError(f"an array has more than the limit of {MAX_VALUES} values")
        return {name: np.asarray(x[()]) for name, x in stored.items()}


def _momentum_unit(stored: Any) -> float:
    letters = [chr(x) if isinstance(x, int) else x for x in np.ravel(stored).tolist()]
    name = "".join(x.decode() if isinstance(x, bytes) else x for x in letters).strip(" \0").lower()
    checks.require_choice("punits", name, list(_MOMENTUM_UNITS))
    return _MOMENTUM_UNITS[name]


def _axes(arrays: Arrays) -> tuple[Vector, Vector, Vector, Placement]:
    """The radii, the pitches and the momenta in m c."""
    if arrays.keys() >= LUKE:
        p = arrays["pn"].ravel() * arrays["betath_ref"].item()
        return (
            arrays["xrhoG"].ravel(),
            arrays["mhu"].ravel(),
            p,
            Placement("r/a", "along field", "1"),
        )
    if arrays.keys() >= SOFT:
        p = arrays["p"].ravel() * _momentum_unit(arrays.get("punits", "normalized"))
        return arrays["r"].ravel(), arrays["xi"].ravel(), p, Placement("r or R", "along field")
    raise ValueError(
        f"it has neither the variables of LUKE ({', '.join(sorted(LUKE))}) nor those of SOFT "
        f"({', '.join(sorted(SOFT))}), and is no output of DREAM or CQL3D"
    )


def _densities(density: Numbers | None, in_file: Vector) -> Vector:
    if density is None:
        raise ValueError(
            "it has no electron density: give the largest in m^-3 as density or --density"
        )
    wanted = as_float64("density", density, units.PER_M3)
    checks.require((wanted >= 0) & (wanted < np.inf), "density", wanted, "", "finite, not negative")
    if wanted.shape not in ((), in_file.shape):
        raise ValueError(f"density must be one number, or one for each of {len(in_file)} radii")
    if not in_file.max() > 0 or (wanted.ndim and np.any((in_file <= 0) & (wanted > 0))):
        raise ValueError("f holds no electrons at a radius whose density is not 0")
    return wanted if wanted.ndim else wanted * in_file / in_file.max()


def _run(path: PathName, density: Numbers | None) -> KineticRun:
    radius, xi, p, placement = _axes(arrays := _arrays(path))
    shape, stored = (len(radius), len(xi), len(p)), arrays["f"]
    layouts = shape, (len(radius), len(xi) * len(p))
    if np.squeeze(stored).shape not in [tuple(n for n in x if n > 1) for x in layouts]:
        raise ValueError(
            f"f has the shape {stored.shape}, but (radius, pitch, momentum) is {shape}"
        )
    checks.require(np.isfinite(stored), "f", stored, "", "finite")
    checks.require(np.diff(radius) > 0, "the radius", radius[1:], "", "rising")
    f = stored.astype(float).reshape(shape)[:, np.argsort(xi)].swapaxes(1, 2)
    edges = Tabulated.at_points(p, np.sort(xi), f[0])._grid()
    in_file = np.tensordot(f, cell_volumes(*edges), 2)
    wanted = _densities(density, in_file)
    scale = np.divide(wanted, in_file, out=np.zeros_like(in_file), where=in_file > 0)
    grid = MomentumGrid(*edges, (scale[:, None, None] * f)[None], wanted[None])
    return KineticRun(
        np.zeros(1), radius, {"f": grid}, [], [], [], source=Path(path).name, placement=placement
    )


def read_luke_or_soft(path: PathName, density: Numbers | None) -> KineticRun:
    try:
        return _run(path, density)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
