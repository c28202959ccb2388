"""The kernel launches of programs that XLA's CUDA compiler makes for an A100, with 8 GB."""

import os
import subprocess
import sys

import pytest

import jaxbrem as jb
from benchmarks import hlo
from tests.support import ROOT, slow

MAX_LAUNCHES = {"auto million": 1000, "auto single million": 1000, "charge states": 150}
MAX_LAUNCHES |= dict.fromkeys(jb.MODELS, 150)
MAX_LAUNCHES |= {f"{model} gradient": 450 for model in jb.MODELS}

PROGRAM = """
%square (x: f64[8]) -> f64[8] {
  %x = f64[8]{0} parameter(0)
  ROOT %y = f64[8]{0} multiply(%x, %x)
}
%body (state: f64[8]) -> f64[8] {
  %state = f64[8]{0} parameter(0)
  ROOT %next = f64[8]{0} fusion(%state), kind=kLoop, calls=%square
}
%test (state: f64[8]) -> pred[] {
  ROOT %more = pred[] constant(true)
}
ENTRY %main (a: f64[8], m: f32[3,8]) -> f32[3] {
  %a = f64[8]{0} parameter(0)
  %m = f32[3,8]{1,0} parameter(1)
  %b = f64[8]{0} while(%a), condition=%test, body=%body, config={"known_trip_count":{"n":"5"}}
  %c = f64[8]{0} while(%b), condition=%test, body=%body
  ROOT %d = f32[3]{0} dot(%m, %c), lhs_contracting_dims={1}, rhs_contracting_dims={0}
}
"""


def test_the_counts_of_a_program_that_can_be_counted_by_eye():
    moved = 6 * (64 + 64) + (96 + 64 + 12)
    assert hlo.work(PROGRAM) == hlo.Work(7, 1, moved, 6 * 8 + 2 * 3 * 8)


@slow
@pytest.mark.skipif("JAXBREM_TEST_CUDA" not in os.environ, reason="needs NVIDIA's compiler")
@pytest.mark.parametrize("call", MAX_LAUNCHES)
def test_launches(call):
    script = [sys.executable, ROOT / "benchmarks" / "gpu_programs.py", "--card", "a100"]
    options = ["--only", call, "--compiler", os.environ["JAXBREM_TEST_CUDA"]]
    environment = os.environ | {"JAXBREM_MEMORY_GB": "8"}
    done = subprocess.run(script + options, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    launches, open_loops, temporary_mb = map(int, done.stdout.splitlines()[-1].split("|")[2:5])
    assert 0 < launches <= MAX_LAUNCHES[call]
    assert open_loops == 0
    assert temporary_mb < 8000
