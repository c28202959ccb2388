import jax
import numpy as np
import pytest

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
    emissivity,
    polarization,
)
from tests.kinetic.writer import dream
from tests.polarization.test_collision import assert_within
from tests.support import assert_close, gauss, ignore_domain, slow

LITHIUM, VIEWS = jb.ion("Li+"), np.array([0.0, 0.05, 1.0, np.pi / 2, np.pi])
BOTH = pytest.mark.parametrize("with_electrons", [False, pytest.param(True, marks=slow)])
pytestmark = ignore_domain


def stokes(T, k, theta, with_electrons):
    """I and Q of one collision with the ion, and perhaps its two bound and one free electron."""
    parts = [(jb.ddcs(LITHIUM, T, k, theta, "born"), jb.polarization(LITHIUM, T, k, theta, "born"))]
    for ion in (None, LITHIUM) if with_electrons else ():
        parts.append((jb.ee_ddcs(T, k, theta, ion), jb.ee_polarization(T, k, theta, ion)))
    return sum(np.array([whole, whole * degree]) for whole, degree in parts)


def brute_force(f, ends, k, view, with_electrons):
    """About the line of sight, where the azimuth is the angle between the two planes."""
    (T, dT), (phi, dphi) = gauss(np.geomspace(*ends, 20), 6), gauss([0, 0.1, 0.3, 1, np.pi], 12)
    angle, dangle = gauss([0, *np.geomspace(0.005, 0.2, 20), *np.linspace(0.22, np.pi, 60)], 4)
    xi = np.cos(angle)[:, None] * np.cos(view) + np.sin(angle)[:, None] * np.sin(view) * np.cos(phi)
    p = np.sqrt((1 + T / ELECTRON_KEV) ** 2 - 1)
    rings = np.array(f(p[:, None, None], xi[None])) @ np.c_[dphi, np.cos(2 * phi) * dphi]
    parts = stokes(T[:, None], k, angle, with_electrons) * np.moveaxis(rings, -1, 0)
    whole, polarized = parts @ (np.sin(angle) * dangle) @ (p * p * dT)
    return polarized / whole


@BOTH
@pytest.mark.parametrize("highest", [300.0, pytest.param(5e4, marks=slow)])
def test_an_isotropic_plasma_has_none(highest, with_electrons):
    ends, k = np.array([highest / 10, highest]), highest * np.array([[0.002], [0.6]])
    law, p_edges = PowerLaw(1e18, 0.5, *ends), np.sqrt((1 + ends / ELECTRON_KEV) ** 2 - 1)
    for electrons in (
        law + MaxwellJuttner(1e19, 10.0),
        FromFunction(lambda p, xi: law.f(p, xi) + 0 * xi, *ends),
        Tabulated(p_edges, [-1, 0.3, 1], np.ones((1, 2))),
    ):
        degree = polarization(
            electrons, LITHIUM, 1e19, k, VIEWS, "born", electron_electron=with_electrons
        )
        assert_within(degree, 0, 1e-4)


@pytest.mark.parametrize("T", [50.0, 2e4])
def test_a_beam_along_the_field_has_that_of_one_collision(T):
    ion = jb.ion("W20+")
    expected = jb.polarization(ion, T, T / 3, VIEWS)
    assert_within(polarization(Beam(2.0, T), ion, 3.0, T / 3, VIEWS), expected, 1e-4)


@BOTH
def test_a_gyrating_beam(with_electrons):
    T, k, pitch, view = 3e3, np.array([100.0, 700.0, 2e3]), 0.4, 0.5
    phi, dphi = gauss(np.linspace(0, np.pi, 500), 4)
    theta = np.arccos(np.cos(pitch) * np.cos(view) + np.sin(pitch) * np.sin(view) * np.cos(phi))
    whole, polarized = stokes(T, k[:, None], theta, with_electrons)
    turned = np.cos(2 * np.arcsin(np.sin(pitch) * np.sin(phi) / np.sin(theta)))
    degree = polarization(
        Beam(1.0, T, pitch), LITHIUM, 1.0, k, view, "born", electron_electron=with_electrons
    )
    assert_within(degree, (polarized * turned) @ dphi / (whole @ dphi), 1e-4)


@BOTH
@pytest.mark.parametrize(
    ("energy", "width", "k", "view"),
    [(100.0, 0.4, 120.0, 1.2), (4e3, 0.08, 300.0, 0.15)],
)
@slow
def test_runaways_against_brute_force(energy, width, k, view, with_electrons):
    runaways, ends = Runaway(1e16, energy, width), (k, 25 * energy)
    expected = brute_force(runaways.f, ends, k, view, with_electrons)
    assert abs(expected) > 0.03
    for electrons in (runaways, FromFunction(runaways.f, *ends)):
        degree = polarization(
            electrons, LITHIUM, 1.0, k, view, "born", electron_electron=with_electrons
        )
        assert_within(degree, expected, 1e-4)


