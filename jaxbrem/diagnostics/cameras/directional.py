"""The emission of anisotropic electrons along the chords.

Each kind of distribution is written as a sum of products of a function of the energy and a number
of electrons at each angle to the photon. The products are the radial nodes for a separable f, the
momentum cells for a table, and the polynomials in the pitch for any other function.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.fusion import stored
from ...constants import ELECTRON_KEV
from ...distributions.panels import MOMENTS, Pieces, sampled
from ...plasma import angle_grid
from ...theory.kinematics import kinetic_kev
from ..geometry.chords import Sightlines
from ..views.cells import as_band
from ..views.kernel import Emission
from ..views.moments import Moments, of_each_piece
from .tables import CameraTables, IonLines

_CHORDS_AT_A_TIME = 24
_PITCH_ERROR = 0.3  # relative to the emission of the highest polynomial in the pitch
_NEAR_BOUNCE = 0.03  # in xi^2
_CHORD_STEP = 0.02  # rad: a chord's points miss a cone that is narrower than this


def _over_chords(function: Callable[[Any], Any], arguments: Any, size: int) -> Any:
    if len(jax.tree.leaves(arguments)[0]) <= size:
        return jax.vmap(function)(arguments)
    return jax.lax.map(jax.checkpoint(function), arguments, batch_size=size)


def _continuum(tables: CameraTables, value: Array, error: Array, at_nodes: Emission) -> Emission:
    """Join the directional values with what their mean over the directions shows of the rest."""
    assert tables.angular is not None
    mean = jax.lax.stop_gradient(tables.along_chords(at_nodes))
    empty = jnp.zeros_like(mean.value)
    value, error = (empty.at[:, tables.angular.intervals].set(x) for x in (value, error))
    size = jnp.maximum(jnp.abs(mean.value), mean.error)
    scale = jax.lax.stop_gradient(jnp.abs(value)) / (size + (size == 0))
    return Emission(value, error + scale * mean.error, scale * mean.outside, empty)


def _with_pitch_error(emission: Array, errors: Array) -> tuple[Array, Array]:
    """The rows are the chords, and then the estimated error of each."""
    count = len(emission) // 2
    return emission[:count], errors[:count] + jax.lax.stop_gradient(jnp.abs(emission[count:]))


def _joined(pieces: Pieces) -> Pieces:
    """Turn the axis of the nodes into that of the pairs of limits."""
    return jax.tree.map(lambda x: x[:, 0], pieces)


def _lines_of_nodes(
    tables: CameraTables, lines: IonLines, electrons: Any, densities: Array, seen: Array
) -> Emission:
    samples = jax.vmap(lambda x: sampled(x, lines.kernel.edges, None))(electrons)
    pieces, f = _joined(samples.pieces), samples.f[:, 0]
    above = lines.kernel.fractions(pieces)
    summed = "" if pieces.limits is None else "r"

    def of_chord(seen: Array) -> Emission:
        shapes = jnp.einsum("ra,sea->sre", seen, lines.shapes)
        by_ion = jnp.tensordot(lines.nuclei, shapes, (0, 0)) * densities.T[..., None]
        at_nodes = sum(
            jnp.einsum(f"irp,rpn->i{summed}pn", weights, part)
            for weights, part in ((by_ion[..., :-1], f * (1 - above)), (by_ion[..., 1:], f * above))
        )
        by_pair = jnp.reshape(at_nodes, (len(by_ion), -1, *f.shape[1:]))
        return lines.kernel.emission(pieces, by_pair, tables.grid.intervals)

    return _over_chords(of_chord, seen, _CHORDS_AT_A_TIME)


def _of_nodes(tables: CameraTables, electrons: Any, densities: Array, by_pair: Array) -> Emission:
    """`by_pair` holds the electrons at each angle per unit f along the field, and their error."""
    grid, both = tables.grid, stored(stored(by_pair)[:, tables.footprint.pair_of])
    seen, rows = both[0], both.reshape(-1, *both.shape[2:])
    terms = [_lines_of_nodes(tables, x, electrons, densities, seen) for x in tables.lines]
    if tables.angular is not None:
        moments = jax.vmap(lambda x: Moments.of(grid, sampled(x, grid.edges, None)))(electrons)
        in_energy = stored((moments.energy[..., 0, 0], moments.remainders[..., 0, 0]))
        value, error = _with_pitch_error(*tables.angular.apply(*in_energy, rows, densities))
        assert moments.pitch is not None
        in_all_directions = densities * moments.pitch[:, 0, :1]
        mean = jax.vmap(tables.mean_continuum)(electrons, Moments(*moments[:2]), in_all_directions)
        terms.append(_continuum(tables, value, error, mean))
    return Emission.total(terms)


@jax.jit
def of_separable(tables: CameraTables, electrons: Any, densities: Array) -> Emission:
    rule = tables.rule
    pitch = jax.vmap(lambda x: rule.moments(x.over_pitch(rule.xi)))(electrons).swapaxes(1, 2)
    by_pair = stored(pitch[tables.footprint.node_of, :MOMENTS])
    by_term = stored(jnp.sum(by_pair[..., None] * tables.angle_weights, axis=2))
    seen = reduce(add, by_term.swapaxes(0, 1))  # XLA's reductions over a short axis are slow
    doubtful = jax.lax.stop_gradient(_PITCH_ERROR * by_term[:, -1])
    return _of_nodes(tables, electrons, densities, jnp.stack([seen, doubtful]))


@jax.jit
def of_beam(tables: CameraTables, lines: Sightlines, beam: Any, densities: Array) -> Emission:
    """Along an orbit, the density is proportional to B / xi."""
    pairs, stencils = tables.footprint.point_pairs, tables.footprint.point_weights

    def at_points(x: Array) -> Array:
        return jnp.sum(x[tables.footprint.node_of[pairs]] * stencils, axis=1)

    at_minimum, gamma = at_points(beam.pitch_angle), 1 + at_points(beam.energy_kev) / ELECTRON_KEV
    sine = jnp.sin(at_minimum) * jnp.sqrt(lines.field_ratio)
    is_reached = jnp.abs(sine) < 1
    cosine = jnp.sqrt(1 - jnp.where(is_reached, sine, 0.0) ** 2)
    pitch = jnp.arctan2(jnp.abs(sine), jnp.where(at_minimum > np.pi / 2, -cosine, cosine))
    amount = is_reached * lines.field_ratio * jnp.abs(jnp.cos(at_minimum)) / cosine
    in_cone = (jnp.abs(pitch - lines.view_angle) < 5 * _CHORD_STEP) & (sine > _CHORD_STEP)
    missed = in_cone * amount * jnp.minimum(_CHORD_STEP * gamma, 1) ** 6
    doubt = jnp.where(jnp.abs(1 - sine**2) < _NEAR_BOUNCE, 1 + amount, missed)
    by_point = 4 * np.pi * angle_grid.gyro_averaged_weights(pitch, lines.view_angle, 1)[0]

    def summed(factor: Array) -> Array:
        terms = (stencils * (lines.weight * factor)[:, None])[..., None] * by_point[:, None]
        return jnp.zeros((len(tables.footprint.node_of), angle_grid.ANGLES)).at[pairs].add(terms)

    return _of_nodes(tables, as_band(beam), densities, jnp.stack([summed(amount), summed(doubt)]))


@jax.jit
def of_cells(tables: CameraTables, weights: Array, table: Any, densities: Array) -> Emission:
    """`weights` are the footprint's angle weights for the table's own cells in the pitch."""
    grid, (p_edges, xi_edges) = tables.grid, table._grid()
    limits = kinetic_kev(p_edges[:-1]), kinetic_kev(p_edges[1:])
    numbers = table.f * (2 * np.pi * np.diff(xi_edges))[None, None]

    def of_chord(pairs: Array) -> tuple[Array, list[Emission]]:
        seen = jnp.tensordot(densities, numbers @ weights[pairs, 0], (0, 0))
        terms = []
        for kernel, nuclei, shapes in tables.lines:
            pieces = Pieces.of(kernel.edges, limits)
            at_edges = jnp.einsum("iqa,iea->iqe", seen, jnp.tensordot(nuclei, shapes, (0, 0)))
            f = kernel.between_edges(pieces, at_edges[..., :-1, None], at_edges[..., 1:, None])
            terms.append(kernel.emission(pieces, f, grid.intervals))
        return seen, terms

    def at_node(table: Any, densities: Array) -> Emission:
        moments = Moments.of(grid, sampled(table, grid.edges, None))
        return tables.mean_continuum(table, moments, densities)

    seen, terms = _over_chords(of_chord, tables.footprint.pair_of, _CHORDS_AT_A_TIME // 3)
    if tables.angular is not None:
        by_cell = of_each_piece(grid, Pieces.of(grid.edges, limits))
        value, error = tables.angular.apply_to_cells(by_cell, seen)
        terms.append(_continuum(tables, value, error, jax.vmap(at_node)(table, densities)))
    return Emission.total(terms)


def _function_continuum(
    tables: CameraTables, electrons: Any, densities: Array, seen: Array
) -> tuple[Array, Array, Emission]:
    """At one node. `seen` has the axes (chord, term, pitch panel, angle)."""
    assert tables.angular is not None
    moments = Moments.of(tables.grid, sampled(electrons, tables.grid.edges, tables.rule), MOMENTS)
    energy = jnp.transpose(moments.energy, (3, 2, 0, 1))
    remainders = jnp.zeros(energy.shape[:3]).at[0].set(moments.remainders[..., 0].T)
    doubtful = jnp.zeros_like(seen).at[:, -1].set(_PITCH_ERROR * seen[:, -1])
    rows = jnp.concatenate([seen, doubtful]).reshape(2 * len(seen), -1, seen.shape[-1])
    energy, remainders = (x.reshape(-1, *x.shape[2:]) for x in (energy, remainders))
    emission, errors = tables.angular.summed(densities).apply(energy, remainders, rows)
    return emission, errors, tables.mean_continuum(electrons, moments, densities)


def _function_lines(
    tables: CameraTables, lines: IonLines, electrons: Any, seen: Array
) -> tuple[Pieces, Array]:
    """At one node, f times the angular shape: (chord, nucleus, panel, node in the energy)."""
    samples = sampled(electrons, lines.kernel.edges, tables.rule)
    shapes, f = jnp.einsum("cmxa,sea->csexm", seen, lines.shapes), samples.f[0, ..., :MOMENTS]
    lower, upper = (
        jnp.einsum("cspxm,pnxm->cspn", x, f) for x in (shapes[:, :, :-1], shapes[:, :, 1:])
    )
    return samples.pieces, lines.kernel.between_edges(samples.pieces, lower, upper)


@jax.jit
def of_function(tables: CameraTables, electrons: Any, densities: Array) -> Emission:
    @jax.checkpoint
    def at_node(node: Any) -> tuple[Any, list[tuple[Pieces, Array]]]:
        electrons, densities, pairs = node
        seen, continuum = tables.angle_weights[pairs], None
        if tables.angular is not None:
            continuum = _function_continuum(tables, electrons, densities, seen)
        return continuum, [_function_lines(tables, x, electrons, seen) for x in tables.lines]

    def of_lines(lines: IonLines, pieces: Pieces, f: Array) -> Emission:
        def of_chord(by_node: Array) -> Emission:
            by_ion = jnp.einsum("si,ri,rspn->irpn", lines.nuclei, densities, by_node)
            return lines.kernel.emission(_joined(pieces), by_ion, tables.grid.intervals)

        return _over_chords(of_chord, f.swapaxes(0, 1), _CHORDS_AT_A_TIME // 3)

    continuum, by_process = jax.lax.map(at_node, (electrons, densities, tables.footprint.pair_of.T))
    terms = [of_lines(lines, *x) for lines, x in zip(tables.lines, by_process, strict=True)]
    if continuum is not None:
        emission, errors, mean = continuum
        value, error = _with_pitch_error(emission.sum(axis=0), errors.sum(axis=0))
        terms.append(_continuum(tables, value, error, mean))
    return Emission.total(terms)
