"""Users' own sharding, on four CPU devices."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, slow


@slow
@pytest.mark.parametrize(
    ("check", "model"),
    [
        ("values", "auto"),
        ("gradients", "elwert-haug"),
        ("other_layouts", "auto"),
        ("one_other_device", "auto"),
    ],
)
def test_sharded_calls(check, model):
    command = [sys.executable, "-m", "tests.device.sharded_calls", check, model]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
