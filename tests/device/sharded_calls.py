"""Checks that need several devices. test_sharding.py runs them in a process with four."""

import re
import sys
from functools import partial

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import jaxbrem as jb
from jaxbrem._runtime.device import fallback, programs, resident
from jaxbrem._runtime.device.placement import default_device
from tests.support import assert_close, random_points

ION, STATES = jb.ion("W20+"), jb.ion("W", range(8))
POINTS = random_points(4000)  # several chunks on each device
GATHERS = re.compile(" (all-gather|all-to-all|collective-permute)")


def mesh(kind, **sizes):
    return jax.make_mesh(tuple(sizes.values()), tuple(sizes), (kind,) * len(sizes))


def spread(tree, on, *spec):
    return jax.device_put(tree, NamedSharding(on, P(*spec)))


def assert_divided(function, arguments, expected):
    """No device receives another's points, so it can only compute its own."""
    program = jax.jit(function).lower(*arguments).compile()
    result = program(*arguments)
    assert not GATHERS.search(program.as_text())
    assert [4 * x.data.size for x in result.addressable_shards] == [result.size] * 4
    assert_close(result, expected, 1e-10)


def check_values(model):
    ddcs = partial(jb.ddcs, model=model)
    expected = ddcs(ION, *POINTS)
    for kind in (AxisType.Explicit, AxisType.Auto):
        points = spread(POINTS, mesh(kind, x=4), "x")
        assert_divided(ddcs, (ION, *points), expected)
    by_hand = jax.shard_map(
        partial(ddcs, ION), mesh=mesh(AxisType.Auto, x=4), out_specs=P("x"), in_specs=P("x")
    )
    assert_divided(by_hand, points, expected)


def check_gradients(model):
    def total(ion, *points):
        return jb.ddcs(ion, *points, model).sum()

    gradient, points = jax.grad(total, (0, 1)), random_points(40)
    expected = gradient(ION, *points)
    grid = mesh(AxisType.Explicit, x=4)
    by_hand = jax.shard_map(
        lambda *x: jax.lax.psum(total(*x), "x"), in_specs=(P(), *[P("x")] * 3), out_specs=P()
    )
    with jax.set_mesh(grid):
        for function in (total, by_hand):
            found = jax.jit(jax.grad(function, (0, 1)))(ION, *spread(points, grid, "x"))
            jax.tree.map(partial(assert_close, rtol=1e-8), found, expected)
        in_energy = jax.grad(lambda T, k: jb.ddcs(ION, T, k, 0.3, "born").sum())
        k = np.linspace(10.0, 80.0, 8)
        assert_close(in_energy(100.0, spread(k, grid, "x")), in_energy(100.0, k), 1e-10)


def check_other_layouts(model):
    ddcs, (T, k, theta) = partial(jb.ddcs, model=model), random_points(8)
    for kind in (AxisType.Explicit, AxisType.Auto):
        line, square = mesh(kind, x=4), mesh(kind, x=2, y=2)
        eager = ddcs(STATES, spread(T, line, "x"), k, theta)
        assert len(eager.sharding.device_set) == 4
        assert_close(eager, ddcs(STATES, T, k, theta), 1e-10)

        in_photon = ddcs(STATES, T, spread(k, line, "x"), theta)
        assert_close(in_photon, eager, 1e-10)

        product = spread(T[:, None], square, "x"), k[:, None], spread(theta, square, "y")
        assert_close(ddcs(ION, *product), ddcs(ION, T[:, None], k[:, None], theta), 1e-10)
        by_ion = ddcs(spread(STATES, line, "x"), T[:7], k[:7], theta[:7])
        assert_close(by_ion, np.array(eager)[:, :7], 1e-10)
        replicated = jax.jit(ddcs)(ION, *spread((T, k, theta), line))
        assert_close(replicated, ddcs(ION, T, k, theta), 1e-10)
        for function in (jb.sdcs, partial(jb.ddcs, theta=0.3, processes="all")):
            found = function(ION, spread(T, line, "x"), k, model="born")
            assert_close(found, function(ION, T, k, model="born"), 1e-10)
    mapped = jax.vmap(partial(ddcs, ION))(*spread((T, k, theta), mesh(AxisType.Auto, x=4), "x"))
    assert_close(mapped, ddcs(ION, T, k, theta), 1e-10)


def check_one_other_device(model):
    other, k = jax.devices()[2], np.array([20.0, 200.0])
    hot = jb.plasma.MaxwellJuttner(1e20, 30.0)
    calls = [
        lambda k: jb.ddcs(ION, 500.0, k, 0.3, model),
        lambda k: jb.ddcs(ION, 500.0, photon_kev=k, theta=0.3, return_error=True).error,
        lambda k: jb.ee_sdcs(500.0, k, ION),
        lambda k: jb.plasma.total_emissivity(hot, ION, 1e20, k, model),
        lambda k: jb.thick.csda_range("Al", k),
    ]
    for call in calls:
        found, expected = call(jax.device_put(k, other)), call(k)
        assert (found.devices(), expected.devices()) == ({other}, {jax.devices()[0]})
        assert_close(found, expected, 1e-12)

    seen = []

    class Spy(jb.processes.FormulaProcess):
        def formula(self, ion, T, k, theta):
            seen.append(default_device())
            return T * k * theta, 0.0

    jb.ddcs(jax.device_put(ION, other), 500.0, k, 0.3, processes=Spy())
    assert set(seen) == {other}

    # The programs for that device come back from the disk cache.
    resident.clear()
    programs._compile = None
    assert calls[0](jax.device_put(k, other)).devices() == {other}
    assert not fallback._failed


if __name__ == "__main__":
    globals()[f"check_{sys.argv[1]}"](sys.argv[2])
