"""Finding beams that are narrower than the cells of a grid in pitch."""

import numpy as np

from .._inputs import checks
from .._numerics.types import Vector
from ..theory.kinematics import kinetic_kev
from .cells import cell_volumes

MOST = 0.5  # of the emitting electrons: more than this gives a warning
_WIDEST_CELL = 0.5  # in xi. Wider cells would hold much of any distribution
_CROWDED = 0.5  # of the electrons of one momentum, beyond those that an isotropic f has there


def _end_cells(xi_edges: Vector) -> dict[int, float]:
    """The narrow cells that touch the field's direction, each with its opening angle."""
    widths = np.diff(xi_edges)
    ends = [i for i in (0, -1) if abs(xi_edges[i]) > 1 - 1e-9 and widths[i] <= _WIDEST_CELL]
    return {i: np.arccos(1 - widths[i]) for i in ends if len(widths) > 1}


def unresolved_fraction(f: Vector, p_edges: Vector, xi_edges: Vector, photon_kev: Vector) -> Vector:
    """Of the electrons that can emit each photon, for f (..., p, xi): (..., photon).

    They are unresolved where an end cell holds most of those of their momentum, and is wider than
    the cone 1 / gamma of their emission.
    """
    if not (end_cells := _end_cells(xi_edges)):
        return np.zeros((*f.shape[:-2], np.size(photon_kev)))
    f, volumes = np.maximum(f, 0), cell_volumes(p_edges, xi_edges)
    by_momentum = np.einsum("...px,px->...p", f, volumes)
    gamma = np.hypot(1, (p_edges[1:] + p_edges[:-1]) / 2)
    unresolved = np.zeros_like(by_momentum)
    for cell, angle in end_cells.items():
        own, isotropic = f[..., cell] * volumes[:, cell], np.sin(angle / 2) ** 2
        unresolved += own * (own > (isotropic + _CROWDED) * by_momentum) * (angle * gamma > 1)
    can_emit = np.greater.outer(np.asarray(kinetic_kev(p_edges[1:])), np.ravel(photon_kev))
    whole = by_momentum @ can_emit
    return unresolved @ can_emit / np.where(whole > 0, whole, 1)


def describe(name: str, fraction: float, xi_edges: Vector) -> str:
    degrees = np.degrees(max(_end_cells(xi_edges).values()))
    return (
        f"the pitch grid of {name} does not resolve the beam: up to {fraction:.0%} of the emitting "
        f"electrons are in its last cell, which spreads them evenly within {degrees:.2g} deg of "
        "the field. The true angular pattern is likely to be more peaked: refine the grid in xi"
    )


def warn_if_unresolved(f: Vector, p_edges: Vector, xi_edges: Vector, photon_kev: Vector) -> None:
    fraction = np.max(unresolved_fraction(f, p_edges, xi_edges, photon_kev), initial=0)
    if fraction > MOST:
        checks.warn(describe("f", fraction, xi_edges))
