"""`jb.recombination` against closed forms, measured edges and the tip of bremsstrahlung."""

import pickle

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.ions.shipped import ground_configuration
from jaxbrem.processes.lines import cross_sections
from jaxbrem.processes.recombination import library, tabulation
from tests.recombination import hydrogen
from tests.support import assert_close, outside_table, slow

T = np.array([1e-4, 0.003, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0])
REFERENCE_IONS = [(1, 1), (6, 6), (10, 8), (18, 8), (18, 12), (18, 16), (18, 18), (26, 16)]
REFERENCE_IONS += [(26, 24), (26, 26), (36, 26), (54, 44)]
REFERENCE_IONS += [(74, charge) for charge in (28, 46, 50, 56, 64, 74)]


def test_stobbes_formula():
    assert_close(jb.recombination("H+", T).cross_section[0, :4], hydrogen.stobbe(T[:4]), 1e-3)


@pytest.mark.parametrize(("n", "ell"), [(2, 0), (2, 1), (3, 2), (5, 3), (10, 0), (10, 4), (10, 7)])
def test_the_shells_of_hydrogen(n, ell):
    shells = jb.recombination("H+", T)
    summed = np.asarray(shells.cross_section)[(shells.n == n) & (shells.l == ell)].sum(axis=0)
    count = 4 if ell < 3 else 2  # at higher energies the high l are negligible, and extrapolated
    assert_close(summed[:count], [hydrogen.into_shell(n, ell, x) for x in T[:count]], 3e-3)


@pytest.mark.parametrize(
    ("ion", "ionization_ev", "error_ev"),  # of the next lower ion, from NIST's database
    [
        ("Ar18+", 4426.224, 0.4),
        ("W74+", 80755.6, 32),
        ("Ar8+", 143.457, 1),
        ("Ne+", 21.565, 0.3),
        ("Cu2+", 20.292, 1.3),
        ("Ca+", 6.113, 0.2),
    ],
)
def test_the_lowest_edge_is_the_ionization_energy(ion, ionization_ev, error_ev):
    assert abs(1000 * jb.recombination(ion, T).binding_kev.max() - ionization_ev) < error_ev


@slow
@pytest.mark.parametrize("ion", ["Pr+", "Pu+"])
def test_an_f_shell_that_the_neutral_atom_hardly_binds(ion):
    shells = jb.recombination(ion, T)
    assert np.all((shells.binding_kev > 0) & (shells.binding_kev < 0.007))
    assert np.all(shells.cross_section.sum(axis=0) > shells.total / 2)  # not the shells above 10


@slow
@pytest.mark.parametrize(
    ("ion", "energy"), [("Ar18+", 10.0), ("W74+", 30.0), ("W74+", 300.0), ("W46+", 100.0)]
)
def test_the_highest_shells_continue_the_tip_of_partial_waves(ion, energy):
    beam, width = jb.plasma.Beam(1.0, energy), 1e-3
    edges = energy + width * np.arange(3)
    photons = jb.plasma.binned_emissivity(beam, ion, 1.0, edges, processes="recombination")
    speed = 299792458 * np.sqrt(1 - (1 + energy / 510.99895) ** -2)
    assert_close(
        photons / (speed * width * 1e-28), float(jb.sdcs(ion, energy, energy, "dirac")), 0.01
    )


@slow
def test_the_interpolation_follows_a_cooper_minimum(monkeypatch):
    energies = np.geomspace(0.01, 0.3, 12)
    total = jb.recombination("Xe+", energies).total
    monkeypatch.setattr(tabulation, "_STEP", tabulation._STEP / 2)
    finer = tabulation.tabulated(54, 1, ground_configuration(54, 1))
    assert_close(total, cross_sections(finer, energies).sum(axis=0), 0.01)


def test_only_vacancies_are_listed():
    shells = jb.recombination("Ar12+", T)
    assert (shells.n[:3].tolist(), shells.l[:3].tolist()) == ([2, 2, 3], [1, 1, 0])
    assert shells.j[:3].tolist() == [0.5, 1.5, 0.5]
    assert shells.cross_section.shape == (98, len(T))
    assert np.all(shells.total > shells.cross_section.sum(axis=0))


def test_a_neutral_atom_gives_zero():
    shells = jb.recombination("Ar", T)
    assert not np.any(shells.cross_section) and not np.any(shells.total)  # noqa: PT018


def test_a_batch_and_a_fractional_charge():
    batch = jb.recombination(jb.ion("Ar", [16, 16.25, 17, 18]), T)
    assert batch.cross_section.shape == (100, 4, len(T))
    assert batch.binding_kev[0, 0] == 0 == batch.cross_section[0, 0].max()
    assert batch.binding_kev[0, 1] == batch.binding_kev[0, 2]
    values = np.asarray(batch.cross_section)
    assert_close(values[:, 1], 0.75 * values[:, 0] + 0.25 * values[:, 2], 1e-13)
    assert_close(batch.total[3], jb.recombination("Ar18+", T).total, 1e-13)
    # One of the two states of 1s is filled, and its electron screens the nucleus a little.
    assert 0.45 < values[0, 2, 5] / values[0, 3, 5] < 0.5


