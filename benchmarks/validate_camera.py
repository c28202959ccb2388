"""Check `brightness` against the direct emissivity, point by point along each chord.

    python benchmarks/validate_camera.py

It rewrites the table of docs/validation-camera.md, in about 15 minutes on two cores.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pages import markdown, rewrite
from scipy.constants import mu_0

import jaxbrem as jb
from jaxbrem import diagnostics as dg
from jaxbrem.plasma import Beam, MaxwellJuttner, PowerLaw, Runaway, Tabulated

MAJOR, MINOR, FIELD, CURRENT = 1.5, 0.6, 2.0, -1e6
RHO, IONS = np.linspace(0, 1, 30), [jb.ion("D+"), jb.ion("Ar16+")]
PHOTONS = np.array([12.0, 40.0, 150.0, 450.0, 2000.0])
# Through the middle, inboard, and tangential with the photons along and against the field
ORIGINS = np.array([[2.5, 0, 0.1], [1.1, 0, 1], [1.55, 2, 0.05], [1.7, 2, -0.2], [1.4, -2, 0]])
DIRECTIONS = np.array([[-1.0, 0, 0], [0, 0, -1], [0, -1, 0], [0, -1, 0], [0, 1, 0]])
PEAKED, FLAT = (1 - RHO**2) ** 2, 1 - 0.8 * RHO**2
FAINTEST = 1e-9


@dataclass(frozen=True)
class MirroredRunaway(Runaway):
    ratio: Any = 1.0

    def over_pitch(self, xi: Any) -> Any:
        at_minimum = jnp.sign(xi) * jnp.sqrt(1 - (1 - xi**2) / self.ratio)
        return jnp.exp((at_minimum - 1) / self.pitch_width**2)


def _points(origin: np.ndarray, direction: np.ndarray, count: int) -> Any:
    """The length, rho, viewing angle and B / Bmin of each point, from closed forms."""

    def minor_radius(distances: np.ndarray) -> Any:
        x, y, Z = (origin + np.outer(distances, direction)).T
        return np.hypot(np.hypot(x, y) - MAJOR, Z)

    trial = np.linspace(0, 2.5 if direction[0] else 4, 400_001)
    first, last = trial[minor_radius(trial) < MINOR][[0, -1]]
    nodes, weights = np.polynomial.legendre.leggauss(count)
    distances = first + (last - first) * (nodes + 1) / 2
    (x, y, Z), r = (origin + np.outer(distances, direction)).T, minor_radius(distances)
    R, slope = (
        np.hypot(x, y),
        mu_0 * CURRENT * np.sqrt(MAJOR**2 - MINOR**2) / (2 * np.pi * MINOR**2),
    )
    radial, toroidal, vertical = slope * Z / R, FIELD * MAJOR / R, -slope * (R - MAJOR) / R
    field = np.c_[(radial * x - toroidal * y) / R, (radial * y + toroidal * x) / R, vertical]
    angles = np.arccos(-field @ direction / np.linalg.norm(field, axis=1))
    return zip(weights * (last - first) / 2, r / MINOR, angles, (MAJOR + r) / R, strict=True)


def _local_runaway(x: Runaway, ratio: float) -> Any:
    return MirroredRunaway(x.density, x.energy_kev, x.pitch_width, ratio)


def _local_table(x: Tabulated, ratio: float) -> Any:
    at_minimum = np.array(x.xi_edges)
    edges = np.sign(at_minimum) * np.sqrt(np.maximum(1 - ratio * (1 - at_minimum**2), 0))
    return Tabulated(x.p_edges, np.unique(edges), x.f[:, np.diff(edges) > 0])


def _local_beam(x: Beam, ratio: float) -> Any:
    pitch = np.arcsin(np.sqrt(ratio) * np.sin(x.pitch_angle))
    return Beam(x.density * ratio * np.cos(x.pitch_angle) / np.cos(pitch), x.energy_kev, pitch)


def _table() -> Tabulated:
    edges = np.geomspace(0.1, 30, 13), np.r_[-1, -0.5, 0, 0.4, 0.7, 0.9, 0.97, 0.995, 0.9995, 1]
    return Tabulated(*edges, PEAKED[:, None, None] * Runaway(1e16, 3e3, 0.2).on_grid(*edges))


class Case(NamedTuple):
    electrons: Any
    local: Callable[[Any, float], Any] = lambda x, _: x
    points: int = 80
    processes: Any = "all"


def _runaways(energy: float, width: float) -> Case:
    electrons = Runaway(1e16 * PEAKED, energy * FLAT, width * (1 + RHO / 2))
    return Case(electrons, _local_runaway, 200 if width < 0.1 else 80)


CASES = {
    "`MaxwellJuttner`, 10 to 2 keV": Case(MaxwellJuttner(5e19 * FLAT, 10 * FLAT)),
    "`PowerLaw`, cut-offs that vary": Case(PowerLaw(1e16 * PEAKED, 3 + RHO, 20 + 40 * RHO, 3e3)),
    **{
        f"`Runaway`, {energy / 1e3:g} MeV, pitch width {width:g}": _runaways(energy, width)
        for energy in (300.0, 1e4)
        for width in (0.01, 0.1, 1.0)
    },
    "`Tabulated`, 12 × 9 cells": Case(_table(), _local_table, 120),
    "`Beam`, 3 MeV at 0.3 rad": Case(
        Beam(1e16 * PEAKED, 3e3, 0.3), _local_beam, 200, ("nuclear", "electron")
    ),
}


def _at(rho: float, profile: Any) -> Any:
    def interpolated(x: Any) -> Any:
        return np.apply_along_axis(lambda y: np.interp(rho, RHO, y), 0, x) if np.ndim(x) else x

    return jax.tree.map(interpolated, profile)


def row(name: str) -> list[str]:
    case, densities = CASES[name], [3e19 * FLAT, 1e18 * FLAT]
    chords = dg.Equilibrium.circular(MAJOR, MINOR, FIELD, CURRENT), ORIGINS, DIRECTIONS
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = dg.brightness(
            *chords, RHO, case.electrons, IONS, densities, PHOTONS, case.processes
        )
    has_warned = any("may be off" in str(x.message) for x in caught or [])

    def term(length: float, rho: float, angle: float, ratio: float) -> Any:
        local = case.local(_at(rho, case.electrons), ratio), IONS, _at(rho, densities)
        return length * jb.plasma.emissivity(*local, PHOTONS, angle, processes=case.processes)

    with warnings.catch_warnings(action="ignore"):
        by_chord = [_points(*chord, case.points) for chord in zip(*chords[1:], strict=True)]
        direct = np.array([sum(term(*point) for point in points) for points in by_chord])
    errors = np.abs(found / direct - 1)[direct > FAINTEST * direct.max(axis=1, keepdims=True)]
    cells = [name, *(f"{100 * x:.3f} %" for x in (np.median(errors), errors.max()))]
    print(*cells, "with a warning" * has_warned, flush=True)
    return [*cells, "yes" if has_warned else "no"]


if __name__ == "__main__":
    header = "Electrons", "Median difference", "Largest", "Warning"
    rewrite("validation-camera.md", {"chords": markdown(header, map(row, CASES))})
