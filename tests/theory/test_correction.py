"""model="auto" against the partial waves that it stands in for, at points off its samples."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from tests.support import assert_close, ignore_domain, outside_table, random_points, slow

THETA = np.radians([0, 4, 15, 40, 80, 130, 180])


def exact(ion, T, k, theta):
    radius = jb.nuclear_radius(ion.Z)
    return jb.ddcs(ion, T, k, theta, "dirac", tolerance=1e-3, nuclear_radius_fm=radius)


@pytest.mark.parametrize(
    ("ion", "T", "k", "rtol"),
    [
        (jb.ion("Au"), 1700, 1400, 0.01),
        (jb.ion("W46+"), 137, 61, 0.01),
        (jb.ion("Ar18+"), 640, 570, 0.01),
        (jb.ion("C"), 77, 70, 0.01),
        (jb.ion("U"), 55, 20, 0.01),
        (jb.ion("Xe", 0, "moliere"), 100, 80, 0.01),
        (jb.Ion(74, 28, [0.7, 0.3], [8.0, 30.0]), 100, 50, 0.01),
        (jb.ion("W20+"), 11, 7, 0.02),
        (jb.ion("Be"), 300, 299.8, 0.05),
        pytest.param(jb.ion("W20+"), 1e4, 9950, 0.02, marks=slow),
    ],
)
def test_against_partial_waves(ion, T, k, rtol):
    assert_close(jb.ddcs(ion, T, k, THETA), exact(ion, T, k, THETA), rtol)


@slow
def test_the_tip_of_50_mev_is_within_its_error():
    point = jb.ion("W20+"), 5e4, 5e4, THETA
    errors = np.abs(jb.ddcs(*point) / exact(*point) - 1)
    assert np.all(errors < np.minimum(3 * jb.model_error(*point), 0.1))


@slow
def test_from_the_side_where_the_nucleus_has_a_size():
    point = jb.ion("W20+"), 2e4, 1.6e4, np.radians([60, 90, 150])
    assert_close(jb.ddcs(*point), exact(*point), 0.02)


def test_against_the_soft_photon_limit():
    gold, T = jb.ion("Au"), np.array([[300.0], [3e4]])
    limit = jb.soft_photon_limit(gold, T, 3e-4 * T, THETA, nuclear_radius_fm=jb.nuclear_radius(79))
    assert_close(jb.ddcs(gold, T, 3e-4 * T, THETA), limit, 0.01)


def test_it_joins_the_high_energy_theory_in_the_forward_cone():
    point = (jb.ion("Au", [0, 79]), 1e5, np.array([[5e3], [3e4], [6e4]]), np.array([0, 0.005]))
    assert_close(jb.ddcs(*point), jb.ddcs(*point, "elwert-haug"), 0.03)


@ignore_domain
@slow
def test_the_correction_stays_tame_for_any_ion_and_far_outside_the_domain():
    T, k, theta = random_points(500, edge=True)
    odd = jb.Ion([1e-3, 1, 50, 100, 137], 0, [1.0], np.array([[1e-6], [1e6], [300], [0.1], [5]]))
    for scale in (1e-3, 1.0, 1e3):
        values = jb.ddcs(odd, scale * T, scale * k, theta)
        assert np.all(np.isfinite(values) & (values > 0))


@slow
def test_large_and_small_batches_agree():
    ions = jb.ion("W", range(75))
    assert_close(jb.ddcs(ions, 90, 40, THETA)[::37], jb.ddcs(ions[::37], 90, 40, THETA), 1e-12)
    elements = jb.Ion(np.full(75, 74), ions.charge, ions.weights, ions.inverse_lengths)
    assert_close(jb.ddcs(elements, 90, 40, THETA), jb.ddcs(ions, 90, 40, THETA), 1e-12)


@slow
def test_the_derivative_has_no_step_along_the_energy():
    T = np.geomspace(1, 1e5, 3000)
    derivative = jax.jvp(
        lambda T: jax.numpy.log(jb.ddcs(jb.ion("Au"), T, 0.6 * T, 0.4)), (T,), (T,)
    )[1]
    assert np.abs(np.diff(derivative, 3)).max() < 1e-4


@slow
def test_seltzer_berger():
    table = outside_table("data/sb1986_nuclear_nrc.csv")
    rows = table[
        (table["T_MeV"] >= 0.1)
        & (table["T_MeV"] <= 50)
        & (table["kappa"] >= 0.1)
        & (table["kappa"] <= 0.8)
    ]
    for Z in (6, 13, 29, 74, 79):
        own = rows[rows["Z"] == Z]
        T, k = 1e3 * own["T_MeV"], 1e3 * own["T_MeV"] * own["kappa"]
        chi = 1e3 * (1 - (1 + T / ELECTRON_KEV) ** -2) * k / Z**2 * jb.sdcs(jb.ion(Z), T, k)
        assert_close(chi, own["chi_nuclear_mb"], 0.08)
