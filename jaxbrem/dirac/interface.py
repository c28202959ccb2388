"""Entry points of `model="dirac"` and the soft-photon limit: units, checks and the cost limit."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from .._inputs import checks
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from ..atoms.solver import Atom
from ..constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from ..ions.arguments import IonLike, checked_target
from ..ions.target import Target
from ..ions.yukawa import Ion
from . import potential, soft
from .plan import Plan, plan
from .potential import Potential
from .spectrum import spectrum
from .summation import NotConverged, WaveSum

BARNS = CROSS_SECTION_BARN / ELECTRON_KEV


def require_concrete(*arguments: Any) -> None:
    if is_traced(arguments):
        raise TypeError(
            "partial waves cannot run under jit, vmap or grad, since the number of them depends "
            'on the input values: use model="auto"'
        )


def potentials(ion: IonLike, radii_fm: Any = None, kind: str = "electrostatic") -> list[Potential]:
    """The potential of each ion of a batch. The caller has validated the nuclear radii."""
    target = checked_target(ion)
    require_concrete(target, radii_fm)
    checks.require(np.asarray(target.Z) <= 118, "Z", target.Z, "", "at most 118 for partial waves")
    checks.require_choice("potential", kind, list(potential.OF_ATOM))
    if isinstance(ion, Atom):
        fields = [potential.OF_ATOM[kind](ion)]
    elif kind != "electrostatic":
        raise ValueError(f'potential="{kind}" needs a solved atom: make one with solve_atom')
    elif isinstance(target, Ion):
        fields = [potential.of_ion(single) for single in target._flattened()]
    else:
        raise ValueError(
            "partial waves need an Ion or a solved atom: fit the table with fit_yukawa"
        )
    if radii_fm is None:
        return fields
    return [x.with_nucleus(r) for x, r in zip(fields, np.ravel(radii_fm), strict=True)]


def plans(
    field: Potential,
    T: float,
    min_angles: Mapping[float, float],
    tolerance: float,
    max_seconds: float,
) -> list[Plan]:
    """Plan the sum for each photon energy, given its smallest angle. Energies are in keV.

    Raises ValueError if the estimated time of any plan exceeds `max_seconds`.
    """
    found = []
    for k, theta in min_angles.items():
        found.append(plan(field, T / ELECTRON_KEV, k / ELECTRON_KEV, tolerance, theta))
        if found[-1].seconds > max_seconds:
            raise ValueError(
                f'model="dirac" would take about {found[-1].seconds:.2g} s for k = {k:g} keV at '
                f"T = {T:g} keV, with {found[-1].max_final_kappa} final partial waves, "
                f"and the limit is {max_seconds:g} s. "
                "Raise max_seconds (--max-seconds), leave out the smallest angles, "
                'or use model="auto" or soft_photon_limit'
            )
    return found


def _groups(values: Vector, among: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Each distinct value at the indices `among`, with the indices at which it occurs."""
    for value in np.unique(values[among]):
        yield float(value), among[values[among] == value]


def doubly_differential(
    fields: list[Potential],
    T: Vector,
    k: Vector,
    theta: Vector,
    tolerance: float,
    max_seconds: float,
) -> WaveSum:
    """The cross section in barn / (keV sr), with a first axis for the potentials."""
    T, k, theta = np.broadcast_arrays(T, k, theta)
    result = np.zeros((len(WaveSum._fields), len(fields), T.size))
    shape, (T, k, theta) = T.shape, (x.ravel() for x in (T, k, theta))
    # Plan every point first, so that one that is too expensive raises before any work is done.
    work = []
    for energy, at_energy in _groups(T, np.flatnonzero(k <= T)):
        photons = dict(_groups(k, at_energy))
        min_angles = {photon: theta[indices].min() for photon, indices in photons.items()}
        for i, field in enumerate(fields):
            planned = plans(field, energy, min_angles, tolerance, max_seconds)
            work.append((i, planned, list(photons.values())))
    for i, planned, index_groups in work:
        angles = [np.unique(theta[indices], return_inverse=True) for indices in index_groups]
        results = spectrum(fields[i], planned, [distinct for distinct, _ in angles])
        for indices, (_, inverse) in zip(index_groups, angles, strict=True):
            try:
                result[:, i, indices] = np.array(next(results))[:, inverse]
            except NotConverged as reason:
                raise ValueError(
                    f'model="dirac" did not reach the tolerance {tolerance:g} '
                    f"for k = {k[indices[0]]:g} keV "
                    f"at T = {T[indices[0]]:g} keV ({reason}): try a larger tolerance"
                ) from None
            result[:2, i, indices] *= (fields[i].at_origin / ALPHA) ** 2 * BARNS
    return WaveSum(*result.reshape(len(result), len(fields), *shape))


def soft_excess(fields: list[Potential], target: Target, T: Vector, theta: Vector) -> Vector:
    """The limit of k times (exact - Born) as k -> 0, in barn / sr. Axis 0 has Stokes I and Q."""
    T, theta = np.broadcast_arrays(T, theta)
    result = np.zeros((2, len(fields), T.size))
    for i, field in enumerate(fields):
        single = jax.tree.map(lambda leaf, i=i: leaf[i], target._flattened())
        for energy, indices in _groups(T.ravel(), np.flatnonzero(T > 0)):
            angles, inverse = np.unique(theta.ravel()[indices], return_inverse=True)
            excess = soft.excess_over_born(field, single, energy / ELECTRON_KEV, angles)
            result[:, i, indices] = excess[:, inverse] * float(single.Z) ** 2 * CROSS_SECTION_BARN
    return result.reshape(2, *target.shape, *T.shape)
