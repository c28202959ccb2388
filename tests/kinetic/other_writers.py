"""Small files in the layouts of CQL3D, LUKE and SOFT."""

import h5py
import numpy as np
import xarray as xr
from scipy.io import savemat

RADII, DENSITIES, TEMPERATURE = np.array([0.1, 0.5, 0.9]), np.array([3e19, 2e19, 1e19]), 0.9
P, XI = np.linspace(0.3, 2, 6), np.linspace(-1, 1, 9)
F = 1e-22 * np.einsum("r,x,p->rxp", [4.0, 2, 1], np.exp(2 * XI), np.exp(-P))


def write_cql3d(path, drift=0.0, engine="scipy", **changes):
    """A Maxwellian times 1 + drift cos(y), on meshes that differ between the radii."""
    x, vnorm, counts = np.linspace(0, 1, 60), 0.4 * 2.99792458e10, [40, 36, 40]
    y, dx = np.zeros((3, 40)), np.gradient(x) * np.r_[0.5, np.ones(58), 0.5]
    for row, count, warp in zip(y, counts, (0, 0.1, -0.1), strict=True):
        even = np.linspace(0, np.pi, count)
        row[:count] = even + warp * np.sin(2 * even)
    shape = np.exp(-510.999 * (np.hypot(1, 0.4 * x) - 1) / TEMPERATURE)
    shape /= 4 * np.pi * (shape * x**2) @ dx
    f = 1e-6 * DENSITIES[:, None, None] * shape[:, None] * (1 + drift * np.cos(y))[:, None]
    densities = 1e-6 * np.multiply.outer([0.5, 1], np.outer(DENSITIES, [1, 0.7, 0.05, 1]))
    history = "tdim", "r0dim", "species_dim"
    variables = {
        "f": (("rdim", "xdim", "ydim"), f),
        **{"x": ("xdim", x), "cint2": ("xdim", x**2 * dx), "vnorm": vnorm, "ngen": np.int32(1)},
        **{"y": (("rdim", "ydim"), y), "iy_": ("rdim", np.int32(counts))},
        **{"itl": ("rdim", np.int32([18, 16, 15])), "lrindx": ("rdim", np.int32([1, 2, 3]))},
        **{"tau": (("r0dim", "ydim"), 7 / np.abs(np.cos(y))), "zmaxpsi": ("r0dim", [7.0] * 3)},
        **{"rya": ("r0dim", RADII), "radcoord": np.bytes_("sqtorflx"), "time": ("tdim", [0, 0.1])},
        "bnumb": ("species_dim", [-1.0, 1, 6, -1]),
        "fmass": ("species_dim", [9.1e-28, 3.34e-24, 2e-23, 9.1e-28]),
        **{"density": (history, densities), "temp": (history, TEMPERATURE + 0 * densities)},
    }
    kept = {name: x for name, x in (variables | changes).items() if x is not None}
    xr.Dataset(kept).to_netcdf(path, engine=engine)
    return path


def write_matlab(path, arrays, version):
    """The arrays have the axes of HDF5. MATLAB 7.3 is HDF5 after a header."""
    if version == 5:
        savemat(path, {name: np.transpose(x) for name, x in arrays.items()})
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(arrays)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def write_luke(path, version=7.3):
    arrays = {"f": F, "xrhoG": RADII, "mhu": XI, "pn": P / 0.1, "betath_ref": [[0.1]]}
    return write_matlab(path, arrays, version)


def write_soft(path, version=7.3, **changes):
    arrays = {"f": F.reshape(3, -1), "r": 0.4 * RADII, "xi": XI, "p": P * 510998.95069}
    return write_matlab(path, arrays | {"punits": np.uint16(list(b"eV"))} | changes, version)
