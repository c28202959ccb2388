import jax
import numpy as np
import pytest
from mpmath import mp
from scipy.special import expit

from jaxbrem._numerics import elementary
from jaxbrem._numerics.elementary import cos_sin, exprel, sinc
from jaxbrem._numerics.quadrature import joined, peak_panels
from tests.support import assert_close


def test_cos_and_sin():
    x = np.linspace(-60, 60, 4001)
    np.testing.assert_allclose(cos_sin(x), [np.cos(x), np.sin(x)], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("ours", "exact", "switch"),
    [
        *((exprel, lambda x: mp.hyp1f1(1, 2, x), x) for x in (0.2, np.log(2) / 2, 60.0)),
        (sinc, mp.sinc, np.pi / 2),
    ],
)
def test_values_and_derivatives_on_both_sides_of_each_switch(ours, exact, switch):
    x = np.array([1e-12, -1e-5, 7.0, *np.outer([switch, -switch], [1 - 1e-9, 1 + 1e-9]).ravel()])
    assert_close(ours(x), [float(exact(one)) for one in x], 1e-14)
    assert_close(jax.vmap(jax.grad(ours))(x), [float(mp.diff(exact, one)) for one in x], 1e-12)
    assert ours(np.zeros(1)) == 1


@pytest.mark.parametrize("centre", [-0.5, 1e-4, 0.3, 1.0, 40.0])
def test_peak_rule_integrates_a_pole_and_a_lorentzian(centre):
    pole, width = 1e-9, 1e-3
    x, rest, weights = joined(peak_panels(*np.array([[pole], [centre], [width**2]]), (48, 32)))
    lorentzian = np.arctan2(width, width**2 - centre * (1 - centre))
    assert_close(np.sum(weights * width / ((x - centre) ** 2 + width**2)), lorentzian, 1e-8)
    assert_close(np.sum(weights / (x + pole)), np.log1p(1 / pole), 1e-8)
    assert_close(x + rest, 1.0, 1e-13)


def test_log():
    x = np.append(np.geomspace(1e-300, 1e300, 9999), 1 + np.geomspace(1e-15, 1, 99) * [[1], [-0.9]])
    assert_close(elementary.log(x[x != 1]), np.log(x[x != 1]), 5e-16)


def test_log1p_keeps_its_digits_near_zero():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 9999), -np.geomspace(1e-300, 0.999, 999)])
    assert_close(elementary.log1p(x), np.log1p(x), 1e-15)
    assert_close(jax.vmap(jax.grad(elementary.log1p))(x), 1 / (1 + x), 1e-15)


def test_arcsinh_and_its_derivative():
    x = np.geomspace(1e-150, 1e50, 999) * [[1], [-1]]
    assert_close(elementary.arcsinh(x), np.arcsinh(x), 1e-15)
    x = np.append(x, 0.0)
    assert_close(jax.vmap(jax.grad(elementary.arcsinh))(x), 1 / np.hypot(1, x), 1e-14)


def test_exprel_over_its_whole_range():
    x = np.append(-np.geomspace(1e-300, 1e300, 999), np.geomspace(1e-300, 699, 999))
    assert_close(exprel(x), np.expm1(x) / x, 1e-13)


def test_sigmoid_and_its_derivative():
    x = np.append(np.linspace(-50, 50, 10_001), [-1e300, 1e300])
    exact = expit(x)
    np.testing.assert_allclose(elementary.sigmoid(x), exact, rtol=1e-11, atol=1e-25)
    derivatives = jax.vmap(jax.grad(elementary.sigmoid))(x)
    np.testing.assert_allclose(derivatives, exact * expit(-x), rtol=0, atol=1e-11)
    assert np.isnan(elementary.sigmoid(np.nan))
