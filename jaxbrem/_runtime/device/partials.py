"""Forward-mode derivatives of functions that treat every point on its own.

The arguments are vectors with one entry for each point, and the point is the last axis of each
result. One shift of a whole argument then gives every point's derivative in it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

Active = tuple[int, ...]  # the arguments, or their leaves, that a derivative is taken in


def is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero)


def moving(tangents: Any) -> tuple[Active, list[Array]]:
    """The leaves that are not symbolic zeros: their places, and the leaves themselves."""
    found = {i: x for i, x in enumerate(jax.tree.leaves(tangents)) if not is_zero(x)}
    return tuple(found), list(found.values())


def of_active(function: Any, arguments: Any, active: Active) -> tuple[Any, list[Any]]:
    """`function(*arguments)` as a function of the active leaves, and those leaves."""
    leaves, structure = jax.tree.flatten(tuple(arguments))

    def varied(*values: Any) -> Any:
        changed = dict(zip(active, values, strict=True))
        return function(
            *jax.tree.unflatten(structure, [changed.get(i, x) for i, x in enumerate(leaves)])
        )

    return varied, [leaves[i] for i in active]


def jvp_of_moving(function: Any, arguments: Any, tangents: Any) -> Any:
    """`jax.jvp` inside a rule that gets symbolic zeros, without the work that those would cause."""
    active, steps = moving(tangents)
    return jax.jvp(*of_active(function, arguments, active), steps)


def with_partials(function: Any, points: Sequence[Array], active: Active) -> tuple[Any, Any]:
    """The value, and its derivatives in the active arguments along a new first axis."""
    varied, values = of_active(function, points, active)

    def along(direction: Array) -> Any:
        return jax.jvp(varied, values, [jnp.full_like(values[0], step) for step in direction])

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(active)))


def chained(partials: Array, tangents: Sequence[Array]) -> Array:
    """The sum of each partial derivative times its tangent."""
    pairs = zip(partials, tangents, strict=True)
    first, *others = (slope * jnp.broadcast_to(tangent, slope.shape) for slope, tangent in pairs)
    return sum(others, first)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def by_own_arguments(function: Callable[..., Any], *points: Array) -> Any:
    """`function(*points)`, differentiated once for each argument, in any number of directions."""
    return function(*points)


@partial(by_own_arguments.defjvp, symbolic_zeros=True)
def _by_own_arguments_jvp(function: Any, points: Sequence[Array], tangents: Sequence[Any]) -> Any:
    active, steps = moving(tangents)
    value, partials = with_partials(function, points, active)
    return value, jax.tree.map(lambda slopes: chained(slopes, steps), partials)
