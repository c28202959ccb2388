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


TORUS_RADII = np.array([0.1, 0.3])
TORUS_P = np.array([0.4, 0.8, 1.5])
TRAPPED = np.sqrt(2 * TORUS_RADII / (1 + TORUS_RADII))
TORUS_XI = np.unique(np.outer([-1, 1], [0, *TRAPPED, 0.9, 1]))


def write_torus(path, current=1e6):
    """Circles of a = 0.4 m about R0 = 1 m, with 3 T, 0.5 MA and DREAM's orbit volumes."""
    theta, r, edges = np.arange(4000) * np.pi / 2000, TORUS_RADII, np.array([0, 0.2, 0.4])
    R = 1 + np.outer(np.cos(theta), r)
    B = np.hypot(3.0, 2e-7 * 5e5 * np.sqrt(1 - 0.4**2) * r / 0.4**2) / R

    def average(x):
        return np.sum(R * x, axis=-2) / R.sum(axis=0)

    # A cell's volume is the integral of B xi0 / (Bmin xi) over xi0, averaged over the surface.
    at_edges = TORUS_XI[:, None, None]
    antiderivative = np.sign(at_edges) * np.sqrt(np.maximum(1 - B / B[0] * (1 - at_edges**2), 0))
    volumes = np.diff(average(antiderivative), axis=0).T / np.diff(TORUS_XI)
    p, xi = ((x[1:] + x[:-1]) / 2 for x in (TORUS_P, TORUS_XI))
    is_trapped = np.abs(xi) < TRAPPED[:, None]
    volumes *= np.where(is_trapped, 1 + np.sign(xi), 1)
    f = 1e15 * np.where(is_trapped, 1 + np.abs(xi), np.exp(3 * xi))[..., None] / p**2
    geometry = {"Bmin": B[0], "Bmax": B.max(axis=0), "GR0": [3.0, 3.0]}
    geometry |= {"FSA_BOverBmin2": average((B / B[0]) ** 2), "xi0TrappedBoundary": TRAPPED}
    geometry |= dict.fromkeys(("FSA_R02OverR2", "FSA_NablaR2_R02OverR2"), average(R**-2))
    shape = {"R0": [1.0], "Z0": [0.0], "theta": theta[::40]}
    for name, function in (("RMinusR0", np.cos), ("ZMinusZ0", np.sin)):
        shape |= {name + x: np.outer(function(theta[::40]), y) for x, y in (("", r), ("_f", edges))}
    grid = {"type": [1], "p1_f": TORUS_P, "p2_f": TORUS_XI, "dp2": np.diff(TORUS_XI)}
    grid["Vprime"] = 2 * np.pi * p**2 * volumes[..., None]
    with h5py.File(path, "w") as file:
        for group, arrays in (("geometry", geometry), ("eq", shape), ("runaway", grid)):
            file.update({f"grid/{group}/{name}": x for name, x in arrays.items()})
        file.update({"grid/t": [0, 1e-3], "grid/r": r, "grid/r_f": edges, "grid/VpVol": [1.0, 1.0]})
        file.update({"ionmeta/Z": [1], "eqsys/n_i": np.tile([[0, 0], [1e20, 1e20]], (2, 1, 1))})
        file.update({"eqsys/f_re": [f, 2 * f], "eqsys/I_p": [[current], [current]]})
        file.update({"eqsys/n_cold": np.full((2, 2), 1e20), "eqsys/T_cold": np.full((2, 2), 10.0)})
    return path
