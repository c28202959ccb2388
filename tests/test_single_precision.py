"""precision="single", against double precision, which other tests hold to exact values."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from tests.support import (
    assert_close,
    assert_refused,
    ignore_domain,
    parse_csv,
    random_points,
    slow,
)

pytestmark = ignore_domain
ION, K = jb.ion("W20+"), np.linspace(50.0, 950.0, 10)
IONS = [jb.ion(name) for name in ("H", "H+", "Al", "Fe24+", "W20+", "U", "Fm100+")]
single = partial(jb.ddcs, precision="single")


def errors(model, ions, points):
    return np.abs([single(x, *points, model) / jb.ddcs(x, *points, model) - 1 for x in ions])


@pytest.mark.parametrize(
    "model", [x if x in ("auto", "born") else pytest.param(x, marks=slow) for x in jb.MODELS]
)
def test_values_over_the_core_domain(model):
    """A third of these points lie on the borders of the domain, where the errors are largest."""
    found = errors(model, IONS, random_points(500))
    assert np.all(np.isfinite(found))
    assert np.median(found) < 2e-6
    assert np.percentile(found, 99) < 3e-4


def test_soft_forward_photons_of_fast_electrons_neither_underflow_nor_cancel():
    T = np.geomspace(1e3, 5e4, 50)
    assert errors("born", IONS[1:2], (T, 1e-4 * T, 0.1 * 511 / T)).max() < 3e-5


@pytest.mark.parametrize(("inverse_length", "point"), [(0.0, (5.0, 0.0)), (1e5, (4e4, 3.0))])
def test_extreme_screening_lengths(inverse_length, point):
    ion = jb.Ion(74, 0, [1.0], [inverse_length])
    assert errors("born", [ion], (5e4, *point)) < 3e-4


@pytest.mark.parametrize(("T", "k"), [(9.0, 5.0), (6e4, 100.0), (1000.0, 0.09)])
def test_it_warns_outside_the_core_domain(T, k):
    with pytest.warns(jb.DomainWarning, match='use "double"'):
        single(ION, [T, 100.0], k, 0.5, "born")
    with pytest.warns(jb.DomainWarning, match='use "double"'):
        jb.sweep(ION, T, k, 0.5, "born", precision="single")


@pytest.mark.filterwarnings("error")
def test_the_tip_and_beyond():
    k = 1000.0 * np.array([1 - 1e-9, 1, 1 + 1e-9])
    assert_close(single(ION, 1000.0, k, 0.5), jb.ddcs(ION, 1000.0, k, 0.5), 1e-4)


@pytest.mark.parametrize(
    "model", ["born", pytest.param("auto", marks=slow), pytest.param("rdp", marks=slow)]
)
def test_derivatives_over_the_core_domain_and_for_slow_electrons(model):
    @partial(jax.jit, static_argnums=0)
    def derivatives(precision, *arguments):
        value, pull_back = jax.vjp(partial(jb.ddcs, model=model, precision=precision), *arguments)
        return pull_back(1 / value)

    T, k, theta = random_points(400)
    T[:20], k[:20] = 1.5, np.linspace(0.1, 1.4, 20)  # exp(2 pi a0) squared overflows here
    for ion in IONS[2:5]:
        (of_ion, *found), (exact_ion, *exact) = (
            derivatives(precision, ion, T, k, theta) for precision in ("single", "double")
        )
        assert all(np.all(np.isfinite(x)) for x in jax.tree.leaves((of_ion, found)))
        assert_close(of_ion.Z, exact_ion.Z, 1e-3)
        for ours, right, scale in zip(found, exact, (T, k, 511 / (511 + T)), strict=True):
            assert np.max(np.abs(ours - right) * scale / (1 + np.abs(right) * scale)) < 0.1
            assert np.median(np.abs(ours - right) * scale) < 1e-4


def test_at_the_tip_the_derivative_in_an_energy_is_nan_and_not_noise():
    def total(k, theta):
        return single(ION, 1000.0, k, theta, "born").sum()

    in_k, in_theta = jax.grad(total, (0, 1))(np.array([999.9, 999.99, 1000.0, 1001.0]), 0.5)
    assert np.isnan(in_k).tolist() == [False, True, True, False]
    assert np.isfinite(in_theta)


@pytest.mark.parametrize("model", jb.MODELS)
def test_the_nodes_are_float32_and_products_use_all_its_digits(model):
    def total(*arguments):
        return single(*arguments, model).sum()

    text = jax.jit(total).lower(ION, *np.ones((3, 37))).as_text()
    assert "x37xf32>" in text
    assert "x37xf64>" not in text
    products = [line for line in text.splitlines() if "dot_general" in line and "xf32>" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


@slow
@pytest.mark.parametrize(
    ("function", "arguments", "options"),
    [
        (jb.sdcs, (ION, 1000.0, K), {}),
        (jb.sdcs, (ION, 2e4, 20 * K, "elwert"), {}),
        (jb.polarization, (ION, 1000.0, K[:3], 0.2), {}),
        (jb.ddcs, (jb.ion("W", [0, 20, 74]), 1000.0, K, 0.5, "born"), {"processes": "all"}),
        (jb.ddcs, (jb.ion("Au", 3, "kirillov"), 1000.0, K, 0.5, "born"), {}),
        (jb.ddcs, (ION, 5e4, 40 * K, 0.5, "born"), {"nuclear_radius_fm": 5.4}),
    ],
)
def test_other_quantities_and_options(function, arguments, options):
    result = function(*arguments, **options, precision="single")
    assert result.dtype == np.float32
    assert_close(result, function(*arguments, **options), 3e-4)


def test_the_error_estimate_sees_the_smaller_quadrature():
    point = "H", 4e4, 4.0, 0.0, "born"
    value, error = single(*point, return_error=True)
    assert_close(error, abs(value - jb.ddcs(*point)), 0.1)


@pytest.mark.parametrize("model", ["born", pytest.param("auto", marks=slow)])
def test_with_float64_turned_off(model):
    def total(charge, k, precision="single"):
        ion = jb.ion("W", charge, terms=3)
        return jb.ddcs(ion, 1000.0, k, 0.0, model, precision=precision).sum()

    exact, exact_gradient = (
        jb.ddcs(ION, 1000.0, K, 0.5, model),
        jax.grad(total)(20.5, K / 50, "double"),
    )
    with jax.enable_x64(False):
        made_without = jb.ion("W20+")
        results = [single(ion, 1000.0, K, 0.5, model) for ion in (ION, made_without, "W20+")]
        gradient = jax.jit(jax.grad(total))(20.5, jnp.asarray(K / 50))
        invalid = jax.jit(partial(single, model="born"))(ION, jnp.array([np.inf, 9]), 0.0, 1.0)
        with pytest.raises(RuntimeError, match='"electron" needs float64'):
            single(ION, 1000.0, K, 0.5, processes="all")
        with pytest.raises(RuntimeError, match='precision="single"'):
            jb.ddcs(made_without, 1000.0, K, 0.5)
    assert_close(results, [exact] * 3, 1e-4)
    assert_close(gradient, exact_gradient, 1e-3)
    assert np.all(np.isnan(invalid))
    # Nothing that was cached without float64 may reach a later call with it.
    assert_close(jb.ddcs("W20+", 1000.0, K, 0.5, model), exact, 1e-14)


def test_a_sweep_and_its_file(tmp_path):
    grid = "W", [1000.0], K, [0.5], "born"
    with jax.enable_x64(False):
        data = jb.sweep(*grid, charge=20, precision="single", out=tmp_path / "w.nc")
    saved = xr.load_dataset(tmp_path / "w.nc")
    assert (saved.ddcs.dtype, saved.precision) == (np.float32, "single")
    assert_close(data.ddcs, jb.sweep(*grid, charge=20).ddcs, 1e-4)


def test_the_command(run):
    line = "ddcs W20+ --energy 1MeV --angle 20 --model born"
    (_, ours, _), (_, exact, _) = run(f"{line} --precision single"), run(line)
    assert "# precision: single" in ours
    assert_close(*(parse_csv(x)[parse_csv(x).dtype.names[-1]] for x in (ours, exact)), 1e-4)
    assert_refused(run(f"{line} --precision half"), "choose one of double, single")


@pytest.mark.parametrize("options", [{"model": "dirac"}, {"born_method": "closed-form"}])
def test_what_needs_double_precision_says_so(options):
    with pytest.raises(ValueError, match='needs precision="double"'):
        single(ION, 100.0, 50.0, 1.0, **options)
