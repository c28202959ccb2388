"""Recombination in emissivities, bins, kernels, DREAM and the command."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy.special import kve

import jaxbrem as jb
from jaxbrem.plasma import Beam, FromFunction, MaxwellJuttner, PowerLaw, Runaway, Tabulated
from jaxbrem.processes.recombination import library
from tests.kinetic.writer import dream, write
from tests.support import assert_close, assert_refused, gauss, parse_csv, slow

ION, ONLY = "Ar18+", {"processes": "recombination"}
EDGE = 4.426224  # of the K shell, in keV
K = np.array([0.02, 0.5, 1.2, 2.0, 4.42, 4.43, 5.0, 8.0, 12.0, 20.0, 50.0, 200.0])
EDGES = np.array([0.001, 0.03, 1.0, 4.0, 4.42, 4.43, 5.0, 12.0, 50.0, 400.0])
VIEWS = np.array([0.3, 1.5, 2.8])
MC2, C_BARN = 510.99895069, 299792458 * 1e-28


def total(electrons, k=K, ion=ION, density=1.0):
    return jb.plasma.total_emissivity(electrons, ion, density, k, **ONLY)


def binned(electrons, edges=EDGES, view=None):
    return jb.plasma.binned_emissivity(electrons, ION, 1.0, edges, view, **ONLY)


def momentum(T):
    return np.sqrt(T / MC2 * (T / MC2 + 2))


def speed(T):
    return momentum(T) / (1 + T / MC2)


def thermal_per_kev(T, temperature):
    theta = temperature / MC2
    return (
        momentum(T) * (1 + T / MC2) * np.exp(-T / temperature) / (temperature * kve(2, 1 / theta))
    )


def test_the_step_at_an_edge_is_that_of_the_k_shell():
    edge = float(jb.recombination(ION, 1.0).binding_kev[0])
    below, above = total(MaxwellJuttner(1.0, 3.0), np.resize(edge + np.array([-1e-8, 1e-8]), 12))[
        :2
    ]
    sigma = jb.recombination(ION, 1e-8).cross_section[0]
    assert_close(above - below, C_BARN * speed(1e-8) * sigma * thermal_per_kev(1e-8, 3.0), 1e-6)


@pytest.mark.parametrize("temperature", [0.003, 3.0])
def test_each_recombination_gives_one_photon(temperature):
    T, weights = gauss(np.geomspace(1e-9, 60 * temperature, 41), 6)
    rate = (
        C_BARN
        * weights
        @ (speed(T) * jb.recombination(ION, T).total * thermal_per_kev(T, temperature))
    )
    edges = np.append(1e-6, EDGES[1:])
    assert_close(binned(MaxwellJuttner(1.0, temperature), edges).sum(), rate, 1e-6)


@pytest.mark.parametrize("electrons", [MaxwellJuttner(1.0, 0.3), PowerLaw(1.0, 3.0, 0.2, 300.0)])
def test_bins_add_up_across_an_edge(electrons):
    edges = np.array([3.0, 4.0, 4.4, EDGE, 4.45, 4.6, 4.7, 5.0, 6.0, 9.0])
    whole = binned(electrons, np.array([3.0, *np.linspace(9, 20, 9)]))[0]
    assert_close(binned(electrons, edges).sum(), whole, 1e-9)


def test_bins_are_integrals_of_the_emissivity():
    electrons, edge = MaxwellJuttner(1.0, 3.0), float(jb.recombination(ION, 1.0).binding_kev[0])
    k, weights = gauss([4.0, 4.42, edge, 4.43, 5.0], 3)
    parts = (weights * total(electrons, k)).reshape(4, 3).sum(axis=1)
    assert_close(binned(electrons)[3:6], [parts[0], parts[1] + parts[2], parts[3]], 2e-6)


def test_a_beam_gives_lines_which_only_bins_hold():
    shells, beam = jb.recombination(ION, 10.0), Beam(2.0, 10.0)
    edges = 10 + np.array([-5, 0, 0.001, 0.002, 0.041, 0.3, 1.0, 4.42, 4.43, 9])
    photons = binned(beam, edges) / (2 * C_BARN * speed(10.0))
    expected = np.histogram(10 + shells.binding_kev, edges, weights=shells.cross_section)[0]
    assert_close(photons[4:], expected[4:], 1e-12)
    assert_close(photons.sum(), shells.total, 1e-12)
    assert photons[0] == 0
    assert_close(photons[1], photons[2], 1e-3)
    with pytest.raises(ValueError, match=r"gives lines.*binned_emissivity"):
        total(beam)


def test_ions_add_and_a_fractional_charge_mixes_two_spectra():
    hot = MaxwellJuttner(1.0, 3.0)
    mixed = total(hot, ion=[jb.ion("Ar", [0, 17.25]), "H+"], density=[[7.0, 4.0], 5.0])
    parts = [total(hot, ion=ion) for ion in ("Ar17+", "Ar18+", "H+")]
    assert_close(mixed, np.array([3.0, 1.0, 5.0]) @ np.array(parts), 1e-12)


@pytest.mark.parametrize("processes", ["nuclear", "recombination"])
def test_an_empty_batch_adds_nothing(processes):
    def emission(ions, densities):
        hot = MaxwellJuttner(1.0, 3.0)
        return jb.plasma.total_emissivity(hot, ions, densities, 8.0, "born", processes=processes)

    assert np.array_equal(emission([jb.ion("Ar", []), ION], [[], 1.0]), emission(ION, 1.0))
    assert emission(jb.ion("Ar", []), []) == 0
    assert jb.plasma.total_emissivity(Beam(1.0, 30.0), jb.ion("Ar", []), [], 3.0, "born") == 0
    with pytest.raises(ValueError, match="at least one ion"):
        emission([], [])


def test_many_ions_on_several_threads_add_up():
    hot, charges = MaxwellJuttner(1.0, 3.0), np.resize([16, 17, 18], 8)
    densities = np.arange(1.0, 9.0)
    parts = [total(hot, ion=jb.ion("Ar", charge)) for charge in charges]
    assert_close(total(hot, ion=jb.ion("Ar", charges), density=densities), densities @ parts, 1e-12)


def test_the_derivative_in_the_temperature_measures_the_electrons_energy():
    """A line's photons at k come from T = k - binding, so d ln(emission) / d ln(Te) is known."""
    edge = float(jb.recombination(ION, 1.0).binding_kev[0])

    def logarithm(temperature):
        return jnp.log(total(MaxwellJuttner(1.0, temperature), np.array([edge + 0.1]))[0])

    slope = 0.1 * jax.grad(logarithm)(0.1)
    assert_close(slope, 0.1 / 0.1 - 1.5 - 15 / 8 * 0.1 / MC2, 1e-4)


