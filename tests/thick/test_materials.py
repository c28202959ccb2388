import os
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import jax
import numpy as np
import pytest
from scipy.constants import Avogadro, c, e, epsilon_0, hbar, m_e, physical_constants

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.atoms.oscillators import oscillators
from jaxbrem.fitting.reference import reference_atom
from jaxbrem.thick import Material
from tests.support import assert_close, gauss, ignore_domain, slow

RADIUS_CM, MC2_MEV = 100 * physical_constants["classical electron radius"][0], 0.51099895
T = np.array([100.0, 1e3, 1e4, 1e5])


def bethe(per_gram, logarithm):
    """From ln(m c^2 / I)^2 - delta."""
    t = T / (1e3 * MC2_MEV)
    beta2 = 1 - (1 + t) ** -2
    moller = 1 - beta2 + (t * t / 8 - (2 * t + 1) * np.log(2)) / (1 + t) ** 2
    bracket = np.log(t * t * (t + 2) / 2) + moller + logarithm
    return 2 * np.pi * RADIUS_CM**2 * MC2_MEV * per_gram * bracket / beta2


def plasma_mev(per_m3):
    return 1e-6 * hbar * np.sqrt(per_m3 / (epsilon_0 * m_e))


def test_every_way_to_give_a_plasma():
    named = Material(["Ar", "Ar2+"], [1e20, 3e20])
    assert_close(named.density_g_cm3, 4e14 * 39.95 / Avogadro, 1e-4)
    for same in (
        Material(jb.ion("Ar", [0, 2]), np.array([1e14, 3e14]) / u.cm**3),
        Material([jb.ion("Ar"), jb.ion("Ar", [2])], [1e20, [3e20]]),
        Material({"Ar": 1e20, "Ar III": 3e20}),
    ):
        assert same.species == named.species
        assert_close(same.per_gram, named.per_gram, 1e-12)


@pytest.mark.parametrize("name", ["D+", "d+", "D I", "D1+"])
def test_a_name_gives_deuterium_its_mass(name):
    assert_close(Material(name, 1e20).per_gram, Avogadro / 2.014, 1e-4)
    mixed = Material([[name, "T+"]], [[1e20, 1e20]])
    assert_close(mixed.per_gram, np.full(2, Avogadro / 5.030), 1e-4)


