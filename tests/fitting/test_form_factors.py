import warnings

import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxbrem as jb
from tests.support import assert_close, slow

Q = np.geomspace(0.05, 1000, 100)
TRUTHS = [
    jb.Ion(29, 0, [1.0], [4.0]),
    jb.Ion(29, 2, [1.3, -0.3], [3.0, 20.0]),
    jb.Ion(79, 0, [0.2, 0.6, 0.2], [1.5, 5.0, 26.0]),
    jb.Ion(74, 30, [0.1, 0.5, 0.35, 0.05], [2.0, 8.0, 35.0, 200.0]),
]
GOLD = np.array(jb.form_factor(TRUTHS[2], Q))
HYDROGEN = 1 / (1 + Q**2 / 4) ** 2
SMOOTH = 29 * (0.7 * np.exp(-(Q**2) / 30) + 0.3 / (1 + Q**2 / 900) ** 2)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda ion: ion.terms)
def test_exact_data_give_their_parameters_back(truth):
    fit = jb.fit_yukawa(Q, jb.form_factor(truth, Q), truth.Z, truth.charge, truth.terms)
    assert fit.converged
    assert fit.rms_error <= fit.max_error < 1e-9
    assert_close(
        [fit.ion.weights, fit.ion.inverse_lengths], [truth.weights, truth.inverse_lengths], 1e-7
    )


def test_random_well_separated_terms():
    rng = np.random.default_rng(0)
    for terms in [2, 3, 4] * 10:
        lambdas = rng.uniform(0.3, 3) * np.cumprod(rng.uniform(2, 4, terms))
        truth = jb.Ion(60, rng.choice([0, 25]), rng.dirichlet(np.full(terms, 3)), lambdas)
        ion = jb.fit_yukawa(Q, jb.form_factor(truth, Q), 60, truth.charge, terms).ion
        assert_close([ion.weights, ion.inverse_lengths], [truth.weights, lambdas], 1e-5)


@pytest.mark.parametrize("known", [True, False])
@slow
def test_covariance_and_error_band_have_the_right_coverage(known):
    truth, rng = TRUTHS[2], np.random.default_rng(1)
    sigma = 2e-3 * (79 - GOLD)
    noisy = GOLD + sigma * rng.normal(size=(300, len(Q)))
    fits = jb.fit_yukawa(Q, noisy, 79, terms=3, sigma=sigma if known else None)

    def spectrum(ion):
        return jb.ddcs(ion, 1700.0, np.array([20.0, 800.0]), 0.05, "born")

    found = np.hstack([fits.ion.weights, fits.ion.inverse_lengths, spectrum(fits.ion)])
    exact = np.hstack([truth.weights, truth.inverse_lengths, spectrum(truth)])
    pulls = (found - exact) / np.hstack([fits.standard_errors, fits.error_band(spectrum)])
    assert np.all(fits.converged)
    # Three standard deviations of a count of 300.
    assert np.all(np.abs(np.mean(np.abs(pulls) < 1, axis=0) - 0.683) < 0.08)


def test_the_loss_is_the_relative_error_and_no_other_minimiser_does_better():
    fit = jb.fit_yukawa(Q, SMOOTH, 29, terms=2)

    def residuals(x):
        lost = Q[:, None] ** 2 / (Q[:, None] ** 2 + np.exp(2 * x[:2]))
        return 29 * lost @ [x[2], 1 - x[2]] / (29 - SMOOTH) - 1

    ours = residuals(np.append(np.log(fit.ion.inverse_lengths), fit.ion.weights[0]))
    assert_close([fit.loss, fit.max_error], [ours @ ours, np.abs(ours).max()], 1e-8)
    best = min(2 * least_squares(residuals, [a, a + 2, 0.5]).cost for a in (-1, 0, 1, 2))
    assert fit.loss < best * (1 + 1e-4)


def test_more_terms_never_fit_worse_and_weights_do_not_run_away():
    fits = [jb.fit_yukawa(Q, HYDROGEN, 1, terms=n) for n in range(1, 9)]
    assert np.all(np.diff([fit.loss for fit in fits]) <= 1e-6 * fits[2].loss)
    for fit in fits:
        assert fit.converged
        assert np.abs(fit.ion.weights).max() < 50
        assert np.all(np.diff(fit.ion.inverse_lengths) >= 0)
        assert abs(fit.ion.weights.sum() - 1) < 1e-13


@slow
def test_negative_weights_can_be_forbidden():
    free, bound = (jb.fit_yukawa(Q, SMOOTH, 29, terms=4, nonnegative=x) for x in (False, True))
    assert free.ion.weights.min() < 0 <= bound.ion.weights.min()
    assert_close(jb.fit_yukawa(Q, GOLD, 79, nonnegative=True).ion.weights, TRUTHS[2].weights, 1e-6)


