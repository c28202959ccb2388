"""The argument `processes`, the released flags that translate to it, and the other options."""

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem.cross_sections.options import POTENTIALS
from jaxbrem.dirac import potential
from tests.support import assert_close, assert_refused, parse_csv

POINT = jb.ion("Ar8+"), 1000.0, 300.0, 0.4
BEAM = plasma.Beam(1e15, 500.0), jb.ion("Ar8+"), 1e18, 100.0, 0.4, "born"


def on_electrons():
    return jb.ee_ddcs(*POINT[1:], POINT[0])


@pytest.mark.parametrize(
    "both", ["all", ["nuclear", "electron"], ("electron", "nuclear", "electron"), {"all"}]
)
def test_the_processes_add_once_each(both):
    total = jb.ddcs(*POINT, "born") + on_electrons()
    assert_close(jb.ddcs(*POINT, "born", processes=both), total, 1e-14)
    assert_close(jb.ddcs(*POINT, "born", processes="electron"), on_electrons(), 1e-14)


def test_a_flag_is_shorthand_for_both_processes():
    parts = [plasma.emissivity(*BEAM, processes=name) for name in ("nuclear", "electron")]
    assert min(parts) > 0
    assert plasma.emissivity(*BEAM) == parts[0]
    assert_close(plasma.emissivity(*BEAM, electron_electron=True), sum(parts), 1e-14)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"processes": "ee"}, ValueError, "unknown process 'ee': choose one of nuclear, electron"),
        ({"processes": []}, ValueError, "processes is empty"),
        ({"processes": True}, TypeError, "not True"),
        ({"processes": "nuclear", "bound_electrons": True}, ValueError, "contradicts"),
        ({"tolerance": -1.0}, ValueError, "tolerance = -1"),
        ({"max_seconds": 0}, ValueError, "max_seconds = 0"),
        ({"potential": "coulomb"}, ValueError, "unknown potential"),
        ({"return_error": "no"}, ValueError, "True or False"),
        ({"model": "dirac", "order": 1}, ValueError, "order = 1"),
        ({"model": "dirac", "born_method": "exact"}, ValueError, "unknown born_method"),
        ({"processes": "electron", "model": "bron"}, ValueError, "unknown model"),
    ],
)
def test_options_are_validated_even_where_they_are_not_used(options, error, message):
    with pytest.raises(error, match=message):
        jb.ddcs(*POINT, **options)


def test_selections_that_a_calculation_cannot_use():
    with pytest.raises(ValueError, match='add "nuclear"'):
        jb.tabulate("Ar", processes="electron")
    with pytest.raises(ValueError, match='the process "nuclear"'):
        jb.sweep("Ar", 100.0, 50.0, processes="electron", model_error=True)
    with pytest.raises(ValueError, match="electron_electron contradicts"):
        jb.thick.spectrum("Al", 100.0, 50.0, processes="all", electron_electron=False)


def test_the_potentials_that_are_validated_are_those_of_the_partial_waves():
    assert set(POTENTIALS) == set(potential.OF_ATOM)


def test_the_command(run):
    line = "ddcs Ar8+ --energy 1000 --photon 300 --angle 0.4rad --model born"
    out = run(f"{line} --processes electron")[1]
    assert "# processes: electron\n" in out
    assert_close(parse_csv(out)["ddcs_barn_per_kev_sr"], on_electrons(), 1e-12)
    assert run(f"{line} --processes all") == run(f"{line} --bound-electrons")
    assert_refused(run(f"{line} --processes nuclear,lines"), "unknown process 'lines'")
    emit = "emit beam --density 1e15 --energy 500 --ions Ar8+=1e18 --photon 100 --view 0.4rad"
    table = parse_csv(run(f"{emit} --model born --processes electron")[1])
    expected = plasma.emissivity(*BEAM, processes="electron")
    assert_close(np.array(table.tolist())[:, -1], expected, 1e-12)
