"""Small files in DREAM's layout: three times and two radii, with D+ and neutral argon."""

import h5py
import numpy as np

import jaxbrem as jb


def add_grid(file, name, p_edges, xi_edges, f, volumes=1.0):
    """f broadcasts to (time, radius, xi, p). `volumes` are the second radius's, for each xi."""
    p, xi = ((x[1:] + x[:-1]) / 2 for x in map(np.array, (p_edges, xi_edges)))
    jacobian = 2 * np.pi * p**2 * np.array([3 + 0 * xi, 5 * np.add(volumes, 0 * xi)])[..., None]
    arrays = {"type": [1], "p1": p, "p2": xi, "p1_f": p_edges, "p2_f": xi_edges, "Vprime": jacobian}
    for key, value in (arrays | {"dp1": np.diff(p_edges), "dp2": np.diff(xi_edges)}).items():
        file[f"grid/{name}/{key}"] = value
    values = f * np.ones((3, *jacobian.shape))
    squeezed = values if values[0, 0].size > 1 else values[..., 0, 0]
    file[f"eqsys/f_{'hot' if name == 'hottail' else 're'}"] = squeezed


def write(hot=None, runaway=None, names="D;Ar;", mode=None, **unknowns):
    """Write dream.h5. `unknowns`, such as T_cold, broadcast to (time, radius)."""
    with h5py.File("dream.h5", "w") as file:
        file.update({"grid/t": [0, 1, 2.0], "grid/r": [0.1, 0.3], "grid/VpVol": [3.0, 5.0]})
        file.update({"ionmeta/Z": [1, 18], "ionmeta/names": names})
        for name, value in ({"n_cold": 1e20} | unknowns).items():
            file[f"eqsys/{name}"] = value * np.ones((3, 2))
        if mode is not None:
            file["settings/collisions/collfreq_mode"] = [mode]
        densities = np.zeros((3, 2 + 19, 2))
        densities[:, 1], densities[:, 2] = 1e20, [1e18, 2e18]
        file["eqsys/n_i"] = densities
        for name, arguments in (("hottail", hot), ("runaway", runaway)):
            if arguments:
                add_grid(file, name, *arguments)


def dream(*arguments, **options):
    write(*arguments, **options)
    return jb.read_dream("dream.h5")


def change(name, index, value):
    with h5py.File("dream.h5", "r+") as file:
        file[name][index] = value
