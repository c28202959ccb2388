"""The directions in which a thick target is seen, and the filters in front of the detector."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from .properties import safe_input
from .thickness import THICKNESS, of_filter
from .transport import absorption

_GRAZING = np.radians(2.0)
Thickness = Numbers | str
Filters = Mapping[Any, Thickness] | Sequence[tuple[Any, Thickness]]


@cache
def all_directions() -> tuple[Vector, Vector]:
    """Polar angles and solid angles for the integral over all photon directions.

    The nodes resolve a forward emission cone of any width. The rule is split at 90 degrees, where
    photons change from leaving through the back of a slab to leaving through its front.
    """
    (forward, steps), (backward, weights) = gauss_legendre(52), gauss_legendre(12)
    narrowest_cone = 1e-5
    length = np.log1p(1 / narrowest_cone)
    versine = narrowest_cone * np.expm1(length * forward)
    cosines = np.append(1 - versine, -(backward**2))
    widths = np.append((versine + narrowest_cone) * length * steps, 2 * backward * weights)
    return np.arccos(cosines), 2 * np.pi * widths


def filter_pairs(filters: Any) -> list[Any]:
    if filters is None:
        return []
    given = filters.items() if hasattr(filters, "items") else filters
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ValueError("filters are materials with thicknesses, as in {'Al': '2mm', 'Cu': 0.5}")
    return pairs


def transmissions(filters: list[Any], k: Any) -> list[Any]:
    factors = []
    for what, size in filters:
        material, given = of_filter(what, size, "the thickness of a filter")
        thickness, flag = safe_input(THICKNESS, given)
        if thickness.ndim:
            raise ValueError("the thickness of a filter must be one number; for many use jax.vmap")
        factors.append(flag * jnp.exp(-thickness * absorption.coefficients(material, k)))
    return factors


def warn_if_grazing(theta: Any) -> None:
    if not is_traced(theta) and np.any(np.abs(theta - np.pi / 2) < _GRAZING):
        checks.warn(
            "near 90 degrees the result is too low: photons travel along the slab, which is "
            "infinitely wide and absorbs them all, while some escape through a real target's edge"
        )
