from pathlib import Path

import numpy as np

import jaxbrem as jb
from tests.support import assert_refused, parse_csv


def test_one_ion(run):
    status, out, _ = run("ion W20+ --terms 3 --plot w.png")
    table = parse_csv(out)
    assert (status, table["configuration"][0]) == (0, "[Kr] 4d10 4f8")
    assert table["weight"].tolist() == jb.ion("W20+", terms=3).weights.tolist()
    assert Path("w.png").stat().st_size


def test_a_whole_element_reads_back(run):
    assert run("ion Ar --charge all --out ar.csv")[0] == 0
    assert np.array_equal(jb.read_yukawa("ar.csv").weights, jb.ion("Ar", range(19)).weights)


def test_mistakes(run):
    assert_refused(run("ion W --terms 0"), "from 1 to 8")
    assert_refused(run("ion Og"), "ends at Z = 100")
