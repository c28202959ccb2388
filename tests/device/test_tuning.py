"""The GPU's path, taken on whatever device there is, against the CPU's."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from mpmath import mp

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem._runtime.device import loops, tuning
from jaxbrem._runtime.device.placement import on_cpu
from jaxbrem._runtime.device.tuning import Load, Tuning
from jaxbrem.processes.nuclear import evaluation, models
from jaxbrem.thick.transport import paths
from tests.support import assert_close, ignore_domain, random_points, slow

pytestmark = ignore_domain
ION, STATES = jb.ion("W20+"), jb.ion("W", range(75))
POINTS = random_points(40, edge=True)
GRID, K = ([0.3, 1, 4], [-1, 0.5, 1]), np.array([20.0, 200.0])
Q = np.geomspace(0.1, 100, 30)


def emit(electrons):
    return plasma.emissivity(electrons, ION, 1.0, K[:, None], [0.3, 2.0], "born")


CALLS = {
    "auto": lambda: jb.ddcs(ION, *POINTS),
    "born": lambda: jb.ddcs(STATES, *POINTS, "born"),
    "kernel": lambda: plasma.EmissionKernel(ION, *GRID, K, [0.3, 2.0], "born")(
        np.arange(12.0).reshape(3, 2, 2), np.array([1.0, 2, 3])
    ),
}
SLOW_CALLS = {
    "states": lambda: jb.ddcs(STATES, *POINTS),
    "rdp": lambda: jb.ddcs(jb.ion(["Ar", "W"], 2), *random_points(40), "rdp"),
    "sdcs": lambda: jb.sdcs(ION, *POINTS[:2], "elwert"),
    "tdcs": lambda: jb.tdcs(ION, *random_points(40), 0.4, 1.0),
    "gradient": lambda: jax.grad(lambda T: jb.ddcs(ION, T, K, 0.3).sum())(900.0),
    "jit": lambda: jax.jit(lambda *point: jb.ddcs(ION, *point, "elwert"))(*POINTS),
    "sweep": lambda: jb.sweep("W", [300, 900], K, [0, 1], "born", charge=[0, 9]).ddcs,
    "runaway": lambda: emit(plasma.Runaway(1.0, 900.0, 0.2)),
    "function": lambda: emit(plasma.FromFunction(plasma.Runaway(1.0, 900.0, 0.2).f, 10.0, 1e4)),
    "recombination": lambda: plasma.binned_emissivity(
        plasma.MaxwellJuttner(1.0, 30.0), "Ar18+", 1.0, [3, 5, 90], processes="recombination"
    ),
    "fits": lambda: jb.fit_yukawa(Q, jb.form_factor(STATES[:60:20], Q), 74, [0, 20, 40], 2).loss,
}


@pytest.mark.parametrize("name", [*CALLS, *(pytest.param(x, marks=slow) for x in SLOW_CALLS)])
def test_both_paths_give_the_same_numbers(name, monkeypatch):
    results = []
    for path in ("cpu", "gpu"):
        monkeypatch.setenv("JAXBREM_TUNING", path)
        results.append((CALLS | SLOW_CALLS)[name]())
    assert_close(*results, 1e-8 if name == "fits" else 1e-10)  # a minimum is found to 1e-8


@pytest.mark.parametrize(
    "model", [x if x == "born" else pytest.param(x, marks=slow) for x in jb.MODELS]
)
def test_the_programs_for_one_point_a_few_and_many_agree(model):
    ion, points = jb.ion("Ar8+"), random_points(400)
    many = jb.ddcs(ion, *points, model)
    assert_close(jb.ddcs(ion, *(x[:60] for x in points), model), many[:60], 1e-10)
    assert_close(
        [jb.ddcs(ion, *point, model) for point in np.transpose(points)[:5]], many[:5], 1e-10
    )


@pytest.mark.parametrize("path", ["cpu", "gpu"])
def test_legendre_polynomials_of_thick_targets(path, monkeypatch):
    monkeypatch.setenv("JAXBREM_TUNING", path)
    theta, degrees = np.array([0, 1e-7, 1e-3, 1.5, 2.5, np.pi]), [0, 1, 2, 777, 4095]
    found = np.array(jax.jit(lambda x: paths._legendre(x))(theta))[degrees]
    with mp.workdps(40):
        exact = [[float(mp.legendre(n, mp.cos(x))) for x in theta] for n in degrees]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-12)


@pytest.fixture
def trips_to_the_host(monkeypatch):
    """The size of each array of JAX's that NumPy or Python reads, and of each that NumPy sends."""
    sizes, kind = [], type(jnp.zeros(1))

    def watched(function, is_watched):
        def wrapper(x, *arguments, **options):
            sizes.extend(leaf.size for leaf in jax.tree.leaves(x) if is_watched(leaf))
            return function(x, *arguments, **options)

        return wrapper

    def is_jax(x):
        return isinstance(x, kind)

    # On a CPU NumPy reads JAX's arrays as buffers, which only its own entry points can see.
    for name in ("asarray", "asanyarray", "array", "stack", "concatenate", "pad", "broadcast_to"):
        monkeypatch.setattr(np, name, watched(getattr(np, name), is_jax))
    monkeypatch.setattr(kind, "__array__", watched(kind.__array__, is_jax))
    monkeypatch.setattr(jax, "device_put", watched(jax.device_put, lambda x: type(x) is np.ndarray))
    return sizes


