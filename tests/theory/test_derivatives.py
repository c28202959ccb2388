"""The derivatives of model="auto" against the physics: partial waves, and their invariances."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, outside_table, slow

THETA = np.radians([0, 20, 60, 120, 175])


def changed(ion, charge=0.0, log_scale=0.0):
    lengths = ion.inverse_lengths * jnp.exp(log_scale)
    return jb.Ion(ion.Z, ion.charge + charge, ion.weights, lengths)


def exact(function, ion, T, k, theta=THETA):
    radius = jb.nuclear_radius(ion.Z)
    return function(ion, T, k, theta, "dirac", tolerance=3e-5, nuclear_radius_fm=radius)


def log_ddcs(*arguments, **options):
    return jnp.log(jb.ddcs(*arguments, **options))


def screening_derivatives(function, ion, T, k, theta=THETA):
    """In the charge, and in the logarithm of a factor on all inverse lengths."""

    def gradient(angle):
        return jax.grad(lambda x: function(changed(ion, *x), T, k, angle))(jnp.zeros(2))

    return np.transpose([gradient(angle) for angle in theta])


def exact_screening_derivatives(function, ion, T, k):
    def at(**change):
        return exact(function, changed(ion, **change), T, k)

    by_charge = (4 * at(charge=0.25) - at(charge=0.5) - 3 * at()) / 0.5
    return by_charge, (at(log_scale=0.03) - at(log_scale=-0.03)) / 0.06


def is_within(found, expected, relative, absolute):
    return np.abs(found - expected) <= relative * np.abs(expected) + absolute


@pytest.mark.parametrize(
    ("name", "T", "k"),
    [
        ("Ar", 100.0, 70.0),
        pytest.param("W", 500.0, 200.0, marks=slow),
        pytest.param("U", 30.0, 15.0, marks=slow),
        pytest.param("Be+", 250.0, 170.0, marks=slow),
        pytest.param("Xe30+", 1200.0, 1000.0, marks=slow),
    ],
)
def test_in_the_charge_and_the_lengths(name, T, k):
    case = log_ddcs, jb.ion(name, terms=4), T, k
    by_charge, by_scale = screening_derivatives(*case)
    exact_by_charge, exact_by_scale = exact_screening_derivatives(*case)
    assert np.all(by_charge > 0)
    assert np.all(is_within(by_charge, exact_by_charge, 0.15, 1e-4))
    assert np.all(is_within(by_scale, exact_by_scale, 0.05, 1e-3))


@slow
@pytest.mark.parametrize(("name", "T", "k"), [("W", 60.0, 40.0), ("Fe2+", 300.0, 200.0)])
def test_those_of_the_polarization(name, T, k):
    case = jb.polarization, jb.ion(name, terms=4), T, k
    by_charge, by_scale = screening_derivatives(*case)
    exact_by_charge, exact_by_scale = exact_screening_derivatives(*case)
    assert np.all(is_within(by_charge, exact_by_charge, 0.15, 3e-5))
    assert np.all(is_within(by_scale, exact_by_scale, 0.15, 1e-3))


@slow
def test_in_z_the_energies_and_the_angle():
    ion, theta = jb.ion("Mo5+", terms=4), np.radians(50)

    def at(x):
        nucleus = jb.Ion(ion.Z * jnp.exp(x[0]), ion.charge, ion.weights, ion.inverse_lengths)
        return nucleus, 200 * jnp.exp(x[1]), 120 * jnp.exp(x[2]), theta + x[3]

    steps = 0.005 * np.eye(4)
    expected = [(exact(log_ddcs, *at(h)) - exact(log_ddcs, *at(-h))) / 0.01 for h in steps]
    assert_close(jax.grad(lambda x: log_ddcs(*at(x)))(jnp.zeros(4)), expected, 0.01)


@slow
def test_the_steps_between_charge_states_do_not_ripple():
    point = jb.ion("W", range(7)), 300.0, 200.0, THETA
    steps, exact_steps = np.diff(log_ddcs(*point), axis=0), np.diff(exact(log_ddcs, *point), axis=0)
    assert np.all(is_within(steps, exact_steps, 0.15, 1e-4))


def test_against_independent_differences():
    rows = outside_table("reference/slopes_dirac.csv")
    rows = rows[rows["terms"] == 4]
    found = np.hstack(
        [
            screening_derivatives(log_ddcs, jb.ion(Z, q, terms=4), T, k, [np.radians(degrees)])
            for Z, q, _, T, k, degrees, *_ in rows.tolist()
        ]
    )
    assert np.all(found[0] > 0)
    assert np.all(is_within(found[0], rows["by_charge"], 0.15, 1e-4))
    assert np.all(is_within(found[1], rows["by_scale"], 0.05, 1e-3))


@pytest.mark.parametrize("function", [jb.ddcs, pytest.param(jb.polarization, marks=slow)])
@pytest.mark.parametrize(("Z", "T", "k"), [(6, 30.0, 20.0), (74, 500.0, 200.0), (92, 3e3, 2500.0)])
def test_an_electron_that_is_spread_very_thinly_counts_as_gone(function, Z, T, k):
    """Within the atom both have the same potential, but for a shift of 0.003 eV."""
    ion = jb.ion(Z, 1, terms=3)
    weights = np.append(ion.weights * (Z - 1), 1) / Z
    atom = jb.Ion(Z, 0, weights, np.append(ion.inverse_lengths, 1e-4))
    assert_close(function(atom, T, k, THETA[1:]), function(ion, T, k, THETA[1:]), 2e-5)


def test_one_charge_hardly_changes_a_very_soft_photon_at_a_wide_angle():
    point = jb.ion("Bi", [0, 1]), 98750.0, 0.13, 1.993
    atom, ion = jb.ddcs(*point)
    limits = jb.soft_photon_limit(*point, nuclear_radius_fm=jb.nuclear_radius(83))
    assert_close(ion / atom, limits[1] / limits[0], 0.01)
