import jax
import numpy as np
import pytest
import xarray as xr
from scipy.special import eval_legendre

import jaxbrem as jb
from tests.electrons.test_free import limit
from tests.support import assert_close, gauss, random_points, slow
from tests.tables.test_sampling import assert_drawn_from

pytestmark = slow
HYDROGEN, ON = jb.ion("H"), {"bound_electrons": True}


@pytest.fixture(scope="module")
def both():
    return jb.tabulate(jb.ion("H", [0, 1]), **ON)


def test_values(both):
    points = random_points(50_000)
    expected = jb.ddcs(jb.ion("H", [0, 1]), *points, **ON)
    assert_close(both.ddcs(*points), expected, 1e-3)
    assert_close(both.astype("float32").ddcs(*points), expected, 2e-3)
    assert np.all(both.max_error < 2e-3)
    for T in (5.0, 900.0, 5e4):
        k, dk = gauss(np.union1d(np.geomspace(0.1, T, 60), limit(T, np.array([0, np.pi]))), 8)
        spectrum = jb.sdcs(HYDROGEN, T, k, **ON)
        assert_close(both[0].sdcs(T, k), spectrum, 2e-4)
        assert_close(both[0].total(T, 0.1), spectrum @ dk, 1e-4)
    derivatives = jax.vmap(jax.grad(both[0].ddcs, (0, 1, 2)))(*(x[:2000] for x in points))
    assert np.all(np.isfinite(derivatives))


@pytest.mark.parametrize(("T", "k"), [(300.0, 140.0), (5e4, 300.0), (5e4, 3e4)])
def test_moments(both, T, k):
    (theta, dtheta), degrees = (
        gauss([0, *np.geomspace(1e-4, np.pi, 6000)], 4),
        np.array([0, 1, 7, 333]),
    )
    weights = 2 * np.pi * np.sin(theta) * dtheta * np.asarray(jb.ddcs(HYDROGEN, T, k, theta, **ON))
    expected = eval_legendre(degrees[:, None], np.cos(theta)) @ weights
    assert np.abs(both[0].legendre(T, k, 333)[degrees] - expected).max() < 1e-4 * expected[0]


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_photons(both, precision):
    T, k_edges = 3e3, np.array([50, 100, 200, 280, 400, 800, 1500, 3000.0])
    angles = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2, np.pi])
    k, theta = both[0].astype(precision).sample(jax.random.key(4), np.full(10**6, T), 50.0)
    (nodes, dk), (angle, dangle) = gauss(k_edges, 40), gauss(angles, 40)
    parts = np.asarray(jb.ddcs(HYDROGEN, T, nodes[:, None], angle, **ON))
    weights = (parts * np.outer(dk, np.sin(angle) * dangle)).reshape(7, 40, 8, 40).sum((1, 3))
    counts = np.histogram2d(k, theta, (k_edges, angles))[0]
    assert counts.sum() == 10**6
    assert_drawn_from(counts, weights)


def test_the_file(run):
    assert (
        run(
            "table He --min-energy 1MeV --max-energy 2MeV --bound-electrons --cumulative --out a.nc"
        )[0]
        == 0
    )
    data, table = xr.load_dataset("a.nc").isel(ion=0, energy=2, photon=45), jb.load_table("a.nc")
    assert table.bound_electrons
    assert data.bound_electrons == "included"
    expected = jb.ddcs(
        jb.ion("He"), data.electron_kev.values, data.photon_kev.values, data.theta.values, **ON
    )
    assert_close(data.ddcs, expected, 5e-4)
