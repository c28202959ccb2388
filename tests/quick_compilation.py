"""Settings that make XLA compile fewer programs, and faster, at the price of slower programs."""

import gc
import os
import subprocess
import sys

import jax

from jaxbrem._runtime.device import programs
from jaxbrem._runtime.device.tuning import Tuning
from jaxbrem.dirac import tiles

FLAGS = {
    "xla_backend_optimization_level": "0",
    "xla_cpu_use_fusion_emitters": "false",
    "xla_cpu_parallel_codegen_split_count": "1",  # the other cores run other tests
    "xla_cpu_opt_preset": "FAST_COMPILE",
}
# A call of this many points repays the optimization, unless its kernel is as cheap as a look-up.
LARGE_CALL, CHEAP_KERNEL_VALUES = 10_000, 800
LIBRARY_PLAN = Tuning.plan
OPTIMIZED = {"xla_backend_optimization_level": 2, "xla_cpu_use_fusion_emitters": True}


def _as_text(names):
    return " ".join(
        [os.environ.get("XLA_FLAGS", ""), *(f"--{x}={FLAGS[x]}" for x in names)]
    ).strip()


def set_environment():
    """For this process and its children. XLA aborts at a flag that it lacks, so try them first."""
    trial = subprocess.run(
        [sys.executable, "-c", "import jax; jax.devices()"],
        env=os.environ | {"XLA_FLAGS": _as_text(FLAGS)},
        capture_output=True,
        text=True,
    )
    known = [name for name in FLAGS if trial.returncode == 0 or name not in trial.stderr]
    os.environ["XLA_FLAGS"] = _as_text(known)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _plan_with_fewer_programs(tuning, count, load):
    """Evaluate one point and thousands with the program for a few points, without optimization."""
    if not tuning.is_cpu or count * load.points >= LARGE_CALL:
        is_cheap = load.values < CHEAP_KERNEL_VALUES
        return LIBRARY_PLAN(tuning, count, load)._replace(is_quick=is_cheap or not tuning.is_cpu)
    return LIBRARY_PLAN(tuning, 2, load)._replace(is_quick=True)


def lightly_optimized(function):
    """For a jitted function that runs far longer than it compiles. It can no longer be traced."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 1})


def set_process():
    tiles.polar_sums = lightly_optimized(tiles.polar_sums)
    Tuning.plan = _plan_with_fewer_programs
    programs._CPU_OPTIONS.update(OPTIMIZED)
    # Tracing makes many objects and little garbage.
    gc.set_threshold(100_000, 50, 100)
