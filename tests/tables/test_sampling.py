import jax
import numpy as np
import pytest
from scipy.stats import chi2

import jaxbrem as jb
from tests.support import assert_close, gauss, slow

COUNT = 400_000


def assert_drawn_from(counts, weights):
    expected = counts.sum() * np.asarray(weights) / np.sum(weights)
    assert expected.min() > 10
    assert 1e-3 < chi2.sf(np.sum((counts - expected) ** 2 / expected), counts.size - 1) < 1 - 1e-3


@pytest.mark.parametrize("precision", ["float64", pytest.param("float32", marks=slow)])
@pytest.mark.parametrize(("T", "cutoff"), [(12.0, 11.0), (700.0, 1.0), (4e4, 100.0)])
def test_photons_follow_the_model(tungsten, T, cutoff, precision):
    table, gamma = tungsten.astype(precision), 1 + T / 511
    k, theta = map(np.asarray, table.sample(jax.random.key(1), np.full(COUNT, T), cutoff))
    assert k.dtype == theta.dtype == precision
    k_edges = np.geomspace(cutoff, T, 13)
    angles = np.array([0, *np.geomspace(0.15 / gamma, min(12 / gamma, 2.5), 14), np.pi])
    counts = np.histogram2d(k, theta, (k_edges, angles))[0]
    assert counts.sum() == COUNT

    (nodes, dk), (cone, dcone) = gauss(k_edges, 12), gauss(np.arcsinh(gamma * angles), 10)
    angle, dangle = np.sinh(cone) / gamma, np.cosh(cone) * dcone
    parts = np.asarray(jb.ddcs(jb.ion("W20+"), T, nodes[:, None], angle))
    weights = (parts * np.outer(dk, np.sin(angle) * dangle)).reshape(12, 12, 15, 10).sum((1, 3))
    assert_drawn_from(counts, weights)
    assert_drawn_from(counts.sum(axis=0), weights.sum(axis=0))
    assert_drawn_from(counts.sum(axis=1), weights.sum(axis=1))


@slow
def test_each_electron_has_its_own_energy_cutoff_and_ion(argon):
    rng = np.random.default_rng(0)
    T, index = rng.uniform(100, 1000, COUNT), rng.integers(3, size=COUNT)
    cutoff = T / (1 + np.exp(rng.uniform(-9, 13, COUNT)))
    draw = jax.jit(lambda table, key: table.sample(key, T, cutoff, index=index))
    k, theta = draw(argon, jax.random.PRNGKey(2))
    assert np.all((cutoff <= k) & (k <= T) & (theta > 0) & (theta < np.pi))
    fraction = argon.total(T, k, index=index) / argon.total(T, cutoff, index=index)
    assert_drawn_from(np.histogram(fraction, 100, (0, 1))[0], np.ones(100))
    # Whatever the energy, P1 has the mean sigma_1 / sigma_0.
    moments = argon.legendre(T[:20_000], k[:20_000], 1, index=index[:20_000])
    excess = np.cos(theta[:20_000]) - moments[:, 1] / moments[:, 0]
    assert abs(excess.mean()) < 4 * excess.std() / np.sqrt(20_000)


def test_the_energy_is_the_exact_quantile(tungsten):
    """With one key, the fraction of the total above the photon depends on nothing else."""
    rng, key = np.random.default_rng(1), jax.random.key(3)
    fractions = []
    for T in np.exp(rng.uniform(0, np.log(1e5), (2, 5000))):
        cutoff = T / (1 + np.exp(rng.uniform(-9, 13.8, 5000)))
        fractions.append(
            tungsten.total(T, tungsten.sample(key, T, cutoff)[0]) / tungsten.total(T, cutoff)
        )
    assert_close(*fractions, 1e-6)


def test_a_batch_draws_for_each_ion(argon):
    k, theta = argon.sample(jax.random.key(0), [200.0, 900.0], 50.0)
    assert k.shape == theta.shape == (3, 2)
    assert len(np.unique(theta)) == 6


def test_an_electron_below_the_cutoff_has_no_photon(argon):
    with pytest.raises(ValueError, match=r"electron_kev = 200 keV.* above cutoff_kev"):
        argon[0].sample(jax.random.key(0), [900.0, 200.0], 200.0)
    k, theta = jax.jit(argon[0].sample)(jax.random.key(0), np.array([900.0, 150.0]), 200.0)
    assert np.isnan(k).tolist() == np.isnan(theta).tolist() == [False, True]
    with pytest.raises(TypeError, match=r"jax\.random\.key"):
        argon.sample(0, 900.0, 200.0)
