"""`model="dirac"` and the soft-photon limit: units, checks and the limit on the cost."""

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
            "partial waves choose their own sizes, so they cannot run under jit, vmap or grad: "
            'use model="auto"'
        )


def potentials(ion: IonLike, radii_fm: Any = None, kind: str = "electrostatic") -> list[Potential]:
    """One for each ion of a batch. The radii have been checked."""
    target = checked_target(ion)
    require_concrete(target, radii_fm)
    checks.require(np.asarray(target.Z) <= 118, "Z", target.Z, "", "at most 118 for partial waves")
    checks.require_choice("potential", kind, list(potential.OF_ATOM))
    if isinstance(ion, Atom):
        fields = [potential.OF_ATOM[kind](ion)]
    elif kind != "electrostatic":
        raise ValueError(f'potential="{kind}" needs a solved atom: make one with solve_atom')
    elif isinstance(target, Ion):
        fields = [potential.of_ion(one) for one in target._flattened()]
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
    least_angles: Mapping[float, float],
    tolerance: float,
    max_seconds: float,
) -> list[Plan]:
    """The plan for each photon energy and its least angle, unless one of them is too dear."""
    found = []
    for k, theta in least_angles.items():
        found.append(plan(field, T / ELECTRON_KEV, k / ELECTRON_KEV, tolerance, theta))
        if found[-1].seconds > max_seconds:
            raise ValueError(
                f'model="dirac" would take about {found[-1].seconds:.2g} s for k = {k:g} keV at '
                f"T = {T:g} keV, with {found[-1].final} final waves, "
                f"and the limit is {max_seconds:g} s. "
                "Raise max_seconds (--max-seconds), leave out the smallest angles, "
                'or use model="auto" or soft_photon_limit'
            )
    return found


def _groups(values: Vector, among: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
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
    """In barn / (keV sr), with a first axis for the potentials."""
    T, k, theta = np.broadcast_arrays(T, k, theta)
    result = np.zeros((len(WaveSum._fields), len(fields), T.size))
    shape, (T, k, theta) = T.shape, (x.ravel() for x in (T, k, theta))
    # Everything is planned first, so that a refusal comes at once.
    work = []
    for energy, beam in _groups(T, np.flatnonzero(k <= T)):
        photons = dict(_groups(k, beam))
        least_angles = {photon: theta[own].min() for photon, own in photons.items()}
        for i, field in enumerate(fields):
            planned = plans(field, energy, least_angles, tolerance, max_seconds)
            work.append((i, planned, list(photons.values())))
    for i, planned, places in work:
        angles = [np.unique(theta[own], return_inverse=True) for own in places]
        results = spectrum(fields[i], planned, [distinct for distinct, _ in angles])
        for own, (_, back) in zip(places, angles, strict=True):
            try:
                result[:, i, own] = np.array(next(results))[:, back]
            except NotConverged as reason:
                raise ValueError(
                    f'model="dirac" did not reach the tolerance {tolerance:g} '
                    f"for k = {k[own[0]]:g} keV "
                    f"at T = {T[own[0]]:g} keV ({reason}): try a larger tolerance"
                ) from None
            result[:2, i, own] *= (fields[i].at_origin / ALPHA) ** 2 * BARNS
    return WaveSum(*result.reshape(len(result), len(fields), *shape))


def soft_excess(fields: list[Potential], target: Target, T: Vector, theta: Vector) -> Vector:
    """k times (exact - the target's Born) as k -> 0, in barn / sr. I and Q come first."""
    T, theta = np.broadcast_arrays(T, theta)
    result = np.zeros((2, len(fields), T.size))
    for i, field in enumerate(fields):
        one = jax.tree.map(lambda leaf, i=i: leaf[i], target._flattened())
        for energy, own in _groups(T.ravel(), np.flatnonzero(T > 0)):
            angles, back = np.unique(theta.ravel()[own], return_inverse=True)
            excess = soft.excess_over_born(field, one, energy / ELECTRON_KEV, angles)
            result[:, i, own] = excess[:, back] * float(one.Z) ** 2 * CROSS_SECTION_BARN
    return result.reshape(2, *target.shape, *T.shape)
