"""A diverted equilibrium in closed form, and its G-EQDSK file in any convention."""

import numpy as np
from freeqdsk import geqdsk
from scipy.constants import mu_0

MAJOR, DEPTH, SCALE = 1.6, 0.9, 0.8  # the X-point is at Z = -DEPTH
BOUNDARY = DEPTH**2 / 3
R, Z = np.linspace(0.9, 2.3, 65), np.linspace(-1.3, 0.7, 81)


def flux(R, Z):
    return (R - MAJOR) ** 2 + Z**2 + 2 * Z**3 / (3 * DEPTH)


def f(normalized_flux):
    return -3.0 - 0.2 * (1 - np.minimum(normalized_flux, 1))


def field(R, Z):
    """The current is counterclockwise, so the field points down on the outboard side."""
    poloidal = 2 * SCALE * (Z + Z**2 / DEPTH), -2 * SCALE * (R - MAJOR)
    components = np.broadcast_arrays(poloidal[0], f(flux(R, Z) / BOUNDARY), poloidal[1])
    return np.stack(components, axis=-1) / np.asarray(R)[..., None]


def integral(density, rho=1.0):
    """Over dR dZ inside a surface, by the midpoint rule."""
    r, z = 1 + 1.2 * (np.arange(1200) + 0.5) / 1200, -DEPTH + 1.4 * (np.arange(1400) + 0.5) / 1400
    r, z = np.meshgrid(r, z)
    return 1e-6 * np.sum(density(r, z) * (flux(r, z) < rho**2 * BOUNDARY))


CURRENT = SCALE / mu_0 * integral(lambda R, Z: (4 + 4 * Z / DEPTH - 2 * (R - MAJOR) / R) / R)
ARRAYS = R, Z, SCALE * flux(R[:, None], Z), SCALE * BOUNDARY, f(np.linspace(0, 1, 5)), CURRENT


def write(path, cocos=1, **changes):
    """The conventions are those of Sauter and Medvedev's table 1."""
    sense, per_radian = (1 if cocos % 2 else -1), (1 if cocos < 10 else 2 * np.pi)
    factor = SCALE * per_radian * sense * (1 if cocos % 10 in (1, 2, 5, 6) else -1)
    zeros = np.zeros(len(R))
    data = {
        **{"nx": len(R), "ny": len(Z), "rdim": np.ptp(R), "zdim": np.ptp(Z), "rleft": R[0]},
        **{"zmid": Z.mean(), "rcentr": MAJOR, "rmagx": MAJOR, "zmagx": 0.0},
        **{"simagx": 0.3, "sibdry": 0.3 + factor * BOUNDARY, "bcentr": sense * f(1) / MAJOR},
        **{"cpasma": sense * CURRENT, "fpol": sense * f(np.linspace(0, 1, len(R)))},
        **{"pres": zeros, "qpsi": zeros + 1, "psi": 0.3 + factor * flux(R[:, None], Z)},
    }
    with open(path, "w") as file:
        geqdsk.write(data | changes, file)
    return path