def test_a_tolerance_picks_the_fewest_terms():
    assert jb.fit_yukawa(Q, GOLD, "Au", tolerance=1e-4).ion.terms == 3
    with pytest.warns(jb.FitWarning, match="misses the tolerance"):
        assert not jb.fit_yukawa(Q, GOLD, 79, terms=2, tolerance=1e-4).converged


@slow
def test_a_batch_of_all_charge_states_equals_single_fits():
    f = np.array(jb.form_factor(jb.ion("Li", range(4), "botto"), Q))
    f[0] = 3 / 79 * GOLD
    fits = jb.fit_yukawa(Q, f, 3, range(4), tolerance=1e-6)
    assert (fits.ion.shape, fits.ion._repeated_axes, fits.covariance.shape) == (
        (4,),
        (0,),
        (4, 6, 6),
    )
    assert np.count_nonzero(fits.ion.weights, axis=1).tolist() == [3, 1, 1, 1]
    assert_close(jb.form_factor(fits.ion, Q), f, 1e-6)


def test_the_same_points_in_any_order_give_the_same_fit():
    first, second = (jb.fit_yukawa(Q[::s], SMOOTH[::s], 29, terms=5) for s in (1, -1))
    assert np.array_equal(first.ion.inverse_lengths, second.ion.inverse_lengths)


def test_a_fit_that_does_not_converge_says_so():
    with pytest.warns(jb.FitWarning, match="did not converge"):
        assert not jb.fit_yukawa(Q, SMOOTH, 29, terms=4, steps=2).converged


def test_points_that_were_rounded_to_z_are_reported():
    with pytest.warns(jb.FitWarning, match="left out 1 points"):
        jb.fit_yukawa([0, 1e-5, *Q], [79, 79, *GOLD], 79)


@pytest.mark.parametrize(
    ("q", "f", "charge", "message"),
    [
        (Q[:5], GOLD[:5], 0, "too few points"),
        (Q, GOLD[:-1], 0, "same points"),
        (-Q, GOLD, 0, "q = -0.05"),
        (Q, np.where(Q > 9, np.nan, GOLD), 0, "f = nan"),
        (Q, np.where(Q[50] == Q, 80, GOLD), 0, "above Z = 79"),
        (Q, GOLD / 79, 0, "normalised to 1"),
        (Q, GOLD / 79 * 59 / 79, 20, "normalised to N/Z"),
        (Q, GOLD, 2, "normalised to Z"),
        (Q, GOLD * 77 / 79, 0, "check the ion"),
        (Q, 79 - GOLD, 0, "rises with q"),
    ],
)
def test_bad_data(q, f, charge, message):
    with pytest.raises(ValueError, match=message):
        jb.fit_yukawa(q, f, 79, charge)


@pytest.mark.parametrize("steps", [1, 3, 500])
@slow
def test_no_fit_converges_away_from_a_stationary_point(steps):
    rng, count = np.random.default_rng(2), 200 if steps == 500 else 40
    lambdas = np.exp(rng.uniform(0, 4, (count, 4)))
    truths = jb.Ion(60, 10, rng.dirichlet(np.ones(4), count), lambdas)
    f = np.array(jb.form_factor(truths, Q)) + 0.05 * rng.normal(size=(count, len(Q)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jb.FitWarning)
        fits = jb.fit_yukawa(Q, f, 60, 10, 2, 0.05, steps=steps)
    weights, lambdas = np.array([fits.ion.weights, fits.ion.inverse_lengths])[:, :, None]
    shapes = 1 / (1 + (Q[:, None] / lambdas) ** 2)
    misses = (50 * np.sum(weights * shapes, axis=2) - f) / 0.05
    derivatives = 100 * weights * shapes * (1 - shapes) / 0.05
    cosines = np.einsum("fq,fqt->ft", misses, derivatives) / np.linalg.norm(derivatives, axis=1)
    is_stationary = np.abs(cosines).max(axis=1) < 1e-3 * np.linalg.norm(misses, axis=1)
    assert np.all(is_stationary[fits.converged])
    assert np.all(fits.converged) or steps < 500


@pytest.mark.parametrize("offset", [-0.01, 0.004])
def test_rounding_at_small_q_does_not_rule_the_fit(offset):
    copper, q = jb.ion("Cu"), np.append([0.033, 0.05, 0.07, 0.085, 0.1], np.geomspace(0.2, 500, 45))
    f = np.round(np.array(jb.form_factor(copper, q)) + offset * (q < 0.15), 3)
    fit, point = jb.fit_yukawa(q, f, 29), (1700, [17, 170, 850], [[0], [0.2]], "born")
    assert_close(jb.ddcs(fit.ion, *point), jb.ddcs(copper, *point), 0.005)
    assert fit.max_error < 0.02
