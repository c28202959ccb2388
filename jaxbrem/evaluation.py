"""The fast cross sections in keV and barn, for arguments that have been checked or are traced.

Each is one kernel, from the user's numbers to the result, so that a plain call runs one program.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from . import models
from .constants import CROSS_SECTION_BARN, ELECTRON_KEV
from .device.calls import call, map_points
from .device.loops import Kernel, flattened
from .device.partials import is_zero, jvp_of_moving
from .device.tracing import is_traced
from .device.tuning import Load
from .ions.target import Target
from .kinematics import photon_angle_rule
from .models import Model
from .problem import Problem
from .theory import correction, coulomb

ORDER = 16
_MANY_CHARGES = 5  # from here on, charge states share the rows of their element's correction
Shared = tuple[Target, list[correction.Part]]


def _in_barns(problem: Problem, result: Array, target: Target) -> Array:
    unit = jnp.where(target.is_possible(), CROSS_SECTION_BARN / ELECTRON_KEV, jnp.nan)
    return problem.masked(result * (target.Z**2 * unit)[..., None])


@dataclass(frozen=True)
class _Triple:
    model: Model

    def __call__(self, shared: Shared, *point: Array) -> Array:
        target, problem = shared[0], Problem.of(*point)
        result = models.triply_differential(self.model, target, problem.kinematics)
        return _in_barns(problem, result, target)

    def load(self, shared: Shared) -> Load:
        return Load(shared[0].nuclei * coulomb.INTERMEDIATES + 4 * shared[0].Z.size)


@dataclass(frozen=True)
class _Double:
    model: Model
    order: int
    born_method: str

    def natural(self, shared: Shared, kinematics: tuple[Array, ...]) -> Array:
        return models.doubly_differential(
            self.model, *shared, kinematics, self.order, self.born_method
        )

    def __call__(self, shared: Shared, *point: Array) -> Array:
        problem = Problem.of(*point)
        return _in_barns(problem, self.natural(shared, problem.kinematics), shared[0])

    def load(self, shared: Shared) -> Load:
        return Load(models.intermediates(self.model, *shared, self.order))


@dataclass(frozen=True)
class _Single:
    resolved: _Double
    angles: int

    def __call__(self, shared: Shared, *point: Array) -> Array:
        target, problem = shared[0], Problem.of(*point)
        k, left = problem.kinematics
        *kinematics, solid_angles = photon_angle_rule(k, left, self.angles)
        vectors, shape = flattened(jnp, kinematics)
        values = self.resolved.natural(shared, tuple(vectors)).reshape(target.shape + shape)
        total = jnp.sum(values * solid_angles[(None,) * len(target.shape)], axis=-2)
        return _in_barns(problem, total, target)

    def load(self, shared: Shared) -> Load:
        return Load(self.angles * self.resolved.load(shared).values, self.angles)


@dataclass(frozen=True)
class _Correction:
    one_element: bool

    def __call__(self, rows: tuple[Array, Array], target: Target) -> list[correction.Part]:
        return correction.parts(rows, target, self.one_element)


def _series(target: Target, one_element: bool) -> list[correction.Part]:
    return call(_Correction(one_element), correction.table(), target)


# Mixing the table's rows for an ion takes longer than a point does.
_recent_series = lru_cache(maxsize=16)(_series)


def _corrected(kernel: Kernel, one_element: bool, target: Target, *arrays: Any) -> Array:
    is_reusable = target.is_frozen and target.Z.size > 0
    series = (_recent_series if is_reusable else _series)(target, one_element)
    return map_points(kernel, (target, series), *arrays)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _of_one_element(kernel: Kernel, target: Target, *arrays: Any) -> Array:
    """Charge states share their Z for the value, but each needs its own for a derivative in it."""
    return _corrected(kernel, True, target, *arrays)


@partial(_of_one_element.defjvp, symbolic_zeros=True)
def _of_one_element_jvp(kernel: Kernel, arguments: Any, tangents: Any) -> Any:
    return jvp_of_moving(partial(_corrected, kernel, is_zero(tangents[0].Z)), arguments, tangents)


def _evaluate(kernel: Kernel, model: Model, target: Target, *arrays: Any) -> Array:
    if not model.is_corrected:
        return map_points(kernel, (target, []), *arrays)
    one_element = target.nuclei == 1 and target.Z.size >= _MANY_CHARGES
    if one_element and is_traced(target):
        return _of_one_element(kernel, target, *arrays)
    return _corrected(kernel, one_element, target, *arrays)


def tdcs(target: Target, *point: Any, model: Model) -> Array:
    return map_points(_Triple(model), (target, []), *point)


def ddcs(
    target: Target, *point: Any, model: Model, order: int = ORDER, born_method: str = "quadrature"
) -> Array:
    return _evaluate(_Double(model, order, born_method), model, target, *point)


def sdcs(
    target: Target, *point: Any, model: Model, order: int = ORDER, born_method: str = "quadrature"
) -> Array:
    kernel = _Single(_Double(model, order, born_method), int(model.angles * order))
    return _evaluate(kernel, model, target, *point)
