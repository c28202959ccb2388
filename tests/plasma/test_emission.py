import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import k0e, kve

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.plasma import (
    Beam,
    EmissionKernel,
    FromFunction,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Tabulated,
    binned_emissivity,
    detector_counts,
    emissivity,
    radiative_stopping_power,
    thermal_gaunt_factor,
    total_emissivity,
)
from tests.support import assert_close, gauss, ignore_domain, outside_table, slow

ARGON, PROTON = jb.ion("Ar8+"), jb.ion("H+")
VIEWS = np.array([0.0, 0.05, 1.0, np.pi / 2, np.pi])


def rate(T):
    """The speed times one barn."""
    return 299792458e-28 * np.sqrt(1 - (1 + T / ELECTRON_KEV) ** -2)


@pytest.mark.parametrize(
    "electrons",
    [
        MaxwellJuttner(3.0, 0.1),
        MaxwellJuttner(3.0, 2000.0),
        PowerLaw(3.0, 1.0, 10, 1e4),
        Runaway(3.0, 5e3, 0.3),
    ],
)
def test_densities(electrons):
    ends = np.sqrt((1 + np.array([10, 1e4]) / ELECTRON_KEV) ** 2 - 1)
    (p, dp), (xi, dxi) = (
        gauss(np.sort([0, *np.geomspace(1e-3, 500, 30), *ends]), 12),
        gauss([-1, 1], 40),
    )
    f = np.broadcast_to(electrons.f(p[:, None], xi[None]), (len(p), len(xi)))
    assert_close(2 * np.pi * (p * p * dp) @ f @ dxi, 3.0, 1e-9)


def test_maxwell_juttner_has_its_bessel_norm():
    theta = 100 / ELECTRON_KEV
    assert_close(
        MaxwellJuttner(1.0, 100.0).f(0.0, 0.0), 1 / (4 * np.pi * theta * kve(2, 1 / theta)), 1e-11
    )


@ignore_domain
def test_the_born_gaunt_factor():
    u = np.array([0.01, 0.3, 1, 5])
    assert_close(
        thermal_gaunt_factor(PROTON, 0.01, 0.01 * u, "born"), np.sqrt(3) / np.pi * k0e(u / 2), 3e-4
    )


@ignore_domain
@slow
def test_van_hoofs_gaunt_factors():
    table = outside_table("data/vanhoof2014_gaunt_thermal.csv")
    rows = table[(table["log10_gamma2"] == -2) & (table["log10_u"] <= 0)]
    assert len(rows) > 3
    assert_close(
        thermal_gaunt_factor(PROTON, 1.36057, 1.36057 * 10.0 ** rows["log10_u"]),
        rows["g_ff"],
        0.015,
    )


@pytest.mark.parametrize("highest", [300.0, 5e4])
def test_an_isotropic_distribution_emits_isotropically(highest):
    power_law, k = PowerLaw(1e18, 0.5, highest / 10, highest), highest * np.array([[0.01], [0.6]])
    general = FromFunction(lambda p, xi: power_law.f(p, xi) + 0 * xi, highest / 10, highest)
    expected = total_emissivity(power_law, ARGON, 1e19, k) / (4 * np.pi) + np.zeros((1, 5))
    assert_close(emissivity(general, ARGON, 1e19, k, VIEWS), expected, 2e-5)
    assert_close(emissivity(power_law, ARGON, 1e19, k, VIEWS), expected, 1e-12)
    assert_close(total_emissivity(general, ARGON, 1e19, k), 4 * np.pi * expected[:, :1], 1e-8)


@pytest.mark.parametrize("T", [50.0, 2e4])
def test_a_beam_gives_back_ddcs(T):
    expected = 6 * rate(T) * jb.ddcs(ARGON, T, T / 3, VIEWS)
    assert_close(emissivity(Beam(2.0, T), ARGON, 3.0, T / 3, VIEWS), expected, 1e-5)
    assert_close(
        total_emissivity(Beam(2.0, T, 1.0), ARGON, 3.0, T / 3),
        6 * rate(T) * jb.sdcs(ARGON, T, T / 3),
        1e-6,
    )

    p0 = np.sqrt((1 + T / ELECTRON_KEV) ** 2 - 1)
    ends = ELECTRON_KEV * (np.hypot(1, p0 * np.array([0.9999, 1.0001])) - 1)
    narrow = FromFunction(
        lambda p, xi: 2 * jnp.exp((xi - 1) / 2e-8) / (2 * np.pi * p * p * 2e-4 * p0 * 2e-8), *ends
    )
    of_born = 6 * rate(T) * jb.ddcs(ARGON, T, T / 3, VIEWS, "born")
    assert_close(emissivity(narrow, ARGON, 3.0, T / 3, VIEWS, "born"), of_born, 1e-3)
    # Straight back, the networks of "auto" have a ripple that is too fine for the series.
    allowed = np.where(np.pi == VIEWS, max(jb.model_error(ARGON, T, T / 3, np.pi), 1e-3), 1e-3)
    assert np.all(abs(emissivity(narrow, ARGON, 3.0, T / 3, VIEWS) / expected - 1) < allowed)


