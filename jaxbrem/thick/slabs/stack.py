"""`Stack` and `Field`: run the compiled steps of a slab's calculation in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._runtime.device.calls import call, prepare
from ..._runtime.device.tracing import array_module
from ...processes.combination import ProcessSum
from ..material import Material
from ..transport import absorption
from ..transport.angles import PHOTONS
from ..transport.batching import FEW_ANGLES
from ..transport.beams import map_rows
from ..transport.emission import BLOCK, Radiators
from .continuum import Continuum, Emit, FindEmitters
from .deflections import operators
from .levels import Incident
from .lines import EmitLines, Fluoresce, Fluorescence, Shells
from .media import Medium
from .noise import without_undershoot
from .radiation import FRACTIONS, Radiation
from .sight import Look, Sight, Views
from .solution import Solution, Solve


def stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *x: array_module(x).stack(x), *trees)


def _solver(incident: Incident, is_oblique: bool) -> Solve:
    return Solve(is_oblique, cells=4 * round(1.2 * len(incident.numbers) ** 0.5))


def prepare_for_beams(layers: int, is_oblique: bool) -> None:
    """Start to compile the solver, which takes as long as the materials' tables."""
    incident, media = Incident.beam(np.ones(())), stacked([Medium.blank()] * layers)
    ddcs = np.zeros(
        (layers, len(PHOTONS.x) + FEW_ANGLES, len(incident.cascade_levels.kev), len(FRACTIONS))
    )
    arguments = media, np.zeros(layers), ddcs, incident, np.zeros(()), operators(is_oblique)
    prepare(_solver(incident, is_oblique), *arguments)


def sight_of(views: Views, incidence: Any) -> Sight:
    """An incidence of None is normal."""
    is_oblique, is_cone = incidence is not None, len(views.shares) > 1
    tilt = incidence if is_oblique else np.zeros(())
    return call(Look(is_oblique), views, tilt, is_heavy=is_cone)


class Stack(NamedTuple):
    """The materials of the layers, front first."""

    materials: list[Material]
    media: list[Medium]
    radiation: list[Radiation]

    @classmethod
    def of(cls, materials: Sequence[Material], processes: ProcessSum) -> "Stack":
        media = [Medium.of(x) for x in materials]
        radiation = [Radiation.of(Radiators.of(x, processes)) for x in materials]
        return cls(list(materials), media, radiation)

    def attenuation(self, k: Any) -> Any:
        """The mass attenuation coefficients, with the axes (layer, photon)."""
        return stacked([absorption.coefficients(x, k) for x in self.materials])

    def irradiated(self, incident: Incident, thickness: Any, incidence: Any) -> "Field":
        """Solve the transport. An incidence of None is normal, which is much cheaper than 0."""
        is_oblique, T = incidence is not None, incident.cascade_levels.kev[:, None]
        ddcs = stacked(
            [x.ddcs(T, T * FRACTIONS[None], np.zeros(FEW_ANGLES)) for x in self.radiation]
        )
        solve = _solver(incident, is_oblique)
        tilt = incidence if is_oblique else np.zeros(())
        arguments = stacked(self.media), thickness, ddcs, incident, tilt, operators(is_oblique)
        return Field(self, incident, thickness, incidence, call(solve, *arguments, is_heavy=True))


class Field(NamedTuple):
    """The particles in a stack."""

    stack: Stack
    incident: Incident
    thickness: Any  # of each layer, in g/cm^2
    incidence: Any
    solution: Solution

    def continuum(self, sight: Sight, k: Any, progress: bool | None = False) -> Continuum:
        """k is a vector of photon energies, padded to a multiple of `BLOCK`."""
        media, radiation = self.stack.media, self.stack.radiation

        def of_block(k: Any) -> Continuum:
            photons = k, self.stack.attenuation(k)
            emitters, T, emitted_kev = call(FindEmitters(), self.incident, k)

            def of_layer(layer: int) -> Continuum:
                ddcs = radiation[layer].ddcs(T, emitted_kev, sight.beam_x)
                where = self.solution, np.array(layer), media[layer], self.incident.cascade_levels
                return call(Emit(), *where, emitters, ddcs, photons, sight, is_heavy=True)

            by_layer = stacked([of_layer(layer) for layer in range(len(media))])
            total = Continuum(*(x.sum(axis=0) for x in by_layer))
            return total._replace(leaving=without_undershoot(total.leaving, total.emitted))

        blocks = map_rows(of_block, k.reshape(-1, BLOCK), "photons", progress)
        return jax.tree.map(lambda x: x.reshape(len(k), -1), blocks)

    def fluorescence(self) -> Fluorescence:
        materials = self.stack.materials
        shells = Shells.of(materials)
        at_lines = self.stack.attenuation(shells.line_kev)
        media = stacked(self.stack.media)
        is_oblique = self.incidence is not None
        return call(Fluoresce(is_oblique), self.solution, self.incident, media, shells, at_lines)

    def lines(self, sight: Sight) -> Array:
        """Photons / sr with the axes (line, view), for the lines of `Shells`."""
        return call(EmitLines(), self.fluorescence(), self.solution.widths, sight.cosines)
