"""The ions of a plasma, and the rate at which an electron radiates on them."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._runtime.device.tuning import current
from ..constants import BARN_M2, ELECTRON_KEV, LIGHT_SPEED_M_S
from ..ions.target import Target, TargetLike, checked_target
from ..processes.electron import ee_evaluation
from ..processes.nuclear import evaluation, models
from ..theory.kinematics import momentum

Ions = TargetLike | Sequence[TargetLike]
_DENSITY = checks.Quantity("ion_density", units.PER_M3, 0.0, 1e300, "finite and not negative", 0.0)
_DARK = 1e-280  # an emission that has begun to underflow


def degree(polarized: Any, emission: Any) -> Any:
    """The polarization from Stokes's Q and the emission. Where there is none, it is 0."""
    xp: Any = jnp if isinstance(emission, Array) else np
    is_dark = xp.abs(emission) < _DARK
    # The slope of a quotient has the square of its denominator, which might underflow.
    size = xp.where(is_dark, 1.0, emission)
    scale = jax.lax.stop_gradient(size) if xp is jnp else size
    return xp.where(is_dark, 0.0, polarized / scale) / (size / scale)


@jax.jit
def _times_speed(T: Array, cross_sections: list[Array]) -> Array:
    speed = LIGHT_SPEED_M_S * momentum(T / ELECTRON_KEV) / (1 + T / ELECTRON_KEV)
    return BARN_M2 * speed[None] * jnp.concatenate(cross_sections)


class Mixture:
    """One batch of ions, or a list of batches whose densities then come as a list too."""

    polarized = False  # whether its rates are Stokes's Q

    def __init__(self, ions: Ions, model: str, electron_electron: bool = False) -> None:
        self.electron_electron = checks.switch("electron_electron", electron_electron)
        self._record = models.named(model, fast_only=True)
        self._is_list, self.model = isinstance(ions, list | tuple), model
        self.targets: list[Target] = list(map(checked_target, ions if self._is_list else [ions]))  # type: ignore[arg-type]
        self._flat_targets = [t if len(t.shape) == 1 else t._flattened() for t in self.targets]
        if not self.targets:
            raise ValueError("a plasma needs at least one ion")

    def with_polarized(self, polarized: bool) -> Self:
        if polarized:
            models.polarized(self.model)
        other = copy(self)
        other.polarized = polarized
        vars(other).pop("_partners", None)
        return other

    @property
    def count(self) -> int:
        return sum(target.Z.size for target in self.targets)

    def photons_at_once(self, points: int) -> int:
        """For how many photon energies to ask for `rates`, if each has this many points."""
        device = current()
        return 1 if device.is_cpu else device.fitting(points * (4 * self.count + 6))

    def _listed(self, ion_density: Any) -> list[Any]:
        given = ion_density if self._is_list else [ion_density]
        is_ragged = getattr(given, "dtype", None) == np.dtype(object) and np.ndim(given) > 0
        if not (isinstance(given, list | tuple) or is_ragged):
            given = _DENSITY.convert(given)
        if getattr(given, "ndim", 1) == 0 or len(given) != len(self.targets):
            raise ValueError(
                f"ion_density must list one entry for each of the {len(self.targets)} ions"
            )
        return list(map(_DENSITY.convert, given))

    def varies(self, ion_density: Any) -> bool:
        """Whether the densities have axes in front of the ions' own."""
        return any(
            n.ndim > len(t.shape)
            for t, n in zip(self.targets, self._listed(ion_density), strict=True)
        )

    def densities(self, ion_density: Any, front: tuple[int, ...] = ()) -> Array:
        """All the densities along one last axis, after the axes `front`."""
        columns = []
        for target, density in zip(self.targets, self._listed(ion_density), strict=True):
            shape = front + target.shape
            if checks.broadcast_shape(ions=shape, ion_density=density.shape) != shape:
                raise ValueError(
                    f"ion_density has the shape {density.shape}, where the ions need {shape}"
                )
            if np.prod(density.shape[max(density.ndim - len(target.shape), 0) :]) < target.Z.size:
                checks.warn(
                    f"ion_density has the shape {density.shape} and the ions {target.shape}, so "
                    "each of them gets that density, and their emission is added: give one for each"
                )
            checked = density * jnp.where(_DENSITY.allows(density), 1.0, jnp.nan)
            columns.append(jnp.broadcast_to(checked, shape).reshape(*front, target.Z.size))
        return jnp.concatenate(columns, axis=-1)

    def _as_rates(self, T: Array, cross_sections: list[Array]) -> Array:
        return _times_speed(T, cross_sections)

    def _ddcs(self, target: Target, *point: Array) -> Array:
        whole = evaluation.ddcs(target, *point, model=self._record)
        if not self.polarized:
            return whole
        return whole * evaluation.polarization(target, *point, model=self._record)

    def rates(self, T: Array, k: Array, theta: Array) -> Array:
        """v times ddcs in m^3 / (s keV sr), for each ion along the first axis."""
        return self._as_rates(T, [self._ddcs(target, T, k, theta) for target in self._flat_targets])

    @cached_property
    def _partners(self) -> list[ee_evaluation.Partners]:
        return [ee_evaluation.partners(target, self.polarized) for target in self._flat_targets]

    def electron_rates(self, T: Array, k: Any, theta: Any, with_free: bool = True) -> Array:
        """The same on each ion's bound electrons, and on as many free ones as its charge."""
        partners = self._partners
        if with_free:
            pairs = zip(partners, self._flat_targets, strict=True)
            partners = [hit._replace(free=target.charge) for hit, target in pairs]
        return self._as_rates(T, [ee_evaluation.ddcs(hit, T, k, theta) for hit in partners])

    def total_bound_rates(self, T: Array, k: Any) -> Array:
        """v times the sdcs of each ion's bound electrons, in m^3 / (s keV)."""
        return self._as_rates(T, [ee_evaluation.sdcs(hit, T, k) for hit in self._partners])

    def free_electrons(self, densities: Array) -> Array:
        """Their density in m^-3: that of the ions' net charge."""
        return densities @ jnp.concatenate([target.charge for target in self._flat_targets])


class Blend(Mixture):
    """A mixture with its densities, which stands for one ion of density 1."""

    def __init__(self, mixture: Mixture, densities: Array) -> None:
        vars(self).update(vars(mixture))
        self._densities = densities

    @property
    def count(self) -> int:
        return 1

    def _as_rates(self, T: Array, cross_sections: list[Array]) -> Array:
        return jnp.tensordot(self._densities, super()._as_rates(T, cross_sections), 1)[None]
