"""Poisson fits and unfolding, with models that are simple enough to solve by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from astropy import units
from scipy import stats

import jaxbrem as jb
from jaxbrem.diagnostics import fit_counts, unfold
from jaxbrem.diagnostics.inference import poisson
from tests.support import assert_close, gauss, slow

K = np.linspace(10, 200, 60)


def thermal(x):
    return x["amplitude"] * jnp.exp(-K / x["temperature"]) / K


def test_a_scale_and_its_error_are_the_textbook_ones():
    shape, counts = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[0, 3], [2, 7]])
    fit = fit_counts(lambda x: x * shape, 50, counts)
    assert fit.converged
    assert_close([fit.parameters, fit.standard_errors], [1.2, np.sqrt(12) / 10], 1e-6)
    likelihoods = (stats.poisson.logpmf(counts, mean).sum() for mean in (counts, 1.2 * shape))
    assert_close(fit.deviance, 2 * np.subtract(*likelihoods), 1e-9)
    assert_close(np.sum(fit.residuals**2), fit.deviance, 1e-12)
    assert np.sign(fit.residuals).tolist() == [[-1, 1], [-1, 1]]


@pytest.mark.parametrize("start", [(1e-3, 20.0), (1e22, 300.0), (1e9, 3.0)])
def test_a_start_may_be_off_by_decades(start):
    truth = {"amplitude": 1e16, "temperature": 25.0}
    fit = fit_counts(thermal, dict(zip(truth, start, strict=True)), thermal(truth) + 5e10, 5e10)
    assert fit.converged
    assert_close(list(fit.parameters.values()), list(truth.values()), 1e-7)
    assert fit.names == ["amplitude", "temperature"]


def test_a_parameter_can_change_its_sign():
    fit = fit_counts(
        lambda x: x[0] * (K / 50) ** x[1], np.array([10.0, 2.0]), 1e3 * (K / 50) ** -1.5
    )
    assert_close(fit.parameters, [1e3, -1.5], 1e-7)


@pytest.mark.parametrize(
    ("amplitude", "background"), [(1e7, 30.0), (800.0, 0.05)], ids=["many", "few"]
)
def test_one_standard_error_holds_the_truth(amplitude, background):
    truth, rng = {"amplitude": amplitude, "temperature": 25.0}, np.random.default_rng(0)
    spectra = rng.poisson(np.asarray(thermal(truth)) + background, (300, len(K)))
    fits = [
        fit_counts(thermal, {"amplitude": 1e4, "temperature": 40.0}, x, background) for x in spectra
    ]
    assert all(fit.converged for fit in fits)
    for name, value in truth.items():
        assert (
            0.62
            < np.mean([abs(x.parameters[name] - value) < x.standard_errors[name] for x in fits])
            < 0.74
        )


def test_a_distribution_serves_as_the_start():
    def predict(law):
        return (
            law.density * (K / law.min_kev) ** -law.index * jnp.exp(-K / law.max_kev) + law.min_kev
        )

    fit = fit_counts(
        predict, jb.plasma.PowerLaw(1000, 1, 20, 90), predict(jb.plasma.PowerLaw(1e5, 2, 30, 70))
    )
    assert_close([fit.parameters.index, fit.parameters.max_kev], [2, 70], 1e-6)
    assert 0 < fit.standard_errors.index < 0.1


@pytest.mark.parametrize(
    ("predict", "start", "message"),
    [
        (
            lambda x: x["a"] * x["b"] * (K / 50) ** -x["c"],
            {"a": 1.0, "b": 2.0, "c": 1.0},
            "do not determine a, b at",
        ),
        (lambda x: x[0] * (K / 50) ** -x[1] + 0 * x[2], [1.0, 1.0, 1.0], "do not determine 2 at"),
        (lambda x: x * (K < 100), 1.0, "gives no counts in 32 channel"),
        (
            lambda x: jnp.where(x < 100, x, jnp.nan) * (K / 50) ** -2,
            1.0,
            "limit of the allowed parameters",
        ),
    ],
)
def test_converged_is_honest(predict, start, message):
    with pytest.warns(jb.FitWarning, match=message):
        fit = fit_counts(predict, start, np.round(1e3 * (K / 50) ** -2))
    assert not fit.converged
    assert "NOT converged" in fit._repr_html_()


def test_a_component_that_is_absent_has_not_converged():
    def predict(x):
        return jnp.where(x[1] < 0, jnp.nan, x[0] * jnp.exp(-K / 5) + x[1] * (K / 50) ** -2)

    for counts in (np.round(3e3 * np.exp(-K / 5)), 0 * K):
        with pytest.warns(jb.FitWarning, match="did not converge"):
            assert not fit_counts(predict, np.array([1e3, 1.0]), counts).converged
    with pytest.warns(jb.FitWarning, match="limit of the allowed parameters"):
        fit_counts(lambda x: jnp.where(x < 0, jnp.nan, x) * K, 1.0, 0 * K)


def test_counts_may_have_a_unit():
    assert_close(fit_counts(lambda x: x * K, 1.0, 3 * K * units.count).parameters, 3, 1e-7)


def test_only_the_free_parameters_have_infinite_errors():
    with pytest.warns(jb.FitWarning):
        fit = fit_counts(
            lambda x: x[0] * x[1] * (K / 50) ** -x[2], np.ones(3), 1e3 * (K / 50) ** -2
        )
    assert np.isinf(fit.standard_errors).tolist() == [True, True, False]


def test_a_wrong_model_gives_a_warning():
    with pytest.warns(jb.FitWarning, match="the model does not describe the counts"):
        assert fit_counts(
            thermal, {"amplitude": 1e4, "temperature": 40.0}, 1e4 * (K / 50) ** -3
        ).converged


def test_a_changed_global_is_noticed():
    state = {"shape": np.array([1.0, 2.0])}

    def predict(x):
        return x * state["shape"]

    assert_close(fit_counts(predict, 1.0, [10, 20]).parameters, 10, 1e-7)
    state["shape"] = np.array([2.0, 4.0])
    assert_close(fit_counts(predict, 1.0, [10, 20]).parameters, 5, 1e-7)


@pytest.mark.parametrize("mean", [0.01, 0.7, 5.0, 29.0, 300.0])
def test_the_moments_of_the_deviance(mean):
    terms = poisson.deviances(np.random.default_rng(0).poisson(mean, 400_000), mean)
    assert_close(poisson.deviance_moments(np.array([mean])), [terms.mean(), terms.var()], 0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.0, [1, -2]), "counts = -2: .* do not subtract it"),
        ((1.0, [1, np.nan]), "counts = nan"),
        ((1.0, [1, 2], -1), "background = -1"),
        ((1.0, [1, 2], np.ones((3, 2))), "background has the shape"),
        ((1.0, [1, 2, 3]), r"predict gives the shape \(2,\), but counts has the shape \(3,\)"),
        ((np.nan, [1, 2]), "start = nan"),
        ((-1.0, [1, 2]), "predict.start. is negative"),
        (({}, [1, 2]), "start must hold"),
    ],
)
def test_impossible_fits_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_counts(lambda x: x * jnp.ones(2), *arguments)


EDGES, CELLS = np.geomspace(10, 1000, 101), np.geomspace(10, 1500, 81)
T, DT = gauss(CELLS, 8)


def kramers(energies):
    """Counts per electron for Kramers' spectrum, with the axes (channel, energy)."""
    return np.diff(np.log(np.minimum(EDGES[:, None], energies[None])), axis=0) / np.sqrt(energies)


