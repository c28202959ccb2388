import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from tests.support import assert_close, gauss, ignore_domain, outside_table, random_points, slow

THETA = np.radians([0, 10, 30, 60, 90, 130, 180])
FAST = ("auto", "born", "elwert", "elwert-haug")


def assert_within(actual, desired, atol):
    np.testing.assert_allclose(actual, desired, rtol=0, atol=atol, equal_nan=False)


def by_polarization(ion, T, k, theta):
    """The Born cross sections in and across the plane, from Gluckstern and Hull's formula."""
    E0, k = 1 + T / ELECTRON_KEV, k / ELECTRON_KEV
    E = E0 - k
    p0, p = np.sqrt(E0**2 - 1), np.sqrt(E**2 - 1)
    (polar, dpolar), (phi, dphi) = (gauss(np.linspace(0, np.pi, 20), 8) for _ in range(2))
    sin, cos = np.sin(polar)[:, None], np.cos(polar)[:, None]
    final = p * np.array([sin * np.cos(phi), sin * np.sin(phi), cos + 0 * phi])
    initial = p0 * np.array([np.sin(theta), 0, np.cos(theta)])[:, None, None]
    across2 = np.sum((initial - final)[:2] ** 2, axis=0)
    q2 = across2 + (initial[2] - final[2] - k) ** 2
    Delta0, Delta = E0 - initial[2], E - final[2]
    u, v = initial[:2] / Delta0, final[:2] / Delta
    squared = 4 * (E * u - E0 * v) ** 2 - q2 * (u - v) ** 2 + k * k * across2 / (Delta * Delta0)
    charge = np.array(ion.Z - jb.form_factor(ion, np.sqrt(q2) / ALPHA))
    unit = CROSS_SECTION_BARN / ELECTRON_KEV * p / (4 * np.pi**2 * k * p0)
    return unit * 2 * (squared * charge**2 / q2**2) @ dphi @ (np.sin(polar) * dpolar)


@pytest.mark.parametrize("ion", [jb.ion("Au"), jb.ion("Fe5+", screening="kirillov")])
def test_both_polarizations_add_up_to_ddcs(ion):
    for point in ((60.0, 15.0, 0.7), (300.0, 250.0, 2.0)):
        in_plane, across = by_polarization(ion, *point)
        whole, degree = jb.ddcs(ion, *point, "born"), jb.polarization(ion, *point, "born")
        assert_close(whole * (1 + np.array([1, -1]) * degree) / 2, [in_plane, across], 1e-7)


@ignore_domain
def test_the_dipole_limit():
    """A slow electron radiates along its recoil."""
    fraction = np.array([[0.05], [0.5], [0.99]])
    p, (cos, dcos) = np.sqrt(1 - fraction), gauss(1 - np.r_[2, np.geomspace(1, 1e-5, 20), 0], 8)
    q2 = 1 + p * p - 2 * p * cos
    along = (((1 - p * cos) / q2) ** 2 @ dcos / (1 / q2 @ dcos))[:, None]
    across = (1 - along) / 2
    in_plane = along * np.sin(THETA) ** 2 + across * np.cos(THETA) ** 2
    degree = jb.polarization(jb.ion("H+"), 1e-7, 1e-7 * fraction, THETA, "born")
    assert_within(degree, (in_plane - across) / (in_plane + across), 1e-4)


@slow
def test_every_model_tends_to_born_with_the_charge():
    weak, point = jb.Ion(1e-4, 1e-4, [1.0], [1.0]), (180, 120, THETA)
    born = jb.polarization(weak, *point, "born")
    for model in ("elwert", "elwert-haug"):
        assert_within(jb.polarization(weak, *point, model), born, 1e-8)
    light = jb.Ion(0.1, 0.1, [1.0], [1.0])
    assert_within(jb.polarization(light, *point, "dirac"), born, 5e-4)
    assert_within(jb.polarization(jb.ion("H+"), *point), born, 5e-3)


@slow
def test_elwert_haug_has_the_coulomb_effect_of_slow_electrons():
    point = jb.ion("C6+"), 2.0, 1.6, THETA
    exact = jb.polarization(*point, "dirac")
    assert np.abs(jb.polarization(*point, "born") - exact).max() > 0.03
    assert_within(jb.polarization(*point, "elwert-haug"), exact, 1e-3)


