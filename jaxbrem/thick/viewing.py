"""The directions in which a thick target is seen, and the filters in front of the detector."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.quadrature import gauss_legendre
from .._numerics.types import Vector
from .._runtime.device.tracing import array_module, is_traced
from .material import Material
from .properties import safe_input
from .slabs.sight import Views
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


def _graded_rule(length: Any, count: int, finest: float) -> tuple[Any, Any]:
    """Nodes from 0 to `length` that are logarithmic above `finest`, and their weights."""
    xp, (nodes, weights) = array_module(length), gauss_legendre(count)
    e_folds = xp.log1p(length / finest)
    return finest * xp.expm1(e_folds * nodes), finest * xp.exp(e_folds * nodes) * e_folds * weights


def cones(incidence: Any) -> tuple[Views, Any]:
    """Views and solid angles for the integral over all directions. None is normal incidence."""
    if incidence is None:
        theta, solid_angles = all_directions()
        return Views(theta, np.zeros((len(theta), 1)), np.ones(1)), solid_angles
    # The nodes are dense near the beam, and just above the front face.
    xp, starts = array_module(incidence), (incidence, incidence, np.pi / 2)
    panels = (
        (-1, incidence, 20, 5e-3),
        (1, np.pi / 2 - incidence, 22, 5e-3),
        (1, np.pi / 2, 22, 0.03),
    )
    rules = [_graded_rule(*x[1:]) for x in panels]
    theta = xp.concatenate(
        [a + x[0] * rule[0] for a, x, rule in zip(starts, panels, rules, strict=True)]
    )
    steps, (azimuths, shares) = xp.concatenate([x[1] for x in rules]), _graded_rule(np.pi, 14, 0.01)
    views = Views(theta, np.tile(azimuths, (len(theta), 1)), shares / shares.sum())
    return views, 2 * np.pi * xp.sin(theta) * steps


def filter_pairs(filters: Any) -> list[Any]:
    if filters is None:
        return []
    given = filters.items() if hasattr(filters, "items") else filters
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ValueError("filters are materials with thicknesses, as in {'Al': '2mm', 'Cu': 0.5}")
    return pairs


def checked_filters(filters: Any) -> list[tuple[Material, Any]]:
    """Each filter's material and its thickness in g/cm^2, which is NaN if traced and invalid."""
    checked = []
    for what, size in filter_pairs(filters):
        material, given = of_filter(what, size, "the thickness of a filter")
        thickness, flag = safe_input(THICKNESS, given)
        if thickness.ndim:
            raise ValueError("the thickness of a filter must be one number; for many use jax.vmap")
        checked.append((material, thickness * flag))
    return checked


def transmission(filters: Sequence[tuple[Material, Any]], k: Any) -> Any:
    depth = sum(thickness * absorption.coefficients(x, k) for x, thickness in filters)
    return array_module(depth).exp(-depth)


def warn_if_grazing(theta: Any) -> None:
    if not is_traced(theta) and np.any(np.abs(theta - np.pi / 2) < _GRAZING):
        checks.warn(
            "near 90 degrees the result is too low: photons travel along the slab, which is "
            "infinitely wide and absorbs them all, while some escape through a real target's edge"
        )