@slow
@ignore_domain
@pytest.mark.parametrize("view", [0.06, 1.2])
def test_an_anisotropic_case_at_20_mev_against_brute_force(view):
    electrons, k = FromFunction(Runaway(1e16, 2e4, 0.08).f, 1.5e4, 2.5e4), 3000.0
    # Here the polar axis is the line of sight, so that ddcs is needed once for each polar angle.
    T, dT = gauss([1.5e4, 2.5e4], 6)
    (angle, dangle), (phi, dphi) = (
        gauss([0, *np.geomspace(0.005, 0.1, 6), *np.linspace(0.15, np.pi, 40)], 8),
        gauss([0, 0.1, 0.3, 1, np.pi], 16),
    )
    xi = np.cos(angle)[:, None] * np.cos(view) + np.sin(angle)[:, None] * np.sin(view) * np.cos(phi)
    E = 1 + T / ELECTRON_KEV
    ring = 2 * np.array(electrons.f(np.sqrt(E * E - 1)[:, None, None], xi[None])) @ dphi
    shells = np.sqrt(E * E - 1) * E * dT / ELECTRON_KEV * rate(T)
    expected = shells @ (ring * jb.ddcs(ARGON, T[:, None], k, angle)) @ (np.sin(angle) * dangle)
    assert_close(emissivity(electrons, ARGON, 1.0, k, view), expected, 1e-5)


@slow
def test_a_table_gives_the_spectrum_of_its_formula():
    electrons, k = Runaway(1e16, 500.0, 0.4), np.array([[30.0], [700.0]])
    p, xi = np.geomspace(0.3, 25, 300), np.cos(np.linspace(np.pi, 0, 201))
    table = Tabulated.at_points(p, xi, electrons.f(p[:, None], xi[None]))
    assert_close(
        emissivity(table, ARGON, 1.0, k, VIEWS, "elwert"),
        emissivity(electrons, ARGON, 1.0, k, VIEWS, "elwert"),
        2e-3,
    )
    assert_close(
        total_emissivity(table, ARGON, 1.0, k, "elwert"),
        total_emissivity(electrons, ARGON, 1.0, k, "elwert"),
        1e-3,
    )


@slow
def test_a_kernel_serves_many_distributions_and_densities():
    ions, k, rng = (
        [jb.ion("Ar", [0, 18]), PROTON],
        np.array([20.0, 900.0]),
        np.random.default_rng(0),
    )
    p_edges, xi_edges = [0.2, 1, 3, 60], [-1, 0, 0.9, 1]
    f, densities = rng.random((4, 3, 3)), [rng.random((4, 2)), 2.0]
    f[0] = f[0, :, :1]
    spectra = EmissionKernel(ions, p_edges, xi_edges, k, VIEWS, "born")(f, densities)
    assert_close(spectra[0], spectra[0, :, :1] + np.zeros((1, 5)), 2e-5)
    one = emissivity(
        Tabulated(p_edges, xi_edges, f[2]), ions, [densities[0][2], 2.0], k[:, None], VIEWS, "born"
    )
    assert_close(spectra[2], one, 1e-10)
    ends = ELECTRON_KEV * (np.hypot(1, p_edges) - 1)
    shells = [
        FromFunction(lambda p, xi, x: x + 0 * p * xi, *ends[i : i + 2], (f[0, i, 0],))
        for i in range(3)
    ]
    exact = emissivity(sum(shells[1:], shells[0]), ions, [densities[0][0], 2.0], k, 1.0, "born")
    assert_close(spectra[0, :, 0], exact, 1e-3)


def test_ions_and_populations_add():
    first, second, ions = MaxwellJuttner(1e20, 10.0), Beam(1e15, 500.0), jb.ion("Ar", [8, 16])
    parts = [
        emissivity(e, ion, n, 30.0, 1.0, "born")
        for e in (first, second)
        for ion, n in zip(ions, (2, 5), strict=True)
    ]
    assert_close(emissivity(first + second, ions, [2, 5], 30.0, 1.0, "born"), sum(parts), 1e-12)