@slow
def test_gradients_against_finite_differences():
    def counts(x):
        electrons = MaxwellJuttner(x[0], x[1]) + PowerLaw(0.01, x[2], x[3], x[4])
        ions, response = jb.ion("Ar", x[5]), np.ones((2, 9)).cumsum(1) ** np.c_[[1, 4]]
        return jb.plasma.detector_counts(electrons, ions, x[6], EDGES, 1.0, response, **ONLY)

    x = np.array([1.0, 2.0, 2.5, 3.0, 30.0, 17.4, 2.0])
    jacobian = jax.jit(jax.jacrev(counts))(x)
    steps = 1e-5 * np.diag(x)
    differences = [(counts(x + h) - counts(x - h)) / (2 * h.sum()) for h in steps]
    assert_close(jacobian, np.transpose(differences), 2e-5)


def test_a_kernel_and_bins_of_a_table_count_its_electrons():
    p_edges, k = momentum(np.array([0.0, 1.0, 4.0, 30.0])), np.array([3.0, 4.5, 9.0, 34.0, 35.0])
    f = np.array([[3.0, 1.0], [0.5, 0.5], [0.0, 0.2]])
    T, weights = gauss(np.concatenate([np.geomspace(1e-9, 1, 30), [2, 4, 8, 16, 30]]), 6)
    mean_f = f.mean(axis=1)[np.searchsorted(p_edges, momentum(T)) - 1]
    rate = (
        4
        * np.pi
        * C_BARN
        / MC2
        * weights
        @ (mean_f * momentum(T) ** 2 * jb.recombination(ION, T).total)
    )
    table = Tabulated(p_edges, [-1, 0, 1], f)
    assert_close(binned(table, np.append(1e-6, EDGES[1:])).sum(), rate, 2e-5)
    narrow = binned(table, np.stack([k - 1e-4, k + 1e-4], axis=1)) / 2e-4
    kernel = jb.plasma.EmissionKernel(["H", ION], p_edges, [-1, 0, 1], k, None, **ONLY)
    assert_close(kernel(f, [1.0, 1.0])[:, 0], narrow, 1e-5)
    assert narrow[3] > 0 == narrow[4]


def _in_every_form(electrons):
    arguments = electrons, ION, 1.0, np.c_[[7.0, 50.0, 300.0]], VIEWS
    return (
        jb.plasma.emissivity(*arguments, **ONLY),
        1 + jb.plasma.polarization(*arguments, **ONLY),
        binned(electrons, np.array([90.0, 102.0, 110.0]), VIEWS),
    )


@slow
def test_every_kind_of_anisotropic_distribution_gives_the_same():
    def function(p, xi, is_flat):
        return runaways.f(jnp.where(is_flat, 1.0, p), xi)

    runaways = Runaway(1.0, 300.0, 0.6)
    expected = _in_every_form(runaways)
    assert expected[0][-1, 0] > 20 * expected[0][-1, -1]
    assert expected[1][0, 1] > 1.1
    assert_close(
        np.hstack(_in_every_form(FromFunction(function, 1.0, 400.0, (0.0,)))),
        np.hstack(expected),
        1e-5,
    )

    xi_edges = np.cos(np.linspace(np.pi, 0, 61))
    f = runaways.f(1.0, (xi_edges[1:] + xi_edges[:-1]) / 2)
    table = Tabulated(momentum(np.array([1.0, 400.0])), xi_edges, f[None])
    flat = FromFunction(function, 1.0, 400.0, (1.0,))
    assert_close(np.hstack(_in_every_form(table)), np.hstack(_in_every_form(flat)), 5e-3)


