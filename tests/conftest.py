import os
import shutil
import tempfile

import jax
import pytest
from hypothesis import settings

import jaxbrem  # noqa: F401  (turns on float64)
from jaxbrem._runtime.device import resident
from jaxbrem.cli import main

jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Let the workers of one run share what they compile."""
    if "JAXBREM_TEST_CACHE" not in os.environ:
        os.environ["JAXBREM_TEST_CACHE"] = folder = tempfile.mkdtemp()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["JAXBREM_CACHE"] = os.path.join(os.environ["JAXBREM_TEST_CACHE"], "jaxbrem")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["JAXBREM_TEST_CACHE"]
    jax.config.update("jax_compilation_cache_dir", os.environ["JAXBREM_TEST_CACHE"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(autouse=True)
def _room_for_more_programs():
    """JAX keeps all that it compiles, and a whole run of tests would pass Linux's limit."""
    if resident.is_crowded():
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
def compilations():
    """A list that grows by one for each compilation."""
    events = []

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            events.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