@pytest.mark.parametrize("model", ["born", "auto"])
@slow
def test_gradients(model):
    def spectrum(x):
        electrons = (
            MaxwellJuttner(x[0], x[1])
            + Runaway(1e-3, x[2], x[3])
            + PowerLaw(0.01, x[4], x[5], x[6])
        )
        return emissivity(electrons, jb.ion("Ar", [8, 16]), x[7:], 40.0, 0.5, model)

    x = np.array([1.0, 15.0, 900.0, 0.3, 2.5, 60.0, 400.0, 2e19, 3e19])
    expected = [(spectrum(x + h) - spectrum(x - h)) / 2e-5 for h in 1e-5 * np.diag(x)]
    assert_close(jax.grad(spectrum)(x) * x, expected, 1e-5)


@slow
def test_a_bin_is_the_sum_of_its_sub_bins():
    thermal = MaxwellJuttner(1e20, 1.0)
    total = binned_emissivity(thermal, PROTON, 1e20, [5, 15], 1.0, "elwert")
    parts = binned_emissivity(thermal, PROTON, 1e20, np.linspace(5, 15, 101), 1.0, "elwert")
    assert_close(total, parts.sum(), 1e-9)
    k, dk = gauss([5, 15], 20)
    assert_close(total, emissivity(thermal, PROTON, 1e20, k, 1.0, "elwert") @ dk, 1e-9)


@slow
def test_counts_from_a_beam_that_ends_inside_a_bin():
    k, dk = gauss([80, 100], 30)
    counts = detector_counts(
        Beam(1.0, 100.0), ARGON, 1.0, [50, 80, 200], [0.5], [[0, 2.0]], "elwert"
    )
    assert_close(counts, [[2 * rate(100) * jb.ddcs(ARGON, 100, k, 0.5, "elwert") @ dk]], 1e-5)


@slow
@pytest.mark.parametrize("end", [20.0, 100.0])
def test_a_power_law_that_ends_on_a_photon_energy(end):
    k = end * np.array([1 - 1e-9, 1, 1 + 1e-9, 0.5])
    below, at, above, scale = emissivity(
        PowerLaw(1e18, 3, 20.0, 100.0), ARGON, 1e19, k, 1.0, "elwert"
    )
    assert max(abs(below - at), abs(above - at)) < 1e-7 * scale
    gradient = jax.grad(
        lambda ends: emissivity(PowerLaw(1e18, 3, *ends), ARGON, 1e19, end, 1.0, "born")
    )
    assert np.all(np.isfinite(gradient((20.0, 100.0))))


def test_negative_cells_warn_with_their_fraction():
    with pytest.warns(jb.DomainWarning, match="negative in 1 cells, which hold up to 20 %"):
        emissivity(Tabulated([1, 2], [-1, 0, 1], [[-1, 4]]), ARGON, 1.0, 50.0, 0.1, "born")


def test_leaving_the_domain_warns_with_the_fraction_of_the_emission():
    inside, outside = Beam(1.0, 5e4), Beam(1.0, 2e5)
    with pytest.warns(jb.DomainWarning, match="up to 100 %"):
        beyond = total_emissivity(outside, ARGON, 1.0, 100.0, "born")
    fraction = beyond / (beyond + total_emissivity(inside, ARGON, 1.0, 100.0, "born"))
    with pytest.warns(jb.DomainWarning, match=f"up to {100 * fraction:.3g} % of the emission"):
        total_emissivity(inside + outside, ARGON, 1.0, 100.0, "born")


def test_stopping_power_of_a_bare_nucleus_has_heitlers_limits():
    slow_one, fast = radiative_stopping_power(PROTON, [1.0, 1e5], "born") / 5.79467e-4
    assert_close(slow_one / 512.0, 16 / 3, 5e-3)
    assert_close(fast / 100511.0, 4 * (np.log(2 * 100511 / ELECTRON_KEV) - 1 / 3), 3e-3)


@pytest.mark.parametrize(
    ("electrons", "density", "view", "message"),
    [
        (MaxwellJuttner(-1.0, 10.0), 1.0, 0, "density = -1 m"),
        (MaxwellJuttner(1.0, 0.0), 1.0, 0, "temperature_kev = 0 keV"),
        (PowerLaw(1.0, 2, 100, 10), 1.0, 0, "below max_kev"),
        (Beam(1.0, 100), -1.0, 0, "ion_density = -1"),
        (Beam(1.0, 100), [1.0, 2.0], 0, "ion_density has the shape"),
        (Beam(1.0, 100), 1.0, 90, "view_angle = 90 rad.*degrees"),
        (Tabulated([1, 2], [-1, 1], [[1, 2]]), 1.0, 0, "last axes of f"),
    ],
)
def test_refusals(electrons, density, view, message):
    with pytest.raises(ValueError, match=message):
        emissivity(electrons, ARGON, density, 5.0, view, "born")
