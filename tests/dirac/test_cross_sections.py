import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.dirac.interface import potentials
from jaxbrem.dirac.plan import plan
from jaxbrem.files.measured import read_measured
from tests.support import assert_close, assert_refused, outside_file, outside_table, parse_csv, slow

THETA = np.radians([0, 10, 30, 60, 90, 130, 180])


def test_it_tends_to_elwert_haug_linearly_in_z():
    ions = jb.Ion([2, 1, 0.5], [2, 1, 0.5], [1.0], [1.0])
    exact = jb.ddcs(ions, 180, 120, THETA, "dirac", tolerance=1e-5)
    slopes = (
        np.array(exact / jb.ddcs(ions, 180, 120, THETA, "elwert-haug") - 1)
        / np.array(ions.Z)[:, None]
    )
    assert np.all((slopes > 1e-3) & (slopes < 1e-2))
    assert_close(slopes[:2], slopes[1:], 0.06)


@pytest.mark.parametrize(
    ("name", "T", "k"),
    [("Au", 500, 490), ("U+", 5, 5), ("Fe", 20, 6), ("W46+", 100, 50), ("Be", 300, 240)],
)
def test_the_error_estimate_is_honest(name, T, k):
    converged = jb.ddcs(jb.ion(name), T, k, THETA, "dirac", tolerance=1e-5)
    for tolerance in (1e-2, 3e-4):
        value, error = jb.ddcs(
            jb.ion(name), T, k, THETA, "dirac", tolerance=tolerance, return_error=True
        )
        assert np.all(np.abs(value - converged) < error)
        assert np.all(error < tolerance * value)


@slow
@pytest.mark.parametrize("charge", [0, 20, 50])
def test_soft_photons_approach_the_soft_photon_limit(charge):
    ion, k = jb.ion("Sn", charge), np.array([[4.0], [1.0]])
    exact = jb.ddcs(ion, 30, k, THETA, "dirac", tolerance=2e-3)
    far, near = np.abs(exact / jb.soft_photon_limit(ion, 30, k, THETA) - 1).max(axis=1)
    assert near < min(0.5 * far, 0.02)


@pytest.mark.parametrize("name", ["W20+", "W"])
def test_the_tip_is_the_limit_from_below(name):
    below, tip, above = jb.ddcs(jb.ion(name), 100, [[99.99], [100], [101]], THETA, "dirac")
    assert_close(tip, below, 2e-3)
    assert not np.any(above)


@slow
def test_many_angles_a_spectrum_and_their_integral():
    ion, (cosines, weights) = jb.ion("W", [0, 74]), np.polynomial.legendre.leggauss(60)
    many = jb.ddcs(ion, 100, [[60], [90]], np.arccos(cosines), "dirac")
    assert_close(
        many[1, 1, ::10], jb.ddcs(ion[1], 100, 90, np.arccos(cosines[::10]), "dirac"), 3e-4
    )
    assert_close(2 * np.pi * np.array(many) @ weights, jb.sdcs(ion, 100, [60, 90], "dirac"), 3e-4)


@pytest.mark.parametrize(("name", "T", "k"), [("W20+", 1000, 500), ("Al", 2000, 1400)])
@slow
def test_wide_angles_alone_are_cheaper_and_give_the_same(name, T, k):
    field, energies = potentials(jb.ion(name))[0], np.array([T, k]) / ELECTRON_KEV
    assert plan(field, *energies, 1e-3, THETA[3]).beam_weights is not None
    whole = jb.ddcs(jb.ion(name), T, k, THETA, "dirac", tolerance=1e-4)
    value, error = jb.ddcs(
        jb.ion(name), T, k, THETA[3:], "dirac", tolerance=1e-3, return_error=True
    )
    assert np.all(np.abs(value - whole[3:]) < error)
    assert np.all(error < 1e-3 * value)


@pytest.mark.parametrize(("name", "k"), [("H+", 1.0), ("W", 0.2), ("W46+", 1e3)])
def test_a_hopeless_wide_angle_is_refused_before_anything_is_allocated(name, k):
    with pytest.raises(ValueError, match="would take about"):
        jb.ddcs(jb.ion(name), 1e5, k, 0.2, "dirac")


@slow
def test_the_tip_straight_back_tends_to_a_power_of_the_energy():
    """There it is 1e-13 of the forward peak, so the phases of the waves must not be rounded."""
    T = np.array([12.5e3, 25e3, 50e3, 100e3])
    slopes = np.diff(np.log2(jb.ddcs(jb.ion("W74+"), T, T, np.pi, "dirac", tolerance=1e-3)))
    first, second = np.diff(slopes)
    assert 0 < second / first < 1


