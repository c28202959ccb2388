"""Control over which intermediate arrays XLA stores on a CPU."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .precision import ALL_DIGITS

Tree = TypeVar("Tree")


def _through_a_conditional(*arrays: Array) -> list[Array]:
    # XLA removes barriers before it fuses loops, but after it has tried to simplify conditionals.
    # The barriers therefore preserve the conditional, and the conditional prevents fusion.
    always = jax.lax.optimization_barrier(jnp.ones((), bool))
    return jax.lax.cond(always, lambda x: x, jax.lax.optimization_barrier, list(arrays))


def _store_nonzero(values: Sequence[Any]) -> list[Any]:
    nonzero = iter(stored([x for x in values if not isinstance(x, ad.Zero)]))
    return [x if isinstance(x, ad.Zero) else next(nonzero) for x in values]


def _transposed(cotangents: Sequence[Any], *arrays: Any) -> list[Any]:
    pairs = zip(_store_nonzero(cotangents), arrays, strict=True)
    return [cotangent if ad.is_undefined_primal(x) else None for cotangent, x in pairs]


def _identity(name: str) -> Primitive:
    """A primitive that returns its arguments, and whose derivative is `stored`.

    A primitive passes through differentiation and `vmap` at no cost, whereas each transformation
    would trace a conditional again.
    """
    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_impl(lambda *arrays: arrays)
    primitive.def_abstract_eval(lambda *arrays: arrays)
    ad.primitive_jvps[primitive] = lambda arrays, tangents: (
        _stored.bind(*arrays),
        _store_nonzero(tangents),
    )
    ad.primitive_transposes[primitive] = _transposed
    batching.primitive_batchers[primitive] = lambda arrays, axes: (primitive.bind(*arrays), axes)
    mlir.register_lowering(primitive, lambda _, *arrays: arrays)
    return primitive


_stored = _identity("jaxbrem_stored")
_stored_in_derivatives = _identity("jaxbrem_stored_in_derivatives")
mlir.register_lowering(_stored, mlir.lower_fun(_through_a_conditional), platform="cpu")


def _bind_leaves(primitive: Primitive, tree: Tree) -> Tree:
    arrays, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, primitive.bind(*arrays)) if arrays else tree


def stored(tree: Tree) -> Tree:
    """Return `tree` unchanged, but make XLA compute it once and store it. Only a CPU is affected.

    XLA duplicates a chain of arithmetic in every loop that needs its result, and then fails to
    vectorise the loops that have grown too long. It cannot fuse across a conditional.
    """
    return _bind_leaves(_stored, tree)


def stored_in_derivatives(tree: Tree) -> Tree:
    """`stored`, but only when differentiated: for a loop that grows too long with its tangents."""
    return _bind_leaves(_stored_in_derivatives, tree)


def node_sum(terms: Array) -> Array:
    """Sum over the first axis. With `jnp.sum`, XLA would not vectorise the summand."""
    if len(terms) > 16:
        ones = np.ones(len(terms), terms.dtype)
        return jnp.tensordot(ones, stored(terms), 1, precision=ALL_DIGITS)
    terms = stored(terms)
    return sum(terms[1:], terms[0])
