"""The nucleus as a uniform sphere."""

from dataclasses import dataclass
from math import factorial, sqrt
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._numerics.elementary import cos_sin, horner
from .._runtime.device.tracing import array_module, is_traced, on_device
from .._runtime.pytree import pytree
from ..constants import BOHR_ANGSTROM
from .target import Target

# The radius of the sphere's surface in bohr, for a root-mean-square radius of 1 fm.
EDGE_BOHR_PER_FM = sqrt(5 / 3) * 1e-5 / BOHR_ANGSTROM
RADIUS = checks.Quantity("nuclear_radius_fm", units.FM, 0.0, 20.0, "between 0 and 20 fm", 1.0)
_MIN_PLAUSIBLE_FM = 1e-9  # a smaller nonzero radius was probably given in m or cm
# (1 - F) / x^2 as a series in x^2, good to rounding up to x = 1.
_DEFICIT_SERIES = [(-1) ** n * 6 * (n + 2) / factorial(2 * n + 5) for n in range(8)]


def natural_radius(Z: Any) -> Any:
    """The root-mean-square charge radius in fm, at a mass number typical of the stable nuclei.

    The formula is that of Johnson and Soff, At. Data Nucl. Data Tables 33, 405 (1985).
    """
    mass_number = 2 * Z + 0.0064 * Z**2
    return 0.836 * mass_number ** (1 / 3) + 0.570


def nuclear_radius(Z: checks.Numbers) -> Array:
    """The root-mean-square charge radius in fm that model="auto" uses. It is smooth in Z.

    It is the formula of Johnson and Soff, At. Data Nucl. Data Tables 33, 405 (1985), at a mass
    number typical of the stable nuclei.

    Args:
        Z: Nuclear charges. The result has their shape.
    """
    Z = checks.NUCLEAR_CHARGE.convert(Z)
    if not is_traced(Z):
        return on_device(np.asarray(natural_radius(Z)))
    return natural_radius(Z) * jnp.where(checks.NUCLEAR_CHARGE.allows(Z), 1.0, jnp.nan)


def checked_radii(radius_fm: checks.Numbers, target: Target) -> Any:
    """Validate nuclear radii in fm, and broadcast them to one for each ion of the batch."""
    radii = RADIUS.convert(radius_fm)
    is_plausible = (radii == 0) | (radii > _MIN_PLAUSIBLE_FM)
    checks.require(is_plausible, RADIUS.name, radii, "fm", "in fm, not in m or cm")
    try:
        return array_module(radii).broadcast_to(radii, target.shape)
    except (ValueError, TypeError):
        raise ValueError(
            f"{RADIUS.name} has the shape {radii.shape}: give one number, or one for each ion "
            f"of the batch, whose shape is {target.shape}"
        ) from None


def charge_deficit(x: Any) -> Any:
    """1 - V / V_point for the sphere's potential, at x times the radius of its surface."""
    inside = np.minimum(x, 1.0)
    return (1 - inside) ** 2 * (1 + inside / 2)


def _sphere_deficit(x2: Array) -> Array:
    """1 - F of a uniform sphere, where F = 3 (sin x - x cos x) / x^3 and x = q R."""
    is_small = x2 < 1
    near, x = jnp.where(is_small, x2, 0.0), jnp.sqrt(jnp.where(is_small, 1.0, x2))
    cos, sin = cos_sin(x)
    return jnp.where(is_small, near * horner(_DEFICIT_SERIES, near), 1 - 3 * (sin - x * cos) / x**3)


@pytree
@dataclass(eq=False, repr=False, init=False)
class SizedTarget(Target):
    """A target whose point nucleus is replaced by a sphere of a given root-mean-square radius."""

    point: Target
    radius_fm: Array

    _refinement = 2  # to resolve the oscillations of the sphere's form factor

    def __init__(self, point: Target, radius_fm: Any) -> None:
        vars(self).update(point=point, radius_fm=radius_fm)

    @property
    def Z(self) -> Array:  # type: ignore[override]
        return self.point.Z

    @property
    def charge(self) -> Array:  # type: ignore[override]
        return self.point.charge

    @property
    def same_element_axes(self) -> int:  # type: ignore[override]
        return self.point.same_element_axes

    def _normalized_form_factor(self, q2: Array) -> Array:
        return self.point._normalized_form_factor(q2)

    def _screening_factor(self, q2: Array) -> Array:
        edge = EDGE_BOHR_PER_FM * self.radius_fm
        return self.point._screening_factor(q2) - _sphere_deficit(q2 * edge**2)

    def _is_valid(self) -> Array:
        return self.point._is_valid() & RADIUS.allows(self.radius_fm)


def sized(target: Target, radii_fm: Any) -> Target:
    """Give the target nuclei of these `checked_radii`. None leaves it unchanged."""
    return target if radii_fm is None else SizedTarget(target, radii_fm)