def test_hydrogen_without_a_name_warns_where_its_mass_matters():
    with pytest.warns(jb.UnitWarning, match="light isotope"):
        assert_close(Material(jb.ion("D+"), 1e20).per_gram, Avogadro / 1.008, 1e-4)
    Material([jb.ion("D+"), jb.ion("Ar")], [1e18, 1e20])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material("C IV"), "needs a density"),
        (lambda: Material(jb.ion("W20+")), "need their densities"),
        (lambda: Material({}), "one mapping"),
        (lambda: Material({"W": -0.1, "Re": 1.1}), "not negative"),
        (lambda: Material({"W": 0}), "positive"),
        (lambda: Material({"D": 1e20, "Ar": 1e19}), "give two lists"),
        (lambda: Material({"D+": 0.9, "Ar+": 0.1}), "must be a density"),
        (lambda: Material(["D+", "Ar"], 1e20), "for each entry"),
        (lambda: Material(jb.ion("Ar", [0, 1]), [1e20]), "shape"),
        (lambda: Material("D+", 1e20, density_g_cm3=1), "leave out"),
        (lambda: Material("H+", 1e36), "at most 1e4 g/cm"),
        (lambda: Material("Al", density_g_cm3=2700), "up to 100"),
        (lambda: Material("Al", mean_excitation_ev=0.166), "from 5 eV"),
        (lambda: Material("Al", mean_excitation_ev=20), "above the plasma energy"),
        (lambda: thick.stopping_power("Al", 2e5), "from 1 keV to 100 MeV"),
        (lambda: thick.csda_range("Al", [100, 0.5]), "electron_kev = 0.5"),
        (lambda: thick.attenuation("Al", 0.2), "where attenuation is known"),
        (lambda: thick.transport_cross_section("Al", 100, 0), "degree"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_oscillators_keep_the_sum_rule_and_know_hydrogen():
    assert_close(oscillators(reference_atom(26, 3))[1].sum(), 23, 1e-3)
    assert_close(Material("H", 1e20).mean_excitation_ev, 14.99, 3e-3)


@slow
def test_a_thin_gas_follows_bethe_with_the_given_excitation():
    gas = Material("Al", density_g_cm3=1e-9, mean_excitation_ev=0.166 * u.keV)
    expected = bethe(13 * gas.per_gram[0], 2 * np.log(MC2_MEV / 166e-6))
    assert_close(thick.stopping_power(gas, T).collision, expected, 1e-4)


def test_at_high_energy_the_plasma_energy_replaces_the_excitation():
    solid, gamma = Material("Al", density_g_cm3=50), 1 + T / (1e3 * MC2_MEV)
    per_gram = 13 * solid.per_gram[0]
    expected = bethe(per_gram, 2 * np.log(MC2_MEV / plasma_mev(50e6 * per_gram) / gamma) + 1)
    assert_close(thick.stopping_power(solid, T).collision[-1], expected[-1], 1e-3)
    assert solid.mean_excitation_ev > Material("Al", 1e20).mean_excitation_ev


@ignore_domain
@slow
def test_free_electrons_stop_as_a_cold_plasma_does_and_radiate():
    plasma, gamma2 = Material("H+", 1e20), (1 + T / (1e3 * MC2_MEV)) ** 2
    logarithm = 2 * np.log(MC2_MEV / plasma_mev(1e20)) - np.log(gamma2) + 1 - 1 / gamma2
    power = thick.stopping_power(plasma, T)
    assert_close(power.collision, bethe(plasma.per_gram[0], logarithm), 1e-4)

    x, dx = gauss([0, 0.1, 0.3, 0.6, 0.9, 1], 24)
    k, dk = 1e4 * x**2, 2e4 * x * dx
    loss = (jb.sdcs(jb.ion("H+"), 1e4, k) + jb.ee_sdcs(1e4, k)) @ (k * dk)
    assert_close(power.radiative[2], 1e-27 * plasma.per_gram[0] * loss, 1e-3)
    with pytest.warns(jb.DomainWarning, match="temperature"):
        thick.csda_range(Material("H+", 1e20, temperature_kev=20), 100)


def test_a_dense_plasma_stops_as_a_thin_one_does():
    plasma, gamma2 = Material("H+", 1e31), (1 + T / (1e3 * MC2_MEV)) ** 2
    logarithm = 2 * np.log(MC2_MEV / plasma_mev(1e31)) - np.log(gamma2) + 1 - 1 / gamma2
    collision = thick.stopping_power(plasma, T).collision
    assert_close(collision, bethe(plasma.per_gram[0], logarithm), 1e-4)
    assert_close(collision[1], 2.98, 5e-3)
    assert_close(np.diff(thick.csda_range(plasma, [999, 1001])), 2e-3 / collision[1], 0.01)
    with pytest.warns(jb.DomainWarning, match="Fermi energy, 3.65 keV"):
        assert 0.2 < thick.csda_range(Material("H+", 1e33), [20, 1000])[1] < 0.4


def test_degenerate_electrons_screen_over_the_thomas_fermi_length():
    t, per_m3 = T[1] / (1e3 * MC2_MEV), 1e31
    fermi = hbar**2 / (2 * m_e) * (3 * np.pi**2 * per_m3) ** (2 / 3)
    p2, length2 = t * (t + 2), 2 * epsilon_0 * fermi / (3 * per_m3 * e**2)
    logarithm = np.log(4 * p2 * length2 * (m_e * c / hbar) ** 2) - 1 - p2 / (1 + t) ** 2
    expected = 2e24 * np.pi * (RADIUS_CM * (1 + t) / p2) ** 2 * logarithm
    assert_close(thick.transport_cross_section(Material("H+", per_m3), T[1]), expected, 5e-3)


def test_the_memory_of_many_transport_cross_sections_is_bounded():
    def of_aluminium(T):
        return thick.transport_cross_section("Al", T)

    program = jax.jit(of_aluminium).lower(jax.ShapeDtypeStruct((10**6,), float)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 2e8
    many = np.geomspace(10, 1e4, 5000)
    assert_close(of_aluminium(many)[::1000], of_aluminium(many[::1000]), 1e-12)


def test_range_and_yield_are_integrals_of_the_stopping_powers():
    log_T, steps = gauss(np.log([10, 100, 1e3, 1e4]), 12)
    power, dT = thick.stopping_power("Al", np.exp(log_T)), np.exp(log_T) * steps
    ends = np.array([10, 1e4])
    assert_close(np.diff(thick.csda_range("Al", ends)), 1e-3 / power.total @ dT, 1e-5)
    radiated = np.diff(ends * thick.radiation_yield("Al", ends))
    assert_close(radiated, power.radiative / power.total @ dT, 1e-5)
    with pytest.warns(jb.DomainWarning, match="rough"):
        assert thick.csda_range("Al", 1.0) > 0


def test_a_proton_scatters_by_the_coulomb_logarithm():
    t, per_m3, kev = T[:3] / (1e3 * MC2_MEV), 1e20, 0.05
    p2, debye = t * (t + 2), np.sqrt(epsilon_0 * 1e3 * kev / (per_m3 * e))
    logarithm = np.log(4 * p2 * (debye * m_e * c / hbar) ** 2) - 1 - p2 / (1 + t) ** 2
    expected = 2e24 * np.pi * (RADIUS_CM * (1 + t) / p2) ** 2 * logarithm
    plasma = Material("H+", per_m3, temperature_kev=kev)
    assert_close(thick.transport_cross_section(plasma, T[:3]), expected, 2e-3)


def test_attenuation_is_the_library_and_then_goes_on_smoothly():
    import xraydb

    k = np.array([1.0, 1.55, 1.57, 30, 799])
    assert_close(thick.attenuation("Al", k), xraydb.mu_elam("Al", 1e3 * k), 1e-3)
    assert_close(*thick.attenuation("Al", [799.5, 800.5]), 1e-3)
    # A proton plasma has nothing but Klein and Nishina's cross section at 511 keV.
    klein_nishina = 2 * np.pi * RADIUS_CM**2 * (20 / 9 - 1.5 * np.log(3))
    plasma = Material("H+", 1e20)
    assert_close(thick.attenuation(plasma, 511.0), klein_nishina * plasma.per_gram[0], 5e-3)
    assert thick.attenuation(plasma, 1.0) < 0.4


def test_edges_are_sharp():
    assert_close(thick.attenuation("Pb", [87.975, 88.034]), [1.91, 7.68], 3e-3)
    import xraylib

    for k in (69.5, 69.55, 88.0, 88.01):
        expected = (xraylib.CS_Total(74, k) + xraylib.CS_Total(82, k)) / 2
        assert_close(thick.attenuation({"W": 0.5, "Pb": 0.5}, k), expected, 2e-3)


@slow
def test_every_k_and_l_edge_is_sharp_and_no_file_stays_open():
    import xraydb

    thick.attenuation("Pb", 50.0), xraydb.mu_elam("Pb", 5e4)
    descriptors = Path("/dev/fd")
    before = len(list(descriptors.glob("*")))
    for Z in range(1, 99):
        deepest = list(xraydb.xray_edges(Z).items())
        edges = [1e-3 * x.energy for name, x in deepest if name[0] in "KL" and x.energy > 1100]
        k = np.resize(np.outer([*edges, 50.0], [1 - 3e-4, 1 + 3e-4]), 40)
        assert_close(thick.attenuation(Z, k), xraydb.mu_elam(Z, 1e3 * k), 2e-3)
    assert len(list(descriptors.glob("*"))) < before + 5


@slow
def test_the_library_of_attenuation_leaves_the_warning_filters_alone():
    code = (
        "import warnings, jaxbrem as jb; warnings.simplefilter('error', jb.DomainWarning); "
        "jb.thick.attenuation('Li', 50); jb.ddcs(jb.ion('Li'), 0.5, 0.1, 0)"
    )
    without_cache = os.environ | {"JAXBREM_CACHE": "off"}
    result = subprocess.run([sys.executable, "-c", code], env=without_cache, capture_output=True)
    assert result.returncode == 1
    assert b"DomainWarning" in result.stderr.splitlines()[-1]


@slow
def test_jit_and_derivatives_in_energy_and_composition():
    def path(x):
        material = Material(
            {"Al": x[0], "H": 1 - x[0]}, density_g_cm3=x[1], mean_excitation_ev=x[2]
        )
        return thick.csda_range(material, x[3])

    x = np.array([0.7, 2.0, 90.0, 5000.0])
    expected = [(path(x + step) - path(x - step)) / (2 * step.sum()) for step in np.diag(1e-5 * x)]
    assert_close(jax.grad(path)(x), expected, 1e-3)
    assert_close(jax.jit(jax.grad(path))(x), expected, 1e-3)
    assert np.isnan(jax.jit(path)(x * [2, 1, 1, 1]))
    assert np.isnan(jax.jit(path)(x * [1, 1, 1, 100]))
    assert_close(jax.jit(thick.csda_range)(Material("Al"), T), thick.csda_range("Al", T), 1e-10)
