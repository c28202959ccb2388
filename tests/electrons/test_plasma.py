import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ALPHA, ELECTRON_KEV
from jaxbrem.plasma import (
    Beam,
    EmissionKernel,
    FromFunction,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Tabulated,
    binned_emissivity,
    emissivity,
    total_emissivity,
)
from jaxbrem.processes.electron.evaluation import energy_loss
from jaxbrem.processes.electron.targets import target_electrons
from tests.plasma.test_emission import rate
from tests.support import assert_close, gauss, ignore_domain, outside_table, slow

LITHIUM, PROTON, ON = jb.ion("Li+"), jb.ion("H+"), {"electron_electron": True}
THOMSON_M2 = 6.6524587051e-29
pytestmark = ignore_domain


def added(function, *arguments):
    return function(*arguments, "born", **ON) - function(*arguments, "born")


def on_lithium(function, *point):
    """On its two bound electrons and one free one."""
    return np.asarray(function(*point, LITHIUM) + function(*point))


def gaunt(Te, x):
    k = Te * np.asarray(x)
    emission = total_emissivity(MaxwellJuttner(1.0, Te), PROTON, 0.0, k, "born", **ON)
    unit = THOMSON_M2 * 299792458 * ALPHA * ELECTRON_KEV * (Te / ELECTRON_KEV) ** 1.5
    return emission * k * Te / (unit * np.exp(-k / Te))


@slow
def test_the_thermal_table():
    table = outside_table("data/ee_thermal_gaunt.csv")
    for Te in np.unique(table["kT_keV"]):
        own = table[table["kT_keV"] == Te]
        assert_close(gaunt(float(Te), own["x"]), own["G_haug_coulomb"], 1e-3)


@pytest.mark.parametrize("temperatures", [(100.0, 100.0), (200.0, 20.0)])
@slow
def test_thermal_power_against_a_sum_over_pairs(temperatures):
    """Emission is symmetric in the centre of mass, so its energy moves with that frame."""
    thermal = [MaxwellJuttner(1.0, Te) for Te in temperatures]
    p, dp = gauss([0, 0.3, 1, 2.5, 9], 8)
    first, second = (4 * np.pi * p * p * dp * np.asarray(x.f(p, 0 * p)) for x in thermal)
    (cos, dcos), E = gauss([-1, 0.5, 1], 8), np.hypot(1, p)
    relative = np.multiply.outer(np.outer(E, E), cos**0) - np.multiply.outer(np.outer(p, p), cos)
    T = np.geomspace(1e-3, 1e5, 200)
    loss = energy_loss(target_electrons(None), T)
    # The lab frame of `loss` sees the pair's energy 2 + T, and the plasma's frame sees E1 + E2.
    fraction = np.exp(
        np.interp(
            np.log(ELECTRON_KEV * (relative - 1)), np.log(T), np.log(loss / (2 + T / ELECTRON_KEV))
        )
    )
    power = (
        299792458e-28 * np.sqrt(relative**2 - 1) * fraction * (1 / E[:, None] + 1 / E)[..., None]
    )
    expected = first @ (power @ dcos / 2) @ second

    k, dk = gauss(temperatures[0] * np.array([0, 0.02, 0.3, 2, 7, 25]), 6)
    alone = [total_emissivity(x, PROTON, 0.0, k, "born", **ON) for x in thermal]
    both = total_emissivity(thermal[0] + thermal[1], PROTON, 0.0, k, "born", **ON)
    assert_close((both - sum(alone)) @ (k * dk), expected, 1e-3)
    if temperatures[0] == temperatures[1]:
        assert_close(both, 4 * alone[0], 1e-12)


@slow
def test_a_dilute_thermal_tail_alone_warns():
    with pytest.warns(jb.DomainWarning, match="hold only 0.1 % of the free electrons"):
        total_emissivity(MaxwellJuttner(1e17, 100.0), PROTON, 1e20, 50.0, "born", **ON)


@slow
def test_a_beam():
    T, k, views = 3e3, np.array([[100.0], [700.0], [2e3]]), np.array([0.0, 0.3, 0.7, 2.0])
    assert_close(
        added(emissivity, Beam(2.0, T), LITHIUM, 3.0, k, views),
        6 * rate(T) * on_lithium(jb.ee_ddcs, T, k, views),
        1e-9,
    )
    assert_close(
        added(total_emissivity, Beam(1.0, T, 1.0), LITHIUM, 1.0, k),
        rate(T) * on_lithium(jb.ee_sdcs, T, k),
        1e-9,
    )
    phi, dphi = gauss(np.linspace(0, np.pi, 1000), 4)
    theta = np.arccos(np.cos(0.4) * np.cos(0.5) + np.sin(0.4) * np.sin(0.5) * np.cos(phi))
    expected = rate(T) * on_lithium(jb.ee_ddcs, T, k, theta) @ dphi / np.pi
    assert_close(added(emissivity, Beam(1.0, T, 0.4), LITHIUM, 1.0, k[:, 0], 0.5), expected, 1e-4)


def brute_force(f, ends, k, view):
    (T, dT), (phi, dphi) = gauss(np.geomspace(*ends, 30), 6), gauss([0, 0.3, 1, np.pi], 12)
    angle, dangle = gauss([0, *np.geomspace(0.005, 0.2, 30), *np.linspace(0.22, np.pi, 100)], 4)
    xi = np.cos(angle)[:, None] * np.cos(view) + np.sin(angle)[:, None] * np.sin(view) * np.cos(phi)
    E = 1 + T / ELECTRON_KEV
    ring = 2 * (np.array(f(np.sqrt(E * E - 1)[:, None, None], xi[None])) + 0 * xi) @ dphi
    shells = np.sqrt(E * E - 1) * E * dT / ELECTRON_KEV * rate(T)
    return shells @ (ring * on_lithium(jb.ee_ddcs, T[:, None], k, angle)) @ (np.sin(angle) * dangle)


