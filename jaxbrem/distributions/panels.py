"""A distribution sampled on fixed panels in the energy and the pitch.

A cut-off shortens the panel that it lies in, so it is integrated exactly and has a derivative. In
the pitch, f is reduced to its Legendre moments on each panel.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.legendre import orthonormal_legendre
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from ..constants import ELECTRON_KEV
from ..theory.kinematics import kinetic_kev, momentum
from .integration import Integration

NODES = 8  # in the energy, on each panel
MOMENTS = 6  # in the pitch, on each panel; two null rules follow them
_PITCH_NODES = 32
_FINEST_PITCH = 2e-4  # rad: the nodes are evenly spaced within this angle of the field


def null_rules(count: int) -> Vector:
    """The two highest Legendre polynomials that `count` Gauss nodes resolve: (node, 2).

    The moments of f with them are small if the nodes resolve f.
    """
    return orthonormal_legendre(gauss_legendre(count)[0], count)[:, -2:]


class PitchRule(NamedTuple):
    """A quadrature over the directions, on panels of the pitch.

    The weights give the integrals of f times the orthonormal Legendre polynomials in xi of each
    panel, and then times the two `null_rules`.
    """

    edges: Any  # in xi, rising
    xi: Any  # (panel, node)
    weights: Any  # (panel, node, moment)

    @classmethod
    def of(cls, edges: Vector) -> "PitchRule":
        """The nodes are spaced logarithmically in the angle from the nearer pole."""
        sign = np.where(edges[1:] + edges[:-1] > 0, 1.0, -1.0)[:, None]
        first, last = (
            np.arcsinh(np.arccos(sign * x[:, None]) / _FINEST_PITCH)
            for x in (edges[:-1], edges[1:])
        )
        nodes, weights = gauss_legendre(_PITCH_NODES)
        stretched = first + (last - first) * nodes
        angles = _FINEST_PITCH * np.sinh(stretched)
        steps = _FINEST_PITCH * np.cosh(stretched) * np.abs(last - first) * weights
        xi = sign * np.cos(angles)
        polynomials = orthonormal_legendre(
            (xi - edges[:-1, None]) / np.diff(edges)[:, None], MOMENTS
        )
        nulls = np.broadcast_to(null_rules(_PITCH_NODES), (*xi.shape, 2))
        solid_angles = 2 * np.pi * np.sin(angles) * steps
        return cls(edges, xi, solid_angles[..., None] * np.concatenate([polynomials, nulls], -1))

    def moments(self, f: Array) -> Array:
        """Reduce values with the last axes (panel, node) to (panel, moment)."""
        return jnp.einsum("...xn,xnm->...xm", f, self.weights)

    def of_cells(self, xi_edges: Vector) -> Array:
        """The moments of f = 1 in each cell and 0 elsewhere: (cell, panel, moment)."""
        starts, widths = self.edges[None, :-1], jnp.diff(self.edges)[None]
        ends = jnp.clip((xi_edges[:, None] - starts) / widths, 0, 1)
        nodes, weights = gauss_legendre(MOMENTS // 2, 2)
        overlaps = jnp.diff(ends, axis=0)
        polynomials = orthonormal_legendre(ends[None, :-1] + overlaps[None] * nodes, MOMENTS)
        means = jnp.sum(polynomials * weights[..., None], axis=0)
        return jnp.pad(2 * np.pi * (overlaps * widths)[..., None] * means, ((0, 0), (0, 0), (0, 2)))


def isotropic_moments() -> Vector:
    """The moments of f = 1, for a single panel that covers all directions."""
    return 4 * np.pi * np.eye(1, MOMENTS + 2)


class Pieces(NamedTuple):
    """The parts of the energy panels that lie between each pair of limits, in keV."""

    limits: tuple[Any, Any] | None  # each has the shape (pair,); None if the panels are whole
    low: Any  # (pair, panel)
    high: Any

    @classmethod
    def of(cls, edges: Any, limits: tuple[Any, Any] | None = None) -> "Pieces":
        if limits is None:
            return cls(None, edges[None, :-1], edges[None, 1:])
        low, high = (jnp.reshape(x, (-1, 1)) for x in limits)
        # A limit that lies on an edge moves the panel on its inner side, and no other.
        ends = jnp.where(edges[None] <= low, low, jnp.where(edges[None] >= high, high, edges[None]))
        return cls((low[:, 0], high[:, 0]), ends[:, :-1], ends[:, 1:])

    @property
    def energies(self) -> Any:
        """The kinetic energies at the nodes, with the axes (pair, panel, node)."""
        nodes = gauss_legendre(NODES)[0][None, None]
        return self.low[..., None] + (self.high - self.low)[..., None] * nodes

    @property
    def momenta(self) -> Any:
        return momentum(self.energies / ELECTRON_KEV)

    @property
    def volumes(self) -> Any:
        """The weights of p^2 dp at the nodes."""
        steps = (self.high - self.low)[..., None] * gauss_legendre(NODES)[1][None, None]
        return self.momenta * (1 + self.energies / ELECTRON_KEV) * steps / ELECTRON_KEV


class Samples(NamedTuple):
    """A distribution as a sum over pairs of energy limits.

    If `pitch` is given, each term is f times a function of the pitch with these moments. Otherwise
    f has the moments in the pitch as two more axes.
    """

    pieces: Pieces
    f: Array  # (pair, panel, node)
    pitch: Array | None  # (pair, pitch panel, moment)

    def over_directions(self) -> Array:
        """The integral of f over the directions, with the axes (pair, panel, node)."""
        if self.pitch is None:
            return self.f[..., 0].sum(axis=-1)
        return self.f * self.pitch[..., 0].sum(axis=-1)[:, None, None]

    def in_directions(self) -> Array:
        """f with the axes (pair, panel, node, pitch panel, moment)."""
        return self.f if self.pitch is None else self.f[..., None, None] * self.pitch[:, None, None]


def _limits(electrons: Any) -> tuple[Any, Any] | None:
    return (ends[0], ends[1]) if (ends := electrons.cutoffs()) else None


def _of_separable(electrons: Any, edges: Array, rule: PitchRule | None) -> Samples:
    pieces = Pieces.of(edges, _limits(electrons))
    along_field = electrons.f(pieces.momenta, jnp.ones_like(pieces.momenta))
    if rule is None:
        pitch = isotropic_moments() * (electrons.pitch_integral() / 2)
    else:
        pitch = rule.moments(electrons.over_pitch(rule.xi))
    return Samples(pieces, along_field, jnp.asarray(pitch)[None])


def _of_function(electrons: Any, edges: Array, rule: PitchRule | None) -> Samples:
    pieces = Pieces.of(edges, _limits(electrons))
    p = pieces.momenta
    if rule is None:
        f = electrons._on_mesh(p.ravel(), jnp.zeros(1)).reshape(p.shape)
        return Samples(pieces, f, jnp.asarray(isotropic_moments())[None])
    f = electrons._on_mesh(p.ravel(), rule.xi.ravel()).reshape(p.shape + rule.xi.shape)
    return Samples(pieces, rule.moments(f), None)


def _of_cells(electrons: Any, edges: Array, rule: PitchRule | None) -> Samples:
    p_edges, xi_edges = electrons._grid()
    ends = kinetic_kev(p_edges)
    pieces = Pieces.of(edges, (ends[:-1], ends[1:]))
    by_cell = np.multiply.outer(np.diff(xi_edges) / 2, isotropic_moments())
    pitch = jnp.tensordot(electrons.f, by_cell if rule is None else rule.of_cells(xi_edges), 1)
    return Samples(pieces, jnp.ones(pieces.energies.shape), pitch)


_SAMPLERS: dict[Integration, Callable[[Any, Array, PitchRule | None], Samples]] = {
    Integration.SEPARABLE: _of_separable,
    Integration.SAMPLED: _of_function,
    Integration.CELLS: _of_cells,
}


def sampled(electrons: Any, edges_kev: Any, rule: PitchRule | None) -> Samples:
    """Sample a prepared population, other than a `Beam`.

    Without a rule, the result is the average over the pitch. A population that is
    `Integration.SAMPLED` must then be isotropic.
    """
    return _SAMPLERS[electrons._integration](electrons, jnp.asarray(edges_kev), rule)


def unresolved(nulls: Sequence[Array], number: Array) -> Array:
    """The estimated relative error of a number of electrons, from its sums with the null rules.

    Gauss quadrature is exact to twice the degree of the null rules, so its error is about their
    square. The factor makes the estimate hold for a step.
    """
    divisor = jnp.where(number == 0, 1.0, number)
    return jnp.minimum(2 * sum((x / divisor) ** 2 for x in nulls), 1.0)
