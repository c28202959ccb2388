import jax
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close

CLOSED_FORMS = ["moliere", "avdonina", "botto", "kirillov"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("W20+",),
        ("w+20",),
        ("W^20+",),
        ("tungsten", 20),
        (74, 20),
        ("74", 20.0),
        (np.int64(74), 20),
    ],
)
def test_names(arguments):
    ion = jb.ion(*arguments)
    assert (ion.Z, ion.charge, ion.shape) == (74, 20, ())
    assert all(leaf.dtype == np.float64 for leaf in jax.tree.leaves(ion))


def test_three_argon_ions_differ():
    values = [jb.ddcs(jb.ion(name), 100, 1, 0.1, "born") for name in ("Ar", "Ar8+", "Ar18+")]
    assert values[0] < values[1] < values[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Ar", 19), "charge = 19.*Z = 18"),
        (("Ar", [0, -1]), "charge = -1"),
        (("Ar", np.nan), "charge = nan"),
        (("Xx",), "unknown element 'Xx'"),
        ((0,), "unknown element"),
        ((18.5,), "unknown element"),
        (("Ar8+", 7), "given twice"),
        (("Ar", 1, "fermi"), "unknown screening"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        jb.ion(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((79, 0, [0.5, 0.6], [1, 2]), "sum of weights = 1.1"),
        ((79, 0, [0.5, np.nan], [1, 2]), "sum of weights = nan"),
        ((79, 0, [0.5, 0.5], [1, -2]), "inverse_lengths = -2 1/bohr"),
        ((79, 0, [0.5, 0.5], [1]), "2 terms"),
        ((0, 0, [1], [1]), "Z = 0"),
        ((79, [0, 1, 2], [[1], [1]], [1]), "do not broadcast"),
    ],
)
def test_impossible_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        jb.Ion(*arguments)


def test_a_small_miss_of_the_weights_is_normalised_away():
    assert_close(jb.Ion(79, 0, [0.2, 0.8005], [26.0, 3.1]).weights.sum(), 1.0, 1e-15)


def test_a_batch_is_an_immutable_sequence():
    ions = jb.ion("W", range(75))
    assert (ions.shape, len(ions), ions[10:20].shape, ions[-1].charge) == ((75,), 75, (10,), 74)
    assert ions[[3, 5]].charge.tolist() == [3, 5]
    assert jax.tree.structure(ions[20]) == jax.tree.structure(jb.ion("Ar"))
    assert_close(ions[20].inverse_lengths, jb.ion("W20+").inverse_lengths, 1e-14)
    with pytest.raises(IndexError):
        ions[75]
    with pytest.raises(AttributeError, match="immutable"):
        ions.charge = 3


def test_form_factors_follow_their_formulas():
    q, Z, eta, N = np.array([0.0, 0.5, 4.0, 300.0]), 74, 20 / 74, 54
    n = Z * (1 / 3 - 0.002 * Z)
    avdonina = 0.8932**2 * Z * (1 - eta ** (n + 1)) / (1 - eta)
    botto = (0.9 * Z**0.42) ** 2 * (1 - eta ** (n + 1)) / (1 - eta) ** 1.5
    kirillov = (q * (9 * np.pi * N**2) ** (1 / 3) / (4 * Z)) ** 1.5
    for name, x in (("avdonina", q**2 / avdonina), ("botto", q**2 / botto), ("kirillov", kirillov)):
        assert_close(jb.form_factor(jb.ion(Z, 20, name), q), N / (1 + x), 1e-13)
    x = (q * 0.8853 / Z ** (1 / 3)) ** 2
    moliere = 0.35 / (1 + x / 0.09) + 0.55 / (1 + x / 1.44) + 0.1 / (1 + x / 36)
    assert_close(jb.form_factor(jb.ion(Z, 0, "moliere"), q), Z * moliere, 1e-13)


def test_moliere_warns_for_an_ion():
    with pytest.warns(jb.DomainWarning, match="neutral atoms"):
        jb.ion("W", 20, "moliere")


@pytest.mark.parametrize("screening", CLOSED_FORMS)
@pytest.mark.parametrize("Z", [1, 74])
def test_derivative_in_the_charge_at_q_zero_and_at_both_ends(screening, Z):
    derivative = jax.grad(lambda charge, q: jb.form_factor(jb.ion(Z, charge, screening), q), (0, 1))
    for charge in (0.0, 0.4 * Z, 1.0 * Z):
        assert_close(derivative(charge, 0.0)[0], -1.0, 1e-12)
        assert np.all(np.isfinite([derivative(charge, 0.0), derivative(charge, 3.0)]))


def test_an_unused_term_is_harmless_at_q_zero():
    ion = jb.Ion(29, 1, [1.0, 0.0], [3.0, 0.0])
    value, gradient = jax.value_and_grad(jb.form_factor, (0, 1))(ion, 0.0)
    assert value == 28
    assert all(np.all(np.isfinite(leaf)) for leaf in jax.tree.leaves(gradient))


@pytest.mark.parametrize(
    ("f", "message"),
    [
        ([28, 30, 9, 1], "at most Z - charge"),
        ([28, 20, np.nan, 1], "finite"),
        ([0.9, 0.5, 0.2, 0.1], "in electrons"),
    ],
)
def test_bad_tables_of_form_factors(f, message):
    with pytest.raises(ValueError, match=message):
        jb.TabulatedIon(29, 0, [0.1, 1, 10, 100], f)


@pytest.mark.parametrize(
    ("names", "Z", "charge"),
    [
        (["Fe XXV", "FeXXV", "fe xxv", "Fe_XXV", "iron XXV", "Fe²⁴⁺", "Fe^{24+}"], 26, 24),
        (["He-like Fe", "helium-like iron", "Fe 24+"], 26, 24),
        (["Ar++", "Ar III", "Ar+2"], 18, 2),
        (["W I", "W0+"], 74, 0),
        (["W XLVII", "Ni-like W"], 74, 46),
        (["S II", "SII"], 16, 1),
        (["SiI", "SI"], 14, 0),
    ],
)
def test_names_of_spectroscopists(names, Z, charge):
    assert [(jb.ion(name).Z, jb.ion(name).charge) for name in names] == [(Z, charge)] * len(names)


@pytest.mark.parametrize("name", ["Fe XXVIII", "Fe IIII", "Fe 25", "Fe(II)", "Fe-like He"])
def test_names_that_are_impossible_or_ambiguous(name):
    with pytest.raises(ValueError, match=r"unknown element|charge ="):
        jb.ion(name)


@pytest.mark.parametrize("screening", ["fit", "botto", "moliere"])
@pytest.mark.parametrize("charge", [2, [[0], [2.5]]])
def test_a_list_of_elements_is_a_batch(charge, screening):
    charge = np.multiply(charge, screening != "moliere")
    batch = jb.ion(["W", "Ar"], charge, screening)
    singles = [jb.form_factor(jb.ion(name, charge, screening), 3.0) for name in ("W", "Ar")]
    assert_close(jb.form_factor(batch, 3.0), np.hstack(singles), 1e-14)


def test_a_list_of_named_ions_and_a_flattened_mixture():
    assert jb.ion(["Ar8+", "W XXI", "D"]).charge.tolist() == [8, 20, 0]
    assert np.all(jb.ion([["Ar"], ["W"]], [0, 1, 2])._flattened()._is_valid())
