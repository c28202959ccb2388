import numpy as np
import pytest

import jaxbrem as jb
from tests import paper
from tests.support import assert_close, ignore_domain, random_points, slow

pytestmark = ignore_domain
COULOMB = ("elwert-haug", "rdp", "rdp-1972")


def bare(Z):
    return jb.Ion(Z, Z, [1.0], [1.0])


@pytest.mark.parametrize(("edge", "rtol"), [(False, 1e-8), (True, 1e-5)])
@pytest.mark.parametrize("Z", [1, 100])
def test_tdcs_against_the_printed_formulas(Z, edge, rtol):
    T, k, theta = random_points(60, edge, seed=Z)
    rng = np.random.default_rng(Z)
    theta_e = np.minimum(10 ** rng.uniform(-6, 2, 60), rng.uniform(0, np.pi, 60))
    theta_e[::7], theta_e[1::7] = 0, np.pi
    points = (T, k, theta, theta_e, rng.uniform(-np.pi, np.pi, 60))
    # With all three particles on one line, Bethe-Heitler is an exact zero.
    points = [x[np.sin(theta) + np.sin(theta_e) > 1e-12] for x in points]
    born, *terms = np.transpose(
        [paper.triply_differential(Z, *x) for x in zip(*points, strict=True)]
    )
    assert_close(jb.tdcs(bare(Z), *points, "born"), born, rtol)
    for model, exact in zip(COULOMB, np.cumsum(terms, axis=0), strict=True):
        error = np.abs(jb.tdcs(bare(Z), *points, model) - exact)
        assert np.all(error < rtol * np.maximum(np.abs(exact), terms[0]))


@pytest.mark.parametrize("model", COULOMB)
@slow
def test_ddcs_against_a_plain_grid_in_the_electron_angles(model):
    T, k, theta = np.array([[30.0, 12.0, 2.0], [400.0, 300.0, 0.4], [3000.0, 2990.0, 0.0]]).T
    nodes, weights = np.polynomial.legendre.leggauss(100)
    theta_e, phi = np.arccos(nodes)[:, None, None], (np.arange(40)[:, None] + 0.5) * np.pi / 40
    plain = 2 * np.pi * weights @ jb.tdcs(bare(79), T, k, theta, theta_e, phi, model).mean(1)
    assert_close(jb.ddcs(bare(79), T, k, theta, model), plain, 1e-8)


@pytest.mark.parametrize(("edge", "rtol"), [(False, 1e-7), (True, 1e-5)])
@pytest.mark.parametrize("Z", [6, 100])
@slow
def test_default_grid_is_converged(Z, edge, rtol):
    points = random_points(1000, edge, seed=Z)
    scale, error = jb.ddcs(bare(Z), *points, "elwert-haug", return_error=True)
    assert np.all(error < rtol * scale)
    value, error = jb.ddcs(bare(Z), *points, "rdp-1972", return_error=True)
    assert np.all(error < rtol * np.maximum(np.abs(value), scale))


def test_error_estimate_tells_the_error_of_a_coarse_grid():
    points = random_points(300)
    value, estimate = jb.ddcs(bare(74), *points, "elwert-haug", order=8, return_error=True)
    actual = np.abs(value - jb.ddcs(bare(74), *points, "elwert-haug", order=32))
    visible = np.array(actual > 1e-6 * value)
    assert visible.sum() > 10
    assert_close(estimate[visible], actual[visible], 0.02)


def test_elwert_haug_tends_to_bethe_heitler():
    points = random_points(300)
    for Z in (1e-5, 1e-7):
        ratio = jb.ddcs(bare(Z), *points, "elwert-haug") / jb.ddcs(bare(Z), *points, "born")
        assert_close(ratio, 1.0, 15 * Z + 2e-8)  # pi alpha Z / beta, with beta down to 0.002


@pytest.mark.parametrize("Z", [1, 4, 13])
def test_elwert_haug_tends_to_sommerfeld(Z):
    k = np.array([1e-3, 0.3, 0.9, 0.999])
    for T in (1.0, 0.1):
        exact = [paper.sommerfeld(Z, T, x * T) for x in k]
        # Corrections are of the order of beta^2 and (alpha Z)^2.
        assert_close(jb.sdcs(bare(Z), T, k * T, "elwert-haug"), exact, T / 200 + (Z / 137) ** 2)


@pytest.mark.parametrize("model", [pytest.param("auto", marks=slow), "born"])
def test_sdcs_against_a_fine_grid_in_the_photon_angle(model):
    T, k, _ = random_points(20)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    theta = np.pi * ((nodes + 1) / 2) ** 3
    weights = weights * 3 * np.pi**2 * ((nodes + 1) / 2) ** 2 * np.sin(theta)
    gold = jb.ion("Au", 0, "moliere")
    assert_close(
        jb.sdcs(gold, T, k, model), weights @ jb.ddcs(gold, T, k, theta[:, None], model), 1e-5
    )


def test_beyond_the_reach_of_the_series_there_is_nan_and_not_a_wrong_number():
    assert np.isnan(jb.ddcs(bare(74), [0.5, 0.1], 0.05, 1.0, "elwert-haug")).tolist() == [
        False,
        True,
    ]
