"""The electrons and the ion densities at the nodes of a `RadialGrid`, from their profiles."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.pytree import is_jaxbrem_class
from ...distributions.base import Distribution, Integration, populations, summands
from ...distributions.parameters import PARAMETERS
from ...plasma.mixture import Mixture
from .radial_grid import RadialGrid

# A profile of these may fall to 0, where nothing emits.
_SCALES, _COLDEST_KEV = ("temperature_kev", "energy_kev"), 1e-30


class Population(NamedTuple):
    """A prepared population, whose arrays have a first axis for the nodes."""

    electrons: Any
    factor: Array  # 1, or 0 where it is empty, or NaN where it is invalid


class _Profile(NamedTuple):
    """A distribution at the first radius, and its leaves that vary. The others are None."""

    first: Distribution
    varying: list[Any]

    @classmethod
    def of(cls, electrons: Distribution, count: int) -> "_Profile":
        named, structure = jax.tree_util.tree_flatten_with_path(electrons)
        varying = [x if _varies(electrons, _name(path), x, count) else None for path, x in named]
        first = [x if y is None else y[0] for (_, x), y in zip(named, varying, strict=True)]
        return cls(jax.tree.unflatten(structure, first), varying)

    def at_nodes(self, grid: RadialGrid) -> list[Any]:
        return jax.tree.map(grid.at_nodes, self.varying)

    def prepared(self, values: list[Any]) -> list[Population]:
        """The populations at one node, from the values of its varying leaves."""
        named, structure = jax.tree_util.tree_flatten_with_path(self.first)
        leaves = []
        for (path, constant), value in zip(named, values, strict=True):
            if value is not None and _name(path) in _SCALES and not value.ndim:
                value = array_module(value).where(value == 0, _COLDEST_KEV, value)
            leaves.append(constant if value is None else value)
        return [
            Population(*x._prepared()) for x in populations(jax.tree.unflatten(structure, leaves))
        ]


def _name(path: Any) -> str:
    return getattr(path[0], "name", "")


def _varies(electrons: Distribution, name: str, leaf: Any, count: int) -> bool:
    shape, rank = np.shape(leaf), electrons._RANKS.get(name, 0 if name in PARAMETERS else None)
    if rank is None:  # a parameter of a user's own
        return shape[:1] == (count,) and jnp.issubdtype(leaf.dtype, jnp.floating)
    if len(shape) > rank and shape[: len(shape) - rank] != (count,):
        raise ValueError(
            f"{name} of the {type(electrons).__name__} has the shape {shape}: a profile needs a "
            f"first axis with the {count} values of rho"
        )
    return len(shape) > rank


def _at_all_nodes(grid: RadialGrid, profile: _Profile) -> list[Population]:
    return jax.vmap(profile.prepared, axis_size=len(grid.nodes))(profile.at_nodes(grid))


_at_all_nodes_jitted = jax.jit(_at_all_nodes)


def _raise_if_invalid(grid: RadialGrid, profile: _Profile, found: list[Population]) -> None:
    """Prepare an invalid node again without a trace, so that the error names its cause."""
    if is_traced(profile):
        return
    if not is_traced(found) and not any(np.isnan(x.factor).any() for x in found):
        return
    values = profile._replace(varying=jax.tree.map(np.asarray, profile.varying)).at_nodes(grid)
    for node, rho in enumerate(grid.nodes):
        try:
            profile.prepared([None if x is None else x[node] for x in values])
        except ValueError as error:
            raise ValueError(f"at rho = {rho:.4g}, {error}") from None


def electrons_at_nodes(grid: RadialGrid, electrons: Distribution) -> list[Population]:
    """The grid's arrays must be NumPy's."""
    found: list[Population] = []
    for term in summands(electrons):
        profile = _Profile.of(term, len(grid.rho))
        # A user's code is traced in each call, in case a variable that it reads has changed.
        is_built_in = is_jaxbrem_class(type(term)) and term._integration is not Integration.SAMPLED
        parts = (_at_all_nodes_jitted if is_built_in else _at_all_nodes)(grid, profile)
        _raise_if_invalid(grid, profile, parts)
        found += parts
    return found


def _radius_first(density: Any, ions: tuple[int, ...], count: int) -> Any:
    if density.shape == (count,) and np.prod(ions) == 1:
        return density.reshape(count, *ions)
    if density.shape == (count, *ions):
        if density.shape == (*ions, count):
            checks.warn(
                f"ion_density has the shape {density.shape}, and its first axis is taken for rho: "
                "use another number of radii than of ions to leave no doubt"
            )
        return density
    if density.shape == (*ions, count):
        return array_module(density).moveaxis(density, -1, 0)
    if density.shape not in ((), ions):
        raise ValueError(
            f"ion_density has the shape {density.shape}, but these ions need {ions}, or "
            f"{(count, *ions)} for a profile along rho"
        )
    return density


def densities_at_nodes(grid: RadialGrid, mixture: Mixture, ion_density: Any) -> Array:
    """The axes are (node, ion)."""
    count, batches = len(grid.rho), zip(mixture._listed(ion_density), mixture.given, strict=True)
    listed = [_radius_first(density, ions.shape, count) for density, ions in batches]
    profiles = mixture.densities(listed if mixture.is_list else listed[0], (count,))
    return grid.at_nodes(checks.concrete(profiles))
