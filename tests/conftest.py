import os
import shutil
import tempfile
import threading
import time

import jax
import pytest
from hypothesis import settings

import jaxbrem  # noqa: F401  (turns on float64)
from jaxbrem._runtime.device import resident, threads
from jaxbrem.cli import main
from tests import quick_compilation

jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
NEXT_COUNT = pytest.StashKey[float]()


def pytest_addoption(parser):
    parser.addoption("--optimized", action="store_true", help="compile as for the library's users")


def pytest_configure(config):
    """Compile quickly, and let the workers of one run share what they compile."""
    has_slow_tests = config.getoption("markexpr") != "not slow"
    if not config.getoption("optimized"):
        if not hasattr(config, "workerinput"):
            quick_compilation.set_environment()
        quick_compilation.set_process(has_slow_tests)
    if "JAXBREM_TEST_CACHE" not in os.environ:
        os.environ["JAXBREM_TEST_CACHE"] = folder = tempfile.mkdtemp()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["JAXBREM_CACHE"] = os.path.join(os.environ["JAXBREM_TEST_CACHE"], "jaxbrem")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["JAXBREM_TEST_CACHE"]
    jax.config.update("jax_compilation_cache_dir", os.environ["JAXBREM_TEST_CACHE"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    # The quick tests would write to JAX's own cache, and hardly ever find a program there.
    jax.config.update("jax_enable_compilation_cache", has_slow_tests)


@pytest.fixture(autouse=True)
def _room_for_more_programs(request):
    """JAX keeps all that it compiles, and a whole run of tests would pass Linux's limit."""
    # Counting the mappings takes longer than most tests, so it is done at intervals.
    if time.monotonic() < request.config.stash.get(NEXT_COUNT, 0):
        return
    request.config.stash[NEXT_COUNT] = time.monotonic() + 5
    if resident.is_near_mapping_limit():
        resident.clear()
        jax.clear_caches()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split() if isinstance(line, str) else [str(x) for x in line])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def only_chosen_processes(monkeypatch):
    """Keep `emit` from compiling the other processes, which it does only to warn about them."""
    monkeypatch.setattr("jaxbrem.cli.contributions.warn_of_omitted", lambda *_: None)


@pytest.fixture
def compilations():
    """A list that grows by one for each compilation."""
    events = []
    for thread in threading.enumerate():
        if thread.name.startswith(threads.BACKGROUND):  # it still compiles for an earlier test
            thread.join()

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            events.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
