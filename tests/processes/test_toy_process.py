"""A process that is defined here, with no change to the package, gives its analytic results."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.constants import c as LIGHT_SPEED
from scipy.integrate import quad

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.processes import FormulaProcess, Support
from tests.support import assert_close, gauss, slow

FORWARD, POLARIZED = 0.6, -0.3


@dataclass(frozen=True)
class Toy(FormulaProcess):
    """Kramers' spectrum, with a dipole in the angle and some polarization."""

    strength: float = 2.0  # in barn keV

    def formula(self, ion, T, k, theta):
        scale = self.strength * ion.Z**2 / (4 * jnp.pi * T * k)
        return scale * (1 + FORWARD * jnp.cos(theta)), scale * POLARIZED * jnp.sin(theta) ** 2


class Recoiling(Toy):
    """The same formula, cut off where a target electron's recoil forbids the photon."""

    support = Support.KINEMATIC_EDGE


IONS, DENSITIES = ["H+", "Ar8+"], [1e20, 1e18]
STRENGTH = 2.0 * (1e20 + 18**2 * 1e18) * 1e-28  # summed over the ions, in keV / m
K, VIEWS = np.array([30.0, 200.0]), np.array([0.4, 2.0])
P_EDGES, XI_EDGES = np.array([0.2, 0.7, 1.5, 2.5]), np.array([-1.0, 0.3, 0.9, 1.0])
CELLS = 1e14 * np.array([[1.0, 2, 9], [0, 3, 5], [1, 0, 7]])


def momentum(T):
    return np.sqrt(T / ELECTRON_KEV * (T / ELECTRON_KEV + 2))


def kinetic(p):
    return ELECTRON_KEV * (np.hypot(1, p) - 1)


def rate(p, k):
    """The photons per second and keV from one electron."""
    return STRENGTH * LIGHT_SPEED * p / np.hypot(1, p) / (kinetic(p) * k)


def pattern(xi, view):
    """I and Q per steradian from a ring of electrons, by the addition theorem."""
    intensity = 1 + FORWARD * xi * np.cos(view)
    return np.array([intensity, POLARIZED * (1.5 * xi**2 - 0.5) * np.sin(view) ** 2]) / (4 * np.pi)


def expected(f, k, view, p_edges, xi_edges=XI_EDGES):
    """I and Q by direct integration, for an f that is smooth between the edges."""
    p, dp = gauss(np.maximum(p_edges, momentum(k)), 40)
    xi, dxi = gauss(xi_edges, 40)
    numbers = 2 * np.pi * np.asarray(f(p[:, None], xi[None])) * np.outer(p * p * dp, dxi)
    return pattern(xi, view) @ (rate(p, k) @ numbers)


def on_grid(f, p_edges):
    return np.moveaxis([[expected(f, k, view, p_edges) for view in VIEWS] for k in K], -1, 0)


def of_cells(p, xi):
    rows = np.clip(np.searchsorted(P_EDGES, p) - 1, 0, 2)
    return CELLS[rows, np.searchsorted(XI_EDGES, xi) - 1]


def tail(p, xi):
    return 1e15 * jnp.exp(-2 * p) * (1 + xi) ** 2


RUNAWAY, THERMAL = plasma.Runaway(1e16, 200.0, 0.5), plasma.MaxwellJuttner(1e20, 40.0)
CASES = {
    "separable": (RUNAWAY, RUNAWAY.f, [0, 1, 2, 5, 20]),
    "thermal": (THERMAL, THERMAL.f, [0, 1, 2, 6]),
    "sampled": (plasma.FromFunction(tail, 10.0, 900.0), tail, momentum(np.array([10, 900.0]))),
    "cells": (plasma.Tabulated(P_EDGES, XI_EDGES, CELLS), of_cells, P_EDGES),
}
SEEN = IONS, DENSITIES, K[:, None], VIEWS[None]


