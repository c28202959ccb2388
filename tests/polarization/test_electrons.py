import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from tests.electrons.diagrams import by_polarization
from tests.polarization.test_collision import assert_within
from tests.support import ignore_domain, outside_table


def limit(T, theta):
    E = 1 + T / ELECTRON_KEV
    return T / (1 + E - np.sqrt(E * E - 1) * np.cos(theta))


@pytest.mark.parametrize(
    ("T", "fraction", "theta"), [(20, 0.3, 1.0), (300, 0.9, 0.5), (1500, 0.2, 0.3), (800, 0.5, 2.2)]
)
def test_free_and_bound_against_the_diagrams(T, fraction, theta):
    k, gold = fraction * limit(T, theta), jb.ion("Au")
    parts, q = by_polarization(T, k, theta)
    for ion, weights in ((None, q**0), (gold, np.array(jb.incoherent_function(gold, q)))):
        across, in_plane = parts @ weights
        expected = (in_plane - across) / (in_plane + across)
        assert_within(jb.ee_polarization(T, k, theta, ion), expected, 1e-3)


def test_it_is_bounded_and_vanishes_along_the_beam_and_beyond_the_limit():
    rng = np.random.default_rng(0)
    T, theta = np.geomspace(10, 1e5, 3000), np.pi * rng.random(3000) ** 3
    k = limit(T, theta) / (1 + np.exp(rng.uniform(-12, 7, 3000)))
    for ion in (None, jb.ion("W20+")):
        assert np.all(np.abs(jb.ee_polarization(T, k, theta, ion)) <= 1)
        assert_within(jb.ee_polarization(500, 50, [0, np.pi], ion), 0, 1e-12)
        assert jb.ee_polarization(500, 490, 1.0, ion) == 0


@pytest.mark.parametrize("model", ["born", "dirac"])
def test_the_nucleus_and_its_electrons_count_by_their_cross_sections(model):
    ion, point = jb.ion("Li"), (300.0, np.array([130.0, 300.0]), 0.5)
    parts = np.array([jb.ddcs(ion, *point, model), jb.ee_ddcs(*point, ion)])[:, 0]
    degrees = np.array([jb.polarization(ion, *point, model), jb.ee_polarization(*point, ion)])
    expected = parts @ degrees[:, 0] / parts.sum(), degrees[0, 1]
    assert_within(jb.polarization(ion, *point, model, bound_electrons=True), expected, 1e-12)


@ignore_domain
def test_reference_values():
    table = outside_table("reference/ddcs_electron_electron.csv")
    point = table["electron_kev"], table["photon_kev"], np.radians(table["theta_deg"])
    assert_within(jb.ee_polarization(*point), table["polarization"], 1e-3)
