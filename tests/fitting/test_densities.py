import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.fitting.densities import FIT_Q
from tests.support import assert_close, outside_file, outside_table

R = np.geomspace(1e-7, 60, 1500)
TRUTH = jb.Ion(29, 1, [0.3, 0.5, 0.2], [1.5, 4.0, 25.0])
DENSITY = (
    28
    / (4 * np.pi * R)
    * sum(
        w * b**2 * np.exp(-b * R) for w, b in np.transpose([TRUTH.weights, TRUTH.inverse_lengths])
    )
)


@pytest.mark.parametrize("r", [R, np.linspace(0, 25, 20001)], ids=["logarithmic", "linear"])
def test_the_transform_keeps_its_relative_accuracy_at_large_q(r):
    q = np.array([0, 1e-3, 0.3, 5, 100, 1000])
    assert_close(
        jb.density_form_factor(r, np.exp(-2 * r) / np.pi, q), 1 / (1 + q**2 / 4) ** 2, 1e-4
    )


def test_fit_and_moments_recover_yukawa_terms():
    for ion in (jb.fit_density(R, DENSITY, 29, 1).ion, jb.match_moments(R, DENSITY, 29, 1)):
        assert_close(
            [ion.weights, ion.inverse_lengths], [TRUTH.weights, TRUTH.inverse_lengths], 1e-4
        )


def test_moments_fall_back_to_fewer_terms():
    ion = jb.match_moments(R, np.exp(-(R**2)) / np.pi**1.5, 1, terms=2)
    assert_close(ion.inverse_lengths, [2 / np.sqrt(np.pi)], 1e-7)  # <1/r>


@pytest.mark.parametrize(
    ("r", "density", "message"),
    [
        (R, 4 * np.pi * R**2 * DENSITY, "without a factor 4 pi r"),
        (R[:1100], DENSITY[:1100], "reach out"),
        (R, -DENSITY, "not negative"),
        (np.repeat(R, 2), np.repeat(DENSITY, 2), "only once"),
    ],
)
def test_bad_densities(r, density, message):
    with pytest.raises(ValueError, match=message):
        jb.fit_density(r, density, 29, 1)


def test_dirac_fock_atoms_and_published_parameters():
    table = outside_table("data/density_dirac_fock_neutral.csv")
    for Z in np.unique(table["Z"]):
        r, density = (table[name][table["Z"] == Z] for name in ("r_bohr", "rho"))
        assert jb.fit_density(r, density, Z, terms=8).max_error < 0.01
        published = jb.read_yukawa(outside_file("data/salvat1987_dhfs_screening.csv"), Z)
        exact = Z - jb.density_form_factor(r, density, FIT_Q)
        loss = np.sum(((Z - jb.form_factor(published, FIT_Q)) / exact - 1) ** 2)
        assert jb.fit_density(r, density, Z, terms=3).loss < loss
