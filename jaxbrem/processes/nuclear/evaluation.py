"""The fast cross sections in keV and barn, for arguments that have been checked or are traced.

Each is one kernel, from the user's numbers to the result, so that a plain call runs one program.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.network import Layers
from ..._runtime.device.calls import call, map_points
from ..._runtime.device.loops import Kernel, flattened
from ..._runtime.device.partials import is_zero, jvp_of_moving
from ..._runtime.device.tracing import first_along, is_traced
from ..._runtime.device.tuning import Load
from ...constants import (
    CROSS_SECTION_BARN,
    ELECTRON_KEV,
    HEAVIEST,
    HIGHEST_KEV,
    LOWEST_KEV,
    SOFTEST,
)
from ...ions.target import Target
from ...theory import correction, correction_inputs, coulomb
from ...theory.kinematics import photon_angle_rule
from ..masking import MaskedPoint
from . import assembly, linear_polarization, models
from .assembly import BatchCorrection
from .models import Model

ORDER = 16
_FEW_ANGLES = 24
Shared = tuple[Target, BatchCorrection | None]


def _in_barns(masked_point: MaskedPoint, result: Array, target: Target) -> Array:
    unit = jnp.where(target._is_valid(), CROSS_SECTION_BARN / ELECTRON_KEV, jnp.nan)
    return masked_point.masked(result * (target.Z**2 * unit)[..., None])


def _dimensionless(masked_point: MaskedPoint, result: Array, target: Target) -> Array:
    return masked_point.masked(result * jnp.where(target._is_valid(), 1.0, jnp.nan)[..., None])


@dataclass(frozen=True)
class _TriplyDifferential:
    model: Model

    def __call__(self, shared: Shared, *point: Array) -> Array:
        target, masked_point = shared[0], MaskedPoint.of(*point)
        result = assembly.triply_differential(self.model, target, masked_point.kinematics)
        return _in_barns(masked_point, result, target)

    def load(self, shared: Shared) -> Load:
        return Load(shared[0]._distinct_nuclei * coulomb.INTERMEDIATES + 4 * shared[0].Z.size)


@dataclass(frozen=True)
class _DoublyDifferential:
    model: Model
    order: int
    born_method: str

    def natural(self, shared: Shared, kinematics: tuple[Array, ...]) -> Array:
        return assembly.doubly_differential(
            self.model, *shared, kinematics, self.order, self.born_method
        )

    def __call__(self, shared: Shared, *point: Array) -> Array:
        masked_point = MaskedPoint.of(*point)
        return _in_barns(masked_point, self.natural(shared, masked_point.kinematics), shared[0])

    def load(self, shared: Shared) -> Load:
        return Load(assembly.intermediates(self.model, *shared, self.order))


@dataclass(frozen=True)
class _SinglyDifferential:
    resolved: _DoublyDifferential
    angles: int

    def __call__(self, shared: Shared, *point: Array) -> Array:
        target, masked_point = shared[0], MaskedPoint.of(*point)
        k, left = masked_point.kinematics
        *kinematics, solid_angles = photon_angle_rule(k, left, self.angles)
        vectors, shape = flattened(jnp, kinematics)
        values = self.resolved.natural(shared, tuple(vectors)).reshape(target.shape + shape)
        total = jnp.sum(values * solid_angles[(None,) * len(target.shape)], axis=-2)
        return _in_barns(masked_point, total, target)

    def load(self, shared: Shared) -> Load:
        return Load(self.angles * self.resolved.load(shared).values, self.angles)


@dataclass(frozen=True)
class _Polarization:
    model: Model
    order: int

    def __call__(self, shared: Shared, *point: Array) -> Array:
        masked_point = MaskedPoint.of(*point)
        result = linear_polarization.polarization(
            self.model, *shared, masked_point.kinematics, self.order
        )
        return _dimensionless(masked_point, result, shared[0])

    def load(self, shared: Shared) -> Load:
        return Load(2 * assembly.intermediates(self.model, *shared, self.order))


@dataclass(frozen=True)
class _OfIons:
    """The part of `BatchCorrection` that depends on the ions."""

    repeats: tuple[int, ...]

    def __call__(
        self, networks: correction.Networks, target: Target
    ) -> tuple[Array, correction.Coefficients]:
        coefficients = correction.coefficients(networks, correction_inputs.of_ions(target))
        return first_along(target.Z, self.repeats), coefficients


def _error_outside_domain(Z: Array, T: Array, k: Array) -> Array:
    """It grows with the logarithm of the distance beyond each limit."""
    beyond = [
        (1.0, LOWEST_KEV / T),
        (0.2, T / HIGHEST_KEV),
        (0.01, SOFTEST * T / k),
        (2.0, Z / HEAVIEST),
    ]
    return sum((slope * jnp.log(jnp.maximum(ratio, 1.0)) for slope, ratio in beyond), 0 * Z)


@dataclass(frozen=True)
class _ModelError:
    def __call__(self, shared: tuple[Target, Layers], *point: Array) -> Array:
        (target, network), masked_point = shared, MaskedPoint.of(*point)
        inside = assembly.relative_error(target, network, masked_point.kinematics, ORDER)
        k, left = (
            ELECTRON_KEV * x[(None,) * len(target.shape)] for x in masked_point.kinematics[:2]
        )
        error = jnp.hypot(inside, _error_outside_domain(target.Z[..., None], k + left, k))
        return _dimensionless(masked_point, error, target)

    def load(self, shared: tuple[Target, Layers]) -> Load:
        target, network = shared
        of_model = assembly.intermediates(models.named("auto"), target, None, ORDER)
        return Load(of_model + target.Z.size * correction.intermediates(network))


def _fitted(fit: str, target: Target, repeats: tuple[int, ...]) -> BatchCorrection:
    networks = correction.networks(fit)
    return BatchCorrection(
        networks.collision, networks.size, *call(_OfIons(repeats), networks, target)
    )


_recently_fitted = lru_cache(maxsize=16)(_fitted)  # it takes longer than a point does


def _corrected(kernel: Kernel, repeats: tuple[int, ...], target: Target, *arrays: Any) -> Array:
    is_reusable = target._is_immutable and target.Z.size > 0
    fit = correction.POLARIZATION if isinstance(kernel, _Polarization) else correction.CROSS_SECTION
    fitted = (_recently_fitted if is_reusable else _fitted)(fit, target, repeats)
    return map_points(kernel, (target, fitted), *arrays)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _of_charge_states(kernel: Kernel, target: Target, *arrays: Any) -> Array:
    """They share their Z for the value, but each needs its own for a derivative in it."""
    return _corrected(kernel, target._repeated_axes, target, *arrays)


@partial(_of_charge_states.defjvp, symbolic_zeros=True)
def _of_charge_states_jvp(kernel: Kernel, arguments: Any, tangents: Any) -> Any:
    repeats = arguments[0]._repeated_axes if is_zero(tangents[0].Z) else ()
    return jvp_of_moving(partial(_corrected, kernel, repeats), arguments, tangents)


def _evaluate(kernel: Kernel, model: Model, target: Target, *arrays: Any) -> Array:
    if not model.is_corrected:
        return map_points(kernel, (target, None), *arrays)
    if target._distinct_nuclei < target.Z.size and is_traced(target):
        return _of_charge_states(kernel, target, *arrays)
    return _corrected(kernel, target._repeated_axes, target, *arrays)


def tdcs(target: Target, *point: Any, model: Model) -> Array:
    return map_points(_TriplyDifferential(model), (target, None), *point)


def ddcs(
    target: Target, *point: Any, model: Model, order: int = ORDER, born_method: str = "quadrature"
) -> Array:
    return _evaluate(_DoublyDifferential(model, order, born_method), model, target, *point)


def sdcs(
    target: Target, *point: Any, model: Model, order: int = ORDER, born_method: str = "quadrature"
) -> Array:
    kernel = _SinglyDifferential(
        _DoublyDifferential(model, order, born_method), int(model.angles * order)
    )
    return _evaluate(kernel, model, target, *point)


def polarization(target: Target, *point: Any, model: Model, order: int = ORDER) -> Array:
    return _evaluate(_Polarization(model, order), model, target, *point)


@jax.jit
def photon_angles(T: Array, k: Array) -> tuple[Array, Array]:
    """Along a new first axis, with their solid angles. They do for partial waves and for errors."""
    photon, left = MaskedPoint.of(*jnp.broadcast_arrays(T, k)).kinematics
    return photon_angle_rule(photon, left, _FEW_ANGLES)[2:]


def over_angles(values: Array, solid_angles: Array) -> Array:
    batch_axes = values.ndim - solid_angles.ndim
    return jnp.sum(values * solid_angles[(None,) * batch_axes], axis=batch_axes)


def model_error(target: Target, T: Any, k: Any, theta: Any = None) -> Array:
    """Of `ddcs`, or without angles its mean over `sdcs`."""
    if theta is not None:
        return map_points(_ModelError(), (target, correction.error_network()), T, k, theta)
    theta, solid_angles = photon_angles(T, k)
    values = ddcs(target, T, k, theta, model=models.named("auto"))
    total = over_angles(values, solid_angles)
    errors = over_angles(values * model_error(target, T, k, theta), solid_angles)
    return errors / jnp.where(total == 0, 1.0, total)