@pytest.mark.parametrize("model", ["born", pytest.param("elwert-haug", marks=slow)])
def test_the_quadrature_has_converged(model):
    point = jb.ion("W74+"), *random_points(300, edge=True), model
    assert_within(jb.polarization(*point), jb.polarization(*point, order=32), 1e-6)


@pytest.mark.parametrize(
    ("name", "T", "k"),
    [("Au", 100, 70), ("W46+", 137, 61), ("C", 77, 76), ("U", 12, 5), ("Ar18+", 640, 570)],
)
def test_auto_against_partial_waves(name, T, k):
    point = jb.ion(name), T, k, THETA
    assert_within(jb.polarization(*point), jb.polarization(*point, "dirac", tolerance=1e-3), 0.01)


def test_auto_against_the_soft_limit():
    point = jb.ion("Au"), 300.0, 0.1, THETA
    assert_within(jb.polarization(*point), jb.soft_photon_limit(*point, polarization=True), 0.01)


@slow
def test_partial_waves_approach_the_soft_limit():
    point = jb.ion("Sn20+"), 30, [[4.0], [1.0]], THETA
    exact = jb.polarization(*point, "dirac", tolerance=2e-3)
    far, near = np.abs(exact - jb.soft_photon_limit(*point, polarization=True)).max(axis=1)
    assert near < min(0.3 * far, 0.01)


@ignore_domain
@slow
def test_auto_is_bounded_and_vanishes_along_the_beam():
    T, k, theta = random_points(500, edge=True)
    odd = jb.Ion([1e-3, 1, 50, 100, 137], 0, [1.0], np.array([[1e-6], [1e6], [300], [0.1], [5]]))
    for scale in (1e-3, 1.0, 1e3):
        degree = jb.polarization(odd, scale * T, scale * k, theta)
        assert np.all(np.abs(degree) <= 1)
    assert_within(jb.polarization(odd, T, k, theta)[:, np.sin(theta) < 1e-15], 0, 1e-9)


@pytest.mark.parametrize("model", FAST)
def test_the_tip_is_the_limit_from_below(model):
    k = np.array([[100 - 1e-6], [100], [101]])
    below, tip, above = jb.polarization(jb.ion("Ar8+"), 100, k, THETA, model)
    assert_within(tip, below, 1e-4)
    assert tip[3] > 0.5
    assert not np.any(above)


@slow
def test_batches_jit_and_gradients():
    def degree(x):
        ions = jb.Ion(x[0], x[1] * np.array([0.5, 1]), [0.6, 0.4], x[2] * np.array([1, 6]))
        return jb.polarization(ions, x[3], x[4], x[5], bound_electrons=True).sum()

    x = np.array([26.3, 10.6, 3.0, 400.0, 60.0, 0.8])  # S(q) has kinks at whole numbers
    fast, steps = jax.jit(degree), 1e-4 * np.diag(x)
    assert_close(fast(x), degree(x), 1e-9)
    differences = [(fast(x + step) - fast(x - step)) / 2e-4 for step in steps]
    assert_within(x * jax.grad(degree)(x), differences, 1e-6)
    assert np.isnan(fast(x * np.array([1, 1, 1, -1, 1, 1])))


def test_models_that_have_none_or_break_down_say_so():
    for model in ("rdp", "rdp-1972"):
        with pytest.raises(ValueError, match=f'model="{model}" has no polarization'):
            jb.polarization(jb.ion("Au"), 100, 50, 1.0, model)
    with pytest.warns(jb.DomainWarning, match="breaks down"):
        jb.polarization(jb.ion("U"), 1.0, np.geomspace(1e-4, 0.5, 9), 1.0, "elwert-haug")


def test_reference_values_of_born():
    table = outside_table("reference/polarization_born.csv")
    point = table["T_keV"], table["k_keV"], np.radians(table["theta_deg"])
    assert_within(jb.polarization(jb.ion("H+"), *point, "born"), table["P"], 2e-6)


@slow
def test_reference_values_of_partial_waves():
    table = outside_table("reference/polarization_dirac.csv")
    names = ["Z", "charge", "electron_kev", "photon_kev", "A1", "A2", "lambda1", "lambda2"]
    cases = table[[*names, "nuclear_radius_fm"]].tolist()
    for case in dict.fromkeys(cases):
        own = table[[one == case for one in cases]]
        point = jb.Ion(*case[:2], case[4:6], case[6:8]), *case[2:4], np.radians(own["theta_deg"])
        degree = jb.polarization(*point, "dirac", nuclear_radius_fm=case[8])
        assert_within(degree, own["polarization"], 1e-3)
