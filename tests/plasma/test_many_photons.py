"""Spectra that are interpolated in the photon's energy, against those that are not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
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
from jaxbrem.plasma.rates import EmissionRates
from tests.plasma.test_emission import ARGON, rate
from tests.quick_compilation import optimized_jit
from tests.support import assert_close, gauss, ignore_domain, slow


def direct(electrons, edges, model="elwert", view=0.4):
    """One bin, on nodes that crowd towards its upper end."""
    root, droot = gauss(np.sqrt(edges[1] - edges[0]) * np.array([0, 0.03, 0.3, 1]), 8)
    return emissivity(electrons, ARGON, 1.0, edges[1] - root**2, view, model) @ (2 * root * droot)


@pytest.mark.parametrize(
    ("electrons", "last"),
    [
        (MaxwellJuttner(1.0, 2.0), 799),
        (PowerLaw(1.0, 4.0, 100.0, 500.0), 479),
        (Beam(1.0, 500.0, 0.3), 479),
        pytest.param(Runaway(1.0, 200.0, 0.1), 1999, marks=slow),
    ],
)
def test_narrow_bins_up_to_a_sharp_cutoff(electrons, last):
    edges = np.arange(20.0, 2021)
    binned = binned_emissivity(electrons, ARGON, 1.0, edges, 0.4, "elwert")
    chosen = [0, 79, 80, 300, last - 1, last]
    assert_close(
        binned[np.array(chosen)], [direct(electrons, edges[i : i + 2]) for i in chosen], 1e-5
    )
    if electrons.cutoffs():
        assert not np.any(binned[last + 1 :])


def test_the_cost_does_not_grow_with_the_bins(monkeypatch):
    points, rates = [], EmissionRates.__call__
    monkeypatch.setattr(
        EmissionRates, "__call__", lambda *x: points.append(x[-1].size) or rates(*x)
    )
    totals, costs = [], []
    for count in (3, 4096):
        edges = np.linspace(20, 2020, count + 1)
        totals.append(
            binned_emissivity(MaxwellJuttner(1.0, 2.0), ARGON, 1.0, edges, 0.4, "elwert").sum()
        )
        costs.append(sum(points))
    assert costs[1] == 2 * costs[0] > 0
    assert_close(*totals, 1e-10)


@slow
def test_the_spectrum_of_one_cell_has_both_its_edges():
    T = np.array([50.0, 200, 220, 900])
    f = [[0, 0], [1, 3], [0, 0]]
    cell = Tabulated(np.sqrt((1 + T / 510.99895069) ** 2 - 1), [-1, 0, 1], f)
    edges = np.arange(20.0, 301)
    binned = binned_emissivity(cell, ARGON, 1.0, edges, 0.4, "elwert")
    chosen = [0, 100, 179, 180, 190, 199]
    assert_close(binned[np.array(chosen)], [direct(cell, edges[i : i + 2]) for i in chosen], 1e-3)
    assert not np.any(binned[201:])
    assert binned[200] < 1e-12 * binned[199]


@slow
def test_the_last_bins_below_a_cell_on_hydrogen():
    """Its Coulomb factor rises within a few hundred eV of the tip."""
    source = Tabulated([1.25, 1.5], [0.5, 1], [[1.0]]), jb.ion("H+"), 1.0
    top, edges = 510.99895069 * (np.hypot(1, 1.5) - 1), np.arange(1.0, 500)
    k, dk = (x.reshape(4, -1) for x in gauss([407, 408, 409, 410, top], 24))
    expected = np.sum(total_emissivity(*source, k, "elwert") * dk, axis=1)
    assert_close(binned_emissivity(*source, edges, None, "elwert")[406:410], expected, 1e-3)


def peak(p, xi, centre):
    return jnp.exp(-(((p / centre - 1) / 0.02) ** 2) / 2) + 1e-3 * jnp.exp(-p) + 0 * xi


@slow
def test_a_narrow_peak_makes_a_step_in_the_spectrum():
    electrons, edges = FromFunction(peak, 10.0, 5e3, (2.0,)), np.arange(20.0, 2021, 2)
    chosen = [0, 200, 295, 305, 312, 330, 900]
    binned = binned_emissivity(electrons, ARGON, 1.0, edges, 0.4, "elwert")
    assert_close(
        binned[np.array(chosen)], [direct(electrons, edges[i : i + 2]) for i in chosen], 1e-5
    )
    assert_close(
        binned_emissivity(electrons, ARGON, 1.0, [20, 2020], 0.4, "elwert"), binned.sum(), 1e-6
    )
    traced = optimized_jit(lambda x: binned_emissivity(x, ARGON, 1.0, [20, 2020], 0.4, "born"))
    with pytest.warns(jb.DomainWarning, match="spectrum is not resolved"):
        jax.block_until_ready(traced(electrons)), jax.effects_barrier()


@slow
def test_bins_under_jit_and_their_gradients():
    edges = np.linspace(20, 620, 61)

    def counts(x):
        ion = jb.Ion(18, 8, [1.0], x[:1])
        electrons = MaxwellJuttner(1.0, x[1]) + PowerLaw(1e-3, x[2], x[3], x[4])
        return binned_emissivity(electrons, ion, x[5], edges, 0.4, "born")[np.array([0, 9, 40, 48])]

    x = np.array([3.0, 15.0, 3.0, 104.0, 507.0, 1e19])
    assert_close(optimized_jit(counts)(x), counts(x), 1e-6)
    expected = np.transpose([(counts(x + h) - counts(x - h)) / 2e-5 for h in 1e-5 * np.diag(x)])
    assert np.abs((jax.jacfwd(counts)(x) * x[None] - expected) / counts(x)[:, None]).max() < 1e-4


@slow
def test_the_gradient_in_a_density_of_zero():
    def counts(density):
        return binned_emissivity(
            MaxwellJuttner(density, 3.0), ARGON, 1.0, np.arange(10, 200), None, "born"
        )

    assert_close(jax.jacfwd(counts)(0.0), counts(1.0), 1e-6)


@slow
def test_an_emissivity_at_many_energies():
    electrons, k = (
        MaxwellJuttner(1.0, 5.0) + PowerLaw(1e-4, 3.0, 100.0, 500.0),
        np.arange(10.0, 730),
    )
    many = emissivity(electrons, ARGON, 1.0, k[::-1, None], [0.4, 2], "elwert")[::-1]
    assert_close(
        many[::30], emissivity(electrons, ARGON, 1.0, k[::30, None], [0.4, 2], "elwert"), 1e-5
    )


@ignore_domain
@pytest.mark.parametrize("model", ["elwert", pytest.param("auto", marks=slow)])
def test_a_kernel_against_the_cross_section_itself(model):
    """A thin shell among others is a beam, wherever it lies between the kernel's nodes."""
    p_edges, k = np.array([0.1, 0.7, 0.70001, 50, 50.001, 90]), np.geomspace(1, 2e4, 80)
    f = np.eye(5)[[1, 3], :, None] * np.ones(2)
    found = EmissionKernel(ARGON, p_edges, [-1, 0, 1], k, None, model)(f, 1.0)[..., 0]
    T = 510.99895069 * (np.hypot(1, [[0.700005], [50.0005]]) - 1)
    electrons = 4 * np.pi / 3 * np.diff(p_edges**3)[[1, 3], None]
    assert_close(found, electrons * rate(T) * jb.sdcs(ARGON, T, k, model), 1e-4)


@slow
def test_a_kernel_has_derivatives_in_the_ion_and_the_photon():
    cells = Tabulated([0.5, 1, 4], [-1, 1], [[3.0], [1.0]])

    def spectrum(x):
        return total_emissivity(cells, jb.Ion(18, x[0], [1.0], x[1:2]), 1.0, x[2], "born")

    x = np.array([8.0, 3.0, 100.0])
    expected = [(spectrum(x + h) - spectrum(x - h)) / 2e-5 for h in 1e-5 * np.diag(x)]
    assert_close(jax.grad(spectrum)(x) * x, expected, 1e-5)
