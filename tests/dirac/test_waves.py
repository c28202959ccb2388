import numpy as np
import pytest
from scipy.special import loggamma, sph_harm_y

import jaxbrem as jb
from jaxbrem.constants import ALPHA
from jaxbrem.dirac import elastic, tiles
from jaxbrem.dirac.interface import potentials
from jaxbrem.dirac.waves import continuum, radial_grid
from tests.support import assert_close


@pytest.mark.parametrize("Z", [1, 92])
@pytest.mark.parametrize("T", [1e-5, 0.1, 20.0])
def test_phase_shifts_of_a_bare_nucleus_are_the_dirac_coulomb_ones(Z, T):
    zeta, E, p = ALPHA * Z, 1 + T, np.sqrt(T * (T + 2))
    shifts = continuum(potentials(jb.ion(Z, Z))[0], T, 100, radial_grid(zeta, p, 10.0).r).shifts
    n = np.arange(1, 101)
    kappa, ell, gamma, eta = (
        np.array([-n, n]),
        np.array([n - 1, n]),
        np.sqrt(n**2 - zeta**2),
        zeta * E / p,
    )
    S = (-kappa + 1j * eta / E) / (gamma + 1j * eta)
    S *= np.exp(-2j * loggamma(gamma + 1j * eta).imag + 1j * np.pi * (ell + 1 - gamma))
    assert_close(np.exp(2j * shifts), S, 1e-6)


def test_harmonics():
    theta = np.array([0.0, 0.3, 2.0])
    ell, mu = np.arange(60)[:, None, None], np.arange(40)
    exact = np.sqrt(2 * np.pi) * (-1.0) ** mu * sph_harm_y(ell, mu, theta[:, None], 0.0).real
    np.testing.assert_allclose(tiles.harmonics(60, 40, np.cos(theta)), exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("T", [0.1, 100.0])
def test_elastic_scattering_by_a_proton_is_mckinley_feshbach(T):
    angles = np.geomspace(1e-5, 2.5, 30)
    E, p, s = 1 + T, np.sqrt(T * (T + 2)), np.sin(angles / 2)
    mott = 1 - (p / E * s) ** 2 + np.pi * ALPHA * p / E * s * (1 - s)
    exact = (ALPHA * E / (2 * p * p * s * s)) ** 2 * mott
    assert_close(elastic.cross_section(potentials(jb.ion(1, 1))[0], T, angles), exact, 3e-4)


def test_kirillovs_potential_has_kirillovs_form_factor():
    ion, q = jb.ion("W", 10, "kirillov"), 7.0
    r = np.linspace(0, 20, 40001) ** 2  # bohr
    potential = (potentials(ion)[0].strength(r / ALPHA) / ALPHA - 10) * np.exp(-((r / 100) ** 2))
    assert_close(64 - q * np.trapezoid(potential * np.sin(q * r), r), jb.form_factor(ion, q), 1e-3)


def test_a_long_gauss_rule_keeps_the_multipoles_orthogonal():
    x, weights = tiles.half_rule(768)
    integrals = weights @ np.polynomial.legendre.legvander(x, 3000)[:, ::2]
    assert np.abs(integrals - 2 * (np.arange(1501) == 0)).max() < 5e-14
