"""Forward-mode derivatives of functions that treat every point independently.

The arguments are vectors with one entry for each point, and the last axis of each result runs over
the points. One tangent of ones then gives the derivative in an argument at all points.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

Active = tuple[int, ...]  # the indices of the arguments, or leaves, that are differentiated


def is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero)


def nonzero_tangents(tangents: Any) -> tuple[Active, list[Array]]:
    """The indices and the values of the tangent leaves that are not symbolic zeros."""
    found = {i: x for i, x in enumerate(jax.tree.leaves(tangents)) if not is_zero(x)}
    return tuple(found), list(found.values())


def as_function_of_active(function: Any, arguments: Any, active: Active) -> tuple[Any, list[Any]]:
    """Return `function(*arguments)` as a function of the active leaves, and their values."""
    leaves, structure = jax.tree.flatten(tuple(arguments))

    def varied(*values: Any) -> Any:
        changed = dict(zip(active, values, strict=True))
        return function(
            *jax.tree.unflatten(structure, [changed.get(i, x) for i, x in enumerate(leaves)])
        )

    return varied, [leaves[i] for i in active]


def jvp_of_nonzero(function: Any, arguments: Any, tangents: Any) -> Any:
    """`jax.jvp` for a custom rule, which skips the tangents that are symbolic zeros."""
    active, steps = nonzero_tangents(tangents)
    return jax.jvp(*as_function_of_active(function, arguments, active), steps)


def with_partials(function: Any, points: Sequence[Array], active: Active) -> tuple[Any, Any]:
    """The value, and its derivatives in the active arguments along a new first axis."""
    varied, values = as_function_of_active(function, points, active)

    def along(direction: Array) -> Any:
        return jax.jvp(varied, values, [jnp.full_like(values[0], step) for step in direction])

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(active), dtype=values[0].dtype))


def chain_rule(partials: Array, tangents: Sequence[Array]) -> Array:
    """The sum of each partial derivative times its tangent."""
    pairs = zip(partials, tangents, strict=True)
    first, *others = (
        derivative * jnp.broadcast_to(tangent, derivative.shape) for derivative, tangent in pairs
    )
    return sum(others, first)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_partial_jvps(function: Callable[..., Any], *points: Array) -> Any:
    """`function(*points)`, with a derivative rule that uses its partial derivatives.

    It is differentiated once for each argument, however many tangent directions there are.
    """
    return function(*points)


@partial(with_partial_jvps.defjvp, symbolic_zeros=True)
def _by_own_arguments_jvp(function: Any, points: Sequence[Array], tangents: Sequence[Any]) -> Any:
    active, steps = nonzero_tangents(tangents)
    value, partials = with_partials(function, points, active)
    return value, jax.tree.map(lambda derivatives: chain_rule(derivatives, steps), partials)
