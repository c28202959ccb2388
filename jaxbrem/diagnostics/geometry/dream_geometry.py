"""The equilibrium in an output file of DREAM, which holds flux surfaces in place of a flux."""

from typing import NamedTuple

import h5py
import numpy as np
from scipy.constants import mu_0
from scipy.interpolate import CubicSpline

from ..._numerics.types import Vector
from ...files.text import PathName
from ...kinetic.hdf5 import opened, read_array
from .equilibrium import Equilibrium
from .flux_map import FluxMap

_GRID, _MARGIN = 129, 0.12  # the points on each axis, and the margin as a fraction of the plasma
_WEAKEST_POLOIDAL = 1e-5  # relative to the toroidal field; it keeps the flux rising


class _Surfaces(NamedTuple):
    """DREAM's r, and the offsets from the magnetic axis with the axes (angle, surface)."""

    r: Vector
    across: Vector
    up: Vector

    @classmethod
    def read(cls, file: h5py.File) -> "_Surfaces":
        angles = len(read_array(file, "grid/eq/theta"))
        radii = {suffix: read_array(file, f"grid/r{suffix}") for suffix in ("", "_f")}
        r = np.concatenate(list(radii.values()))
        order = np.argsort(r)[np.count_nonzero(r == 0) :]

        def offsets(name: str) -> Vector:
            parts = [read_array(file, f"grid/eq/{name}{x}", angles, len(radii[x])) for x in radii]
            return np.hstack(parts)[:, order]

        return cls(r[order], offsets("RMinusR0"), offsets("ZMinusZ0"))

    def label(self, across: Vector, up: Vector) -> Vector:
        """r at these offsets, continued linearly outside the last surface."""
        direction, distance = np.arctan2(up, across).ravel(), np.hypot(across, up).ravel()
        crossings = [np.zeros_like(distance)]
        for x, z in zip(self.across.T, self.up.T, strict=True):
            angles, first = np.unique(np.arctan2(z, x).round(12) % (2 * np.pi), return_index=True)
            lengths = np.hypot(x, z)[first]
            closed = np.append(angles, angles[0] + 2 * np.pi), np.append(lengths, lengths[0])
            crossings.append(CubicSpline(*closed, bc_type="periodic")(direction))
        r = np.append(0, self.r)
        fine = np.linspace(0, r[-1], 65)
        along = CubicSpline(r, crossings)(fine)
        below = np.clip(np.sum(along <= distance, axis=0) - 1, 0, len(fine) - 2)
        inner, outer = (along[i, np.arange(len(distance))] for i in (below, below + 1))
        return (fine[below] + fine[1] * (distance - inner) / (outer - inner)).reshape(across.shape)


def _flux(file: h5py.File, R0: float, r: Vector) -> tuple[Vector, Vector]:
    """The flux in Wb/rad and R B_phi at these r, from the averages of B^2 over each surface."""
    centres = read_array(file, "grid/r")
    Bmin, ratio2, toroidal, inverse_R2, gradient2 = (
        read_array(file, f"grid/geometry/{name}", len(centres))
        for name in ("Bmin", "FSA_BOverBmin2", "GR0", "FSA_R02OverR2", "FSA_NablaR2_R02OverR2")
    )
    poloidal2 = (Bmin**2 * ratio2 - toroidal**2 * inverse_R2) / gradient2
    slope = R0 * np.sqrt(np.maximum(poloidal2, (_WEAKEST_POLOIDAL * Bmin * centres / r[-1]) ** 2))
    derivative = CubicSpline(r, r * np.interp(r, centres, slope / centres))
    return derivative.antiderivative()(r), R0 * np.interp(r, centres, toroidal)


def read_dream_geometry(path: PathName) -> Equilibrium:
    """DREAM has no sense of rotation. The current is taken as counterclockwise."""
    with opened(path) as file:
        if "grid/eq/R0" not in file:
            raise ValueError(f"{path} is not an output file of DREAM with flux surfaces (grid/eq)")
        R0, Z0 = (read_array(file, f"grid/eq/{name}", 1).item() for name in ("R0", "Z0"))
        if not np.isfinite(R0):
            raise ValueError(
                f"{path} is a run in a cylinder, and has no torus: give another equilibrium, such "
                "as Equilibrium.circular"
            )
        surfaces = _Surfaces.read(file)
        across, up = (
            np.linspace(x.min() - _MARGIN * np.ptp(x), x.max() + _MARGIN * np.ptp(x), _GRID)
            for x in surfaces[1:]
        )
        label = surfaces.label(*np.meshgrid(across, up, indexing="ij"))
        r = np.linspace(0, label.max(), 1000)
        flux, f = _flux(file, R0, r)
    psi = CubicSpline(r, flux)
    grid = R0 + across, Z0 + up, psi(label), float(psi(surfaces.r[-1]))
    flux_map = FluxMap(*grid, (R0, Z0))
    current = flux_map.depth * flux_map.circulation() / mu_0
    at_even_flux = np.interp(np.linspace(0, grid[3], 257), flux, f)
    return Equilibrium(*grid, at_even_flux, current, axis=(R0, Z0))
