import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, parse_csv, slow

PARAMETERS = np.array([0.3, 0.7, 3.0, 12.0, 20.0, 74.0, 900.0, 40.0, 0.3])


def cross_section(x):
    return jb.ddcs(jb.Ion(x[5], x[4], x[:2] / x[:2].sum(), x[2:4]), *x[6:], "elwert")


def test_every_derivative_against_finite_differences():
    data = jb.sensitivity(
        jb.Ion(74, [5, 20], [0.3, 0.7], [3.0, 12.0]), 900, [40, 950], 0.3, "elwert"
    )
    own = data.sel(charge=20, photon_kev=40).squeeze()
    steps = 1e-5 * np.diag(PARAMETERS)
    expected = [
        np.log(cross_section(PARAMETERS + h) / cross_section(PARAMETERS - h)) / 2e-5 for h in steps
    ]
    assert_close(own.log_derivative, expected, 1e-6)
    assert_close(own.derivative * PARAMETERS / own.ddcs, expected, 1e-6)
    assert list(data.parameter.values[3:6]) == ["inverse_length_2", "charge", "Z"]
    assert not data.derivative.sel(photon_kev=950).any()


@slow
def test_the_error_band_is_the_covariance_carried_by_the_derivatives():
    q = np.geomspace(0.1, 100, 50)
    fit = jb.fit_yukawa(q, jb.form_factor(jb.ion("Cu"), q), 29, terms=2, sigma=0.05)
    derivatives = jb.sensitivity(fit.ion, 900, 40, model="born").derivative.squeeze().values[:4]
    band = jb.error_band(fit, 900, 40, model="born")
    assert_close(band.error.item(), np.sqrt(derivatives @ fit.covariance @ derivatives), 1e-8)


@slow
@pytest.mark.parametrize(
    ("T", "k", "message"),
    [
        (100, [50, 99], "1 of 2 pairs of energies, where T - k is below 2 keV:"),
        (8, [4, 9], "1 of 2 pairs of energies, where T is below 10 keV:"),
        (5e4, [1e3, 5e4], "2 of 2 pairs of energies, where T - k is below 2 keV or T is above 30"),
    ],
)
def test_it_warns_where_auto_cannot_be_trusted(T, k, message):
    with pytest.warns(jb.DomainWarning, match=message):
        jb.sensitivity(jb.ion("Ar", terms=2), T, k, 1.0)


@slow
def test_it_is_silent_elsewhere_and_neutral_argon_gains_from_ionization():
    data = jb.sensitivity(jb.ion("Ar", terms=2), 100, [50, 98], 1.0)
    assert np.all(data.derivative.sel(parameter="charge") > 0)


def test_the_command(run):
    status, out, _ = run(
        "sensitivity Ar18+ --energy 100 --photon 5,50 --angle 30 --model born --terms 2 "
        "--plot s.png"
    )
    table = parse_csv(out)
    assert (status, len(table), "held_fixed: charge" in out) == (0, 18, True)
    assert_close(table[table["parameter"] == "photon_kev"]["photon_kev"], [5, 50], 0)
    assert np.all(table[table["parameter"] == "photon_kev"]["log_derivative"] < -1)
