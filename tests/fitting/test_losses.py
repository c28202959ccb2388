import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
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
