import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.fitting.densities import FIT_Q
from jaxbrem.fitting.reference import reference_atom, table_entry
from jaxbrem.ions import shipped
from tests.support import assert_close, outside_table, random_points, slow

X_TO_Q = 6.649837


def test_every_ion_meets_the_stated_quality():
    errors = np.concatenate([shipped.fit_errors(Z)[:-1] for Z in range(1, 101)])
    assert (len(errors), errors.max() < 0.01, np.median(errors) < 0.003) == (5050, True, True)
    for Z in range(1, 101):
        for terms in (1, 2, 3, 4, None):
            assert np.abs(jb.ion(Z, range(Z + 1), terms=terms).weights).max() <= 50
        for charge in range(Z + 1):
            assert sum(shipped.ground_configuration(Z, charge).values()) == Z - charge


@pytest.mark.parametrize(("Z", "charge"), [(1, 0), (18, 16), (64, 0), (74, 37), (92, 2)])
def test_rebuilt_entries_have_the_shipped_form_factors(Z, charge):
    atom = reference_atom(Z, charge)
    entry, exact = table_entry(Z, charge, atom.configuration), Z - atom.form_factor(FIT_Q)
    for terms in (1, 3, 8):
        own = [entry[name][shipped.columns(terms)] for name in ("weights", "inverse_lengths")]
        ours = Z - jb.form_factor(jb.ion(Z, charge, terms=terms), FIT_Q)
        assert_close(ours, Z - jb.form_factor(jb.Ion(Z, charge, *own), FIT_Q), 1e-4)
        # The table stores each error rounded to float32.
        stored = np.float32(shipped.fit_errors(Z, terms)[charge])
        assert_close(ours, exact, float(stored) + float(np.spacing(stored)) + 1e-8)


@pytest.mark.parametrize("name", ["Li", "Ar", "Ar16+", "Xe", "W", "W20+", "W46+", "Au3+", "U"])
def test_cross_sections_from_the_table_and_from_the_density(name):
    ion, points = jb.ion(name), random_points(300)
    atom = reference_atom(int(ion.Z), float(ion.charge))
    assert_close(jb.ddcs(ion, *points, "born"), jb.ddcs(atom, *points, "born"), 0.01)
    # A slow final electron tells the two electron densities apart: see the next test.
    points = [x[points[1] < 0.97 * points[0]] for x in points]
    assert_close(jb.ddcs(ion, *points), jb.ddcs(atom, *points), 0.01)


@slow
def test_at_the_tip_exact_waves_tell_the_table_from_the_density():
    ion, atom, point = jb.ion("W"), reference_atom(74, 0), (10.0, 9.9935, 0.0)
    exact, fast = (
        np.array([jb.ddcs(x, *point, model) for x in (ion, atom)]) for model in ("dirac", "auto")
    )
    assert 0.01 < 1 - exact[0] / exact[1] < 0.02
    # "auto" does not resolve the shells, so its stated error has to cover both.
    assert np.all(abs(fast / exact - 1) < 2 * jb.model_error(atom, *point))
    assert jb.model_error(atom, *point) < 0.03


def test_the_curve_against_charge_has_only_the_steps_of_the_densities():
    point = (300.0, np.array([3.0, 200.0]), 0.0, "born")
    table = np.log(jb.ddcs(jb.ion("Fe", range(27)), *point))
    densities = np.log([jb.ddcs(reference_atom(26, charge), *point) for charge in range(27)])
    assert np.abs(np.diff(table, axis=0) - np.diff(densities, axis=0)).max() < 1e-3


@pytest.mark.parametrize("charge", [0.25, 20.5, 73.9])
def test_a_fractional_charge_interpolates_the_form_factor(charge):
    low, high = jb.form_factor(jb.ion("W", [np.floor(charge), np.ceil(charge)]), FIT_Q)
    assert_close(jb.form_factor(jb.ion("W", charge), FIT_Q), low + charge % 1 * (high - low), 1e-9)
    derivative = jax.jacfwd(lambda charge: jb.form_factor(jb.ion("W", charge), 3.0))(charge)
    assert_close(
        derivative,
        np.diff(jb.form_factor(jb.ion("W", [np.floor(charge), np.ceil(charge)]), 3.0))[0],
        1e-9,
    )


def test_independent_hartree_fock_form_factors():
    for name in ("ff_hf_ions_derived.csv", "ff_neutral_hubbell_overbo1979.csv"):
        table = outside_table(f"data/{name}")
        charges = table["charge"] if "charge" in table.dtype.names else 0 * table["Z"]
        for Z, charge in set(zip(table["Z"], charges, strict=True)):
            own = table[(table["Z"] == Z) & (charges == charge)]
            if charge >= 0:
                ours = jb.form_factor(jb.ion(Z, charge), X_TO_Q * own["x_invA"])
                assert np.abs(ours - own["F"]).max() < 0.012 * Z, (Z, charge)


def test_independent_dirac_fock_form_factors():
    table, x = outside_table("data/ff_dirac_hf_ions_thorkildsen.csv"), np.linspace(0, 6, 200)
    for Z, charge in set(table[table["charge"] >= 0][["Z", "charge"]].tolist()):
        own = table[(table["Z"] == Z) & (table["charge"] == charge)]
        scattering = np.exp(-np.outer(x**2, own["d_A2"])) @ own["c_A"]
        theirs = Z - charge - 8 * np.pi**2 * 0.529177210544 * x**2 * scattering
        error = np.abs(jb.form_factor(jb.ion(Z, charge), X_TO_Q * x) - theirs)
        assert error[x <= own["x_max_invA"][0]].max() < 0.012 * Z, (Z, charge)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"terms": 9}, "from 1 to 8"), ({"terms": 2, "screening": "botto"}, "applies to")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        jb.ion("W", **options)
