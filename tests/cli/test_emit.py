"""`jaxbrem emit`, and the files of distributions that it reads."""

from pathlib import Path

import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, assert_refused, parse_csv

VALUE = "emissivity_photons_per_s_m3_kev_sr"
OPTIONS = "--photon 20,200 --view 0,90,180 --model born"


def expected(p_edges, f, argon):
    electrons = jb.plasma.Tabulated(p_edges, [-1, 1], np.reshape(f, (-1, 1)))
    return jb.plasma.emissivity(
        electrons, [jb.ion("D+"), jb.ion("Ar")], [1e20, argon], [[20], [200]], [0, 1, 2], "born"
    )


def test_a_plain_table(run, only_chosen_processes):
    rows = [f"{p};{xi};1e15".replace(".", ",") for xi in (0.5, -0.5) for p in (2.5, 1.5)]
    Path("f.csv").write_text("\n".join(["P (mc);Xi;F", *rows]))
    table = parse_csv(run(f"emit f.csv --ions D+=1e20,Ar=1e18 {OPTIONS}")[1])
    assert_close(table[VALUE].reshape(3, 2).T, expected([1, 2, 3], [1e15, 1e15], 1e18), 1e-4)
    Path("f.csv").write_text("\n".join(["p;xi;f", *rows[1:]]))
    assert_refused(run(f"emit f.csv --ions Ar=1 {OPTIONS}"), "every pair needs a row")


def test_a_named_distribution(run, only_chosen_processes):
    out = run(
        "emit runaway --density 1e16 --energy 2MeV --pitch-width 10 --ions W20+=1e17 --photon "
        "50 --view 30 --model born"
    )[1]
    electrons = jb.plasma.Runaway(1e16, 2000.0, np.radians(10))
    assert_close(
        parse_csv(out)[VALUE],
        jb.plasma.emissivity(electrons, jb.ion("W20+"), 1e17, 50, np.pi / 6, "born"),
        1e-10,
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maxwell --density 1 --temperature 5 --ions H+=1 --time 0", "only to a kinetic run"),
        ("maxwell --density 1 --temperature 5 --ions H+=1:2:3", "takes one value"),
        ("maxwell --density 1e20 --ions H+=1", "maxwell needs --temperature"),
        ("maxwell --density 1e20 --temperature 5 --index 2 --ions H+=1", "--index does not apply"),
        ("maxwell --density 1e20 --temperature 5", "--ions is needed"),
        ("beam --density 1 --energy 50 --ions W20+", "ion=density"),
        ("thermal --ions H+=1", "neither a file nor"),
    ],
)
def test_mistakes(run, line, message):
    assert_refused(run(f"emit {line} --photon 10"), message)


def test_no_ions_and_no_electrons_emit_nothing(run):
    line = "emit maxwell --photon 20 --model born --density"
    status, out, err = run(f"{line} 0 --temperature 0 --ions H+=1")
    assert (status, err, parse_csv(out)[VALUE].tolist()) == (0, "", [0])
    status, out, err = run(f"{line} 1e20 --temperature 5 --ions W46+=0")
    assert (status, err.count("\n"), parse_csv(out)[VALUE].tolist()) == (0, 1, [0])
    assert "the process electron is left out" in err  # the electrons still radiate on each other


def test_all_directions(run):
    line = "emit maxwell --density 1 --temperature 9 --ions H+=1 --photon 20 --model born"
    whole = parse_csv(run(f"{line} --view all")[1])["emissivity_photons_per_s_m3_kev"]
    assert_close(whole, 4 * np.pi * parse_csv(run(line)[1])[VALUE], 1e-12)