def test_a_solved_atom_keeps_its_configuration():
    ground = jb.recombination(jb.solve_atom("Ar", 16), T)
    assert_close(ground.cross_section, jb.recombination("Ar16+", T).cross_section, 1e-13)
    excited = jb.solve_atom("Ar", configuration="1s1 2s1")
    shells, half_filled = jb.recombination(excited, T), jb.recombination("Ar17+", T)
    assert_close(shells.cross_section[0], half_filled.cross_section[0], 0.1)
    assert_close(shells.cross_section[1], ground.cross_section[0] / 2, 0.05)
    with pytest.raises(ValueError, match="whole numbers of electrons"):
        jb.recombination(jb.solve_atom("Ar", configuration="1s1.5 2s0.5"), T)
    old = pickle.loads(pickle.dumps(excited.as_target()))
    del vars(old)["occupations"]
    with pytest.raises(ValueError, match="solve it again"):
        jb.recombination(old, T)


def test_traced_ions_and_energies():
    def total(charge, energy):
        return jb.recombination(jb.ion("Ar", charge), energy).total

    below, above = (float(jb.recombination(x, T).total[-1]) for x in ("Ar16+", "Ar17+"))
    function = jax.jit(jax.vmap(jax.value_and_grad(total, (0, 1))))
    charges, energies = np.array([16.5, 16.5, 16.5, 19, 16]), np.array([1e3, 1e-6, 1e8, 1, -1])
    values, (by_charge, by_energy) = function(charges, energies)
    assert_close([values[0], by_charge[0]], [(above + below) / 2, above - below], 1e-12)
    # Wigner's threshold law in a Coulomb field, and the ultrarelativistic limit, are both 1 / T.
    assert_close((energies * by_energy / values)[1:3], -1.0, 2e-3)
    assert np.all(np.isnan(values[3:]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jb.recombination("H+", 0.0), "diverges"),
        (lambda: jb.recombination(jb.Ion(6.5, 6.0, [1.0], [1.0]), 1.0), "whole number up to 100"),
        (lambda: jb.recombination(jb.Ion(110, 110, [1.0], [1.0]), 1.0), "whole number up to 100"),
        (lambda: jb.sdcs("H+", 10.0, 5.0, processes="recombination"), "gives lines"),
        (lambda: jb.thick.spectrum("Al", 10.0, 5.0, processes="recombination"), "gives lines"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_later_process_reads_the_cache(monkeypatch):
    first = jb.recombination("H+", T)
    library._packed_lines.cache_clear()
    monkeypatch.setattr(tabulation, "tabulated", None)
    assert np.array_equal(jb.recombination("H+", T).cross_section, first.cross_section)


def test_the_radiated_energy_counts_the_binding():
    shells = jb.recombination("W74+", T)
    loss = jb.plasma.radiative_stopping_power("W74+", T[5:], processes="recombination")
    from_binding = shells.binding_kev @ shells.cross_section
    assert_close(loss, (T * shells.total + from_binding)[5:], 2e-3)


@slow
def test_random_ions_are_finite_and_fall_with_the_energy():
    rng = np.random.default_rng(0)
    for Z in [100, *rng.integers(2, 100, 5)]:
        shells = jb.recombination(jb.ion(Z, max(int(Z * rng.random() ** 3), 1)), T)
        assert np.all(np.isfinite(shells.cross_section) & (shells.cross_section > 0))
        assert np.all(np.diff(shells.total[6:]) < 0)


@slow
@pytest.mark.parametrize(("Z", "charge"), REFERENCE_IONS)
def test_against_the_flexible_atomic_code(Z, charge):
    ion, rtol = jb.ion(Z, charge), 0.01 if charge == Z else 0.035 if charge >= 24 else 0.06
    table, shells = outside_table("reference/recombination_fac.csv"), jb.recombination(ion, T)
    table = table[(table["Z"] == Z) & (table["charge"] == charge)]
    assert_close(shells.binding_kev.max(), table["binding_kev"].max(), 0.02)
    for energy in np.unique(table["electron_kev"]):
        rows = table[table["electron_kev"] == energy][:, None]
        is_subshell = (rows["l"] < 0) | ((rows["l"] == shells.l) & (rows["j"] == shells.j))
        is_listed = np.any((rows["n"] == shells.n) & is_subshell, axis=0)
        total = np.asarray(shells.cross_section)[is_listed, T.tolist().index(energy)].sum()
        assert_close(total, rows["cross_section_barn"].sum(), rtol)

    table = outside_table("reference/recombination_thermal.csv")
    table = table[(table["Z"] == Z) & (table["charge"] == charge)]
    for temperature in (1.0, 3.0, 10.0):
        rows = np.resize(table[table["temperature_kev"] == temperature], 12)
        electrons, k = jb.plasma.MaxwellJuttner(1e20, temperature), rows["photon_kev"]
        emission = jb.plasma.total_emissivity(electrons, ion, 1e20, k, processes="recombination")
        assert_close(emission, rows["free_bound"], rtol)
