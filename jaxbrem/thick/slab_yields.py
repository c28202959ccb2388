"""`SlabYields`: the photons of a slab for any incident energy, interpolated between beams.

The yield is a product. The incident electrons' own emission holds the tip, and is smooth in T at a
fixed k / T. The ratio of all the photons that leave to that emission holds the absorption edges,
and is smooth in T at a fixed k.
"""

from itertools import pairwise
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._numerics.interpolation import interpolation_matrix
from .._numerics.types import Vector
from .._runtime.progress import tracked
from ..constants import ELECTRON_KEV, LOWEST_KEV
from ..processes.combination import ProcessSum
from .arrangement import Arrangement
from .irradiation import THINNEST
from .slabs.levels import Incident
from .slabs.lines import Shells
from .slabs.sight import Sight, Views
from .slabs.stack import Field, Stack, prepare_for_beams, sight_of
from .transport.batching import padded_views
from .transport.emission import BLOCK
from .transport.fractions import stretched
from .transport.populations import FRACTIONS, TOP_KEV
from .viewing import cones, transmission

# Steps in ln T: where electrons begin to cross a layer, among the photon energies, and above both.
_FINE_STEP, _STEP, _COARSE_STEP = 0.2, 0.35, 0.55
_PHOTON_STEP, _SIDE = 0.12, 1e-7  # in ln k: between the nodes, and from an edge to its two nodes
_STENCILS = 6, 5  # the nodes of an interpolation, and of the one that estimates its error
_LEAST_EXCESS = 1.03  # of T over a photon energy or a threshold, for a beam to count
_OPAQUE = 1e-250


def _beam_energies(target: Arrangement, photon_kev: Vector) -> Vector:
    energies = [max(photon_kev[0], LOWEST_KEV)]
    while (T := energies[-1]) < TOP_KEV or len(energies) < max(_STENCILS):
        step = _STEP if 3 * photon_kev[1] > T else _COARSE_STEP
        is_fine = target.is_in_transition(T * np.exp([0, step])).any() or T > TOP_KEV / 2
        energies.append(T * np.exp(_FINE_STEP if is_fine else step))
    return np.array(energies)


def _photon_nodes(target: Arrangement, photon_kev: Vector) -> list[Vector]:
    """The nodes between each two steps of the spectrum. Scattered annihilation photons make one."""
    steps = np.concatenate([photon_kev, target.absorption_edges(), [ELECTRON_KEV]])
    ends = np.unique(steps.clip(*photon_kev))
    return [
        np.geomspace(
            low * (1 + _SIDE), high * (1 - _SIDE), ceil(log(high / low) / _PHOTON_STEP) + 2
        )
        for low, high in pairwise(ends)
        if high / low > 1 + 4 * _SIDE
    ]


def _weights(nodes: Vector, x: Vector) -> Vector:
    """Interpolation matrices for both `_STENCILS`: (2, point, node)."""
    return np.array([interpolation_matrix(nodes, x, min(n, len(nodes))) for n in _STENCILS])


def _continued(logs: Vector, energies: Vector, threshold: float) -> Vector:
    """Extrapolate in ln T to the beams below a threshold, in two orders along a new first axis."""
    first = min(int(np.searchsorted(energies, _LEAST_EXCESS * threshold)), len(energies) - 2)
    below = np.log(np.maximum(energies[:first], energies[first] / 4))
    both = np.array([logs, logs])
    for row, size in zip(both, (4, 3), strict=True):
        nodes = np.log(energies[first : first + size])
        row[:first] = interpolation_matrix(nodes, below, len(nodes)) @ logs[first : first + size]
    return both


def _with_errors(logs: Vector, factors: Vector) -> Vector:
    value, rougher = np.exp(logs) * factors[:, None]
    return np.array([value, value - rougher])


class _Beam(NamedTuple):
    """The last axis is the angle."""

    emitted: Vector  # at the `FRACTIONS`
    leaving: Vector  # at the photon nodes
    lines: Vector


def _sight(target: Arrangement) -> tuple[Sight, Vector]:
    """The padded views, and the matrix from them to the angles of the result."""
    incidence, count = target.geometry.incidence, np.size(target.theta)
    if target.theta is None:
        views, solid_angles = cones(incidence)
        return sight_of(views, incidence), solid_angles[:, None]
    theta, azimuth = (np.resize(x, padded_views(count)) for x in (target.theta, target.azimuth))
    views = Views(theta, azimuth[:, None], np.ones(1))
    return sight_of(views, incidence), np.eye(len(theta), count)


