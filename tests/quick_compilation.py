"""Settings that make XLA compile fewer programs, and faster, at the price of slower programs."""

import gc
import os
import subprocess
import sys

import jax
import numpy as np

from jaxbrem._runtime.device import programs
from jaxbrem._runtime.device.cached_jit import HeavyCachedJit
from jaxbrem._runtime.device.tracing import is_staging, is_traced
from jaxbrem._runtime.device.tuning import Tuning, current
from jaxbrem.dirac import tiles, waves
from jaxbrem.plasma import edge_integrals, pitch_cells, sampling, smooth_integrals

FLAGS = {
    "xla_backend_optimization_level": "0",
    "xla_cpu_use_fusion_emitters": "false",
    "xla_cpu_parallel_codegen_split_count": "1",  # the other cores run other tests
}
# A call of this many points repays the optimization, or of more if it is as cheap as a look-up.
LARGE_CALL, LARGE_CHEAP_CALL, CHEAP_KERNEL_VALUES = 10_000, 100_000, 800
# The quick tests call each program only a few times, so there it takes this many values as well.
LARGE_QUICK_CALL_VALUES = 3 * 10**7
# Jitted functions that run longer than they compile, once their arguments hold this many numbers.
# The positions of any static arguments follow.
BUSY_FUNCTIONS = [(tiles, "polar_sums", 0)]
BUSY_IN_SLOW_TESTS = [
    (tiles, "radial_integrals", 0),
    (tiles, "amplitudes", 0),
    (waves, "_advance", 0),
    (sampling, "_integrals", 20_000),
    (smooth_integrals, "_towards_observer", 20_000),
    (edge_integrals, "_separable", 100_000),
    (pitch_cells, "_polynomials_over_cells", 1000, 3, 4),
]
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


def _plan_with_fewer_programs(min_values, tuning, count, load):
    """Evaluate one point and thousands with the program for a few points, without optimization."""
    if not tuning.is_cpu or count * load.points >= LARGE_CALL:
        is_cheap = load.values < CHEAP_KERNEL_VALUES and count * load.points < LARGE_CHEAP_CALL
        is_quick = is_cheap or count * load.values < min_values or not tuning.is_cpu
        return LIBRARY_PLAN(tuning, count, load)._replace(is_quick=is_quick)
    return LIBRARY_PLAN(tuning, 2, load)._replace(is_quick=True)


def optimized_jit(function, static=()):
    """`jax.jit` for a function that would run longer without optimization than it compiles."""
    options = {"xla_backend_optimization_level": 1}
    return jax.jit(function, static_argnums=static, compiler_options=options)


def _optimized_if_large(function, min_size, *static):
    optimized = optimized_jit(function, static)

    def run(*arguments):
        is_large = sum(map(np.size, jax.tree.leaves(arguments))) >= min_size
        # Only the outermost jit can have options, and it would not notice a change of the tuning.
        is_allowed = not is_traced(arguments) and not is_staging() and current().is_cpu
        return (optimized if is_large and is_allowed else function)(*arguments)

    run.compile_ahead = lambda *_: None
    return run


def set_process(has_slow_tests=True):
    for module, name, *settings in BUSY_FUNCTIONS + BUSY_IN_SLOW_TESTS * has_slow_tests:
        setattr(module, name, _optimized_if_large(getattr(module, name), *settings))
    min_values = 0 if has_slow_tests else LARGE_QUICK_CALL_VALUES
    Tuning.plan = lambda *arguments: _plan_with_fewer_programs(min_values, *arguments)
    programs._CPU_OPTIONS.update(OPTIMIZED)
    HeavyCachedJit.is_heavy = False
    # Tracing makes many objects and little garbage.
    gc.set_threshold(100_000, 50, 100)
