"""Control over which intermediate arrays XLA stores on a CPU."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Tree = TypeVar("Tree")


def stored(tree: Tree) -> Tree:
    """The same values, computed once.

    XLA copies a chain of arithmetic into every loop that needs its result, and then gives up
    vectorising the loops that have grown too long. It cannot do so across a conditional. (An
    optimization barrier alone is dropped before fusion in JAX 0.10.)
    """
    if jax.default_backend() != "cpu":
        return tree
    always = jax.lax.optimization_barrier(jnp.ones((), bool))
    return jax.lax.cond(always, lambda x: x, lambda x: jax.tree.map(jnp.zeros_like, x), tree)


def node_sum(terms: Array) -> Array:
    """The sum over the first axis. Under `jnp.sum`, XLA would leave the summand unvectorised."""
    if len(terms) > 16:
        return jnp.tensordot(np.ones(len(terms)), terms, 1)
    terms = stored(terms)
    return sum(terms[1:], terms[0])
