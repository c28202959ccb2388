import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from jaxbrem.processes.electron.evaluation import energy_loss
from jaxbrem.processes.electron.targets import target_electrons
from tests.electrons.diagrams import by_recoil
from tests.support import ROOT, assert_close, gauss, outside_table, slow


def limit(T, theta):
    E = 1 + T / ELECTRON_KEV
    return T / (1 + E - np.sqrt(E * E - 1) * np.cos(theta))


@pytest.mark.parametrize(
    ("T", "fraction", "theta"),
    [(1.0, 0.5, 1.0), (30.0, 0.99, 0.0), (300.0, 0.3, 2.5), (2e3, 0.8, 0.3)],
)
def test_against_the_diagrams(T, fraction, theta):
    k = fraction * limit(T, theta)
    assert_close(
        jb.ee_ddcs(T, k, theta, coulomb_factor=False), by_recoil(T, k, theta)[0].sum(), 3e-5
    )


@pytest.mark.parametrize("count", [60, pytest.param(2000, marks=slow)])
def test_the_series_against_its_integral_all_over_the_domain(count, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "fits")
    from diagrams import Frame, directions, invariant_parts

    rng = np.random.default_rng(count)
    T = np.exp(rng.uniform(0, np.log(1e5), count)) / ELECTRON_KEV
    x = 1 / (1 + np.exp(rng.uniform(-9, 8, count)))
    places = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, count)) ** rng.choice([1, 3], count)
    frames = list(map(Frame.of, T, x, 1 - x, places))
    kappa, k = np.transpose([frame.kappas for frame in frames])
    exact = k * [invariant_parts(frame, *directions(frame, 2.0, 20)).sum() for frame in frames]
    p = np.sqrt(T * (T + 2))
    theta = 2 * np.arcsin(np.sqrt(np.clip((kappa / k - 1 / (1 + T + p)) / (2 * p), 0, 1)))
    found = jb.ee_ddcs(T * ELECTRON_KEV, k * ELECTRON_KEV, theta, coulomb_factor=False)
    assert_close(found, exact * CROSS_SECTION_BARN / ELECTRON_KEV, 1e-4)


def test_the_non_relativistic_limit():
    """Quadrupole emission takes 4 alpha r_e^2 T, and ends at T / 2."""
    k, dk = gauss([0, 0.01, 0.1, 0.3, 0.45, 0.48, 0.5, 0.52], 12)
    assert_close(jb.ee_sdcs(1.0, k, coulomb_factor=False) @ (k * dk), 4 * CROSS_SECTION_BARN, 1e-3)


def test_the_high_energy_limit():
    """Recoil no longer matters, which leaves Bethe and Heitler's formula for Z = 1."""
    E0, k = 1 + 1e5 / ELECTRON_KEV, np.array([3e4, 5e4]) / ELECTRON_KEV
    E = E0 - k
    shape = (1 + (E / E0) ** 2 - 2 / 3 * E / E0) * (np.log(2 * E0 * E / k) - 0.5)
    assert_close(
        k * ELECTRON_KEV * jb.ee_sdcs(1e5, k * ELECTRON_KEV), 4 * CROSS_SECTION_BARN * shape, 0.05
    )


def test_the_coulomb_factor():
    T, k, theta = 20.0, 0.9 * limit(20.0, 1.0), 1.0
    before, after = (
        2 * np.pi * ALPHA / np.sqrt(1 - (1 + x * T / ELECTRON_KEV) ** -2) for x in (1, 0.1)
    )
    factor = after / before * np.expm1(before) / np.expm1(after)
    assert_close(
        jb.ee_ddcs(T, k, theta), factor * jb.ee_ddcs(T, k, theta, coulomb_factor=False), 1e-10
    )


