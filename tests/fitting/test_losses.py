import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.fitting.losses import Minimiser
from tests.support import assert_close

Q = np.geomspace(0.1, 100, 40)
TRUTH, START = jb.Ion(29, 0, [0.7, 0.3], [3.0, 20.0]), jb.Ion(29, 0, [0.5, 0.5], [40.0, 1.0])
NOISY = jb.form_factor(TRUTH, Q) + 0.01 * np.random.default_rng(0).normal(size=40)


def residuals(ion):
    return (jb.form_factor(ion, Q) - NOISY) / 0.01


@pytest.mark.parametrize(
    ("loss", "nonnegative"), [(residuals, False), (lambda ion: jnp.sum(residuals(ion) ** 2), True)]
)
def test_own_loss_agrees_with_the_built_in_one(loss, nonnegative):
    own, usual = (
        jb.fit_loss(loss, START, nonnegative=nonnegative),
        jb.fit_yukawa(Q, NOISY, 29, 0, 2, 0.01),
    )
    assert own.converged
    assert_close(own.ion.inverse_lengths, usual.ion.inverse_lengths, 1e-5)
    assert_close(own.covariance, usual.covariance, 0.01)


def test_a_loss_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="loss at the start"):
        jb.fit_loss(lambda ion: jnp.log(-ion.Z), START)


EXACT = jb.form_factor(jb.Ion(29, 0, [0.3, 0.7], [10.0, 1.5]), Q)
FAR = jb.Ion(29, 0, [0.5, 0.5], [0.5, 0.1])


def chi_squared(ion):
    return jnp.sum(((jb.form_factor(ion, Q) - EXACT) / 0.1) ** 2)


def test_a_start_far_from_the_minimum():
    fit = jb.fit_loss(chi_squared, FAR)
    assert fit.converged
    assert_close(fit.ion.inverse_lengths, [1.5, 10], 1e-9)
    with pytest.warns(jb.FitWarning, match="did not converge"):
        assert not jb.fit_loss(lambda ion: chi_squared(ion) + 1e9, FAR, steps=1).converged


@pytest.mark.parametrize("steps", [4, 500])
def test_no_start_converges_away_from_a_stationary_point(steps):
    def gradient(x):
        """In closed form, by ln(lambda) and the second weight."""
        shapes, weights = 1 / (1 + (Q[:, None] / np.exp(x[:2])) ** 2), np.array([1 - x[2], x[2]])
        derivatives = np.c_[2 * weights * shapes * (1 - shapes), shapes[:, 1] - shapes[:, 0]]
        return 2 * 29 * (29 * shapes @ weights - np.array(EXACT)) @ derivatives / 0.01

    minimiser, rng = Minimiser(chi_squared, FAR, False), np.random.default_rng(0)
    starts = np.c_[rng.uniform(-4, 5, (200, 2)), rng.uniform(-1, 2, 200)]
    ends = [minimiser.minimise(start, steps) for start in starts]
    reached = [x for x, converged in ends if converged]
    for x in reached:  # some are the best single term, at a chi-squared of 1e4
        assert np.abs(gradient(x)).max() < 1e-5 * (1 + minimiser.evaluate(x)[0])
    assert len(reached) > 190 if steps == 500 else len(reached) < 200
