"""Shapes, models, special points and bad input."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxbrem as jb
from jaxbrem.theory import coulomb_integral
from tests.support import assert_close, ignore_domain, random_points, slow

GOLD = jb.ion("Au", 0, "moliere")
EVERY_MODEL = pytest.mark.parametrize("model", jb.MODELS)


@slow
def test_batch_axes_come_first_and_the_rest_broadcasts():
    ions = jb.ion("W", [[0, 20, 74], [1.5, 2, 3]], "botto")
    T, k = np.array([[100.0], [2000.0]]), np.array([10.0, 50.0, 90.0, 150.0])
    for function, angles in ((jb.sdcs, ()), (jb.ddcs, (0.3,)), (jb.tdcs, (0.3, 0.2, 1.0))):
        result = function(ions, T, k, *angles)
        assert result.shape == (2, 3, 2, 4)
        assert_close(result[1, 0, 1, 2], function(ions[1, 0], 2000.0, 90.0, *angles), 1e-12)
    assert jb.ddcs(ions, 100.0, [], 0.3).shape == (2, 3, 0)


@slow
def test_a_batch_of_several_elements():
    mixed = jb.Ion([[13], [79]], [0, 5], [1.0], [4.0])
    expected = [
        [jb.ddcs(jb.Ion(Z, c, [1.0], [4.0]), 300, 100, 1.0) for c in (0, 5)] for Z in (13, 79)
    ]
    assert_close(jb.ddcs(mixed, 300, 100, 1.0), expected, 1e-12)
    stacked = jax.tree.map(lambda *x: np.stack(x), mixed[0, 0], mixed[1, 0])
    assert_close(jb.ddcs(stacked, 300, 100, 1.0), np.array(expected)[:, 0], 1e-12)
    joined = jax.tree.map(lambda *x: np.concatenate(x), jb.ion("Al", [0]), jb.ion("Au", [0]))
    with pytest.raises(ValueError, match="one element"):
        jb.ddcs(joined, 300, 100, 1.0)


def test_charge_states_share_their_coulomb_term(monkeypatch):
    sizes, kernel = [], coulomb_integral.doubly_differential
    monkeypatch.setattr(
        coulomb_integral, "doubly_differential", lambda Z, *x: sizes.append(len(Z)) or kernel(Z, *x)
    )
    ions = jb.ion("W", range(75), "botto")
    jax.eval_shape(lambda k: jb.ddcs(ions, 1000.0, k, 0.1, "rdp"), np.array([100.0, 200.0]))
    assert sizes == [2]


@ignore_domain
@pytest.mark.parametrize("model", ["elwert", "elwert-haug", "rdp", "rdp-1972"])
def test_additivity_rule(model):
    points, bare = random_points(50), jb.ion("Au", 79, "moliere")
    coulomb, sauter = jb.ddcs(bare, *points, model), jb.ddcs(bare, *points, "born")
    expected = coulomb + jb.ddcs(GOLD, *points, "born") - sauter
    assert np.all(
        np.abs(jb.ddcs(GOLD, *points, model) - expected) < 1e-12 * (sauter + np.abs(coulomb))
    )


@given(
    st.integers(1, 100), st.floats(0, 1), st.floats(0, 5), st.floats(1e-6, 1), st.floats(0, np.pi)
)
def test_auto_is_positive_and_screening_lowers_born(Z, ionized, log_T, fraction, theta):
    ions, T = jb.ion(Z, [ionized * Z, Z], "avdonina"), 10**log_T
    assert np.all(jb.ddcs(ions, T, fraction * T, theta) > 0)
    screened, bare = jb.ddcs(ions, T, fraction * T, theta, "born")
    assert 0 <= screened <= bare * (1 + 1e-14)


@EVERY_MODEL
@pytest.mark.parametrize("angles", [(0.5,), (0.5, 1.0, 2.0)])
def test_the_tip_is_the_limit_from_below_and_then_zero(model, angles):
    function = jb.ddcs if len(angles) == 1 else jb.tdcs
    k = np.array([45 * (1 - 1e-9), 45 * (1 - 1e-12), 45, 46, 40])
    near, nearer, tip, beyond, inside = function(jb.ion("Al", 0, "moliere"), 45, k, *angles, model)
    assert beyond == 0
    assert abs(near - tip) < 3e-4 * inside
    assert abs(nearer - tip) < 1e-5 * inside
    assert (tip == 0) == (model == "born")


@ignore_domain
@EVERY_MODEL
@pytest.mark.parametrize("theta", [0.0, 0.01, np.pi])
def test_soft_photons_have_no_rounding_noise(model, theta):
    k = 5e4 * np.geomspace(1e-6, 1e-3, 300)
    scaled = k * jb.ddcs(jb.ion("W", 0, "moliere"), 5e4, k, theta, model)
    assert np.max(np.abs(np.diff(scaled, 6))) < 2e-7 * np.max(np.abs(scaled))


@pytest.mark.parametrize("kind", [list, np.int32, np.float32, jax.numpy.int32, jax.numpy.float32])
def test_other_number_types_give_the_float64_result(kind):
    result = jb.ddcs(GOLD, 500, kind([100, 200]), 1)
    assert result.dtype == np.float64
    assert np.array_equal(result, jb.ddcs(GOLD, 500.0, np.array([100.0, 200.0]), 1.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-5, 1, 0), "electron_kev = -5 keV"),
        ((np.inf, 1, 0), "electron_kev = inf keV"),
        ((100, [5, np.nan], 0), "photon_kev = nan keV"),
        ((100, 0, 0), "photon_kev = 0 keV"),
        ((100, 50, 30.0), "theta = 30 rad.*degrees"),
        ((100, 50, -0.1), "theta = -0.1 rad"),
        (("100", 50, 0), "electron_kev must be real"),
        ((100, [1, 2], [0, 1, 2]), r"photon_kev \(2,\), theta \(3,\)"),
        ((100, 50, 0, "bethe"), "unknown model 'bethe'.*rdp"),
    ],
)
def test_impossible_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        jb.ddcs(GOLD, *arguments)


def test_other_mistakes():
    with pytest.raises(ValueError, match="phi = 90 rad"):
        jb.tdcs(GOLD, 100, 50, 0, 0, 90)
    with pytest.raises(ValueError, match="order = 2"):
        jb.ddcs(GOLD, 100, 50, 0, order=2)
    with pytest.raises(ValueError, match="needs Yukawa terms"):
        jb.ddcs(jb.ion("W", 3, "kirillov"), 100, 50, 0, born_method="closed-form")
    with pytest.raises(TypeError, match="expected an ion"):
        jb.ddcs(79, 100, 50, 0)


def test_impossible_input_under_a_trace_gives_nan_at_its_own_points():
    @jax.jit
    def traced(charge, weight, T, theta):
        return jb.ddcs(jb.Ion(79, charge, [weight, 0.5], [2.0, 9.0]), T, 50.0, theta, "born")

    T, theta = np.array([100, -1, np.nan, 100, 10]), np.array([1, 1, 1, 30, 1.0])
    assert np.isnan(traced(0.0, 0.5, T, theta)).tolist() == [False, True, True, True, False]
    assert np.all(np.isnan(traced(80.0, 0.5, T, theta)))
    assert np.all(np.isnan(traced(0.0, 0.6, T, theta)))


@pytest.mark.parametrize(
    ("T", "k", "message"),
    [(0.5, 0.1, "below 1 keV"), (2e5, 1e3, "above 100 MeV"), (1e3, 1e-4, "below 1e-06")],
)
def test_leaving_the_domain_warns(T, k, message):
    with pytest.warns(jb.DomainWarning, match=message + '.*"auto"') as caught:
        jb.ddcs(GOLD, T, k, 0.1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("point", [(4540, 4540 * 0.995, 0.0), (5, 0.05, 1.0)])
def test_a_negative_result_warns_and_is_not_clipped(point):
    with pytest.warns(jb.DomainWarning, match='negative.*"auto"') as caught:
        assert jb.ddcs(GOLD, *point, "rdp") < 0
    assert caught[0].filename == __file__


def test_float64_turned_off_is_refused_with_the_remedy():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        jb.ddcs(GOLD, 100, 50, 0)


@pytest.mark.parametrize("imports", ["jax, jaxbrem", "jaxbrem, jax"])
def test_import_turns_on_float64_and_loads_no_plotting_or_file_library(imports):
    script = f"""import os, sys; os.environ.pop("JAX_ENABLE_X64", None); import {imports}
assert jax.numpy.ones(1).dtype == "float64"
jaxbrem.ddcs, jaxbrem.ion("W")
assert not {{"matplotlib", "xarray", "h5py", "cyclopts"}} & set(sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
