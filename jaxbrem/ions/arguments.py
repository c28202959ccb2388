"""The argument `ion` of public functions: an ion, a solved atom, or a name."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs.arrays import as_float64
from .._runtime.device.tuning import current
from .lookup import ion as look_up
from .target import Target
from .yukawa import Ion


class ConvertibleToTarget(Protocol):
    """An `Ion`, a `TabulatedIon` or a solved `Atom`."""

    def as_target(self) -> Target: ...


IonLike = ConvertibleToTarget | str | Sequence[str]


@lru_cache(maxsize=64)
def _named(names: str | tuple[str, ...], _has_float64: bool) -> Ion:
    """Look up ions by name. The same object is returned each time, so its caches are reused."""
    return look_up(names)


def resolved(ion: Any) -> Any:
    """Replace a name, or a list of names, with the corresponding `Ion`."""
    if isinstance(ion, np.ndarray):
        ion = ion.tolist()
    if isinstance(ion, str):
        return _named(ion, jax.enable_x64.value)
    if isinstance(ion, list | tuple) and ion and all(isinstance(name, str) for name in ion):
        return _named(tuple(ion), jax.enable_x64.value)
    return ion


def checked_yukawa(ion: IonLike) -> Ion:
    """Validate an ion, and raise TypeError unless it is an `Ion` with Yukawa terms."""
    ion = resolved(ion)
    checked_target(ion)
    if not isinstance(ion, Ion):
        raise TypeError(
            "only Yukawa terms have screening parameters: "
            "fit an Ion to this form factor with fit_yukawa"
        )
    return ion


def checked_target(ion: IonLike) -> Target:
    """Convert the argument `ion` to a validated `Target`."""
    given = resolved(ion)
    if not hasattr(given, "as_target"):
        raise TypeError(
            f"expected an ion, such as 'W20+' or jaxbrem.ion('W', 20), but got {ion!r:.60}"
        )
    target = given.as_target()
    if not vars(target).get("_is_checked"):
        is_known_on_device = current().xp(*jax.tree.leaves(target)) is jnp and target._is_immutable
        if not (is_known_on_device and _is_valid_on_device(target)):
            target._check()
        vars(target)["_is_checked"] = target._is_immutable
    if all(map(_is_array, jax.tree.leaves(target))):
        return target
    return jax.tree.map(_as_leaf, target)


def _is_array(leaf: Any) -> bool:
    """Whether this is an array of JAX's widest floats. A traced Python number is not."""
    return isinstance(leaf, Array) and not leaf.weak_type and leaf.dtype == jnp.result_type(float)


def _as_leaf(leaf: Any) -> Any:
    return leaf if _is_array(leaf) else as_float64("a leaf of the ion", leaf)


def _is_valid_on_device(target: Target) -> bool:
    with jax.ensure_compile_time_eval():
        return bool(jnp.all(target._is_valid()))
