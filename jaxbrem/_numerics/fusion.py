"""Control over which intermediate arrays XLA stores on a CPU."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Tree = TypeVar("Tree")


def _through_a_conditional(*arrays: Array) -> list[Array]:
    # XLA drops a barrier before it fuses, but only after it has given up on merging the branches.
    always = jax.lax.optimization_barrier(jnp.ones((), bool))
    return jax.lax.cond(always, lambda x: x, jax.lax.optimization_barrier, list(arrays))


def _of_nonzero(values: Sequence[Any]) -> list[Any]:
    kept = iter(stored([x for x in values if not isinstance(x, ad.Zero)]))
    return [x if isinstance(x, ad.Zero) else next(kept) for x in values]


def _transposed(cotangents: Sequence[Any], *arrays: Any) -> list[Any]:
    pairs = zip(_of_nonzero(cotangents), arrays, strict=True)
    return [cotangent if ad.is_undefined_primal(x) else None for cotangent, x in pairs]


def _batched(arrays: Sequence[Array], axes: Sequence[int | None]) -> tuple[list[Array], list[Any]]:
    return _stored.bind(*arrays), list(axes)


# As a primitive it passes through derivatives and `vmap` at no cost. A conditional would be traced
# again for each of them.
_stored = Primitive("jaxbrem_stored")
_stored.multiple_results = True
_stored.def_impl(lambda *arrays: arrays)
_stored.def_abstract_eval(lambda *arrays: arrays)
ad.primitive_jvps[_stored] = lambda arrays, tangents: (_stored.bind(*arrays), _of_nonzero(tangents))
ad.primitive_transposes[_stored] = _transposed
batching.primitive_batchers[_stored] = _batched
mlir.register_lowering(_stored, lambda _, *arrays: arrays)
mlir.register_lowering(_stored, mlir.lower_fun(_through_a_conditional), platform="cpu")


def stored(tree: Tree) -> Tree:
    """The same values, computed once. On any device but a CPU it does nothing.

    XLA copies a chain of arithmetic into every loop that needs its result, and then gives up
    vectorising the loops that have grown too long. It cannot do so across a conditional.
    """
    arrays, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, _stored.bind(*arrays)) if arrays else tree


def node_sum(terms: Array) -> Array:
    """The sum over the first axis. Under `jnp.sum`, XLA would leave the summand unvectorised."""
    if len(terms) > 16:
        return jnp.tensordot(np.ones(len(terms)), stored(terms), 1)
    terms = stored(terms)
    return sum(terms[1:], terms[0])
