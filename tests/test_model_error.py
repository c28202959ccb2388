import jax
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.plots.spectra import plot_spectra
from tests.support import assert_close, assert_refused, gauss, ignore_domain, parse_csv, slow

TUNGSTEN = jb.ion("W20+")


@slow
def test_it_is_of_the_size_of_the_true_error():
    rng, scores = np.random.default_rng(5), []
    for _ in range(30):
        Z, T = int(rng.integers(1, 101)), np.exp(rng.uniform(np.log(5), np.log(1000)))
        ion, theta = jb.ion(Z, rng.integers(Z + 1)), rng.uniform(0, np.pi, 8)
        point = ion, T, T * rng.uniform(0.6, 1), theta
        exact = jb.ddcs(*point, "dirac", nuclear_radius_fm=jb.nuclear_radius(Z))
        scores.append(np.abs(jb.ddcs(*point) / exact - 1) / jb.model_error(*point))
    assert np.mean(np.array(scores) < 2) > 0.9
    assert np.mean(np.array(scores) < 0.25) < 0.6


def test_it_is_small_among_the_samples_and_large_beyond_them():
    T, k, theta = np.array([(500, 250, 1.0), (1e5, 3e4, 1.5), (1.2, 0.6, 2.5)]).T
    among, too_expensive, resonant = jb.model_error(jb.ion("W"), T, k, theta)
    assert among < 2e-3
    assert too_expensive > 0.01
    assert resonant > 0.01


@ignore_domain
def test_it_grows_outside_the_domain():
    T = np.array([0.3, 0.03, 1e6, 1e7])
    slow_one, slower, fast, faster = jb.model_error(TUNGSTEN, T, T / 2, 0.0)
    assert 0.3 < slow_one < slower
    assert 0.3 < fast < faster


@slow
def test_it_follows_the_conventions_of_ddcs():
    ions, k = jb.ion("W", [0, 20, 74]), np.array([50.0, 100.0, 101.0])
    errors = jb.model_error(ions, 100.0, k, 0.5)
    assert errors.shape == (3, 3)
    assert np.all(errors[:, :2] > 0)
    assert not np.any(errors[:, 2])
    assert_close(jax.jit(jb.model_error)(TUNGSTEN, 100.0, k, 0.5), errors[1], 1e-9)
    with pytest.raises(ValueError, match="theta"):
        jb.model_error(TUNGSTEN, 100.0, 50.0, 90)


def test_the_error_of_sdcs_is_the_mean_over_its_photons():
    theta, steps = gauss([0, 0.1, 0.3, 1, np.pi], 13)
    photons = jb.ddcs(TUNGSTEN, 1e3, 900.0, theta) * np.sin(theta) * steps
    by_angle = jb.model_error(TUNGSTEN, 1e3, 900.0, theta)
    mean = np.average(by_angle, weights=photons)
    assert_close(jb.model_error(TUNGSTEN, 1e3, 900.0), mean, 1e-3)
    # A mean over directions, without the cross section as its weight, would not pass.
    assert abs(np.average(by_angle, weights=np.sin(theta) * steps) / mean - 1) > 1e-2


def test_as_a_variable_and_a_band():
    k, theta = np.linspace(100, 1000, 7), np.array([0.0, 1.5])
    data = jb.sweep(TUNGSTEN, 1000, k, theta, model_error=True)
    errors = jb.model_error(TUNGSTEN, 1000, k[:, None], theta)
    assert_close(data.model_error.squeeze(), errors, 1e-9)
    band = plot_spectra(data).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_close(band.max(), np.max(data.ddcs.squeeze().values * np.exp(2 * errors)), 1e-9)


def test_the_bound_electrons_dilute_it():
    point = jb.ion("Be"), 5000, [500.0, 2000.0], [0.0]
    data = jb.sweep(*point, model_error=True, bound_electrons=True).squeeze()
    assert_close(data.model_error * data.ddcs, jb.model_error(*point) * jb.ddcs(*point), 1e-9)


def test_the_command(run):
    line = "ddcs W20+ --energy 1MeV --photon 300,900 --angle 90 --model-error"
    expected = jb.model_error(TUNGSTEN, 1000, [300, 900], np.pi / 2)
    assert_close(parse_csv(run(line)[1])["model_error"], expected, 1e-9)
    assert run(f"{line} --out w.nc --plot w.png")[0] == run(f"{line} --out w.csv")[0] == 0
    assert_close(xr.load_dataset("w.nc").model_error.squeeze(), expected, 1e-9)
    assert_close(parse_csv(run("compare w.csv")[1])["median"], 1, 1e-6)
    assert_refused(run(f"{line} --model rdp"), 'known only for model="auto"')
    assert_refused(run(f"{line} --curves"), "--model-error")
