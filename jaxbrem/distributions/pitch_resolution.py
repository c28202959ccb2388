"""Detection of beams that are narrower than the cells of a pitch grid."""

import numpy as np

from .._inputs import checks
from .._numerics.types import Vector
from ..theory.kinematics import kinetic_kev
from .cells import cell_volumes

MAX_UNRESOLVED_FRACTION = 0.5  # a larger fraction of the emitting electrons gives a warning
_WIDEST_CELL = 0.5  # in xi; a wider cell holds a large part of any distribution
# An end cell holds a beam if its fraction of the electrons at one momentum exceeds the isotropic
# fraction by this much.
_BEAM_EXCESS = 0.5


def _end_cells(xi_edges: Vector) -> dict[int, float]:
    """The narrow cells that touch xi = -1 or 1, as a map from index to opening angle."""
    widths = np.diff(xi_edges)
    ends = [i for i in (0, -1) if abs(xi_edges[i]) > 1 - 1e-9 and widths[i] <= _WIDEST_CELL]
    return {i: np.arccos(1 - widths[i]) for i in ends if len(widths) > 1}


def unresolved_fraction(f: Vector, p_edges: Vector, xi_edges: Vector, photon_kev: Vector) -> Vector:
    """The unresolved fraction of the electrons that can emit each photon energy.

    f has the axes (..., p, xi), and the result (..., photon). The electrons in an end cell are
    unresolved if the cell holds most of the electrons at that momentum, and is wider than their
    emission cone 1 / gamma.
    """
    if not (end_cells := _end_cells(xi_edges)):
        return np.zeros((*f.shape[:-2], np.size(photon_kev)))
    f, volumes = np.maximum(f, 0), cell_volumes(p_edges, xi_edges)
    by_momentum = np.einsum("...px,px->...p", f, volumes)
    gamma = np.hypot(1, (p_edges[1:] + p_edges[:-1]) / 2)
    unresolved = np.zeros_like(by_momentum)
    for cell, angle in end_cells.items():
        in_cell, isotropic = f[..., cell] * volumes[:, cell], np.sin(angle / 2) ** 2
        unresolved += (
            in_cell * (in_cell > (isotropic + _BEAM_EXCESS) * by_momentum) * (angle * gamma > 1)
        )
    can_emit = np.greater.outer(np.asarray(kinetic_kev(p_edges[1:])), np.ravel(photon_kev))
    total = by_momentum @ can_emit
    return unresolved @ can_emit / np.where(total > 0, total, 1)


def warning_text(name: str, fraction: float, xi_edges: Vector) -> str:
    degrees = np.degrees(max(_end_cells(xi_edges).values()))
    return (
        f"the pitch grid of {name} does not resolve the beam: up to {fraction:.0%} of the emitting "
        f"electrons are in its last cell, which spreads them evenly within {degrees:.2g} deg of "
        "the field. The true angular pattern is likely to be more peaked: refine the grid in xi"
    )


def warn_if_unresolved(f: Vector, p_edges: Vector, xi_edges: Vector, photon_kev: Vector) -> None:
    fraction = np.max(unresolved_fraction(f, p_edges, xi_edges, photon_kev), initial=0)
    if fraction > MAX_UNRESOLVED_FRACTION:
        checks.warn(warning_text("f", fraction, xi_edges))
