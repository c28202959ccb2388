import numpy as np
import pytest
from scipy.special import gamma

import jaxbrem as jb
from jaxbrem.atoms.functional import LIGHT_SPEED, exchange_correlation
from jaxbrem.ions.configurations import format_configuration, parse_configuration
from tests.support import assert_close, outside_table


@pytest.mark.parametrize("Z", [1, 26, 100])
def test_one_electron_has_the_exact_dirac_density(Z):
    atom = jb.solve_atom(Z, Z - 1, functional="exact-exchange")
    g, x = np.sqrt(1 - (Z / LIGHT_SPEED) ** 2), 2 * Z * atom.r
    assert_close(atom.total_energy, -(Z**2) / (1 + g), 1e-9)
    exact = 2 * Z * x ** (2 * g) * np.exp(-x) / gamma(2 * g + 1) / (4 * np.pi * atom.r**2)
    assert_close(atom.density[x < 25], exact[x < 25], 1e-6)
    u = np.geomspace(1e-3, 30, 20)
    exact = np.sin(2 * g * np.arctan(u)) / (2 * g * u * (1 + u * u) ** g)
    assert_close(atom.form_factor(2 * Z * u), exact, 1e-5)


@pytest.mark.parametrize("shell", ["2p", "4f", "7s"])
def test_excited_states_have_sommerfelds_energies(shell):
    zeta = 92 / LIGHT_SPEED
    for o in jb.solve_atom("U", configuration=shell, functional="exact-exchange").orbitals:
        radial = o.n - abs(o.kappa) + np.sqrt(o.kappa**2 - zeta**2)
        assert_close(o.energy, LIGHT_SPEED**2 * ((1 + (zeta / radial) ** 2) ** -0.5 - 1), 1e-7)


def test_helium_with_exact_exchange_is_dirac_fock():
    assert_close(jb.solve_atom("He", functional="exact-exchange").total_energy, -2.861813, 1e-6)


def test_the_potential_is_the_derivative_of_the_energy():
    density = np.geomspace(1e-8, 1e7, 30)
    up, down = (
        n * exchange_correlation(n)[0] for n in (density * (1 + 1e-5), density * (1 - 1e-5))
    )
    assert_close(exchange_correlation(density)[1], (up - down) / (2e-5 * density), 1e-7)


def test_janaks_theorem():
    """An eigenvalue is the slope of the total energy against the occupation."""
    low, middle, high = (
        jb.solve_atom("Ba", configuration=f"[Xe] 6s{x}") for x in (1.49, 1.5, 1.51)
    )
    assert middle.charge == 0.5
    assert_close((high.total_energy - low.total_energy) / 0.02, middle.orbitals[-1].energy, 2e-5)


@pytest.mark.parametrize("name", ["Ce", "Yb", "Pa", "Fm", "W20+"])
def test_hard_atoms_converge_and_do_not_depend_on_the_grid(name):
    atom, finer = jb.solve_atom(name), jb.solve_atom(name, step=0.02)
    assert abs(atom.total_energy - finer.total_energy) < 1e-5
    assert_close(4 * np.pi * 0.035 * np.sum(atom.density * atom.r**3), atom.Z - atom.charge, 1e-10)
    assert abs(atom.electrostatic_potential[-1] * atom.r[-1] + atom.charge) < 1e-8


def test_nist_energies_and_eigenvalues():
    eigenvalues = outside_table("data/nist_dft_eigenvalues.csv")
    for row in outside_table("data/nist_dft_total_energies.csv"):
        atom = jb.solve_atom(row["Z"], row["charge"], row["configuration"])
        assert abs(atom.total_energy - row["Etot_Ha"]) < 1e-5
        own = eigenvalues[(eigenvalues["Z"] == row["Z"]) & (eigenvalues["charge"] == row["charge"])]
        expected = {(x["n"], x["dirac_kappa"]): x["eigenvalue_Ha"] for x in own}
        assert max(abs(o.energy - expected[o.n, o.kappa]) for o in atom.orbitals) < 1e-5


def test_a_bare_nucleus_is_an_atom_too():
    bare = jb.solve_atom("Ar18+")
    assert (bare.total_energy, bare.form_factor(1.0)) == (0, 0)
    assert_close(
        jb.ddcs(bare, 100, 50, 1, "born"), jb.ddcs(jb.ion("Ar18+"), 100, 50, 1, "born"), 1e-14
    )


@pytest.mark.parametrize(
    "text", ["[Xe].4f14.5d4.6s2", "[xe]4f14, 6s^2 5d4", "[Cd] 5p6 4f14 5d4 6s2 6p0"]
)
def test_spellings_of_a_configuration(text):
    assert format_configuration(parse_configuration(text)) == "[Xe] 4f14 5d4 6s2"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("C", 0, "1s2 2s2"), "has 4 electrons, but C has 6"),
        (("H", None, "1s2"), "has 2 electrons"),
        (("C", None, "1s3"), "not a possible shell"),
        (("C", None, "1p1"), "not a possible shell"),
        (("C", None, "[He] 1s1"), "repeats"),
        (("C", None, "two"), "cannot read"),
        (("C", [0, 1]), "one charge"),
        ((101,), "ends at Z = 100"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        jb.solve_atom(*arguments)


def test_running_out_of_cycles_is_an_error(monkeypatch):
    monkeypatch.setattr("jaxbrem.atoms.solver._CYCLES", 3)
    with pytest.raises(ValueError, match="did not converge"):
        jb.solve_atom("Fe")