def test_a_solved_atom_agrees_with_its_fit():
    atom, ion = (
        jb.ddcs(x, 50, 30, THETA, "dirac") for x in (jb.solve_atom("Ar8+"), jb.ion("Ar8+"))
    )
    assert_close(atom, ion, 1e-3)


def test_refusals():
    gold = jb.ion("Au")
    with pytest.raises(ValueError, match=r"would take about .* s for k = 100 keV.*max_seconds"):
        jb.ddcs(gold, 1e4, [9999, 100], 0.1, "dirac")
    with pytest.raises(ValueError, match="tolerance = 0"):
        jb.ddcs(gold, 100, 50, 0.1, "dirac", tolerance=0)
    with pytest.raises(ValueError, match="no tdcs"):
        jb.tdcs(gold, 100, 50, 0.1, 0.1, 0.1, "dirac")
    for transform in (jax.jit, jax.grad):
        with pytest.raises(TypeError, match="cannot run under jit"):
            transform(lambda k: jb.ddcs(gold, 100, k, 0.1, "dirac"))(50.0)


def test_an_unconverged_sum_is_an_error(monkeypatch):
    never_falling = np.ones((2, 12, 2, 2, 8, 2, 8)), np.zeros(8)
    monkeypatch.setattr("jaxbrem.dirac.summation._block", lambda *arguments: never_falling)
    with pytest.raises(ValueError, match="did not reach the tolerance"):
        jb.ddcs(jb.ion("Au"), 100, 50, 0.1, "dirac")


def test_the_command(run):
    table = parse_csv(
        run("ddcs W20+ --energy 100 --photon 50,80,120 --angle 0,90 --model dirac")[1]
    )
    expected = jb.ddcs(jb.ion("W20+"), 100, [50, 80, 120], [[0], [np.pi / 2]], "dirac")
    assert_close(table["ddcs_barn_per_kev_sr"], expected.ravel(), 1e-10)
    assert_refused(run("sdcs Au --energy 10MeV --fraction 0.99,0.1 --model dirac"), "--max-seconds")


@slow
def test_reference_values():
    table = outside_table("reference/ddcs_dirac.csv")
    names = ["Z", "charge", "electron_kev", "photon_kev", "A1", "A2", "lambda1", "lambda2"]
    cases = table[names].tolist()
    for case in dict.fromkeys(cases):
        own = table[[one == case for one in cases]]
        ion = jb.Ion(*case[:2], case[4:6], case[6:])
        assert_close(
            jb.ddcs(ion, *case[2:4], np.radians(own["theta_deg"]), "dirac"), own["dirac"], 1e-3
        )


@slow
def test_measured_gold():
    for s in read_measured(outside_file("data/measured_ddcs.csv")):
        if (s.Z, s.electron_kev) == (79, 1700):
            near = np.abs(s.photon_kev - 1200) < 150
            measured = np.exp(
                np.polyval(np.polyfit(s.photon_kev[near], np.log(s.ddcs[near]), 1), 1200)
            )
            assert_close(
                jb.ddcs(jb.ion("Au"), 1700, 1200, np.radians(s.theta_deg), "dirac"), measured, 0.1
            )


@slow
def test_seltzer_berger():
    table = outside_table("data/sb1986_nuclear_nrc.csv")
    for Z, T, fraction in ((13, 50, 0.3), (29, 200, 0.6), (74, 500, 0.9), (79, 1000, 0.6)):
        row = table[
            (table["Z"] == Z) & np.isclose(table["T_MeV"], T / 1e3) & (table["kappa"] == fraction)
        ]
        scale = 1e3 * (1 - (1 + T / ELECTRON_KEV) ** -2) * fraction * T / Z**2
        assert_close(
            scale * jb.sdcs(jb.ion(Z), T, fraction * T, "dirac"), row["chi_nuclear_mb"], 0.07
        )


@slow
def test_straight_back_from_hydrogen_ten_decades_below_the_forward_peak():
    """At the tip it goes as Z^5 there, with a correction of the order of alpha Z."""
    ions, theta = jb.ion([1, 2], [1, 2]), np.array([0, np.pi])
    hydrogen, helium = jb.ddcs(ions, 2e4, 2e4, theta, "dirac", tolerance=1e-3)[:, 1]
    assert_close(hydrogen, helium / 2**5, 0.05)
