"""Cached programs, and every kind of derivative through them, on a kernel with known answers."""

import mmap
import os
import shutil
import subprocess
import sys
import threading
from collections import OrderedDict
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from jaxbrem._numerics.fusion import stored
from jaxbrem._runtime import store
from jaxbrem._runtime.device import lapack, programs, resident
from jaxbrem._runtime.device.calls import call, map_points
from jaxbrem._runtime.device.tuning import Load
from tests.device.factorization import Factorize
from tests.support import ROOT, assert_close, slow

TRACES = []


@dataclass(frozen=True)
class Wave:
    def __call__(self, shared, x, y):
        TRACES.append(len(x))
        return shared[:, None] ** 2 * jnp.sin(x * y)[None]

    def load(self, shared):
        return Load(10)


def chunked(a, x, y):
    return map_points(Wave(), a, x, y)


def direct(a, x, y):
    return a[:, None, None] ** 2 * jnp.sin(x * y)[None]


def arguments(count):
    return np.array([1.0, 2]), np.linspace(0.1, 1, count)[None], np.array([[0.5], [1.0], [1.5]])


def squares(f):
    return lambda *x: jnp.sum(f(*x) ** 2)


TRANSFORMS = {
    "eager": lambda f: f,
    "jit": jax.jit,
    "grad": lambda f: jax.grad(squares(f), (0, 1, 2)),
    "jit of grad": lambda f: jax.jit(jax.grad(squares(f), (0, 1, 2))),
    "jacfwd": lambda f: jax.jacfwd(f, (0, 2)),
    "jacrev": lambda f: jax.jacrev(lambda *x: f(*x).sum(axis=2), (0, 2)),
    "hessian": lambda f: jax.hessian(squares(f), (0, 2)),
    "grad of grad": lambda f: jax.grad(lambda *x: jax.grad(squares(f))(*x).sum(), 2),
    "linearize": lambda f: lambda *x: jax.jit(jax.linearize(f, *x)[1])(*x),
    "vjp under jit": lambda f: lambda *x: jax.jit(jax.vjp(f, *x)[1])(f(*x)),
    "constant under jit": lambda f: lambda *x: jax.jit(lambda s: s * f(*x))(2.0),
}


@pytest.mark.parametrize(("path", "count"), [("cpu", 5), ("cpu", 4001), ("gpu", 333)])
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=slow) if x == "hessian" else x for x in TRANSFORMS]
)
def test_transformations(name, path, count, monkeypatch):
    monkeypatch.setenv("JAXBREM_TUNING", path)
    monkeypatch.setenv("JAXBREM_MEMORY_GB", "5e-5")
    ours, exact = (TRANSFORMS[name](f)(*arguments(count)) for f in (chunked, direct))
    jax.tree.map(lambda x, y: assert_close(x, y, 1e-11), ours, exact)


@pytest.fixture
def in_a_new_process(tmp_path, monkeypatch):
    """Take a value and a gradient with no program in memory, and say if anything was traced."""
    monkeypatch.setenv("JAXBREM_CACHE", str(tmp_path))

    def traces():
        resident.clear()
        TRACES.clear()
        ours, exact = (jax.value_and_grad(squares(f))(*arguments(5)) for f in (chunked, direct))
        jax.tree.map(lambda x, y: assert_close(x, y, 1e-12), ours, exact)
        return bool(TRACES)

    return traces


