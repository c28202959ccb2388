"""The size of the nucleus, and exchange with the bound electrons."""

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from tests.support import assert_close, assert_refused, outside_table, parse_csv, slow

THETA = np.radians([30, 90, 160])


def test_a_weak_nucleus_has_the_effect_of_its_form_factor():
    point = jb.Ion(0.2, 0.2, [1.0], [1.0]), 4000, 3600, THETA
    exact, born = (
        jb.ddcs(*point, model, nuclear_radius_fm=20.0) / jb.ddcs(*point, model)
        for model in ("dirac", "born")
    )
    assert born[-1] < 0.9
    assert_close(1 - exact, 1 - born, 0.02)


def test_so_it_has_in_the_soft_limit():
    point = jb.Ion(0.1, 0, [1.0], [2.0]), 5e4, 10.0, THETA
    born = jb.ddcs(*point, "born", nuclear_radius_fm=5.0)
    assert born[-1] < 0.9 * jb.ddcs(*point, "born")[-1]
    assert_close(jb.soft_photon_limit(*point, nuclear_radius_fm=5.0), born, 5e-3)


@slow
def test_soft_photons_on_an_enlarged_nucleus_approach_the_soft_limit():
    ion, k, size = jb.ion("W"), np.array([[400.0], [100.0]]), {"nuclear_radius_fm": 20.0}
    exact = jb.ddcs(ion, 2000, k, THETA[1:], "dirac", tolerance=3e-3, **size)
    limit = jb.soft_photon_limit(ion, 2000, k, THETA[1:], **size)
    far, near = np.abs(exact / limit - 1).max(axis=1)
    assert near < 0.4 * far
    effect = exact / jb.ddcs(ion, 2000, k, THETA[1:], "dirac", tolerance=3e-3)
    assert effect[1, 1] < 0.92
    assert_close(effect[1], (limit / jb.soft_photon_limit(ion, 2000, k, THETA[1:]))[1], 0.01)


@slow
def test_reference_values_with_a_nucleus():
    table = outside_table("reference/ddcs_nuclear_size.csv")
    names = ["Z", "charge", "electron_kev", "photon_kev", "A1", "A2", "lambda1", "lambda2"]
    cases = table[[*names, "nuclear_radius_fm"]].tolist()
    for case in dict.fromkeys(cases):
        own = table[[one == case for one in cases]]
        point = jb.Ion(*case[:2], case[4:6], case[6:8]), *case[2:4], np.radians(own["theta_deg"])
        assert_close(jb.ddcs(*point, "dirac", nuclear_radius_fm=case[8]), own["dirac"], 1e-3)


def test_a_projectile_feels_less_exchange_than_a_bound_electron_and_less_if_it_is_fast():
    atom, T = jb.solve_atom("C"), np.array([5.0, 80.0])
    static, bound, projectile = (
        jb.sdcs(atom, T, 0.6 * T, "dirac", potential=name)
        for name in ("electrostatic", "kohn-sham", "furness-mccarthy")
    )
    assert np.all((static < projectile) & (projectile < bound))
    slow_fraction, fast_fraction = (projectile - static) / (bound - static)
    assert fast_fraction < 0.5 * slow_fraction


def test_a_bare_nucleus_has_no_exchange_and_one_electron_no_kohn_sham_potential_to_spare():
    point = 20, 12, THETA, "dirac"
    for name in ("kohn-sham", "furness-mccarthy"):
        value = jb.ddcs(jb.solve_atom("C6+"), *point, potential=name)
        assert_close(value, jb.ddcs(jb.ion("C6+"), *point), 1e-6)
    with pytest.raises(ValueError, match='needs functional="rlda"'):
        jb.ddcs(jb.solve_atom("H", functional="exact-exchange"), *point, potential="kohn-sham")


@slow
@pytest.mark.parametrize("Z", [6, 13, 29])
def test_with_kohn_sham_it_meets_seltzer_and_berger(Z):
    table, atom = outside_table("data/sb1986_nuclear_nrc.csv"), jb.solve_atom(Z)
    rows = table[(table["Z"] == Z) & np.isin(table["kappa"], [0.2, 0.5, 0.9])]
    rows = rows[np.isin(rows["T_MeV"], [0.005, 0.02, 0.1])]
    assert len(rows) == 9
    T, k = 1e3 * rows["T_MeV"], 1e3 * rows["T_MeV"] * rows["kappa"]
    ours = jb.sdcs(atom, T, k, "dirac", tolerance=1e-3, potential="kohn-sham")
    scale = 1e3 * (1 - (1 + T / ELECTRON_KEV) ** -2) * k / Z**2
    assert_close(scale * ours, rows["chi_nuclear_mb"], 0.03)


def test_the_command_says_which_field_it_used(run):
    line = "ddcs C --energy 20 --photon 12 --angle 30,90,160 --model dirac"
    _, out, _ = run(f"{line} --potential kohn-sham --nuclear-radius natural")
    field = {"potential": "kohn-sham", "nuclear_radius_fm": jb.nuclear_radius(6)}
    expected = jb.ddcs(jb.solve_atom("C"), 20, 12, THETA, "dirac", **field)
    assert_close(parse_csv(out)["ddcs_barn_per_kev_sr"], expected, 1e-10)
    assert all(words in out for words in ("kohn-sham", "solved atom", "nuclear_radius_fm"))
    assert_refused(run(f"{line} --potential kohn-sham --charge 0,1"), "one charge")
    assert_refused(run(f"{line} --potential kohn-sham --terms 2"), "solves the atom")
    assert_refused(run("ddcs C --energy 20 --potential kohn-sham"), "--model dirac")
    assert_refused(run("ddcs C --energy 20 --nuclear-radius 3fm"), "natural size")
