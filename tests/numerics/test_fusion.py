"""`stored` still stops XLA from repeating a computation in each loop that uses it."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxbrem._numerics.fusion import stored, stored_in_derivatives

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="it acts only on a CPU")


def copies_in_program(barrier, transform):
    """How often the compiled program computes an intermediate that has two consumers."""

    def function(x):
        shared = barrier(jnp.abs(x) * x + 1)
        return shared[1:] * 2, shared[::2] * 3

    program = jax.jit(transform(function)).lower(np.ones((64, 8))).compile()
    return len(re.findall(r"= \S+ abs\(", program.as_text()))


def differentiated(function):
    return lambda x: jax.jvp(function, (x,), (x,))[1]


@pytest.mark.parametrize("transform", [lambda f: f, jax.vmap, differentiated])
def test_a_stored_value_is_computed_once(transform):
    assert copies_in_program(lambda x: x, transform) > 1
    assert copies_in_program(stored, transform) == 1


def test_a_value_can_be_stored_in_derivatives_alone():
    assert copies_in_program(stored_in_derivatives, jax.vmap) > 1
    assert copies_in_program(stored_in_derivatives, lambda f: differentiated(jax.vmap(f))) == 1