def test_a_gradient_compiles_its_two_programs_side_by_side(in_a_new_process, monkeypatch):
    both, compile_one, compiled = threading.Barrier(2, timeout=60), programs._compile, []

    def compile_together(*arguments):
        compiled.append(both.wait())
        return compile_one(*arguments)

    monkeypatch.setattr(programs, "_compile", compile_together)
    in_a_new_process()
    assert sorted(compiled) == [0, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_programs_make_room_before_the_process_runs_out_of_mappings(monkeypatch):
    def mappings():
        return Path("/proc/self/maps").read_bytes().count(b"\n")

    def hungry(_):
        # Shared mappings are never merged with their neighbours.
        return [mmap.mmap(-1, 1) for _ in range(100)]

    monkeypatch.setattr(resident, "_programs", OrderedDict())
    start = mappings()
    monkeypatch.setattr(resident, "_mapping_limit", lambda: 2 * (start + 3000))
    first = resident.cached(hungry, 0)
    for key in range(1, 100):
        resident.cached(hungry, key)
        assert resident.cached(hungry, 0) is first
    assert mappings() < start + 3200
    assert 20 < len(resident._programs) < 60


def entries(tmp_path):
    return sorted((tmp_path / "programs").iterdir())


def test_programs_are_cached_privately_and_leave_jaxs_settings_alone(in_a_new_process, tmp_path):
    settings = dict(jax.config.values)
    assert [in_a_new_process(), in_a_new_process()] == [True, False]
    assert dict(jax.config.values) == settings
    assert [path.stat().st_mode & 0o777 for path in entries(tmp_path)] == [0o600, 0o600]
    assert (tmp_path / "programs").stat().st_mode & 0o777 == 0o700


FACTORIZATION = """
import numpy as np
from jaxbrem._runtime.device.calls import call
from tests.device.factorization import Factorize
print(call(Factorize(), 4 * np.eye(2), is_heavy=True)[0, 0])
"""


def test_a_saved_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    environment = os.environ | {"JAXBREM_CACHE": str(tmp_path)}
    for _ in range(2):
        command = [sys.executable, "-c", FACTORIZATION]
        assert float(subprocess.check_output(command, env=environment, cwd=ROOT)) == 2
    assert len(entries(tmp_path)) == 1


def test_the_threads_of_lapack_are_limited_only_during_a_call():
    def threads():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    lapack.link()
    with threadpool_limits(2, "blas"):
        before = threads()
        with lapack.on_one_thread():
            call(Factorize(), np.eye(2), is_heavy=True)
            assert threads() == {1}
        assert threads() == before


@pytest.mark.parametrize("damage", ["cut", "flipped", "nonsense"])
def test_damaged_entries_are_repaired(in_a_new_process, tmp_path, damage):
    in_a_new_process()
    for path in entries(tmp_path):
        content = path.read_bytes()
        if damage == "nonsense":
            store.save(path.stem, b"with a checksum that is right")
        else:
            path.write_bytes(content[:99] if damage == "cut" else content[:-9] + bytes(9))
    assert [in_a_new_process(), in_a_new_process()] == [True, False]


def test_they_are_whole_even_if_jaxs_own_cache_has_the_program(in_a_new_process, tmp_path):
    name = "jax_persistent_cache_min_compile_time_secs"
    usual = jax.config.values[name]
    jax.config.update(name, 0)
    try:
        for _ in range(2):
            in_a_new_process()
            shutil.rmtree(tmp_path / "programs")
        assert [in_a_new_process(), in_a_new_process()] == [True, False]
    finally:
        jax.config.update(name, usual)


EDITED_KERNEL = """
from dataclasses import dataclass

@dataclass(frozen=True)
class Scaled:
    def __call__(self, x):
        print("traced")
        return {} * x
"""


def test_edited_code_does_not_find_the_old_programs(tmp_path):
    """A copy of the package gets a new module, whose text changes while its name does not."""
    package = tmp_path / "jaxbrem"
    package.mkdir()
    shutil.copy(ROOT / "jaxbrem" / "__init__.py", package)
    shutil.copy(ROOT / "jaxbrem" / "__init__.pyi", package)
    shutil.copytree(ROOT / "jaxbrem" / "_runtime", package / "_runtime")
    script = (
        "import numpy; from jaxbrem.scaled import Scaled; "
        "from jaxbrem._runtime.device.calls import call; print(call(Scaled(), numpy.ones(())))"
    )
    settings = {"JAXBREM_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def output(factor):
        (package / "scaled.py").write_text(EDITED_KERNEL.format(factor))
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    assert [output(2), output(2), output(3)] == [[b"traced", b"2.0"], [b"2.0"], [b"traced", b"3.0"]]


@pytest.mark.parametrize(
    ("name", "value", "is_relevant"),
    [
        ("jax_disable_most_optimizations", True, True),
        ("jax_default_matmul_precision", "highest", True),
        ("jax_traceback_filtering", "off", False),
    ],
)
def test_other_compile_settings_do_not_find_them(in_a_new_process, name, value, is_relevant):
    usual = jax.config.values[name]
    jax.config.update(name, value)
    try:
        in_a_new_process()
    finally:
        jax.config.update(name, usual)
    assert in_a_new_process() == is_relevant


@pytest.mark.parametrize("reason", ["off", "a file", "shared"])
def test_without_a_usable_folder_everything_still_works(
    in_a_new_process, tmp_path, monkeypatch, reason
):
    monkeypatch.chdir(tmp_path)
    if reason == "off":
        monkeypatch.setenv("JAXBREM_CACHE", "off")
    elif reason == "a file":
        (tmp_path / "programs").touch()
    else:
        (tmp_path / "programs").mkdir()
        (tmp_path / "programs").chmod(0o777)
    assert [in_a_new_process(), in_a_new_process()] == [True, True]
    assert not list(tmp_path.rglob("*.jaxbrem"))


def test_the_entries_used_last_stay_and_the_users_files_too(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXBREM_CACHE", str(tmp_path))
    monkeypatch.setattr(store, "MAX_BYTES", 2500)
    (store.folder() / "notes.txt").write_bytes(bytes(9000))
    for age, key in enumerate("ab"):
        store.save(key, bytes(1000))
        os.utime(store.folder() / f"{key}.jaxbrem", (age, age))
    store.load("a")
    store.save("c", bytes(1000))
    assert [path.name for path in entries(tmp_path)] == ["a.jaxbrem", "c.jaxbrem", "notes.txt"]


@dataclass(frozen=True)
class EitherFunction:
    name: str

    def __call__(self, _, x, y):
        function = getattr(jnp, self.name)
        is_first, x, y = stored((x > y, x, y))
        return stored(jnp.where(is_first, 2 * function(x), 2 * function(y)))

    def load(self, _):
        return Load(1000)  # so heavy that the tests optimize it too


@pytest.mark.parametrize("name", ["arctan", "tanh", "exp", "expm1", "log", "log1p"])
def test_the_compiler_options_keep_the_functions_that_xla_vectorises(name):
    x, y = np.random.default_rng(0).random((2, 40_000))
    expected = 2 * getattr(np, name)(np.maximum(x, y))
    assert_close(map_points(EitherFunction(name), (), x, y), expected, 1e-13)