def in_cells(values):
    return np.sum((values * DT).reshape(*np.shape(values)[:-1], -1, 8), axis=-1)


MATRIX = in_cells(kramers(T)) / np.diff(CELLS)


def test_two_beams_are_separated():
    blur = np.diff(
        stats.norm.cdf(np.log(EDGES[:, None] / np.sqrt(EDGES[1:] * EDGES[:-1])) / 0.1), axis=0
    )
    exact = blur @ kramers(np.array([100.0, 300.0])) @ [1.0, 1.0]
    number = 1e6 / exact.sum()
    found = unfold(blur @ MATRIX, np.random.default_rng(0).poisson(number * exact))
    assert found.converged
    assert found.values.min() >= 0
    centres = np.sqrt(CELLS[1:] * CELLS[:-1])
    bands = [np.abs(np.log(centres / x)) < 0.15 for x in (100, 173, 300)]
    low, between, high = (found.values @ band / number for band in bands)
    assert_close([low, high], [1, 1], 0.03)
    assert between < 0.01
    assert np.all(found.resolution_width[np.searchsorted(CELLS, [100, 300]) - 1] < 3)


def test_cells_that_are_wider_than_a_resolved_beam_give_a_warning():
    with pytest.warns(jb.FitWarning, match="the cells are too wide"):
        unfold(MATRIX, 1e6 * kramers(np.array([100.0]))[:, 0], strength=0.01)


