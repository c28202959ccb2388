import jax
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.constants import ALPHA, ELECTRON_KEV
from jaxbrem.ions import incoherent
from jaxbrem.plasma import radiative_stopping_power
from tests.electrons.diagrams import by_recoil
from tests.electrons.test_free import limit
from tests.support import assert_close, assert_refused, gauss, outside_table, parse_csv, slow

ARGON = jb.ion("Ar", [0, 8, 18])


@pytest.mark.parametrize("Z", [1, 26, 92])
def test_one_electron_is_exact(Z):
    q, gamma = Z * np.geomspace(0.01, 100, 40), np.sqrt(1 - (ALPHA * Z) ** 2)
    x = q / (2 * Z)
    F = np.sin(2 * gamma * np.arctan(x)) / (2 * gamma * x * (1 + x * x) ** gamma)
    assert_close(jb.incoherent_function(jb.ion(Z, Z - 1), q), 1 - F * F, 2e-4)


def test_every_ion_rises_from_0_to_its_electrons():
    fractions = np.asarray(incoherent.fractions_at_nodes(incoherent.table()))
    assert fractions.shape[0] == 5050
    assert np.all((fractions[:, 0] < 1e-6) & (np.abs(fractions[:, -1] - 1) < 1e-4))
    assert np.all((fractions > 0) & (np.diff(fractions, prepend=0) > -1e-4))
    assert_close(jb.incoherent_function(ARGON, [0, 1e9]), [[0, 18], [0, 10], [0, 0]], 1e-6)


def test_hubbells_neutral_atoms():
    table = outside_table("data/incoherent_hubbell_xraylib.csv")
    Z, q = np.unique(table["Z"]), np.unique(table["x_invA"])
    S = np.asarray(jb.incoherent_function(jb.ion(list(Z)), 6.649837 * q))
    found = S[np.searchsorted(Z, table["Z"]), np.searchsorted(q, table["x_invA"])]
    assert np.max(np.abs(found - table["S"]) / table["Z"]) < 0.03


def test_a_solved_atom_has_its_own_and_any_other_ion_that_of_the_table():
    q = np.geomspace(0.01, 100, 9)
    shipped = jb.incoherent_function(jb.ion("Na"), q)
    assert_close(jb.incoherent_function(jb.solve_atom("Na"), q), shipped, 1e-5)
    assert_close(jb.incoherent_function(jb.Ion(11, 0, [1.0], [7.0]), q), shipped, 1e-12)
    assert (
        jb.incoherent_function(jb.solve_atom("Na", configuration="[Ne] 4s1"), q)[0] > 3 * shipped[0]
    )
    low, middle, high = jb.incoherent_function(jb.ion("Ar", [3, 3.5, 4]), q)
    assert np.all((low > middle) & (middle > high))


@pytest.mark.parametrize(
    ("name", "T", "fraction", "theta"),
    [
        ("H", 300.0, 0.02, 0.2),
        ("W", 20.0, 0.5, 1.0),
        ("W73+", 5.0, 0.3, 2.0),
        ("Ar8+", 2e3, 0.2, 0.1),
    ],
)
def test_against_the_weighted_diagrams(name, T, fraction, theta):
    ion, k = jb.ion(name), fraction * limit(T, theta)
    parts, q = by_recoil(T, k, theta)
    assert_close(jb.ee_ddcs(T, k, theta, ion, False), parts @ jb.incoherent_function(ion, q), 3e-3)


def test_hard_photons_do_not_feel_the_binding():
    assert_close(jb.ee_ddcs(1e3, 500.0, 0.3, jb.ion("H")), jb.ee_ddcs(1e3, 500.0, 0.3), 1e-4)


@slow
def test_the_nrc_column():
    table = outside_table("data/sb1986_nuclear_nrc.csv")
    table = table[(table["T_MeV"] >= 1) & (table["kappa"] >= 0.1) & (table["kappa"] <= 0.7)]
    for Z in np.unique(table["Z"]):
        own = table[table["Z"] == Z]
        T, k = 1e3 * own["T_MeV"], 1e3 * own["T_MeV"] * own["kappa"]
        chi = (
            1e3 * k * (1 - (1 + T / ELECTRON_KEV) ** -2) * jb.ee_sdcs(T, k, jb.ion(Z), False) / Z**3
        )
        assert_close(chi, own["chi_ee_per_electron_mb"], 0.05)


def test_the_switch_adds_them_everywhere():
    T, k, on = np.array([300.0, 900.0]), 100.0, {"model": "born", "bound_electrons": True}
    bound = np.asarray(jb.ee_ddcs(T, k, 0.5, ARGON))
    assert bound.shape == (3, 2)
    assert not bound[2].any()
    expected = jb.ddcs(ARGON, T, k, 0.5, "born") + bound
    assert_close(jb.ddcs(ARGON, T, k, 0.5, **on), expected, 1e-14)
    data = jb.sweep(ARGON, T, k, 0.5, **on)
    assert_close(data.ddcs.squeeze(), expected, 1e-12)
    assert (data.bound_electrons, jb.sweep(ARGON, T, k, 0.5, "born").bound_electrons) == (
        "included",
        "left out",
    )
    assert_close(
        jb.sdcs(ARGON, T, k, **on), jb.sdcs(ARGON, T, k, "born") + jb.ee_sdcs(T, k, ARGON), 1e-14
    )


@slow
def test_the_stopping_power():
    k, dk = gauss([0, *np.geomspace(1, limit(2e3, np.pi), 6), 1000, limit(2e3, 0)], 16)
    added = radiative_stopping_power(
        ARGON, 2e3, "born", bound_electrons=True
    ) - radiative_stopping_power(ARGON, 2e3, "born")
    assert_close(added, jb.ee_sdcs(2e3, k, ARGON) @ (k * dk), 1e-4)


@slow
def test_partial_waves_and_derivatives():
    ion, point = jb.ion("C"), (50.0, 20.0, 0.5)
    exact = jb.ddcs(ion, *point, "dirac", return_error=True, bound_electrons=True)
    assert_close(exact.value - jb.ddcs(ion, *point, "dirac"), jb.ee_ddcs(*point, ion), 1e-9)
    assert_close(
        jb.sweep(ion, *point, "dirac", bound_electrons=True).ddcs.item(), exact.value, 1e-9
    )

    def bound(x):
        return jb.ee_ddcs(*x[2:], jb.Ion(x[0], x[1], [1.0], [2.0]))

    x = np.array([18.3, 4.4, 5e3, 30.0, 0.05])
    expected = [(bound(x + h) - bound(x - h)) / 2e-5 for h in 1e-5 * np.diag(x)]
    assert_close(jax.grad(bound)(x) * x, expected, 1e-5)
    assert_close(jax.jit(jax.grad(bound))(x) * x, expected, 1e-5)


@slow
def test_the_flag(run):
    line = "Ar --energy 900 --photon 100 --angle 10,20 --model born"
    assert run(f"ddcs {line} --bound-electrons --out both.csv --plot a.png")[0] == 0
    assert run(f"ddcs {line} --out nucleus.nc")[0] == 0
    assert xr.load_dataset("nucleus.nc").bound_electrons == "left out"
    _, out, _ = run("compare both.csv --model born --bound-electrons --plot b.png")
    assert "# bound_electrons: included" in out
    assert_close(parse_csv(out)["median"], 1, 1e-9)
    assert np.all(parse_csv(run("compare both.csv --model born")[1])["median"] > 1.01)
    assert_refused(run("ddcs Ar --energy 900 --curves --bound-electrons"), "no --bound-electrons")
