"""Plain `jax.jit` gives the same results wherever cached programs and threads are off or broken."""

import os
import shutil
import subprocess
import sys
import textwrap

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable

import jaxbrem as jb
from jaxbrem._runtime.device import fallback, jobs, linear_step, loops, resident, threads
from tests.device.test_calls import TRANSFORMS, arguments, chunked, direct, squares
from tests.support import ROOT, assert_close, slow


def broken(*_, **__):
    raise AttributeError("this version of JAX has no such thing")


def assert_right(transform, count=4001):
    ours, exact = (transform(f)(*arguments(count)) for f in (chunked, direct))
    jax.tree.map(lambda x, y: assert_close(x, y, 1e-11), ours, exact)


@pytest.fixture(autouse=True)
def _no_earlier_failures(monkeypatch):
    monkeypatch.setattr(fallback, "_failed", set())


@pytest.fixture
def switched_off(monkeypatch, tmp_path):
    """`pytest.fail` raises what no fallback catches."""
    monkeypatch.setenv("JAXBREM_PLAIN_JIT", "1")
    monkeypatch.setenv("JAXBREM_CACHE", str(tmp_path))
    for module, name in ((jobs, "compiled"), (loops, "compiled"), (threads, "_pool")):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("it is switched off"))


@pytest.mark.parametrize("name", ["eager", "grad", "jacfwd", "vjp under jit", "constant under jit"])
def test_the_switch(name, switched_off, tmp_path):
    assert_right(TRANSFORMS[name])
    assert not list(tmp_path.rglob("*.jaxbrem"))


def test_the_switch_takes_no_typing_errors(monkeypatch):
    monkeypatch.setenv("JAXBREM_PLAIN_JIT", "ture")
    with pytest.raises(ValueError, match="JAXBREM_PLAIN_JIT = 'ture'"):
        jb.ddcs(jb.ion("Ar"), 100.0, 50.0, 1.0, "born")


@slow
def test_the_switch_changes_no_result(request):
    ion, k = jb.Ion(47, 9, [0.6, 0.4], [3.0, 20.0]), np.linspace(10, 90, 400)

    def results(ion):
        # The trace comes first, so that anything kept from it would spoil the others.
        traced = jax.jit(lambda T: jb.ddcs(ion, T, k, 0.5))(100.0)
        gradient = jax.grad(lambda ion: jb.ddcs(ion, 100.0, k, 0.5).sum())(ion)
        thermal = jb.plasma.total_emissivity(
            jb.plasma.MaxwellJuttner(1, 9.0), ion, 1, k[:5], "born"
        )
        return traced, jb.ddcs(ion, 100.0, k, 0.5), gradient, thermal

    usual = results(ion)
    request.getfixturevalue("switched_off")
    plain = results(jax.tree.map(lambda x: x + 0, ion))
    jax.tree.map(lambda x, y: assert_close(x, y, 1e-9), plain, usual)


@pytest.mark.parametrize("name", ["eager", "grad"])
def test_without_jit(name):
    with jax.disable_jit():
        assert_right(TRANSFORMS[name], 400)


