"""`FormulaProcess`: a complete process, built from one formula for its cross section."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._runtime.device.calls import map_points
from .._runtime.device.tuning import Load
from .._runtime.pytree import with_attributes
from .._runtime.user_code import trace_digest
from ..constants import ELECTRON_KEV
from ..ions.arguments import resolved
from ..ions.target import Target
from ..theory import electrons
from ..theory.kinematics import angle_of_versine, momentum, photon_angle_rule
from .base import Process, Support
from .masking import MaskedPoint
from .stokes import Stokes

_ANGLES = 48  # in the integral for `sdcs`
_VALUES_PER_ION = 100  # a guess at the formula's intermediate values, which sets the chunk size
_INSIDE_EVERY_SUPPORT = 1000.0, 100.0, 1.0  # T, k and theta
_ONE_POINT = tuple(np.array([x]) for x in _INSIDE_EVERY_SUPPORT)


class FormulaProcess(Process):
    """The base class of your own emission process. Pass an instance in `processes`.

    Define `formula`, and if the target recoils set `support = Support.KINEMATIC_EDGE`. A subclass
    is a pytree without any registration, so gradients reach its attributes. Files and plots label
    it with the name of its class, or with its attribute `name`.

    Plasmas and thick targets use quadratures that are made for bremsstrahlung, so the formula must
    be as smooth as bremsstrahlung: lines and resonances are not resolved.

    Example:
        >>> class Kramers(jb.processes.FormulaProcess):
        ...     def formula(self, ion, T, k, theta):
        ...         return 0.1 * ion.Z**2 / (T * k), 0.0
        >>> print(f"{jb.sdcs('Ar', 100.0, 10.0, processes=Kramers()):.3f}")
        0.407
    """

    @abstractmethod
    def formula(self, ion: Any, T: Array, k: Array, theta: Array) -> tuple[Any, Any]:
        """Stokes I and Q of the doubly differential cross section in barn / (keV sr), in JAX.

        Args:
            ion: A single ion, with the attributes `Z` and `charge`.
            T, k: The electron's kinetic energy and the photon energy in keV, within the `support`.
            theta: The photon's angle from the electron in radians. It has the shape of T and k.

        Returns:
            The pair (I, Q), with the sign of `polarization` for Q. Either may be a scalar.
        """

    def stokes(self, ions: Target, T: Any, k: Any, theta: Any) -> Stokes:
        return Stokes(*map_points(_DoublyDifferential(), (self, ions), T, k, theta))

    def ddcs(self, ions: Target, T: Any, k: Any, theta: Any) -> Array:
        return self.stokes(ions, T, k, theta).intensity

    def sdcs(self, ions: Target, T: Any, k: Any) -> Array:
        return map_points(_SinglyDifferential(), (self, ions), T, k)

    def max_photon_kev(self, T: Any) -> Any:
        if self.support is Support.SMOOTH:
            return T
        return ELECTRON_KEV * electrons.max_photon_energy(T / ELECTRON_KEV)

    def _prepared(self) -> Process:
        digest = trace_digest(type(self).formula, self, resolved("H"), *_ONE_POINT)
        return with_attributes(self, _trace_digest=digest)


def _check_formula(process: FormulaProcess, ion: Target) -> None:
    """Raise TypeError unless `formula` can be traced, and gives one I and one Q for one point."""
    try:
        result = jax.eval_shape(lambda x, *rest: x.formula(*rest), process, ion, *_ONE_POINT)
    except TypeError as error:
        error.add_note(
            f"jaxbrem traces {process.name}.formula and the process's numerical attributes. Use "
            "jax.numpy in place of NumPy, and jnp.where in place of `if`. Make a count or an index "
            "a class attribute without an annotation."
        )
        raise
    is_pair = isinstance(result, tuple | list) and len(result) == 2
    if not is_pair or not all(hasattr(x, "shape") for x in result):
        raise TypeError(f"{process.name}.formula must return the pair (I, Q); Q may be 0")
    if shapes := [x.shape for x in result if x.shape not in ((), (1,))]:
        raise TypeError(
            f"{process.name}.formula gives the shape {shapes[0]} for one point. For several values "
            "of an attribute use jax.vmap"
        )


def _emits(support: Support, T: Array, k: Array, theta: Array) -> Array:
    if support is Support.SMOOTH:
        return k <= T
    return k * (1 + electrons.delta(T / ELECTRON_KEV, 2 * jnp.sin(theta / 2) ** 2)) < T


def _angle_rule(support: Support, k: Array, final_kinetic: Array) -> tuple[Array, Array]:
    """Angles and solid angles over the support, along a new first axis. Energies are in m c^2."""
    if support is Support.SMOOTH:
        return photon_angle_rule(k, final_kinetic, _ANGLES)[2:]
    T = k + final_kinetic
    Delta, solid_angles = electrons.angle_rule(T, k, _ANGLES)
    versine = (Delta - electrons.delta(T, 0.0)[None]) / momentum(T)[None]
    return angle_of_versine(versine), solid_angles


def _evaluated(process: FormulaProcess, ions: Target, *point: Array) -> Array:
    """I and Q with the axes (2, ions..., point...). `formula` is called only inside its support."""
    point = tuple(jnp.broadcast_arrays(*point))
    emits = _emits(process.support, *point)
    safe = [jnp.where(emits, *pair) for pair in zip(point, _INSIDE_EVERY_SUPPORT, strict=True)]

    def of_ion(ion: Target) -> Array:
        _check_formula(process, ion)
        factor = emits * jnp.where(ion._is_valid(), 1.0, jnp.nan)
        return jnp.stack([factor * x for x in process.formula(ion, *safe)])

    return jax.vmap(of_ion, out_axes=1)(ions._flattened()).reshape(2, *ions.shape, *emits.shape)


def _in_kev(point: MaskedPoint, T: Array, k: Array) -> tuple[Array, Array]:
    pairs = (T, checks.ELECTRON), (k, checks.PHOTON)
    T, k = (jnp.where(point.emits, x, quantity.safe_value) for x, quantity in pairs)
    return T, k


@dataclass(frozen=True)
class _DoublyDifferential:
    def __call__(
        self, shared: tuple[FormulaProcess, Target], T: Array, k: Array, theta: Array
    ) -> Array:
        point = MaskedPoint.of(T, k, theta)
        return point.masked(_evaluated(*shared, *_in_kev(point, T, k), point.kinematics[2]))

    def load(self, shared: tuple[FormulaProcess, Target]) -> Load:
        return Load(_VALUES_PER_ION * max(shared[1].Z.size, 1))


@dataclass(frozen=True)
class _SinglyDifferential:
    def __call__(self, shared: tuple[FormulaProcess, Target], T: Array, k: Array) -> Array:
        point = MaskedPoint.of(T, k)
        theta, solid_angles = _angle_rule(shared[0].support, *point.kinematics)
        ddcs = _evaluated(*shared, *(x[None] for x in _in_kev(point, T, k)), theta)[0]
        return point.masked(jnp.einsum("...ap,ap->...p", ddcs, solid_angles))

    def load(self, shared: tuple[FormulaProcess, Target]) -> Load:
        return Load(_ANGLES * _VALUES_PER_ION * max(shared[1].Z.size, 1), _ANGLES)
