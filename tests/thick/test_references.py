"""Against some of other people's tables and measurements. docs/validation.md has them all."""

import runpy

import numpy as np
import pandas as pd
import pytest

from jaxbrem import thick
from jaxbrem.ions.elements import ion_name
from tests.support import ROOT, assert_close, ignore_domain, outside_file, outside_table, slow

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
    assert np.median(np.abs(errors)) < 0.069
    assert np.quantile(np.abs(errors), 0.9) < 0.17


def test_faddegon():
    table, errors = outside_table("data/thick_faddegon1991.csv"), []
    k = 500 * (table["k_low_MeV"] + table["k_high_MeV"])
    for Z, thickness in ((13, 9.73), (82, 9.13)):
        own = (table["Z"] == Z) & (table["theta_deg"] <= 30) & (k >= 1500) & (k <= 1e4)
        ours = thick.spectrum(Z, 15180.0, k[own], np.radians(table["theta_deg"][own]), thickness)
        errors += list(1e3 * ours / table["value"][own] - 1)
    assert np.median(np.abs(errors)) < 0.07


@ignore_domain
@pytest.mark.parametrize(
    ("cases", "in_energy", "in_bins"),
    [
        ("incidence_deg == 0 and (electron_kev <= 15000 or high_deg <= 90)", 0.07, 0.15),
        pytest.param(
            "electron_kev > 15000 and high_deg > 90",
            0.07,
            0.15,
            marks=pytest.mark.xfail(
                strict=True,
                raises=AssertionError,
                reason="up to 16 % below Geant4's point nucleus: see docs/validation-thick.md",
            ),
        ),
        ("incidence_deg == 85 and high_deg < 90", 0.1, 0.2),
    ],
)
def test_geant4(cases, in_energy, in_bins):
    reference = pd.read_csv(outside_file("reference/slabs_geant4.csv"), comment="#")
    tools = runpy.run_path(str(ROOT / "benchmarks" / "geant4_slabs.py"))
    table = tools["with_ours"](reference.query(cases))
    assert tools["excess"](tools["energies"](table)).max() < in_energy
    assert tools["excess"](table[table.error < 0.2 * table.photons]).quantile(0.95) < in_bins