@slow
@pytest.mark.parametrize("with_electrons", [False, True])
def test_a_table_and_its_kernel_give_that_of_their_formula(with_electrons):
    runaways, k, on = Runaway(1e16, 200.0, 0.4), np.array([40.0, 300.0]), with_electrons
    p, xi = np.geomspace(0.3, 10, 200), np.cos(np.linspace(np.pi, 0, 121))
    table, rest = Tabulated.at_points(p, xi, runaways.f(p[:, None], xi[None])), (VIEWS, "born")
    expected, tabulated = (
        polarization(x, LITHIUM, 1.0, k[:, None], *rest, electron_electron=on)
        for x in (runaways, table)
    )
    assert_within(tabulated, expected, 1e-3)
    grid = LITHIUM, table.p_edges, table.xi_edges, k
    kernel = EmissionKernel(*grid, *rest, electron_electron=on, polarization=True)
    assert_within(kernel.polarization(np.stack([table.f, 0 * table.f]), 1.0)[0], tabulated, 1e-9)
    assert not np.any(kernel.polarization(0 * table.f, 1.0))


@slow
def test_many_photons_and_a_bulk_that_dilutes_it():
    runaways, bulk, k = (
        Runaway(1e15, 300.0, 0.3),
        MaxwellJuttner(1e19, 5.0),
        np.geomspace(5, 2e3, 400),
    )
    source = LITHIUM, 1e19
    many = polarization(runaways + bulk, *source, k, 1.0, "born")
    own, others = (emissivity(x, *source, k[::57], 1.0, "born") for x in (runaways, bulk))
    alone = polarization(runaways, *source, k[::57], 1.0, "born")
    assert np.ptp(alone) > 0.05
    assert_within(many[::57], alone * own / (own + others), 1e-5)


@slow
def test_gradients():
    def degree(x):
        electrons = Runaway(1e15 * x[0], x[1], x[2]) + Beam(1e14, 500.0, x[3])
        ions = [LITHIUM, jb.ion("H+")]
        return polarization(electrons, ions, [1e19 * x[4], 1e20], x[5], x[6], "born")

    x = np.array([1.0, 300.0, 0.3, 0.5, 1.0, 150.0, 1.0])
    differences = [(degree(x + step) - degree(x - step)) / 2e-4 for step in 1e-4 * np.diag(x)]
    assert_within(x * jax.grad(degree)(x), differences, 1e-5)
    assert np.all(np.isfinite(jax.grad(degree)(x * np.array([1, 1, 1, 0, 1, 1, 0]))))
    assert not np.any(jax.grad(degree)(x * np.array([0, 1, 1, 1, 1, 10, 1])))


@slow
def test_a_run_of_dream(run, only_chosen_processes):
    f = np.array([[0], [1], [3], [20]]) * 1e14
    read = dream(runaway=([0.5, 1, 2], np.linspace(-1, 1, 5), f), T_cold=7e3)
    data = read.emissivity([20.0, 550.0], VIEWS, -1, 1, model="born", polarization=True)
    ions = [jb.ion("D+"), jb.ion("Ar")], [1e20, 2e18]
    point = read.electrons(-1, 1, bulk=True), *ions, [[20.0], [550.0]], VIEWS, "born"
    assert_within(data.polarization, polarization(*point), 1e-5)
    assert_close(data.emissivity, emissivity(*point), 1e-4)
    assert data.polarization.max() > 0.03
    with pytest.raises(ValueError, match="needs viewing angles"):
        read.emissivity([20.0], polarization=True)
    line = "emit dream.h5 --photon 20,200 --view 30,90 --model born --polarization --plot"
    assert run(f"{line} last.png")[0] == run(f"{line} all.png --history")[0] == 0


def test_refusals():
    with pytest.raises(ValueError, match="has no polarization"):
        polarization(MaxwellJuttner(1.0, 10.0), LITHIUM, 1.0, 20.0, 1.0, "rdp")
    grid = LITHIUM, [1, 2], [-1, 1], [50.0]
    with pytest.raises(ValueError, match="needs viewing angles"):
        EmissionKernel(*grid, None, polarization=True)
    with pytest.raises(ValueError, match="make it with polarization=True"):
        EmissionKernel(*grid, [1.0], "born").polarization([[1.0]], 1.0)