def _of_beam(field: Field, k: Vector, sight: Sight, to_result: Vector) -> _Beam:
    T = field.incident.levels.kev[0]
    below = k[k < T]
    # The emission does not depend on the attenuation, which is not known at all these energies.
    photons = np.concatenate([T * FRACTIONS, np.resize(below, -(-len(below) // BLOCK) * BLOCK)])
    found = field.continuum(sight, photons)
    leaving = np.zeros((len(k), len(to_result)))
    leaving[: len(below)] = found.leaving[BLOCK : BLOCK + len(below)]
    return _Beam(
        *(np.asarray(x) @ to_result for x in (found.emitted[:BLOCK], leaving, field.lines(sight)))
    )


class SlabYields:
    """The `yields.Yields` of a slab."""

    def __init__(
        self, target: Arrangement, processes: ProcessSum, photon_kev: Vector, progress: bool | None
    ) -> None:
        materials, incidence = target.geometry.materials, target.geometry.incidence
        self._energies, self._segments = (
            _beam_energies(target, photon_kev),
            _photon_nodes(target, photon_kev),
        )
        self._filters, energies, k = target.filters, self._energies, np.concatenate(self._segments)
        prepare_for_beams(len(materials), incidence is not None)
        stack, thickness = Stack.of(materials, processes), target.thickness + THINNEST
        fields = (
            stack.irradiated(Incident.beam(T), thickness, incidence)
            for T in tracked(list(energies), "energies", progress)
        )
        seen = _sight(target)
        beams = _Beam(*map(np.array, zip(*(_of_beam(x, k, *seen) for x in fields), strict=True)))

        self._emitted = np.log(np.abs(beams.emitted) + _OPAQUE)
        by_node = [
            self._log_emitted(energies, np.minimum(x, energies / _LEAST_EXCESS))[0] for x in k
        ]
        ratios = np.log(np.abs(beams.leaving) + _OPAQUE).swapaxes(0, 1) - by_node
        self._ratios = np.stack(
            [_continued(x, energies, kev) for x, kev in zip(ratios, k, strict=True)], axis=2
        )

        shells = Shells.of(materials)
        self.line_kev, self.thresholds_kev = shells.line_kev, shells.thresholds_kev
        self._lines = beams.lines

    def _log_emitted(self, T: Vector, k: Vector) -> Vector:
        """The logarithm of the incident electrons' emission, for both `_STENCILS`."""
        fraction = np.clip(k / T, FRACTIONS[0], FRACTIONS[-1])
        in_energy = _weights(np.log(self._energies), np.log(T))
        in_fraction = _weights(stretched(logit(FRACTIONS)), stretched(logit(fraction)))[0]
        # Beyond the table, the emission is proportional to (T - k) / k.
        beyond = np.log((T - k) / k * fraction / (1 - fraction))
        by_beam = np.tensordot(in_fraction, self._emitted, (1, 1))
        return np.einsum("spt,pta->spa", in_energy, by_beam) + beyond[:, None]

    def continuum(self, T: Vector, k: Vector) -> Vector:
        starts = [nodes[0] * (1 - _SIDE) for nodes in self._segments[1:]]
        segment = np.searchsorted(starts, k)
        in_photon = np.concatenate(
            [
                _weights(np.log(x), np.log(k)) * (segment == i)[:, None]
                for i, x in enumerate(self._segments)
            ],
            axis=2,
        )
        in_energy = _weights(np.log(self._energies), np.log(T))
        by_beam = np.array(
            [np.tensordot(x, y, (1, 1)) for x, y in zip(in_photon, self._ratios, strict=True)]
        )
        logs = self._log_emitted(T, k) + np.einsum("spt,spta->spa", in_energy, by_beam)
        return _with_errors(logs, transmission(self._filters, k) * np.ones(len(k)))

    def line(self, T: Vector, index: int) -> Vector:
        threshold = self.thresholds_kev[index]

        def onset(T: Vector) -> Vector:
            return np.maximum(1 - threshold / T, 0) ** 2

        over_onset = np.abs(self._lines[:, index]) / (onset(self._energies) + _OPAQUE)[:, None]
        logs = _continued(np.log(over_onset + _OPAQUE), self._energies, threshold)
        passed = transmission(self._filters, self.line_kev[index])
        return _with_errors(_weights(np.log(self._energies), np.log(T)) @ logs, passed * onset(T))
