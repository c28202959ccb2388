"""The recombination lines of any ions. Each ion is computed on first use, and then cached."""

import hashlib
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._inputs import checks
from ..._numerics.types import Vector
from ..._runtime import store
from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.fingerprint import package_digest
from ..._runtime.progress import tracked_if_slow
from ...ions import configurations, shipped
from ...ions.target import Target
from ..lines import Lines
from . import layout

_CACHED_IONS = 512  # in memory, at 100 kB each


class _State(NamedTuple):
    """An ion of whole charge, with its shells as a sorted tuple of ((n, l), electrons)."""

    Z: int
    charge: int
    shells: tuple[tuple[tuple[int, int], float], ...]


def _state(Z: float, charge: float, occupations: Vector) -> _State:
    shells = configurations.from_occupations(occupations)
    if shells is None:
        shells = shipped.ground_configuration(int(Z), charge)
    return _State(int(Z), int(charge), tuple(sorted(shells.items())))


@lru_cache(_CACHED_IONS)
def _packed_lines(state: _State) -> Vector:
    if not state.charge:
        return layout.without_emission()
    source = package_digest(".py"), package_digest(".npz"), state
    key = hashlib.sha256(repr(source).encode()).hexdigest()
    if (content := store.load(key)) is not None:
        return np.frombuffer(content, "<f8").reshape(layout.SHAPE)

    from .tabulation import tabulated  # it imports the atomic solver and SciPy

    array = layout.packed(tabulated(state.Z, state.charge, dict(state.shells)))
    store.save(key, array.astype("<f8").tobytes())
    return array


def _is_supported(Z: Any, charge: Any, occupations: Any) -> Any:
    is_element = (Z >= 1) & (shipped.MAX_Z >= Z) & (Z % 1 == 0)
    return is_element & (charge >= 0) & (charge <= Z) & (occupations % 1 == 0).all(axis=-1)


def _on_host(Z: Any, charge: Any, occupations: Any) -> Vector:
    """The packed lines of ions of whole charge, with NaN for those that are not supported."""
    Z, charge, occupations = map(np.asarray, (Z, charge, occupations))
    is_supported = _is_supported(Z, charge, occupations)
    result = np.empty((*Z.shape, *layout.SHAPE), Z.dtype)
    result[~is_supported] = layout.without_emission(np.nan)
    for index in tracked_if_slow(list(map(tuple, np.argwhere(is_supported))), "recombination"):
        result[index] = _packed_lines(_state(Z[index], charge[index], occupations[index]))
    return result


def _of_whole_charges(Z: Any, charge: Any, occupations: Any) -> Lines:
    if not is_traced((Z, charge, occupations)):
        return layout.unpacked(_on_host(Z, charge, occupations))
    shape = jax.ShapeDtypeStruct((*Z.shape, *layout.SHAPE), Z.dtype)
    arguments = jax.lax.stop_gradient((Z, charge, occupations))
    return layout.unpacked(
        jax.pure_callback(_on_host, shape, *arguments, vmap_method="broadcast_all")
    )


def _check(Z: Any, occupations: Any) -> None:
    wanted = f"a whole number up to {shipped.MAX_Z} for recombination"
    checks.require((Z % 1 == 0) & (shipped.MAX_Z >= Z), "Z", Z, "", wanted)
    if is_traced(occupations):
        return
    if np.any(np.isnan(occupations)):
        raise ValueError("this atom was pickled without its configuration: solve it again")
    if np.any(occupations % 1):
        raise ValueError(
            "recombination needs a ground configuration, or whole numbers of electrons in every "
            "shell: solve each configuration of the mixture, and add their results"
        )


def by_charge_state(ions: Target) -> tuple[Lines, Any]:
    """The lines of the whole charges around each ion's charge, and the fractions of these states.

    The lines have the axes (ions..., state, line). There are two states if any charge is fractional
    or traced, and otherwise one.
    """
    Z, charge, occupations = map(checks.concrete, (ions.Z, ions.charge, ions._occupations()))
    _check(Z, occupations)
    xp = array_module((Z, charge, occupations))
    Z = jax.lax.stop_gradient(Z) if is_traced(Z) else Z
    if xp is np and not np.any(charge % 1):
        charges, fractions = charge[..., None], np.ones((*ions.shape, 1))
    else:
        # An excited configuration fixes the charge, so both of its states are the same.
        step = xp.where(occupations[..., 0] == configurations.GROUND, 1, 0)
        below = xp.minimum(xp.floor(charge), Z - step)
        above = xp.where(charge <= Z, step * (charge - below), jnp.nan)
        charges, fractions = xp.stack([below, below + step], -1), xp.stack([1 - above, above], -1)
    by_state = xp.broadcast_to(occupations[..., None, :], (*charges.shape, occupations.shape[-1]))
    nuclei = xp.broadcast_to(Z[..., None], charges.shape)
    return _of_whole_charges(nuclei, charges, by_state), fractions


def lines(ions: Target) -> Lines:
    """The lines with the axes (ions..., line). A fractional charge has those of two states."""
    states, fractions = by_charge_state(ions)
    weighted, ndim = states._replace(weight=states.weight * fractions[..., None]), len(ions.shape)
    count = fractions.shape[-1] * layout.SHAPE[0]
    return Lines._make(x.reshape(*ions.shape, count, *x.shape[ndim + 2 :]) for x in weighted)