@slow
def test_the_errors_of_an_unfolding_hold_the_truth():
    """The errors are Bayesian, so they hold on average over distributions, and not for each."""
    rng, held = np.random.default_rng(0), []
    for total in np.tile([1e4, 1e6], 150):
        index, end, height, centre = rng.uniform([1, 200, 0, 50], [3, 2000, 4, 500])
        per_kev = (
            T**-index * np.exp(-T / end) * (1 + height * np.exp(-(np.log(T / centre) ** 2) / 0.5))
        )
        exact = kramers(T) @ (per_kev * DT)
        found = unfold(
            MATRIX * total / exact.sum(), rng.poisson(total * exact / exact.sum() + 0.5), 0.5
        )
        held.append(np.mean(np.abs(found.values - in_cells(per_kev)) < found.errors))
    assert 0.62 < np.mean(held) < 0.74


def test_the_resolution_is_the_response_to_the_truth():
    per_kev, change = 1e7 * T**-2, 0.01 * (np.arange(80) == 40)
    before, after = (
        unfold(MATRIX, kramers(T) @ (per_kev * DT * (1 + np.repeat(x, 8))), strength=30.0)
        for x in (0 * change, change)
    )
    expected = before.resolution @ change
    np.testing.assert_allclose(
        after.values / before.values - 1, expected, atol=0.03 * expected.max()
    )


def test_errors_that_reach_past_the_allowed_values_on_both_sides_are_not_too_small():
    matrix = np.array([[1.0, 1.0], [1.0, 1.1]])
    fit = fit_counts(
        lambda x: matrix @ jnp.where(x > 0, x, jnp.nan), np.array([40.0, 60.0]), [100, 105]
    )
    assert fit.converged
    assert_close(fit.standard_errors[1], 10 * np.sqrt(205), 1e-3)


def test_an_empty_spectrum_gives_upper_limits():
    found = unfold(MATRIX, np.zeros(100))
    assert np.all(found.errors > found.values)
    assert 1 < found.errors @ MATRIX.sum(axis=0) < 100  # in counts


def test_a_cell_that_gives_no_counts_may_be_empty():
    found = unfold(np.pad(MATRIX, ((0, 0), (5, 0))), kramers(T) @ (1e8 * T**-3 * DT), strength=1e4)
    assert np.all(found.errors[:5] >= found.values[:5])
    assert np.isinf(found.resolution_width[:3]).all()


def test_the_counts_may_have_several_axes():
    counts = np.random.default_rng(0).poisson(kramers(T) @ (1e6 * T**-2 * DT))
    found = unfold(MATRIX.reshape(4, 25, 80), counts.reshape(4, 25), strength=100.0)
    assert_close(found.expected.ravel(), unfold(MATRIX, counts, strength=100.0).expected, 1e-12)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (MATRIX.T, {}, "must have the shape of the counts"),
        (MATRIX[:, :2], {}, "3 to 400 cells"),
        (-MATRIX, {}, "finite and not negative"),
        (0 * MATRIX, {}, "0 everywhere"),
        (MATRIX[:, :40], {}, "no cell gives counts in 45 channel"),
        (MATRIX, {"strength": 0}, "strength = 0"),
    ],
)
def test_impossible_unfoldings_are_refused(matrix, options, message):
    with pytest.raises(ValueError, match=message):
        unfold(matrix, np.ones(100), **options)