@slow
@pytest.mark.parametrize("electrons", [Runaway(1.0, 300.0, 0.3), Beam(1.0, 100.0, 0.5)])
def test_the_directions_add_up_to_the_total(electrons):
    cosines, weights = gauss([-1, 0.5, 1], 12)
    edges = np.array([90.0, 102.0, 110.0])
    by_view = binned(electrons, edges, np.arccos(cosines))
    assert_close(2 * np.pi * weights @ by_view, binned(electrons, edges), 1e-5)


@slow
def test_a_beam_along_the_field_has_the_shape_of_the_tip():
    photons = binned(Beam(1.0, 100.0), np.array([90.0, 102.0, 110.0]), VIEWS)[:, 1]
    tip = jb.ddcs(ION, 100.0, 100.0, VIEWS)
    assert_close(photons / photons[0], tip / tip[0], 1e-6)


def test_slow_electrons_of_a_diverging_distribution_give_a_warning():
    with pytest.warns(jb.DomainWarning, match="outside the domain"):
        binned(Runaway(1.0, 300.0))


@slow
def test_a_narrow_peak_gives_a_warning():
    peak = FromFunction(lambda p, xi: jnp.exp(-(((p - 0.1) / 2e-4) ** 2)), 0.0, 100.0)
    with pytest.warns(jb.DomainWarning, match="not resolved"):
        total(peak, np.array([EDGE + 2.55]))


def test_dream_adds_the_recombination_of_its_bulk(run):
    data = dream(T_cold=np.array([[0.0], [30.0], [3e3]]), n_cold=np.array([[0.0], [1e20], [1e20]]))
    emission = data.emissivity(K, **ONLY).emissivity[:, 0]
    assert not emission[0].any()
    for time, temperature in ((1, 0.03), (2, 3.0)):
        expected = total(MaxwellJuttner(1e20, temperature), ion="H+", density=1e20)
        assert_close(emission[time, :9], expected[:9], 1e-10)


LINE = "emit maxwell --density 1 --temperature 3 --ions Ar18+=1 --photon 3,10 --model born"


def test_the_command_gives_each_process(run):
    assert run(f"{LINE} --processes all --out e.nc --plot e.svg") == (0, "", "")
    data, names = xr.load_dataset("e.nc"), ["nuclear", "electron", "recombination"]
    assert_close(sum(data[f"emissivity_{name}"] for name in names), data.emissivity, 1e-12)
    expected = total(MaxwellJuttner(1.0, 3.0), np.resize([3.0, 10.0], 12))[:2] / (4 * np.pi)
    assert_close(data.emissivity_recombination[:, 0], expected, 1e-12)
    assert all(f"<!-- {name} -->" in Path("e.svg").read_text() for name in names)
    assert len(parse_csv(run(f"{LINE} --processes all")[1]).dtype) == 6


def test_a_left_out_process_that_fails_does_not_stop_the_command(run, monkeypatch):
    def refuse(_):
        raise ValueError("no such ion")

    monkeypatch.setattr(library, "lines", refuse)
    status, out, err = run(LINE)
    assert (status, len(parse_csv(out))) == (0, 2)
    assert "recombination is left out, and cannot be estimated: no such ion" in err


@slow
def test_the_command_names_a_process_that_it_left_out_of_a_run(run):
    write(T_cold=np.linspace(1e3, 3e3, 3)[:, None], n_cold=1e20)
    line = "emit dream.h5 --ions Ar18+=1e18 --photon 3,10 --model born --time 1: --radius 0"
    data = parse_csv(run(f"{line} --processes nuclear,recombination")[1])
    nuclear, recombination = (data[name] for name in data.dtype.names[-2:])
    percent = 100 * np.max(recombination / nuclear)
    assert f"recombination is left out, and would add {percent:.0f} % at 10 keV" in run(line)[2]


def test_the_command_names_a_process_that_it_left_out(run):
    parts = parse_csv(run(f"{LINE} --processes all")[1])[1].tolist()[3:]
    status, out, err = run(LINE)
    assert (status, len(parse_csv(out).dtype)) == (0, 3)
    assert (
        f"recombination is left out, and would add {100 * parts[2] / parts[0]:.0f} % at 10" in err
    )
    assert "electron is left out" not in err
    assert not run(LINE.replace("Ar18+", "H+"))[2]
    beam = "emit beam --density 1 --energy 9 --ions H+=1 --photon 3 --processes all --model born"
    assert_refused(run(beam), "gives lines")
