"""The quadrature of "auto" is coarser than that of the other models, but finer than its error."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, ignore_domain, random_points, slow

pytestmark = ignore_domain
IONS = jb.ion(["H", "Ar", "W", "U", "Fm"], [0, 18, 20, 0, 1])
FINE = 48


@pytest.mark.parametrize(("edge", "bound"), [(False, 1e-4), (True, 5e-3)])
def test_values(edge, bound):
    point = random_points(600, edge)
    value, exact = jb.ddcs(IONS, *point), jb.ddcs(IONS, *point, order=FINE)
    assert_close(value, exact, bound)
    assert np.all(np.abs(value / exact - 1) < jb.model_error(IONS, *point) / 2)


def sdcs(ion, T, k, _, order):
    return jb.sdcs(ion, T, k, order=order)


@slow
@pytest.mark.parametrize("function", [jb.ddcs, sdcs])
def test_derivatives(function):
    def logarithmic_derivatives(order):
        value, pull_back = jax.vjp(lambda *x: function(IONS[3], *x, order=order), T, k, theta)
        by_T, by_k, by_theta = pull_back(1 / value)
        return np.array([T * by_T + k * by_k, k * (1 - k / T) * by_k, theta * by_theta])

    T, k, theta = random_points(300)
    np.testing.assert_allclose(
        logarithmic_derivatives(16), logarithmic_derivatives(FINE), rtol=5e-4, atol=5e-4
    )


@slow
@pytest.mark.parametrize("order", [8, 16])
def test_the_estimate_is_the_error(order):
    point = random_points(600)
    value, estimate = jb.ddcs(IONS, *point, order=order, return_error=True)
    error = np.abs(value - jb.ddcs(IONS, *point, order=FINE))
    assert np.max(error / value) > 1e-6
    np.testing.assert_allclose(estimate / value, error / value, rtol=0, atol=1e-7)
