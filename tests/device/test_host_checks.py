"""Warnings from traced calls reach the user through a single host callback."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem._runtime.device.host_checks import check_on_host, map_with_checks, one_callback
from tests.support import slow


def callbacks(function, *arguments):
    return jax.jit(function).lower(*arguments).as_text().count("python_cpu_callback")


def test_every_member_of_nested_batches_and_loops_is_checked_once():
    seen = []

    def step(x):
        check_on_host(lambda *pair: seen.append(pair), x, jnp.array(-1.0))
        return x**2

    @one_callback()
    def total(row):
        check_on_host(lambda x: seen.append((x, -2.0)), row[0])
        return map_with_checks(step, row).sum()

    gradients, x = jax.vmap(jax.vmap(jax.grad(total))), np.arange(24.0).reshape(2, 3, 4)
    np.testing.assert_array_equal(jax.jit(gradients)(x), 2 * x)
    jax.effects_barrier()
    assert sorted(seen) == sorted([(i, -1) for i in range(24)] + [(i, -2) for i in range(0, 24, 4)])
    assert callbacks(gradients, x) == 1


def test_a_warning_names_the_users_line():
    with pytest.warns(jb.DomainWarning, match="outside the domain") as caught:
        plasma.total_emissivity(plasma.MaxwellJuttner(1.0, 0.2), "D+", 1.0, 0.3, "born")
    assert {warning.filename for warning in caught} == {__file__}


def two_bumps(width):
    def f(p, xi, centre, width):
        return 1e15 * jnp.exp(-(((p - centre) / width) ** 2))

    return plasma.Sum(tuple(plasma.FromFunction(f, 20.0, 900.0, (x, width)) for x in (1.0, 2.0)))


def emission(width):
    return plasma.total_emissivity(two_bumps(width), "D+", 1e20, 50.0, "born")


def binned(width):
    edges = [30.0, 50.0, 90.0]
    return plasma.binned_emissivity(two_bumps(width), "C", 1e20, edges, model="born")


def thick(width):
    return jb.thick.spectrum("Al", two_bumps(width), 50.0, 0.5, [0.1, 0.2], processes="nuclear")


@slow
@pytest.mark.parametrize("function", [emission, binned, thick])
def test_a_batch_of_several_populations_has_one_callback(function):
    assert callbacks(jax.vmap(function), np.linspace(0.1, 0.3, 5)) == 1


@slow
def test_one_unresolved_member_of_a_batch_warns():
    def run():
        jax.block_until_ready(jax.jit(jax.vmap(emission))(np.array([0.2, 1e-4, 0.3])))
        jax.effects_barrier()

    with pytest.warns(jb.DomainWarning, match="not resolved"):
        run()
