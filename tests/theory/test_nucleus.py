"""The size of the nucleus in the Born approximation, and in model="auto"."""

import jax
import numpy as np
import pytest
from scipy.special import spherical_jn

import jaxbrem as jb
from jaxbrem.constants import ALPHA, BOHR_ANGSTROM, ELECTRON_KEV
from tests.support import assert_close, gauss, random_points, slow


def directly_integrated(ion, T, k, theta, radius_fm):
    """Over the final electron, on panels that close in on the least recoil and on the photon."""
    p0, p = (np.sqrt(x * (x + 2)) for x in np.array([T, T - k]) / ELECTRON_KEV)
    photon = k / ELECTRON_KEV * np.array([np.sin(theta), 0, np.cos(theta)])
    along = np.array([0, 0, p0]) - photon
    Q = np.linalg.norm(along)
    along /= Q
    towards, fine = np.array([along[2], 0, -along[0]]), np.geomspace(1e-6, np.pi, 24)
    to_photon = np.arctan2(photon @ towards, photon @ along)
    edges = np.r_[np.linspace(0, np.pi, 20), fine, to_photon + fine[6:], to_photon - fine[6:]]
    polar, polar_weights = gauss(np.unique(np.clip(edges, 0, np.pi)), 6)
    azimuth, weights = gauss(np.r_[0, fine[6:]], 6)
    sin = np.sin(polar)[:, None]
    x, z = (np.cos(polar)[:, None] * along[i] + sin * np.cos(azimuth) * towards[i] for i in (0, 2))
    y = sin * np.sin(azimuth)
    bare = jb.Ion(ion.Z, ion.Z, [1.0], [1.0])
    values = jb.tdcs(bare, T, k, theta, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x), "born")
    q = np.sqrt((Q - p) ** 2 + 4 * Q * p * np.sin(polar / 2) ** 2) / ALPHA
    qR = q * np.sqrt(5 / 3) * radius_fm * 1e-5 / BOHR_ANGSTROM
    charge = 3 * spherical_jn(1, qR) / qR - np.array(jb.form_factor(ion, q) / ion.Z)
    return 2 * (polar_weights * np.sin(polar) * charge**2) @ np.array(values) @ weights


@pytest.mark.parametrize(
    ("T", "fraction", "degrees", "radius"),
    [
        (1e4, 0.5, 90, 5.37),
        (5e4, 0.5, 90, 5.37),
        (5e4, 0.01, 150, 5.37),
        (5e4, 0.999, 60, 5.37),
        (1e5, 0.2, 170, 5.9),
        (1e5, 0.1, 120, 12.0),
        (1e5, 0.02, 60, 20.0),
        (1e5, 0.3, 1, 20.0),
    ],
)
def test_born_against_a_direct_integration(T, fraction, degrees, radius):
    point = jb.ion("W20+"), T, fraction * T, np.radians(degrees)
    sized = jb.ddcs(*point, "born", nuclear_radius_fm=radius)
    assert_close(sized, directly_integrated(*point, radius), 1e-5)


def test_born_has_converged_all_over_the_domain():
    ion, points = jb.ion("U"), random_points(1000, edge=True)
    for radius in (5.9, 20.0):
        value, error = jb.ddcs(ion, *points, "born", nuclear_radius_fm=radius, return_error=True)
        assert np.all(error < 1e-5 * value)


def test_each_ion_may_have_its_own_radius_and_zero_is_a_point():
    ions, point = jb.ion(["Ar", "W"], 2), (3e4, [1e4, 2e4], 2.0, "born")
    both = jb.ddcs(ions, *point, nuclear_radius_fm=[0.0, 5.37])
    assert_close(both[0], jb.ddcs(ions, *point)[0], 1e-12)
    assert_close(both[1], jb.ddcs(ions, *point, nuclear_radius_fm=5.37)[1], 1e-12)


def test_the_derivative_in_the_radius():
    def total(radius):
        return jb.sdcs(jb.ion("W20+"), 5e4, 2.5e4, "born", nuclear_radius_fm=radius)

    assert_close(jax.grad(total)(5.0), (total(5.01) - total(4.99)) / 0.02, 1e-5)
    assert jax.grad(total)(0.0) == 0
    assert np.isnan(jax.jit(total)(-1.0))


def test_the_natural_radius_follows_measured_ones():
    # Root-mean-square charge radii of 12C, 40Ar, 56Fe, 132Xe, 184W, 208Pb and 238U.
    measured = [2.47, 3.43, 3.74, 4.79, 5.37, 5.50, 5.86]
    assert_close(jb.nuclear_radius([6, 18, 26, 54, 74, 82, 92]), measured, 0.02)
    assert 0 < jax.grad(jb.nuclear_radius)(74.0) < 0.05


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("auto", {"nuclear_radius_fm": 0.0}, "has the natural size"),
        ("rdp", {"nuclear_radius_fm": 5.0}, "has a point nucleus"),
        ("born", {"nuclear_radius_fm": -1.0}, "between 0 and 20 fm"),
        ("born", {"nuclear_radius_fm": 5e-15}, "not in m or cm"),
        ("born", {"nuclear_radius_fm": [5.0, 6.0]}, "one for each ion"),
        ("born", {"nuclear_radius_fm": 5.0, "born_method": "closed-form"}, "point nucleus"),
        ("auto", {"potential": "kohn-sham"}, 'needs model="dirac"'),
        ("dirac", {"potential": "kohn-sham"}, "needs a solved atom"),
        ("dirac", {"potential": "hartree"}, "electrostatic"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        jb.ddcs(jb.ion("W20+"), 100, 50, 0.5, model, **options)


@slow
def test_auto_passes_the_diffraction_minimum_smoothly():
    """At the tip of 100 MeV on uranium, the Born cross section all but vanishes near 115 deg."""
    point = jb.ion("U"), 1e5, 0.999e5, np.linspace(0.5, 2.8, 200)
    born = jb.ddcs(*point, "born", nuclear_radius_fm=jb.nuclear_radius(92))
    assert np.abs(np.diff(np.log(born), 2)).max() > 0.02
    assert np.abs(np.diff(np.log(jb.ddcs(*point)), 2)).max() < 0.01