def test_its_cross_sections():
    T, k, theta = 300.0, np.array([40.0, 300.0, 301.0]), 0.7
    kramers = 2.0 * 18**2 / (T * k) * (k <= T)
    intensity = 1 + FORWARD * np.cos(theta)
    assert_close(jb.sdcs("Ar", T, k, processes=Toy()), kramers, 1e-9)
    assert_close(
        jb.ddcs("Ar", T, k, theta, processes=Toy()), kramers * intensity / 4 / np.pi, 1e-13
    )
    degree = POLARIZED * np.sin(theta) ** 2 / intensity * (k <= T)
    assert_close(jb.polarization("Ar", T, k, theta, processes=Toy()), degree, 1e-13)
    assert_close(plasma.radiative_stopping_power("Ar", T, processes=Toy()), 2.0 * 18**2, 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_its_emissivity_and_polarization(name):
    electrons, *description = CASES[name]
    intensity, q = on_grid(*description)
    assert_close(plasma.emissivity(electrons, *SEEN, processes=Toy()), intensity, 1e-4)
    degree = plasma.polarization(electrons, *SEEN, processes=Toy())
    np.testing.assert_allclose(degree, q / intensity, rtol=1e-4, atol=1e-12)


def test_the_emissivity_of_a_beam():
    intensity, q = pattern(np.cos(0.8), VIEWS)
    beam, rates = plasma.Beam(1e15, 500.0, 0.8), 1e15 * rate(momentum(500.0), K)
    assert_close(plasma.emissivity(beam, *SEEN, processes=Toy()), np.outer(rates, intensity), 1e-9)
    assert_close(plasma.polarization(beam, *SEEN, processes=Toy())[0], q / intensity, 1e-9)


def test_a_kernel():
    grid = IONS, P_EDGES, XI_EDGES, K, VIEWS
    kernel = plasma.EmissionKernel(*grid, processes=Toy(), polarization=True)
    intensity, q = on_grid(of_cells, P_EDGES)
    assert_close(kernel(CELLS, DENSITIES), intensity, 1e-4)
    assert_close(kernel.polarization(CELLS, DENSITIES), q / intensity, 1e-4)


def test_binned_counts():
    edges, response = [20.0, 60, 150, 400], np.array([[0.5, 0.2, 0.0], [0.0, 0.3, 0.9]])
    k, dk = gauss(edges, 16)
    spectrum = [expected(RUNAWAY.f, x, 0.4, [0, 1, 2, 5, 20])[0] for x in k]
    bins = np.reshape(spectrum * dk, (3, -1)).sum(axis=1)
    counts = plasma.detector_counts(RUNAWAY, IONS, DENSITIES, edges, 0.4, response, processes=Toy())
    assert_close(counts, response @ bins, 1e-5)


def test_processes_add_and_gradients_reach_their_attributes():
    def emission(*processes):
        return plasma.emissivity(RUNAWAY, *SEEN, "born", processes=processes)

    toy = on_grid(*CASES["separable"][1:])[0]
    assert_close(emission(Toy(), "nuclear", Toy(1.0)) - emission("nuclear"), 1.5 * toy, 1e-4)
    gradient = jax.grad(lambda process: emission(process).sum())(Toy())
    assert_close(gradient.strength, toy.sum() / 2.0, 1e-4)


def within_edge(p, k):
    """The fraction of the toy's photons that lies inside the kinematic edge."""
    cosine = np.clip((1 + np.hypot(1, p) - kinetic(p) / k) / p, -1, 1)
    return (1 - cosine) / 2 + FORWARD * (1 - cosine**2) / 4


def test_the_cross_section_with_a_kinematic_edge():
    k = np.array([40.0, 150.0, 290.0])
    kramers = 2.0 * 18**2 / (300.0 * k) * within_edge(momentum(300.0), k)
    assert 0 == kramers[2] < kramers[1] * k[1] < kramers[0] * k[0]
    assert_close(jb.sdcs("Ar", 300.0, k, processes=Recoiling()), kramers, 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_the_emissivity_with_a_kinematic_edge(name):
    electrons, f, p_edges = CASES[name]
    xi, dxi = gauss(XI_EDGES, 40)

    def integrand(p, k):
        shell = 2 * np.pi * p * p * np.broadcast_to(f(np.float64(p), xi), xi.shape) @ dxi
        return shell * rate(p, k) * within_edge(p, k)

    limits = max(p_edges[0], 0.1), p_edges[-1]
    totals = [quad(integrand, *limits, (k,), epsrel=1e-6, points=p_edges[1:-1])[0] for k in K]
    found = plasma.total_emissivity(electrons, IONS, DENSITIES, K, processes=Recoiling())
    assert_close(found, totals, 1e-3)


def test_a_sweep_names_it_and_resumes_only_with_the_same_formula(tmp_path, monkeypatch):
    def sweep(process):
        return jb.sweep(["H", "Ar"], 300.0, K, 0.0, processes=process, out=tmp_path / "toy.nc")

    with monkeypatch.context() as patch:
        patch.setattr("jaxbrem.files.formats.write_dataset", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sweep(Toy())

    class Edited(Toy):
        name = "Toy"

        def formula(self, *arguments):
            return super().formula(*arguments)[0], 0.0

    for other in (Toy(3.0), Edited()):
        with pytest.raises(ValueError, match=r"other settings \(process 0\)"):
            sweep(other)
    data = sweep(Toy())
    assert data.attrs["processes"] == "Toy"
    forward = 2.0 * np.outer([1, 18**2], 1 / (300.0 * K)) * (1 + FORWARD) / (4 * np.pi)
    assert_close(data.ddcs.squeeze(), forward, 1e-13)


def test_a_table(tmp_path):
    jb.tabulate("Ar", 200.0, 400.0, processes=Toy(), resolution=0.5).save(tmp_path / "toy.nc")
    table = jb.load_table(tmp_path / "toy.nc")
    assert table.processes == ("Toy",)
    assert_close(table.total(300.0, K), 2.0 * 18**2 / 300.0 * np.log(300.0 / K), 1e-3)
    with pytest.raises(ValueError, match="cannot hold Recoiling"):
        jb.tabulate("Ar", processes=["nuclear", Recoiling()])


@slow
def test_a_thick_target():
    aluminium = jb.thick.Material("Al")
    T, dT = gauss([200.0, 1000.0], 40)
    path = dT / (1e3 * jb.thick.stopping_power(aluminium, T).total)  # in g/cm^2
    photons = 1e-24 * aluminium.per_gram.sum() * 2.0 * 13**2 / 200.0 * np.sum(path / T)
    assert_close(jb.thick.spectrum(aluminium, 1000.0, 200.0, processes=Toy()), photons, 1e-3)


def test_mistakes_are_named():
    class Single(FormulaProcess):
        def formula(self, ion, T, k, theta):
            return 1 / k

    with pytest.raises(TypeError, match=r"Single.formula must return the pair \(I, Q\)"):
        jb.ddcs("Ar", 300.0, 40.0, 0.1, processes=Single())
    with pytest.raises(TypeError, match=r"write Toy\(\)"):
        jb.ddcs("Ar", 300.0, 40.0, 0.1, processes=Toy)
