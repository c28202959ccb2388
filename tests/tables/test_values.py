import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import eval_legendre

import jaxbrem as jb
from tests.support import assert_close, gauss, random_points, slow

W20, ARGON = jb.ion("W20+"), jb.ion("Ar", [0, 8, 18])


def errors(table, ion, count, model="auto"):
    points = random_points(count, seed=3)
    return np.abs(table.ddcs(*points) / jb.ddcs(ion, *points, model) - 1)


def test_it_follows_the_model(tungsten):
    assert errors(tungsten, W20, 20_000).max() < 1e-3


@slow
def test_it_knows_its_error():
    table = jb.tabulate(W20, 10, 5e4)  # its own error is for its whole range, so that of the points
    found = errors(table, W20, 20_000)
    assert 0.5 < found.max() / table.max_error < 2
    assert 0.2 < np.sqrt(np.mean(found**2)) / table.rms_error < 5


@slow
@pytest.mark.parametrize(
    ("element", "charges", "model"),
    [
        ("H", [0, 1], "auto"),
        ("U", [0, 92], "auto"),
        ("H", [0, 1], "born"),
        ("U", [0, 92], "elwert"),
    ],
)
def test_light_and_heavy_neutral_and_stripped(element, charges, model):
    ions = jb.ion(element, charges)
    found = errors(jb.tabulate(ions, model=model), ions, 100_000, model)
    assert np.quantile(found, 0.999, axis=1).max() < 1e-3
    assert found.max() < 1e-2


def test_a_coarse_table_warns():
    with pytest.warns(jb.DomainWarning, match="off by up to .* raise its resolution"):
        table = jb.tabulate(ARGON, 100.0, 1000.0, "born", resolution=0.25)
    assert np.all(table.max_error > 0.01)


@pytest.mark.parametrize(("T", "cutoff"), [(1.0, 0.01), (437.0, 430.0), (8e4, 0.1)])
def test_totals_against_direct_integration(tungsten, T, cutoff):
    ends = np.sqrt(T - np.geomspace(T, cutoff, 15))
    root, droot = gauss(np.insert(ends, 1, ends[1] * np.array([0.01, 0.1])), 8)
    spectrum = jb.sdcs(W20, T, T - root**2)
    assert_close(tungsten.sdcs(T, T - root**2), spectrum, 1e-4)
    assert_close(tungsten.total(T, cutoff), spectrum @ (2 * root * droot), 1e-4)


def test_borns_total_and_its_tip(argon):
    root, droot = gauss([0, 5, 15, 20], 12)
    expected = jb.sdcs(ARGON, 500.0, 500 - root**2, "born") @ (2 * root * droot)
    assert_close(argon.total(500.0, 100.0), expected, 1e-4)
    assert not np.any(argon.ddcs(500.0, 500.0, 1.0))
    assert_close(argon.sdcs(500, 500 - 1e-5), jb.sdcs(ARGON, 500, 500 - 1e-5, "born"), 1e-3)


@pytest.mark.parametrize(("T", "k"), [(20.0, 15.0), (1e5, 10.0), (5e4, 4.9e4)])
def test_moments_against_direct_integration(tungsten, T, k):
    theta, dtheta = gauss([0, *np.geomspace(1e-4, 5e-3, 8), *np.linspace(0.01, np.pi, 400)], 10)
    degrees = np.array([0, 1, 2, 7, 50, 333, 1200])
    weights = 2 * np.pi * np.sin(theta) * dtheta * np.asarray(jb.ddcs(W20, T, k, theta))
    expected = eval_legendre(degrees[:, None], np.cos(theta)) @ weights
    moments = np.asarray(tungsten.legendre(T, k, 1200))
    assert np.abs(moments[degrees] - expected).max() < 1e-4 * expected[0]
    assert_close(moments[0], tungsten.sdcs(T, k), 1e-12)
    assert np.abs(tungsten.legendre(T, k, 2) - expected[:3]).max() < 1e-4 * expected[0]


def test_the_legendre_series_gives_ddcs_back(argon):
    moments, theta = np.asarray(argon.legendre([300.0, 900.0], 100.0, 60)), np.array([0.1, 1, 3])
    series = np.moveaxis(moments * (2 * np.arange(61) + 1) / (4 * np.pi), -1, 0)
    summed = np.polynomial.legendre.legval(np.cos(theta), series)
    assert_close(summed, jb.ddcs(ARGON, [[300.0], [900.0]], 100.0, theta, "born"), 1e-3)