@pytest.mark.parametrize("model", ["born", pytest.param("auto", marks=slow)])
def test_a_cross_section_without_jit(model):
    point = 500.0, [100.0, 200.0], 1.0, model
    with jax.disable_jit():
        without_jit = jb.ddcs(jb.ion("W20+"), *point)
    assert_close(without_jit, jb.ddcs(jb.ion("W20+"), *point), 1e-10)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (serialize_executable, "serialize"),
        (serialize_executable, "deserialize_and_load"),
        (jax.stages.Lowered, "compile"),
        (jobs.Chunked, "pull"),
        (linear_step, "_primitive"),
    ],
)
def test_a_changed_interface(owner, name, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXBREM_CACHE", str(tmp_path))
    monkeypatch.setattr(owner, name, broken)
    for _ in range(2):
        resident.clear()
        assert_right(lambda f: jax.value_and_grad(squares(f), (0, 1)), 5)


def test_a_real_error_comes_through_and_turns_nothing_off():
    with pytest.raises(AttributeError, match="no such thing"):
        fallback.fast_or_plain("job", broken, broken)
    assert fallback.fast_or_plain("job", lambda: "fast", broken) == "fast"


def python(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return np.array(done.stdout.split(), float)


@slow
@pytest.mark.parametrize("first", ["", "work()"], ids=["cold", "warm"])
def test_after_the_main_script_has_ended(first, tmp_path):
    script = f"""
        import atexit, threading
        import jax, numpy as np
        import jaxbrem as jb

        def work():
            print(jb.ddcs(jb.ion("Ar"), 100.0, np.linspace(1, 99, 1000), 1.0, "born").sum())

        def outlive():
            threading.main_thread().join()
            work()

        {first}
        threading.Thread(target=outlive).start()
        atexit.register(work)
    """
    expected = jb.ddcs(jb.ion("Ar"), 100.0, np.linspace(1, 99, 1000), 1.0, "born").sum()
    assert_close(python(script, tmp_path), np.full(2 + bool(first), expected), 1e-12)


def test_without_threads_a_trace_is_still_left(monkeypatch):
    def refused(*_):
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr("concurrent.futures.ThreadPoolExecutor.submit", refused)
    assert threads.in_threads(abs, [-1, -2, -3], 2) == [1, 2, 3]
    scaled = jax.jit(lambda x: x * threads.outside_any_trace(lambda: float(jax.numpy.sqrt(4.0))))
    assert scaled(3.0) == 6


@slow
@pytest.mark.parametrize("loaded", ["jb.ddcs", "None"], ids=["old code", "no code"])
def test_an_upgrade_between_the_import_and_the_first_call(loaded, tmp_path):
    shutil.copytree(ROOT / "jaxbrem", tmp_path / "jaxbrem", ignore=lambda *_: ["__pycache__"])
    constants = tmp_path / "jaxbrem" / "constants.py"
    original, cache = constants.read_text(), {"JAXBREM_CACHE": str(tmp_path / "cache")}
    call = 'print(jb.ddcs(jb.ion("Ar"), 100.0, 50.0, 1.0, "born"))'
    upgrade = (
        'with open("jaxbrem/constants.py", "a") as file: file.write("CROSS_SECTION_BARN *= 2")'
    )
    python("\n".join(["import jaxbrem as jb", loaded, upgrade, call]), tmp_path, **cache)

    expected = jb.ddcs(jb.ion("Ar"), 100.0, 50.0, 1.0, "born")
    assert_close(python(f"import jaxbrem as jb; {call}", tmp_path, **cache), 2 * expected, 1e-12)
    constants.write_text(original)
    assert_close(python(f"import jaxbrem as jb; {call}", tmp_path, **cache), expected, 1e-12)


@slow
def test_the_command_replaces_damaged_entries_of_jaxs_cache(tmp_path):
    script = """
        import contextlib, io, os
        from jaxbrem.cli import main

        del os.environ["JAX_COMPILATION_CACHE_DIR"]
        with contextlib.redirect_stdout(io.StringIO()):
            status = main("sensitivity Ar --energy 100 --photon 50 --angle 90 --model born".split())
        print(status)
    """
    assert python(script, tmp_path, JAXBREM_CACHE=str(tmp_path)) == 0
    # Our own programs pass through this cache under names that are never looked up again.
    entries = [x for x in (tmp_path / "jax").glob("*-cache") if "jaxbrem_" not in x.name]
    assert entries
    for path in entries:
        path.write_bytes(path.read_bytes()[:40])
    assert python(script, tmp_path, JAXBREM_CACHE=str(tmp_path)) == 0
    assert all(path.stat().st_size > 40 for path in entries)