@pytest.mark.parametrize("has_factor", [True, False])
def test_the_limit_and_the_derivatives(has_factor):
    def ddcs(x):
        return jb.ee_ddcs(*x, coulomb_factor=has_factor)

    derivative, edge = jax.jit(jax.grad(ddcs)), limit(900.0, 0.4)
    assert ddcs([900.0, edge * (1 + 1e-12), 0.4]) == ddcs([900.0, 2000.0, 0.4]) == 0
    assert ddcs([900.0, edge * (1 - 1e-4), 0.4]) > 0
    for k in edge * (1 + 1e-16 * np.arange(-4, 5)):
        assert np.all(np.isfinite(derivative(np.array([900.0, k, 0.4]))))
    x = np.array([900.0, 200.0, 0.4])
    assert_close(
        derivative(x) * x, [(ddcs(x + h) - ddcs(x - h)) / 2e-5 for h in 1e-5 * np.diag(x)], 1e-6
    )
    assert np.isnan(jax.jit(ddcs)(np.array([900.0, -1.0, 0.4])))


@slow
def test_the_derivative_of_sdcs_on_both_sides_of_its_kink_and_at_its_end():
    k = np.array([50.0, 400.0, limit(900.0, 0), 950.0])
    derivative = jax.vmap(jax.grad(jb.ee_sdcs), (None, 0))(900.0, k)
    assert_close(
        derivative[:2], (jb.ee_sdcs(900.01, k[:2]) - jb.ee_sdcs(899.99, k[:2])) / 0.02, 1e-5
    )
    assert np.all(np.abs(derivative[2:]) < 1e-30)


def test_the_reference():
    table = outside_table("reference/ddcs_electron_electron.csv")
    point = table["electron_kev"], table["photon_kev"], np.radians(table["theta_deg"])
    assert_close(jb.ee_ddcs(*point, coulomb_factor=False), table["ddcs"], 1e-4)


@pytest.mark.filterwarnings("ignore::jaxbrem.DomainWarning")
@pytest.mark.parametrize("column", ["born", "coulomb"])
def test_haugs_values(column):
    option = {"coulomb_factor": column == "coulomb"}
    table = outside_table("data/ee_haug1975_ddcs.csv")
    point = table["T_keV"], table["k_keV"], np.radians(table["theta_deg"])
    assert_close(jb.ee_ddcs(*point, **option), table[column], 1e-4)
    table = outside_table("data/ee_haug1975_sdcs.csv")
    assert_close(jb.ee_sdcs(table["T_keV"], table["k_keV"], **option), table[column], 1e-4)

    table = outside_table("data/ee_haug1975_radiative.csv")
    T, (nodes, weights) = (
        table["T_keV"].astype(float),
        gauss([0, 0.1, 0.5, 0.9, 0.99, 0.999, 1], 24),
    )
    ends = np.stack([0 * T, limit(T, np.pi), limit(T, 0)])[..., None]
    k, dk = ends[1:] - np.diff(ends, axis=0) * nodes**2, np.diff(ends, axis=0) * 2 * nodes * weights
    loss = np.sum(np.asarray(jb.ee_sdcs(T[:, None], k, **option)) * k * dk, axis=(0, 2))
    assert_close(loss / CROSS_SECTION_BARN / (T + ELECTRON_KEV), table[f"phi_{column}"], 1e-4)
    if column == "coulomb":
        assert_close(energy_loss(target_electrons(None), T), loss, 1e-4)


def test_refusals():
    with pytest.raises(ValueError, match="theta = 30 rad"):
        jb.ee_ddcs(100.0, 10.0, 30.0)
    with pytest.raises(ValueError, match="coulomb_factor = 'no'"):
        jb.ee_sdcs(100.0, 10.0, None, "no")
    with pytest.raises(TypeError, match="expected an ion"):
        jb.ee_sdcs(100.0, 10.0, 0.5)
    with pytest.warns(jb.DomainWarning, match="above 100 MeV"):
        jb.ee_ddcs(2e5, 10.0, 0.1)