def test_derivatives_follow_the_model_and_have_no_steps(tungsten):
    x = np.array([1234.0, 400.0, 0.3])
    derivative = jax.jit(jax.vmap(jax.grad(lambda x: jnp.log(tungsten.ddcs(*x)))))
    expected = [
        np.log(jb.ddcs(W20, *(x + h)) / jb.ddcs(W20, *(x - h))) / 2e-5 for h in 1e-5 * np.diag(x)
    ]
    along_a_line = np.asarray(derivative(x * np.geomspace(1, 2, 2000)[:, None] ** [1, 1.5, 2]))
    assert np.abs(along_a_line[0] * x - expected).max() < 2e-3
    assert np.all(
        np.abs(np.diff(along_a_line, 2, axis=0)) < 2e-4 * np.abs(along_a_line).max(axis=0)
    )


def test_the_derivative_of_the_total_is_the_spectrum(argon):
    derivative = jax.grad(lambda cutoff: argon[1].total(700.0, cutoff))(250.0)
    assert_close(-derivative, argon[1].sdcs(700.0, 250.0), 1e-3)


def test_a_batch_by_index_by_slice_and_under_vmap(argon):
    k = np.array([10.0, 50.0, 200.0, 299.0])
    whole = np.asarray(argon.ddcs(300.0, k, 0.5))
    assert_close(whole, jb.ddcs(ARGON, 300.0, k, 0.5, "born"), 1e-3)
    assert_close(
        argon.ddcs(300.0, k, 0.5, index=[2, 0, 0, 1]), whole[[2, 0, 0, 1], range(4)], 1e-13
    )
    assert_close(argon[::-1][:2].ddcs(300.0, k, 0.5), whole[:0:-1], 1e-13)
    assert_close(jax.jit(jax.vmap(lambda one: one.ddcs(300.0, k, 0.5)))(argon), whole, 1e-13)
    assert [float(one.charge) for one in argon] == [0, 8, 18]


def test_single_precision(tungsten):
    single = tungsten.astype(np.float32)
    points = [x.astype(np.float32) for x in random_points(2000)]
    assert single.ddcs(*points).dtype == single.legendre(1e3, 1e2, 2).dtype == np.float32
    assert_close(single.ddcs(*points), tungsten.ddcs(*points), 2e-4)
    assert_close(single.total(*points[:2]), tungsten.total(*points[:2]), 2e-5)
    assert "f64[2000]" not in str(jax.make_jaxpr(single.ddcs)(*points))


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ((99.0, 50.0, 1.0), "electron_kev = 99 keV.* from 100 to 1000 keV"),
        ((1001.0, 50.0, 1.0), "electron_kev = 1001 keV.* within the table"),
        ((500.0, 1e-4, 1.0), "photon_kev = 0.0001 keV.* starts at 1e-06"),
        ((500.0, 0.0, 1.0), "photon_kev = 0 keV"),
        ((-5.0, 50.0, 1.0), "electron_kev = -5 keV"),
        ((np.nan, 50.0, 1.0), "electron_kev = nan"),
        ((500.0, 600.0, 90.0), "theta = 90 rad"),
    ],
)
def test_it_never_extrapolates(argon, point, message):
    with pytest.raises(ValueError, match=message):
        argon.ddcs(*point)
    assert np.all(np.isnan(jax.jit(type(argon).ddcs)(argon, *point)))


def test_a_derivative_beyond_the_range_is_not_zero(argon):
    assert np.isnan(jax.grad(argon[0].total)(1001.0, 50.0))


def test_nothing_is_emitted_above_the_tip(argon):
    assert not np.any(argon.total([0.0, 50.0, 200.0], 200.0))
    assert not np.any(argon.ddcs(500.0, 501.0, 1.0))


def test_refusals(argon):
    with pytest.raises(
        ValueError, match=r'"elwert-haug" turns negative for Z = 74 .* model="auto"'
    ):
        jb.tabulate(jb.ion("W"), model="elwert-haug")
    with pytest.raises(ValueError, match="unknown model 'dirac'"):
        jb.tabulate(W20, model="dirac")
    with pytest.raises(ValueError, match="below max_kev"):
        jb.tabulate(W20, 100, 10)
    with pytest.raises(ValueError, match="the limit is 8"):
        jb.tabulate(jb.ion("W", range(75)), resolution=4)
    with pytest.raises(TypeError, match="concrete ion"):
        jax.jit(jb.tabulate)(W20)
    with pytest.raises(ValueError, match=r"index = 3.* from 0 to 2"):
        argon.sdcs(500.0, 100.0, index=3)
    with pytest.raises(ValueError, match="flattened batch"):
        argon[None].sdcs(500.0, 100.0, index=(0, 1))
    with pytest.raises(ValueError, match="degree = 5001"):
        argon.legendre(500.0, 100.0, 5001)
    with pytest.raises(AttributeError):
        argon.model = "auto"


def test_a_notebook_shows_the_range_and_each_ion(argon):
    html = argon._repr_html_()
    assert "100 to 1000 keV" in html
    assert f"<td>Ar8+</td><td>{argon.max_error[1]:.1e}</td>" in html
    assert jax.tree.map(lambda _: 0, argon)._repr_html_() is None
