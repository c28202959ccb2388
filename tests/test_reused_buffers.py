"""A NumPy array that the caller refills after a call changes no value and no derivative."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import plasma
from tests.support import assert_close, slow

ION = jb.Ion(29, 2, [0.6, 0.4], [3.5, 14.0])
FILLINGS = np.array([[20.0, 30.0], [45.0, 70.0]])


def with_lengths(lengths):
    Z, charge, weights, _ = jax.tree.leaves(ION)
    return jax.tree.unflatten(jax.tree.structure(ION), [Z, charge, weights, lengths])


CALLS = {
    "photons": lambda T, x: jb.ddcs(ION, T, x, 0.5, "born"),
    "a view": lambda T, x: jb.ddcs(ION, T, np.broadcast_to(x[:1], (2,)), 0.5, "born"),
    "a leaf": lambda T, x: jb.ddcs(with_lengths(x), T, [20.0, 30.0], 0.5, "born"),
    "electrons": lambda T, x: jb.ee_ddcs(T, x / 3, 0.5),
    "densities": lambda T, x: plasma.emissivity(
        plasma.Beam(1.0, T), [ION, ION], x, 20.0, 1, "born"
    ),
}
TRANSFORMS = {"grad": jax.grad, "jit": jax.jit}


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize(
    "name", ["photons", "a view", "a leaf", *(pytest.param(x, marks=slow) for x in list(CALLS)[3:])]
)
def test_one_buffer_for_two_calls(name, transform):
    def separate(T):
        return sum(CALLS[name](T, filling).sum() for filling in FILLINGS)

    def reusing(T):
        buffer, total = np.empty(2), 0.0
        for filling in FILLINGS:
            buffer[:] = filling
            total += CALLS[name](T, buffer).sum()
        buffer[:] = 1.0
        return total

    by_difference = (separate(100.01) - separate(99.99)) / 0.02
    expected = by_difference if transform == "grad" else separate(100.0)
    assert_close(TRANSFORMS[transform](reusing)(100.0), expected, 1e-5)


def test_a_distribution_keeps_the_numbers_that_it_was_given():
    f, temperatures = np.ones((1, 1)), np.array([5.0, 9.0])
    table, thermal = plasma.Tabulated([1, 2], [-1, 1], f), plasma.MaxwellJuttner(1, temperatures)
    f[:], temperatures[:] = 0, 0
    assert_close(table.density, 28 * np.pi / 3, 1e-12)
    assert thermal.temperature_kev.tolist() == [5, 9]
