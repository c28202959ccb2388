"""`Solution`: the fluxes of all particles in a stack, from one sweep down the energy levels.

This is the multigroup Boltzmann-Fokker-Planck method, as in Lorence, Morel and Valdez, SAND89-1685
(1989). The incident electrons come first, on fine levels. The cascade of photons, knock-on
electrons and pairs follows on coarser ones. Every interaction lowers the energy, so the coupling
needs no iteration.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.programs import LinearAlgebra
from ..transport import absorption
from ..transport.slowing import interpolate
from . import couplings, depths, ordinates
from .couplings import ELECTRON, Couplings
from .deflections import Operators
from .directions import directions
from .levels import Incident
from .media import Medium

# At exactly normal incidence the modes of an oblique beam are degenerate, and have no derivative.
_LEAST_TILT = 1e-6


class Fluxes(NamedTuple):
    """The particles of one sweep. The first axis is the group."""

    inside: Array  # (group, layer, direction, 2, cell), in the stored form of `directions`
    reflected: Array  # the number that leave through the front
    transmitted: Array
    deposited_kev: Array  # `Couplings.deposited_kev`, with a last axis for the layer
    stopping: Array  # `Couplings.stopping`, with the same axes


class Solution(NamedTuple):
    widths: Array  # of the depth cells: (layer, cell)
    incident: Fluxes
    cascade: Fluxes
    knock_on_kev: Array  # the energy that the incident electrons give to the cascade in each layer
    # The running sum of the stack's steps in optical thickness, at the `absorption.ENERGIES`.
    edge_steps: Array


def _sweep(
    system: Couplings, mu: Array, widths: Array, turns: Array, known: Any, entering: Array
) -> tuple[Array, Array]:
    """Solve the groups in order. Return the fluxes in the layers, and those that leave.

    `system` has the axes (group, layer, ...). The flux `known` of each group creates particles like
    the group's own, but is not transported.
    """

    @jax.checkpoint
    def products(flux: Array, known: Any, rates: Couplings) -> Array:
        if known is None:
            return rates.slowing[..., None] * flux.reshape(len(flux), 1, -1)
        turned = jnp.einsum("nde,lesz->lndsz", turns, flux + known)
        parents = jnp.concatenate([flux[:, None], turned], axis=1)
        weights = jnp.concatenate([rates.slowing[..., None], rates.created], axis=2)
        return weights @ parents.reshape(*parents.shape[:2], -1)

    def step(sources: Array, group: Any) -> tuple[Array, tuple[Array, Array]]:
        index, rates, known, entering = group
        source = sources[:, index].reshape(len(widths), len(mu), 2, -1)
        solve = jax.checkpoint(ordinates.solve)
        flux, leaving = solve(rates.collisions, mu, widths, source, entering)
        return sources + products(flux, known, rates._replace(collisions=None)), (flux, leaving)

    count = len(system.collisions)
    sources = jnp.zeros((len(widths), count, 2 * len(mu) * widths.shape[1]))
    return jax.lax.scan(step, sources, (jnp.arange(count), system, known, entering))[1]


def _scales(media: Medium, thickness: Array, incident: Incident) -> depths.Scales:
    highest = incident.levels.kev[0]
    short, long = (
        jax.vmap(interpolate, (0, None))(media.slowing.csda_range, kev)
        for kev in (incident.slowest_kev, highest)
    )
    # A smooth estimate of the longest free path below the highest energy.
    is_below = jax.nn.sigmoid(20 * jnp.log(highest / absorption.ENERGIES))
    free_path = (media.attenuation.total**-4 @ is_below * 4 / 500) ** 0.25
    return depths.Scales(thickness, short, long, free_path)


@dataclass(frozen=True)
class Solve(LinearAlgebra):
    """The solver for one choice of grids."""

    is_oblique: bool
    cells: int  # in each layer

    def __call__(
        self,
        media: Medium,
        thickness: Array,
        ddcs: Array,
        incident: Incident,
        incidence: Array,
        operators: Operators,
    ) -> Solution:
        """The first three arguments have a first axis for the layer.

        `ddcs` is `Radiation.ddcs` at the cascade's levels and the `radiation.FRACTIONS`.
        """
        grid = directions(self.is_oblique)
        mu, roots = grid.cosines(incidence + _LEAST_TILT), np.sqrt(grid.solid_angles)
        widths = depths.cell_widths(_scales(media, thickness, incident), mu[0], self.cells)
        fine, coarse = incident.levels, incident.cascade_levels

        def swept(system: Couplings, known: Any, entering: Array) -> Fluxes:
            inside, leaving = _sweep(system, mu, widths, operators.turns, known, entering)
            reflected, transmitted = (leaving @ (roots * jnp.maximum(x, 0)) for x in (-mu, mu))
            return Fluxes(inside, reflected, transmitted, system.deposited_kev, system.stopping)

        system = jax.vmap(couplings.of_incident, (0, None, None), 1)(media, fine, operators)
        beam = (np.arange(len(mu)) == 0) / (roots[0] * mu[0])
        first = swept(system, None, jnp.outer(incident.numbers, beam))

        of_layers = jax.vmap(couplings.of_cascade, (0, 0, 0, None, None), 1)
        system = of_layers(media, thickness, ddcs, coarse, operators)
        is_electron = np.arange(3) == ELECTRON
        to_groups = (coarse.shares(fine.kev)[..., None] * is_electron[None, None]).reshape(
            len(fine.kev), -1
        )
        known = jnp.tensordot(to_groups.T, first.inside, 1)
        cascade = swept(system, known, jnp.zeros((len(known), len(mu))))

        electron_kev = jnp.outer(coarse.kev, is_electron).ravel()
        rates = jnp.sum(system.created, axis=3) @ electron_kev
        knock_on = jnp.einsum("gl,gldz,d,lz->l", rates, known[:, :, :, 0], roots, widths)
        rises = jnp.maximum(jnp.diff(media.attenuation.photoelectric), 0)
        return Solution(
            widths, first, cascade, knock_on, jnp.cumsum(jnp.append(0.0, thickness @ rises))
        )
