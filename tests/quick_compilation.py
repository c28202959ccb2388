"""Settings that make XLA compile several times faster, at the price of slower programs."""

import gc
import os
import subprocess
import sys

from jaxbrem._runtime.device import programs

FLAGS = {
    "xla_backend_optimization_level": "0",
    "xla_cpu_use_fusion_emitters": "false",
    "xla_cpu_parallel_codegen_split_count": "1",  # the other cores run other tests
}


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


def set_process():
    # The library's programs for large calls run long enough to repay a little optimization.
    programs._CPU_OPTIONS["xla_backend_optimization_level"] = 1
    # Tracing makes many objects and little garbage.
    gc.set_threshold(100_000, 50, 100)
