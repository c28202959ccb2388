"""The cross sections of the fast models in keV and barn, for validated or traced arguments.

Each is a single kernel from the inputs to the result, so an eager call runs one compiled program.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.network import Layers
from ..._numerics.precision import converted
from ..._runtime.device.calls import call, map_points
from ..._runtime.device.loops import Kernel, flattened
from ..._runtime.device.partials import is_zero, jvp_of_nonzero
from ..._runtime.device.tracing import first_along, is_traced
from ..._runtime.device.tuning import Load
from ...constants import (
    CROSS_SECTION_BARN,
    ELECTRON_KEV,
    HIGHEST_KEV,
    HIGHEST_Z,
    LOWEST_KEV,
    MIN_PHOTON_FRACTION,
)
from ...ions.target import Target
from ...theory import correction, correction_inputs, coulomb
from ...theory.kinematics import photon_angle_rule
from ..masking import MaskedPoint
from . import assembly, linear_polarization, models
from .assembly import BatchCorrection
from .models import Model
from .precisions import DOUBLE, Precision

ORDER = 16
_AUTO = models.named("auto")
_AUTO_ORDER = _AUTO.reduced(ORDER)
_FEW_ANGLES = 24
Shared = tuple[Target, BatchCorrection | None]


def _inputs(precision: Precision, shared: Shared, *point: Array) -> tuple[Shared, MaskedPoint]:
    dtype = precision.dtype
    return converted(shared, dtype), MaskedPoint.of(*point).in_precision(dtype)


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
    precision: Precision = DOUBLE

    def in_natural_units(self, shared: Shared, kinematics: tuple[Array, ...]) -> Array:
        return assembly.doubly_differential(
            self.model, *shared, kinematics, self.order, self.born_method
        )

    def __call__(self, shared: Shared, *point: Array) -> Array:
        shared, masked_point = _inputs(self.precision, shared, *point)
        return _in_barns(
            masked_point, self.in_natural_units(shared, masked_point.kinematics), shared[0]
        )

    def load(self, shared: Shared) -> Load:
        return Load(assembly.intermediates(self.model, *shared, self.order))


@dataclass(frozen=True)
class _SinglyDifferential:
    doubly_differential: _DoublyDifferential
    angles: int

    def __call__(self, shared: Shared, *point: Array) -> Array:
        shared, masked_point = _inputs(self.doubly_differential.precision, shared, *point)
        target, (k, final_kinetic) = shared[0], masked_point.kinematics
        *kinematics, solid_angles = photon_angle_rule(k, final_kinetic, self.angles)
        vectors, shape = flattened(jnp, kinematics)
        values = self.doubly_differential.in_natural_units(shared, tuple(vectors)).reshape(
            target.shape + shape
        )
        total = jnp.sum(values * solid_angles[(None,) * len(target.shape)], axis=-2)
        return _in_barns(masked_point, total, target)

    def load(self, shared: Shared) -> Load:
        return Load(self.angles * self.doubly_differential.load(shared).values, self.angles)


@dataclass(frozen=True)
class _Polarization:
    model: Model
    order: int
    precision: Precision

    def __call__(self, shared: Shared, *point: Array) -> Array:
        shared, masked_point = _inputs(self.precision, shared, *point)
        result = linear_polarization.polarization(
            self.model, *shared, masked_point.kinematics, self.order
        )
        return _dimensionless(masked_point, result, shared[0])

    def load(self, shared: Shared) -> Load:
        return Load(2 * assembly.intermediates(self.model, *shared, self.order))


@dataclass(frozen=True)
class _IonCoefficients:
    """The part of `BatchCorrection` that depends on the ions."""

    repeats: tuple[int, ...]

    def __call__(
        self, networks: correction.Networks, target: Target
    ) -> tuple[Array, correction.Coefficients]:
        coefficients = correction.coefficients(networks, correction_inputs.ion_inputs(target))
        return first_along(target.Z, self.repeats), coefficients


def _error_outside_domain(Z: Array, T: Array, k: Array) -> Array:
    """An extra relative error, which grows with the logarithm of the distance from the domain."""
    beyond = [
        (1.0, LOWEST_KEV / T),
        (0.2, T / HIGHEST_KEV),
        (0.01, MIN_PHOTON_FRACTION * T / k),
        (2.0, Z / HIGHEST_Z),
    ]
    return sum((rate * jnp.log(jnp.maximum(ratio, 1.0)) for rate, ratio in beyond), 0 * Z)


@dataclass(frozen=True)
class _ModelError:
    def __call__(self, shared: tuple[Target, Layers], *point: Array) -> Array:
        (target, network), masked_point = shared, MaskedPoint.of(*point)
        inside = assembly.relative_error(target, network, masked_point.kinematics, _AUTO_ORDER)
        k, final_kinetic = (
            ELECTRON_KEV * x[(None,) * len(target.shape)] for x in masked_point.kinematics[:2]
        )
        error = jnp.hypot(inside, _error_outside_domain(target.Z[..., None], k + final_kinetic, k))
        return _dimensionless(masked_point, error, target)

    def load(self, shared: tuple[Target, Layers]) -> Load:
        target, network = shared
        model_values = assembly.intermediates(_AUTO, target, None, _AUTO_ORDER)
        return Load(model_values + target.Z.size * correction.intermediates(network))


def _batch_correction(fit: str, target: Target, repeats: tuple[int, ...]) -> BatchCorrection:
    networks = correction.networks(fit)
    return BatchCorrection(
        networks.collision, networks.size, *call(_IonCoefficients(repeats), networks, target)
    )


# Computing the correction takes longer than evaluating a point.
_cached_correction = lru_cache(maxsize=16)(_batch_correction)


def _corrected(kernel: Kernel, repeats: tuple[int, ...], target: Target, *arrays: Any) -> Array:
    is_reusable = target._is_immutable and target.Z.size > 0
    fit = correction.POLARIZATION if isinstance(kernel, _Polarization) else correction.CROSS_SECTION
    fitted = (_cached_correction if is_reusable else _batch_correction)(fit, target, repeats)
    return map_points(kernel, (target, fitted), *arrays)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _for_charge_states(kernel: Kernel, target: Target, *arrays: Any) -> Array:
    """Evaluate a batch of charge states of the same element.

    The value uses one Z for the whole batch. A derivative with respect to Z needs a separate Z for
    each ion, so the custom JVP switches to that.
    """
    return _corrected(kernel, target._repeated_axes, target, *arrays)


@partial(_for_charge_states.defjvp, symbolic_zeros=True)
def _for_charge_states_jvp(kernel: Kernel, arguments: Any, tangents: Any) -> Any:
    repeats = arguments[0]._repeated_axes if is_zero(tangents[0].Z) else ()
    return jvp_of_nonzero(partial(_corrected, kernel, repeats), arguments, tangents)


def _evaluate(kernel: Kernel, model: Model, target: Target, *arrays: Any) -> Array:
    if not model.is_corrected:
        return map_points(kernel, (target, None), *arrays)
    if target._distinct_nuclei < target.Z.size and is_traced(target):
        return _for_charge_states(kernel, target, *arrays)
    return _corrected(kernel, target._repeated_axes, target, *arrays)


def tdcs(target: Target, *point: Any, model: Model) -> Array:
    return map_points(_TriplyDifferential(model), (target, None), *point)


def ddcs(
    target: Target,
    *point: Any,
    model: Model,
    order: int,
    born_method: str = "quadrature",
    precision: Precision = DOUBLE,
) -> Array:
    return _evaluate(
        _DoublyDifferential(model, order, born_method, precision), model, target, *point
    )


def sdcs(
    target: Target,
    *point: Any,
    model: Model,
    order: int,
    angles: int,
    born_method: str,
    precision: Precision,
) -> Array:
    kernel = _SinglyDifferential(_DoublyDifferential(model, order, born_method, precision), angles)
    return _evaluate(kernel, model, target, *point)


def polarization(
    target: Target, *point: Any, model: Model, order: int, precision: Precision
) -> Array:
    return _evaluate(_Polarization(model, order, precision), model, target, *point)


@jax.jit
def photon_angles(T: Array, k: Array) -> tuple[Array, Array]:
    """Photon angles and their solid angles, along a new first axis.

    This coarse rule is accurate enough for partial waves and for `model_error`.
    """
    photon, final_kinetic = MaskedPoint.of(*jnp.broadcast_arrays(T, k)).kinematics
    return photon_angle_rule(photon, final_kinetic, _FEW_ANGLES)[2:]


def over_angles(values: Array, solid_angles: Array) -> Array:
    """Integrate values at the `photon_angles` over the photon's direction."""
    batch_axes = values.ndim - solid_angles.ndim
    return jnp.sum(values * solid_angles[(None,) * batch_axes], axis=batch_axes)


def model_error(target: Target, T: Any, k: Any, theta: Any = None) -> Array:
    """The relative error of `ddcs`. Without theta, its mean over angles weighted by `ddcs`."""
    if theta is not None:
        return map_points(_ModelError(), (target, correction.error_network()), T, k, theta)
    theta, solid_angles = photon_angles(T, k)
    values = ddcs(target, T, k, theta, model=_AUTO, order=_AUTO_ORDER)
    total = over_angles(values, solid_angles)
    errors = over_angles(values * model_error(target, T, k, theta), solid_angles)
    return errors / jnp.where(total == 0, 1.0, total)
