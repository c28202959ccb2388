"""The moments of an electron population on the panels of an `EnergyGrid`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import log1p, safe_sqrt
from ..._numerics.fusion import stored
from ..._numerics.legendre import orthonormal_legendre
from ...distributions import panels
from ...distributions.panels import Pieces, Samples
from .energy_grid import MOMENTS, TERMS, EnergyGrid


def _functions(edges: Array, pieces: Pieces) -> Array:
    """Along a new last axis, the polynomials of a panel, those of a tip, and the null rules."""
    T, low, high = pieces.energies, edges[None, :-1, None], edges[None, 1:, None]
    x = jnp.clip((T - low) / (high - low), 0, 1)  # an empty piece may lie outside its panel
    x, root, fraction = stored((x, safe_sqrt(x), log1p(x * (high / low - 1)) / jnp.log(high / low)))
    functions = (
        orthonormal_legendre(fraction, MOMENTS),
        x[..., None] * orthonormal_legendre(root, MOMENTS),
        jnp.broadcast_to(panels.null_rules(panels.NODES), (*x.shape, 2)),
    )
    return jnp.concatenate(functions, axis=-1)


def _on_all_panels(grid: EnergyGrid, tips: Array, by_level: Array) -> Array:
    """Join values for the tips and those of the finest panels, summed within each ancestor."""
    flat = by_level.reshape(-1, *by_level.shape[2:])
    summed = jax.ops.segment_sum(
        flat, grid.ancestors.ravel(), len(grid.panel_kev), indices_are_sorted=True
    )
    return jnp.concatenate([tips[: grid.interval_count], summed[grid.interval_count :]])


def _merged(grid: EnergyGrid, finest: Array) -> Array:
    """From the `_functions` of the finest panels to the moments on all panels."""
    covered = finest[: grid.ancestors.shape[1]]
    by_level = jnp.einsum("lpjk,pkxm->lpjxm", grid.transfer, covered[:, :MOMENTS])
    return _on_all_panels(grid, covered[:, MOMENTS : 2 * MOMENTS], by_level)


def of_each_piece(grid: EnergyGrid, pieces: Pieces) -> Array:
    """All the moments of f = 1 between each pair of limits: (pair, panel, moment)."""
    finest = jnp.einsum("rpnj,rpn->pjr", _functions(grid.edges, pieces), pieces.volumes)
    return jnp.moveaxis(_merged(grid, finest[..., None])[..., 0], -1, 0)


def _missed(grid: EnergyGrid, finest: Array) -> Array:
    """The number of electrons that the quadrature may have missed: (panel, pitch panel)."""
    numbers, count = jnp.abs(finest[:, 0, :, 0]), grid.ancestors.shape[1]
    nulls = [finest[:, i, :, 0] for i in (-2, -1)]
    if finest.shape[-1] > 1:
        nulls += [finest[:, 0, :, i] for i in (-2, -1)]
    unresolved = panels.unresolved(nulls, numbers)
    # The emission of an electron beyond the last panel grows at most in proportion to its energy.
    omitted = (grid.edges[count + 1 :] / grid.edges[count]) @ numbers[count:]
    missed = (unresolved * numbers)[:count] + np.eye(count, 1, 1 - count) * omitted[None]
    in_tips = unresolved * jnp.abs(finest[:, MOMENTS, :, 0])
    return _on_all_panels(
        grid, in_tips, jnp.broadcast_to(missed, (len(grid.ancestors), *missed.shape))
    )


def _higher(moments: Array) -> Array:
    """The size of the moments beyond the `TERMS`, which are on the last axis."""
    return jnp.abs(moments[..., TERMS]) + jnp.abs(moments[..., TERMS + 1])


class Moments(NamedTuple):
    """The moments are `energy` times `pitch`. Separate factors make a kernel cheaper to apply.

    The three remainders estimate the error. They are the higher moments in the energy, those in the
    pitch, and the number of electrons that the quadrature may have missed.
    """

    energy: Array  # (panel, term, pitch panel or 1, term in the pitch or 1)
    remainders: Array  # (panel, pitch panel or 1, remainder)
    pitch: Array | None = None  # (pitch panel, term), unless `energy` has these axes
    pitch_remainders: Any = None  # (pitch panel, remainder)

    @classmethod
    def of(cls, grid: EnergyGrid, samples: Samples, pitch_terms: int = TERMS) -> "Moments":
        functions, volumes = _functions(grid.edges, samples.pieces), samples.pieces.volumes
        if samples.pitch is None:
            finest = jnp.einsum("rpnj,rpnxm->pjxm", functions * volumes[..., None], samples.f)
            return cls._joint(grid, finest, pitch_terms)
        by_pair = jnp.einsum("rpnj,rpn->rpj", functions, stored(samples.f * volumes))
        if len(by_pair) > 1:
            return cls._joint(grid, jnp.einsum("rpj,rxm->pjxm", by_pair, samples.pitch))
        return cls._separate(grid, by_pair[0, :, :, None, None], samples.pitch[0])

    @classmethod
    def _joint(cls, grid: EnergyGrid, finest: Array, pitch_terms: int = TERMS) -> "Moments":
        moments = _merged(grid, finest)
        in_pitch = _higher(moments[:, 0]) if finest.shape[-1] > 1 else jnp.abs(moments[:, 0, :, 0])
        remainders = _higher(moments[..., 0].swapaxes(1, 2)), in_pitch, _missed(grid, finest)
        kept = moments[:, :TERMS, :, :pitch_terms]
        return cls(kept, jax.lax.stop_gradient(jnp.stack(remainders, -1)))

    @classmethod
    def _separate(cls, grid: EnergyGrid, finest: Array, pitch: Array) -> "Moments":
        numbers = jnp.abs(pitch[:, 0])
        remainders = jax.lax.stop_gradient(jnp.stack([numbers, _higher(pitch), numbers], axis=-1))
        return cls._joint(grid, finest)._replace(
            pitch=pitch[:, :TERMS], pitch_remainders=remainders
        )