RUNAWAY = Runaway(1.0, 2e3, 0.2)


@pytest.mark.parametrize(
    ("electrons", "ends"),
    [
        (RUNAWAY, (100.0, 8e4)),
        (PowerLaw(1.0, 2.5, 300.0, 2e4), (300.0, 2e4)),
        (FromFunction(RUNAWAY.f, 500.0, 1e4), (500.0, 1e4)),
    ],
)
@slow
def test_formulas_against_brute_force(electrons, ends):
    k, views = np.array([100.0, 500.0, 3e3]), np.array([0.1, 0.8])
    expected = [[brute_force(electrons.f, ends, x, view) for view in views] for x in k]
    assert_close(added(emissivity, electrons, LITHIUM, 1.0, k[:, None], views), expected, 1e-3)


@slow
def test_over_all_directions_and_thermal_electrons_on_bound_ones():
    k, (T, dT) = np.array([30.0, 400.0]), gauss(np.geomspace(30, 8e4, 100), 6)
    E, (xi, dxi) = 1 + T / ELECTRON_KEV, gauss([-1, 0.5, 1], 30)
    shells = 2 * np.pi * np.sqrt(E * E - 1) * E * dT / ELECTRON_KEV * rate(T)

    def expected(electrons, sdcs):
        return np.asarray(sdcs) @ (
            shells * ((np.array(electrons.f(np.sqrt(E * E - 1)[:, None], xi[None])) + 0 * xi) @ dxi)
        )

    for electrons in (RUNAWAY, FromFunction(RUNAWAY.f, 0.0, 8e4)):
        found = added(total_emissivity, electrons, LITHIUM, 1.0, k)
        assert_close(found, expected(RUNAWAY, on_lithium(jb.ee_sdcs, T, k[:, None])), 1e-3)
    thermal = MaxwellJuttner(1.0, 40.0)
    on_bound = added(total_emissivity, thermal, LITHIUM, 1.0, k) - added(
        total_emissivity, thermal, LITHIUM, 0.0, k
    )
    assert_close(on_bound, expected(thermal, jb.ee_sdcs(T, k[:, None], LITHIUM)), 1e-3)


@slow
def test_a_kernel_against_brute_force():
    p_edges, xi_edges, k = np.geomspace(2, 20, 9), [-1, 0.9, 1], np.array([100.0, 500.0, 3e3])
    ends, f = ELECTRON_KEV * (np.hypot(1, p_edges[[0, -1]]) - 1), np.tile([1.0, 30], (8, 1))
    kernels = (
        EmissionKernel([LITHIUM, PROTON], p_edges, xi_edges, k, [0.0], "born", electron_electron=x)
        for x in (False, True)
    )
    without, with_them = (kernel(f, [1.0, 0.0]) for kernel in kernels)
    (T, dT), (angle, dangle) = (
        gauss(np.geomspace(*ends, 30), 6),
        gauss(np.union1d(np.geomspace(1e-4, np.pi, 300), np.arccos(0.9)), 4),
    )
    E, ring = (
        1 + T / ELECTRON_KEV,
        2 * np.pi * np.sin(angle) * dangle * np.where(np.cos(angle) > 0.9, 30, 1),
    )
    shells = np.sqrt(E * E - 1) * E * dT / ELECTRON_KEV * rate(T)
    expected = shells @ on_lithium(jb.ee_ddcs, T[:, None], k[:, None, None], angle) @ ring
    assert_close((with_them - without)[:, 0], expected, 1e-3)
    cells = Tabulated(p_edges, xi_edges, f)
    assert_close(emissivity(cells, LITHIUM, 1.0, k, 0.0, "born", **ON), with_them[:, 0], 1e-10)


@slow
@pytest.mark.parametrize(
    "electrons",
    [MaxwellJuttner(1.0, 50.0), RUNAWAY, Beam(1.0, 3e3), Tabulated([5, 6], [0.9, 1], [[1.0]])],
)
def test_bins(electrons):
    edges = np.arange(100.0, 1501, 10)
    binned = binned_emissivity(electrons, PROTON, 1.0, edges, 0.9, "born", **ON)[::24]
    k, dk = (x.reshape(-1, 24)[::24] for x in gauss(edges, 24))
    assert_close(
        binned, np.sum(emissivity(electrons, PROTON, 1.0, k, 0.9, "born", **ON) * dk, axis=1), 1e-3
    )


@slow
def test_gradients():
    def spectrum(x):
        electrons = MaxwellJuttner(x[0], x[1]) + Runaway(0.01, x[2], x[3]) + Beam(0.01, x[4], 0.3)
        return jnp.sum(added(emissivity, electrons, LITHIUM, x[5], x[6:7], x[7]))

    x = np.array([1.0, 50.0, 2e3, 0.3, 700.0, 0.8, 300.0, 0.6])
    expected = [(spectrum(x + h) - spectrum(x - h)) / 2e-4 for h in 1e-4 * np.diag(x)]
    assert_close(jax.grad(spectrum)(x) * x, expected, 2e-3)