@pytest.mark.parametrize("model", ["elwert", pytest.param("auto", marks=slow)])
def test_on_the_gpus_path_no_large_array_goes_through_numpy(model, trips_to_the_host, monkeypatch):
    monkeypatch.setattr(tuning, "_HOST_SIZE", 1)
    T = jnp.geomspace(100.0, 2000.0, 50)
    point = (T, T / 2, jnp.ones(()))
    monkeypatch.setenv("JAXBREM_MEMORY_GB", "0.0004")  # several chunks
    for path, stays in (("cpu", False), ("gpu", True)):
        monkeypatch.setenv("JAXBREM_TUNING", path)
        jb.ddcs(ION, *point, model)
        ion = jax.tree.map(lambda leaf: leaf + 0, ION)  # which has not been checked yet
        trips_to_the_host.clear()
        jb.ddcs(ion, *point, model)
        assert (max(trips_to_the_host, default=0) <= 1) == stays


@pytest.mark.parametrize("place", [np.asarray, jax.device_put])
def test_on_the_gpus_path_a_new_length_compiles_nothing(place, compilations, monkeypatch):
    def value_and_gradient(count):
        T, ones = place(np.linspace(100.0, 900.0, count)), place(np.ones(count))
        return jax.vjp(lambda T: jb.ddcs(ION, T, 50.0, 1.0, "born"), T)[1](ones)

    monkeypatch.setenv("JAXBREM_TUNING", "gpu")
    for count in (100, 101, 102):
        compilations.clear()
        jb.ddcs(ION, place(np.linspace(100.0, 900.0, count)), 50.0, 1.0, "elwert")
        value_and_gradient(count)
        assert count == 100 or not compilations


@pytest.mark.parametrize("host_size", [1, 100])
def test_on_the_gpus_path_bad_input_is_still_named(host_size, monkeypatch):
    monkeypatch.setattr(tuning, "_HOST_SIZE", host_size)
    monkeypatch.setenv("JAXBREM_TUNING", "gpu")
    with pytest.raises(ValueError, match="theta = 30 rad"):
        jb.ddcs(ION, 100.0, 50.0, jnp.array([1, 30]), "born")
    with pytest.raises(ValueError, match="charge = -1"):
        jb.ddcs(jax.tree.map(lambda leaf: leaf - 21, ION), 100.0, 50.0, 1.0, "born")
    with pytest.warns(jb.DomainWarning, match="below 1 keV"):
        jb.ddcs(STATES, jnp.full(40, 0.5), 0.1, 1.0, "born")


@pytest.mark.parametrize("count", [1, 3, 100, 5000, 10**6])
def test_a_gpus_padding_is_in_proportion_and_its_chunks_fit_the_budget(count):
    size = Tuning(False, 10**8).plan(count, Load(3000)).size
    assert min(count, 2048) <= size < 2 * count
    assert 8 * 3000 * size <= 10**8


class Card:
    platform = "gpu"

    def memory_stats(self):
        return {"bytes_limit": 60 * 10**9}


def test_a_card_sets_the_budget_unless_the_user_does(monkeypatch):
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: [cpu if backend else card])
    card, (cpu, *_) = Card(), jax.devices("cpu")
    assert tuning.current() == Tuning(False, 15 * 10**9)
    for chosen in (cpu, "cpu"):
        with jax.default_device(chosen):
            assert tuning.current() == Tuning(True, 5 * 10**8)
    with on_cpu():
        assert tuning.current().is_cpu
    monkeypatch.setenv("JAXBREM_MEMORY_GB", "2")
    assert tuning.current() == Tuning(False, 2 * 10**9)


@slow
@pytest.mark.parametrize(("ion", "model"), [(ION, "auto"), (STATES, "auto"), (ION, "rdp-1972")])
def test_the_compiler_needs_no_more_memory_than_the_budget(ion, model, monkeypatch):
    monkeypatch.setenv("JAXBREM_TUNING", "gpu")
    kernel = evaluation._DoublyDifferential(models.named(model), 16, "quadrature")
    shared = (
        ion,
        evaluation._batch_correction("correction", ion, ion._repeated_axes)
        if model == "auto"
        else None,
    )
    x = jnp.ones(tuning.current().plan(10**6, kernel.load(shared)).size)
    needed = jax.jit(kernel).lower(shared, x, x, x).compile().memory_analysis().temp_size_in_bytes
    assert 0.05 < needed / tuning.current().memory_bytes < 1


def test_an_eager_call_divides_its_chunks_between_threads(monkeypatch):
    threads, compiled = set(), loops.compiled

    def watched(*arguments):
        program, both = compiled(*arguments), threading.Barrier(2, timeout=60)

        def run(*leaves):
            threads.add(threading.get_ident())
            both.wait()
            return program(*leaves)

        return run

    point = random_points(1000)
    expected = [jb.ddcs(ION, *(x[i] for x in point), "born") for i in (0, 503, 504, 999)]
    monkeypatch.setattr(Tuning, "threads", 2)
    monkeypatch.setattr(loops, "compiled", watched)
    assert_close(np.array(jb.ddcs(ION, *point, "born"))[[0, 503, 504, 999]], expected, 1e-12)
    assert len(threads) == 2


@pytest.mark.parametrize(
    ("name", "value"), [("JAXBREM_TUNING", "tpu"), ("JAXBREM_MEMORY_GB", "-1")]
)
def test_bad_settings_are_named(name, value, monkeypatch):
    monkeypatch.setenv(name, value)
    with pytest.raises(ValueError, match=name):
        jb.ddcs(ION, 100.0, 50.0, 1.0)
