"""Against some of other people's tables and measurements. docs/validation.md has them all."""

import numpy as np
import pytest

from jaxbrem import thick
from jaxbrem.ions.elements import ion_name
from tests.support import assert_close, outside_table, slow

pytestmark = slow


def rows(name, Z):
    table = outside_table(f"data/{name}.csv")
    return table[table["Z"] == Z]


@pytest.mark.parametrize("Z", [6, 13, 18, 26, 74, 82])
def test_estar(Z):
    table = rows("estar", Z)
    table = table[table["T_MeV"] >= 0.1]
    T = 1e3 * table["T_MeV"]
    assert_close(thick.stopping_power(Z, T).collision, table["collision"], 0.04)
    assert_close(thick.csda_range(Z, T), table["csda_range"], 0.04)
    assert_close(thick.radiation_yield(Z, T), table["radiation_yield"], 0.06)


@pytest.mark.parametrize("Z", [3, 10])
def test_mean_excitation_energies_of_ions(Z):
    table = rows("mean_excitation_ions_sauer", Z)
    ours = [thick.Material(ion_name(Z, x), 1e20).mean_excitation_ev for x in table["charge"]]
    assert_close(ours, table["I_eV"], 0.1)


@pytest.mark.parametrize("Z", [13, 74])
def test_elsepa_and_xcom(Z):
    table = rows("elastic_transport_elsepa", Z)
    for degree in (1, 2):
        ours = thick.transport_cross_section(Z, table["T_keV"], degree)
        assert_close(ours, table[f"transport{degree}"], 0.01)
    table = rows("photon_xcom", Z)
    k = table["k_keV"]
    table = table[(k >= 10) & (np.sum(np.abs(np.log(k[:, None] / k)) < 0.005, axis=1) == 1)]
    ours = 1e24 * thick.attenuation(Z, table["k_keV"]) / thick.Material(Z).per_gram[0]
    assert_close(ours, sum(table[name] for name in table.dtype.names[2:]), 0.02)


def test_dance():
    table = outside_table("data/thick_dance1968_angular.csv")
    fraction, errors = table["k_MeV"] / table["T_MeV"], []
    for Z in (13, 26):
        own = table[
            (table["Z"] == Z) & (table["theta_deg"] <= 75) & (abs(fraction - 0.475) <= 0.275)
        ]
        T, k, theta = 1e3 * own["T_MeV"], 1e3 * own["k_MeV"], np.radians(own["theta_deg"])
        errors += list(
            k * thick.spectrum(Z, T, k, theta, own["thickness_g_cm2"]) / own["value"] - 1
        )
    assert np.median(np.abs(errors)) < 0.1
    assert np.quantile(np.abs(errors), 0.9) < 0.25
